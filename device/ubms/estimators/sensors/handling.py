"""While something is odd: names the fault, and makes the frame that the estimator may believe."""

from collections import namedtuple

from micropython import const

from ubms.estimators.sensors import doubt, stand_in, steps, suspicions, trends, warnings
from ubms.frame import Frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.interfaces import Estimate
    from ubms.numeric import Array

_FLOWING_C = const(0.03)  # well above any offset of the sensor

# sign is -1 for a reversed sensor. owed_as is charge that was kept back while the current was in doubt,
# or counted the wrong way.
Case = namedtuple("Case", ("doubt", "stand_in", "suspicions", "sign", "owed_as", "seen"))
_CLEAR = Case(None, None, suspicions.NONE, 1, 0.0, warnings.NONE_SEEN)


def handle(
    before: steps.Steps,
    slow: trends.Trends,
    case: "Case | None",
    cell: "Cell",
    frame: Frame,
    estimate: "Estimate",
    now: int,
    in_gap: bool,
) -> tuple:
    """Return the new Steps, Trends and Case, which is None once all is well, and the frame to believe."""
    doubted, standing, suspected, sign, owed_as, seen = case or _CLEAR
    dt_s, read_a, cell_v, temperature_c, valid, gap_s, bleed_a = frame
    valid = _unfrozen(valid, slow)
    live = Frame(dt_s, read_a, cell_v, temperature_c, valid, gap_s, bleed_a)
    waited_s = doubted.span_s if doubted else 0.0
    if standing:
        after, warning, lasted = steps.start(live, slow.most_ohm), 0, False
    else:
        after, doubted, warning, lasted = doubt.judge(before, doubted, live, slow, cell, estimate)
    now |= warning | warnings.GAP * in_gap
    owed_as = 0.0 if warning & ~warnings.VOLTAGE_GLITCH else owed_as
    if warning == warnings.REVERSED_CURRENT:
        sign, suspected = -sign, suspicions.NONE
        slow = trends.start(cell, frame, estimate.soc)
    elif warning and lasted:
        sound = Frame(dt_s, before.current_a * sign, before.cell_v, temperature_c, before.valid, 0.0, None)
        standing, gap_s = (
            stand_in.begin(warning, read_a, cell, sound, estimate, slow.gain or 1),
            gap_s + waited_s,
        )

    if doubted:  # only its time passes for the trends
        slow = trends.Trends(slow.span_s + dt_s, *slow[1:])
    else:
        span_s, slow = slow.span_s + dt_s, trends.follow(slow, cell, frame, estimate.soc, sign)
        if slow.frame is frame:
            suspected = suspicions.follow(suspected, slow, span_s, cell)
            valid = _unfrozen(valid, slow)
    drifting = suspected.drift and suspected.drift.found
    # A voltage that strays under a current whose sign no step has borne out is most simply explained by that.
    unproven = (sign < 0 or not slow.gain) and abs(read_a) > _FLOWING_C * cell.capacity_ah
    if suspicions.is_reversed(suspected, slow) or (drifting and unproven and not standing):
        owed_as -= 2 * (slow.unproven_as - read_a * sign * dt_s)
        sign, standing, suspected, drifting = -sign, None, suspicions.NONE, False
        gap_s += abs(owed_as) / cell.capacity_ah
        slow = trends.start(cell, frame, estimate.soc)

    current_a, blind = read_a * sign, bool(suspected.reversal)
    if doubted and doubted.good is None:
        current_a, blind = before.current_a * sign, True
        owed_as += (read_a * sign - current_a) * dt_s
    elif doubted:
        valid = steps.both(valid, doubted.good)
    elif owed_as and dt_s:  # as if bled, since it does not move the voltage now
        bleed_a = cell_v * 0.0 + owed_as / dt_s + (0.0 if bleed_a is None else bleed_a)
        owed_as, blind = 0.0, True
    if standing:
        now |= standing.warning
        standing, current_a = stand_in.follow(standing, cell, frame, current_a, estimate, slow.gain or 1)
        gap_s, blind = gap_s + dt_s * max(abs(current_a) / cell.capacity_ah, 1), True
    elif drifting:
        now, gap_s = now | warnings.UNMEASURED_CURRENT, gap_s + dt_s
    now |= warnings.FROZEN_VOLTAGE * suspicions.is_frozen(suspected) | warnings.REVERSED_CURRENT * (sign < 0)

    case = Case(doubted, standing, suspected, sign, owed_as, warnings.remember(seen, now, dt_s))
    believed = Frame(dt_s, current_a, cell_v, temperature_c, cell_v * 0.0 if blind else valid, gap_s, bleed_a)
    return after, slow, None if not doubted and case == _CLEAR else case, believed


def _unfrozen(valid: "Array", slow: trends.Trends) -> "Array":
    return steps.both(valid, 1.0 - slow.still) if slow.odd & trends.STILL else valid
