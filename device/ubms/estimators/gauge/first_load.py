"""What the current at a start suggests of the load before it, which the cells still hold."""

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.frame import Frame
    from ubms.numeric import Array

_IN_USE_C = const(0.1)  # a current at boot that shows which way the pack has been going
LASTING_SHARE = const(0.7)  # of the load at boot, that has been on long enough to reach the slow branches
_FRESH_SOC = const(0.06)  # below full, by which it has had the time for that
_FAST_S = const(3)  # a faster branch has all of that load
_REST_LAG_C = const(0.029)  # what may be left in the slow branches at a boot without load
_LOAD_LAG_SHARE = const(0.24)  # and of a load at boot, whose history is unknown
# The likely hysteresis, from -1 to 1. Most charges run to full, so a pack is mostly on the discharge side.
_REST_SIDE = const(-0.43)
SIDE_SIGMA = const(1.1)  # with no past to go by; it also stands for what the last load has left
_DISCHARGE_SIDE = const(-0.7)  # what a current adds to the side at rest
_CHARGE_SIDE = const(0.4)  # not all the way: it may be a moment's braking


def direction(cell: "Cell", frame: "Frame") -> float:
    """Return 0 at rest, and up to 1 or -1 at a current that suggests the pack was already in use."""
    return min(max(frame.current_a / (_IN_USE_C * cell.capacity_ah), -1), 1)


def first_side(cell: "Cell", frame: "Frame", soc: "Array") -> "Array":
    """Return the likely hysteresis. A nearly full cell has just been charged, whatever its current."""
    way = direction(cell, frame)
    side = max(_REST_SIDE + abs(way) * (_DISCHARGE_SIDE if way > 0 else _CHARGE_SIDE), -1.0)
    rate = max(cell.hysteresis_rate, 2.0)
    return np.minimum(np.maximum((soc - 1.0) * rate + 1.0, side), soc * rate - 1.0)


def lag_c(cell: "Cell", frame: "Frame") -> float:
    return _REST_LAG_C + _LOAD_LAG_SHARE * min(abs(frame.current_a) / cell.capacity_ah, 1)


def fresh(soc: "Array") -> "Array":
    return np.exp((soc - 1.0) * (1 / _FRESH_SOC))


def loaded(frame: "Frame", soc: "Array", saved: dict) -> "Array":
    """Return the share of `first_branches` that a cell has: one that is still full has only just begun."""
    return 1.0 - fresh(soc) * float(frame.current_a > 0 and "branch_a" not in saved)


def first_branches(cell: "Cell", frame: "Frame", saved: dict) -> "Array":
    """A load that is on at boot has been on for a while, but a heavy one seldom for long."""
    if "branch_a" in saved and len(saved["branch_a"]) == len(cell.tau_s):
        return saved["branch_a"] * abs(direction(cell, frame))
    lasting_a = LASTING_SHARE * min(max(frame.current_a, -cell.capacity_ah), cell.capacity_ah)
    return np.array([frame.current_a if tau_s < _FAST_S else lasting_a for tau_s in cell.tau_s])
