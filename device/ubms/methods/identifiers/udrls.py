"""Bierman's UD-factored RLS with a fixed forgetting factor, the second benchmark of Kim et al. 2014."""

from ulab import numpy as np

from ubms.methods.identifiers import differenced, ud
from ubms.methods.identifiers.recursion import Recursive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.methods.identifiers.recursion import Fit
    from ubms.numeric import Array, Slices


def bierman(
    fit: "Fit", regressors: "Array", target: "Array", forgetting: "Array", covariance: float
) -> "Slices":
    """Bierman's update: the gain is summed from the old columns, and divided at the end."""
    columns, diagonal = [], []
    lever = np.zeros(regressors.shape)
    for h, column, seen, share, before, total, variance in ud.sweep(fit, regressors, forgetting, covariance):  # noqa: B007
        if h:
            moved = column - lever[:h] * (seen / before)
            lever[:h] += column * share
        lever[h] = share
        columns.append(moved if h else None)
        diagonal.append(variance)
    yield
    return ud.corrected(fit, regressors, target, lever / total, (columns, diagonal))


class Udrls(Recursive):
    regression = differenced
    factors = ud
    update = staticmethod(bierman)
