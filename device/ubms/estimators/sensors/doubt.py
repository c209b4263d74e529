"""A step in only one of current and voltage is in doubt until the other follows, it goes away, or it lasts.

Meanwhile frames are compared with the last one that made sense.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.sensors import steps, warnings
from ubms.estimators.sensors.steps import BACK, PATIENCE_S, SAME_V, WORTH_V

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.interfaces import Estimate
    from ubms.estimators.sensors.trends import Trends
    from ubms.frame import Frame

_PATIENCE_FRAMES = const(3)  # a slow logger may read its current and its cells a row apart
_STEADY_C = const(0.015)  # a current has not moved if it is within this
_STEADY = const(0.05)  # and this share of itself
_WIDEST = const(12)  # times the file's resistance, that a cell may have at an end of its range
_END_SOC = const(0.04)  # this near empty, or full on a charger, the least current moves the voltage far
_MIRRORED = const(0.2)  # a current that steps to within this of minus itself was reversed
_LIKELY_C = const(3)  # a larger current is likelier false than a voltage that does not change
_SAME = const(1e-5)  # likewise, as a share of a current

# good is None if the current is in doubt, and else 1.0 for each cell that is not. size_v is the step at
# first, and pushed_v what the current's last steps might explain of it. zero is whether the current read 0.
Doubt = namedtuple("Doubt", ("good", "size_v", "pushed_v", "span_s", "frames", "zero"))
# warning is a bit or 0. lasted says that the step has not gone away.
Verdict = namedtuple("Verdict", ("steps", "doubt", "warning", "lasted"))


def same_a(first_a: float, second_a: float) -> bool:
    return abs(first_a - second_a) <= _SAME * abs(first_a)


def judge(
    before: steps.Steps,
    doubt: "Doubt | None",
    frame: "Frame",
    trends: "Trends",
    cell: "Cell",
    estimate: "Estimate",
) -> Verdict:
    late_v = early_v = 0.0
    if doubt:  # either reading may be answering a short pulse of the other
        before = steps.Steps(before.cell_v, before.current_a, before.valid, frame.dt_s, before.recent_v)
        if doubt.good is None:
            late_v = doubt.size_v * trends.most_ohm / trends.least_ohm
        else:
            early_v = doubt.size_v
    after, odd = steps.follow(before, frame, trends, cell.capacity_ah, late_v, early_v)
    if not (odd or doubt):
        return Verdict(after, None, 0, False)
    valid = steps.both(before.valid, frame.valid)
    step_v = abs(steps.both(frame.cell_v - before.cell_v, valid))
    moved_v, step_a = np.max(step_v), abs(frame.current_a - before.current_a)
    if doubt and not odd:
        warning = 0
        if doubt.zero and max(step_a * trends.least_ohm, moved_v) < doubt.size_v / 2:
            warning = warnings.CURRENT_SPIKE
        elif max(step_a * trends.least_ohm, moved_v) < (doubt.size_v - WORTH_V) / 2:
            if doubt.good is not None:
                warning = warnings.VOLTAGE_GLITCH
            elif moved_v < BACK * doubt.size_v:
                warning = warnings.CURRENT_SPIKE
        return Verdict(after, None, warning, False)

    good = (step_v < odd) * 1.0 if odd > 0 else None
    if doubt and (good is None) == (doubt.good is None):
        doubt = Doubt(
            good, doubt.size_v, doubt.pushed_v, doubt.span_s + frame.dt_s, doubt.frames + 1, doubt.zero
        )
    else:
        pushed_a = min(
            abs(abs(estimate.branch_a[0]) - abs(frame.current_a)), before.recent_v / trends.most_ohm
        )
        doubt = Doubt(
            good,
            moved_v if odd > 0 else -odd,
            pushed_a * trends.most_ohm,
            frame.dt_s,
            1,
            odd < 0 == frame.current_a,
        )
    if doubt.span_s < PATIENCE_S or doubt.frames < _PATIENCE_FRAMES:
        return Verdict(before, doubt, 0, False)
    shared_v = np.min(step_v if valid is None else step_v + (1.0 - valid) * moved_v)
    if doubt.zero and (doubt.size_v < steps.noise_v(trends) or moved_v > min(BACK * doubt.size_v, WORTH_V)):
        warning = 0  # too faint to blame the sensor for good
    elif good is None:
        warning = _blame_step(before.current_a, frame.current_a, moved_v, cell)
    elif (
        step_a < _STEADY_C * cell.capacity_ah + _STEADY * abs(before.current_a)
        and doubt.size_v > _WIDEST * doubt.pushed_v
        and shared_v > BACK * moved_v  # a load moves every cell
        and moved_v > doubt.size_v * (1 - BACK)  # and further as it goes on
    ):
        warning = _blame_stillness(before, frame, cell)
    else:
        warning = 0
    after = steps.Steps(frame.cell_v, frame.current_a, frame.valid, frame.dt_s, after.recent_v)
    return Verdict(after, None, warning, True)


def _blame_step(from_a: float, to_a: float, moved_v: float, cell: "Cell") -> int:
    """The current has moved for good, and the voltage has not."""
    if abs(to_a + from_a) < _MIRRORED * abs(to_a - from_a):
        return warnings.REVERSED_CURRENT
    if moved_v < SAME_V and abs(to_a) < _LIKELY_C * cell.capacity_ah:
        return 0  # it may be the voltage that is frozen
    return warnings.CURRENT_SPIKE if abs(to_a) > abs(from_a) else warnings.UNMEASURED_CURRENT


def _blame_stillness(before: steps.Steps, frame: "Frame", cell: "Cell") -> int:
    """The voltage has moved for good, and the current has not."""
    from_soc, to_soc = cell.soc_at(np.array([before.cell_v[0], frame.cell_v[0]]))
    if from_soc < _END_SOC or (frame.current_a < 0 and to_soc > 1 - _END_SOC):
        return 0
    stuck = frame.current_a and same_a(frame.current_a, before.current_a)
    return warnings.FROZEN_CURRENT if stuck else warnings.UNMEASURED_CURRENT
