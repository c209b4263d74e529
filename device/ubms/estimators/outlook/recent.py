"""What the pack has lately been through: all that the forecasts of power and charge need of each frame.

The forecasts themselves are worked out only when somebody asks for them.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import saturate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frame import Frame
    from ubms.numeric import Array

_SMOOTH_S = const(1.0)  # hides a voltage that trails the current
_MEAN_S = const(30)  # the load that the times to empty and to full assume

# A drive is what the resistances in a cell's table multiply: the current, its saturated form, and the
# current in each branch.
#   cell_v, drive   smoothed alike, so that they belong together
#   mean_a          the current over mean_s, which grows to half a minute
Recent = namedtuple("Recent", "cell_v drive mean_a mean_s")


def drive_of(current_a: float, branch_a: "Array", capacity_ah: float) -> "Array":
    return np.array([current_a, saturate(current_a, capacity_ah)] + branch_a.tolist())


def follow(recent: Recent, frame: "Frame", branch_a: "Array", capacity_ah: float) -> Recent:
    cell_v, drive, mean_a, mean_s = recent
    dt_s, current_a, valid = frame.dt_s, frame.current_a, frame.valid
    share = min(dt_s / _SMOOTH_S, 1.0)
    change_v = frame.cell_v - cell_v
    if valid is not None:  # a cell that was not read is taken to move as the others do
        read = np.sum(valid)
        share *= read > 0
        change_v *= valid
        change_v += (1.0 - valid) * (np.sum(change_v) / max(read, 1))
    change_v *= share
    change_v += cell_v
    mean_s += dt_s
    return Recent(
        change_v,
        (drive_of(current_a, branch_a, capacity_ah) - drive) * share + drive,
        mean_a + (current_a - mean_a) * dt_s / mean_s,
        min(mean_s, _MEAN_S),
    )
