"""Conventional RLS with a fixed forgetting factor, the first benchmark of Kim et al. 2014."""

from ubms.methods.identifiers import covariance, differenced
from ubms.methods.identifiers.recursion import Recursive


class Rls(Recursive):
    regression = differenced
    factors = covariance
    update = staticmethod(covariance.update)
