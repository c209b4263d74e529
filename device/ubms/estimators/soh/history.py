"""Weighs what one charge says of each cell's health against what the charges before it said."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.numeric import where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array

# As in the model file.
Sigma = namedtuple("Sigma", ("floor", "widen", "limit"))

NEVER_SEEN_SIGMA = const(0.2)  # of SOH, before the first result
_DRIFT = const(0.02)  # of SOH between two results: several cycles of wear, or what a long rest gives back
_FIRM_SIGMA = const(0.01)  # a curve that tells this much stands alone: the cell may have sat for a year


def weigh(history: tuple, estimate: "Array", variance: "Array", sigma: Sigma) -> tuple:
    """Return soh, soh_sigma, and 1.0 where they are from this charge. `variance` leaves out the floor.

    The floor is an error that all of a cell's charges share, so it takes no part in the weighing.
    A result that is declined for contradicting the history leaves that in doubt: the next is believed.
    """
    soh, soh_sigma = history
    shared, most = sigma.floor**2, sigma.limit**2 - sigma.floor**2
    before = np.maximum(soh_sigma * soh_sigma - shared, 0.0)
    loose = np.maximum(variance - _FIRM_SIGMA**2, 0.0)
    weight = (soh_sigma < 0.99 * NEVER_SEEN_SIGMA) * 1.0 / (before + loose + _DRIFT**2)
    kept = loose * weight  # the history's share of the result
    surprise = estimate - soh
    doubt = np.maximum(surprise * surprise * weight - 1.0, 0.0) * loose + variance
    # Never less than both, since charges that begin alike err alike.
    doubt += np.minimum(before - doubt, 0.0) * kept
    telling = (variance <= most) * 1.0
    enough = telling * (doubt <= most)
    doubt = where(enough, doubt, surprise * surprise) + shared
    return soh + surprise * (1.0 - kept) * enough, where(telling, np.sqrt(doubt), soh_sigma), enough
