"""The load before the start. The slow branches still hold it, but the first reading only hints at it.

A pack that starts in a lull, or at a peak, soon shows its usual load, and most likely had that before.
"""

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array

_FIRST_READING_S = const(30)  # the current at the start counts as this long a load
DOUBT = const(2.9)  # the error of the first voltage, over what a revision moves the slowest branch's by


def revised(past: tuple, span_s: float, current_c: float, tau_s: "Array") -> "tuple[tuple, Array]":
    """Return `past` after a window, and the C-rate to add to each branch's current.

    `past` has the share of the mean load that was there before, the time since the start, and that mean.
    """
    share, age_s, mean_c = past
    age_s += span_s
    now_c = mean_c + (current_c - mean_c) * span_s / (age_s + _FIRST_READING_S)
    change_c = min(max(now_c, -1), 1) - min(max(mean_c, -1), 1)  # a heavier load seldom lasts
    return (share, age_s, now_c), np.exp(-age_s / tau_s) * (share * change_c)
