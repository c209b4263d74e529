"""What a cell's reading does alone is no news of the pack: a balancer pulls it, or its wire floats.

Such a cell is set apart. It is taken to move as the others do, until it is back among them or has held
its new place for long enough.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.sensors.steps import BACK, FLOWING_C, PATIENCE_S, WORTH_V, both
from ubms.numeric import where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.sensors.steps import Steps
    from ubms.frame import Frame
    from ubms.numeric import Array

_HELD_S = const(600)  # for a step that neither the load nor an end of the curve explains

# Arrays across the cells. own_v is how far each is from where it should be, or 0, and place_v where it has
# mostly been. progress rises while it is there and falls while it is not: at 1, it is believed there.
# held is 1.0 for each that is there again, and so is more than a glitch.
Apart = namedtuple("Apart", "own_v place_v progress held")
# settled_v has the steps that are now believed.
Verdict = namedtuple("Verdict", "apart settled_v glitch")


def judge(
    apart: "Apart | None", before: "Steps", frame: "Frame", cell: "Cell", allowed_v: float, calm: bool
) -> Verdict:
    """`allowed_v` is the most that a cell may have moved since `before`. If `calm`, none glitched lately."""
    valid, step_v = both(before.valid, frame.valid), frame.cell_v - before.cell_v
    last_v, place_v, progress, _ = apart or (0.0, 0.0, 0.0, 0.0)
    was = (abs(last_v) > 0.0) * 1.0
    # The cell that moved least speaks for the pack, and one that is apart only if no other can.
    size_v = abs(step_v) + was * min(allowed_v, 1.0) + (0.0 if valid is None else 1.0 - valid)
    shared_v = step_v[int(np.argmin(size_v))]
    if abs(shared_v) > allowed_v:
        if np.min(step_v * shared_v) > 0:  # all have stepped alike, which is for `doubt` to judge
            return Verdict(apart, 0.0, False)
        shared_v = 0.0
    own_v = both(step_v - shared_v, valid)
    odd = (abs(own_v) > where(was, WORTH_V, max(allowed_v, WORTH_V))) * 1.0
    own_v *= odd
    glitch = np.max(abs((1.0 - odd) * last_v)) > WORTH_V + 2 * abs(shared_v)
    if not (apart or np.max(odd)):
        return Verdict(None, 0.0, False)

    # A cell may run ahead of the others the way that the load pushes it, or come back from an end.
    flowing = abs(frame.current_a) > FLOWING_C * cell.capacity_ah
    ends = ((before.cell_v < cell.knee_v) & (own_v > 0.0)) | ((before.cell_v > cell.top_v) & (own_v < 0.0))
    likely = ((own_v * (frame.current_a * flowing) < 0.0) | ends) * float(calm)
    held = where(likely, (own_v * place_v > 0.0) * 1.0, (abs(own_v - place_v) < WORTH_V) * 1.0) * odd
    more = where(likely, min(frame.dt_s / PATIENCE_S, 0.4), min(frame.dt_s / _HELD_S, 0.4))
    # A floating wire gives one cell what it takes from the next, and is never believed.
    wire = abs(np.sum(own_v)) < BACK * np.max(abs(own_v))
    glitch = glitch or np.max(held if wire else held * (1.0 - likely)) > 0
    anew = odd * (1.0 - held) * (more >= progress)
    progress = np.clip(progress + more * (2.0 * (held + anew) - 1.0), 0.0, 0.5 if wire else 1.0)
    going_on = ((progress < 1.0) & (progress > 0.0)) * 1.0
    apart = Apart(
        own_v * (progress < 1.0), where(anew, own_v, place_v) * going_on, progress * going_on, held * going_on
    )
    return Verdict(apart if np.max(going_on + odd) else None, own_v * (progress >= 1.0), glitch)


def sound(apart: Apart) -> "Array":
    """Return 1.0 for each cell that is not under suspicion."""
    return (abs(apart.own_v) + apart.progress <= 0.0) * 1.0
