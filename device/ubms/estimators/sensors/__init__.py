"""Holds the current and the voltages against each other, so that a bad sensor is named and not absorbed.

`steps` and `trends` watch every frame. When they find something odd, `handling` works out
what is wrong and what the estimator may believe.
"""

from collections import namedtuple

from micropython import const

from ubms.estimators.sensors import steps, trends
from ubms.estimators.sensors.handling import handle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.interfaces import Estimate
    from ubms.frame import Frame
    from ubms.numeric import Array, Slices

GAP_S = const(5)  # a shorter gap loses nothing worth a warning

# gap_s is the length of the present gap. case is None while all is well, and else handling's own state.
State = namedtuple("State", ("steps", "trends", "gap_s", "case"))


def start(cell: "Cell", frame: "Frame", soc: "Array") -> State:
    slow = trends.start(cell, frame, soc)
    return State(steps.start(frame, slow.most_ohm), slow, 0.0, None)


def check(state: State, cell: "Cell", frame: "Frame", estimate: "Estimate", warnings: int) -> "Slices":
    """Return the new state, and the frame for the estimator. `warnings` has any that the caller found."""
    before, slow, gap_s, case = state
    gap_s = gap_s + frame.gap_s if frame.gap_s else 0.0
    if not (case or warnings or gap_s >= GAP_S):
        after, odd = steps.follow(before, frame, slow, cell.capacity_ah, 0.0, 0.0)
        later = trends.follow(slow, cell, frame, estimate.soc, 1)
        if not (odd or later.odd):
            return State(after, later, gap_s, None), frame
    yield
    after, slow, case, frame = handle(before, slow, case, cell, frame, estimate, warnings, gap_s >= GAP_S)
    return State(after, slow, gap_s, case), frame
