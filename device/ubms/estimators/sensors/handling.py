"""While something is odd: names the fault, and makes the frame that the estimator may believe."""

from collections import namedtuple

from ubms.estimators.sensors import doubt, stand_in, steps, suspicions, trends, warnings
from ubms.frame import Frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.interfaces import Estimate
    from ubms.numeric import Array

# sign is -1 for a reversed sensor. owed_as is charge that was kept back while the current was in doubt,
# or counted the wrong way. turned_as is the charge read since a sensor that had been right turned round.
Case = namedtuple(
    "Case", ("doubt", "stand_in", "suspicions", "sign", "owed_as", "turned_as", "apart", "seen")
)
_CLEAR = Case(None, None, suspicions.NONE, 1, 0.0, 0.0, None, warnings.NONE_SEEN)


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
    doubted, standing, suspected, sign, owed_as, turned_as, aside, seen = case or _CLEAR
    lately = seen.young | seen.old
    if len(frame.cell_v) > 1:
        from ubms.estimators.sensors import apart  # methods.build has loaded it, for a pack alone

        allowed_v = steps.allowed_v(before, frame, slow, cell.capacity_ah)
        aside, settled_v, glitch = apart.judge(
            aside, before, frame, cell, allowed_v, not lately & warnings.VOLTAGE_GLITCH
        )
        before = steps.Steps(before.cell_v + settled_v, *before[1:])
        if aside:
            frame = Frame(frame.dt_s, frame.current_a, frame.cell_v - aside.own_v, *frame[3:])
        now |= warnings.VOLTAGE_GLITCH * glitch
    dt_s, read_a, cell_v, temperature_c, valid, gap_s, bleed_a = frame
    valid = _unfrozen(valid, slow)
    live = Frame(dt_s, read_a, cell_v, temperature_c, valid, gap_s, bleed_a)
    # A reading that overflows turns round too, but only in one direction. So the other must prove itself.
    was_right = (slow.gain or slow.unproven_as * read_a < 0) and not lately & warnings.REVERSED_CURRENT
    if read_a * turned_as < 0 and abs(read_a) > steps.FLOWING_C * cell.capacity_ah:
        gap_s += abs(turned_as) / cell.capacity_ah
        sign, turned_as, doubted, suspected = 1, 0.0, None, suspicions.NONE
        before, slow = steps.start(live, slow.most_ohm), trends.start(cell, frame, estimate.soc)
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
    unproven = (sign < 0 or not slow.gain) and abs(read_a) > steps.FLOWING_C * cell.capacity_ah
    if suspicions.is_reversed(suspected, slow) or (drifting and unproven and not standing):
        owed_as -= 2 * (slow.unproven_as - read_a * sign * dt_s)
        sign, standing, suspected, drifting = -sign, None, suspicions.NONE, False
        gap_s += abs(owed_as) / cell.capacity_ah
        slow = trends.start(cell, frame, estimate.soc)

    if sign > 0 or turned_as or was_right:
        turned_as = (turned_as + read_a * dt_s) * (sign < 0)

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

    case = Case(
        doubted, standing, suspected, sign, owed_as, turned_as, aside, warnings.remember(seen, now, dt_s)
    )
    valid = steps.both(valid, apart.sound(aside)) if aside else valid
    believed = Frame(dt_s, current_a, cell_v, temperature_c, cell_v * 0.0 if blind else valid, gap_s, bleed_a)
    return after, slow, None if not (doubted or aside) and case == _CLEAR else case, believed


def _unfrozen(valid: "Array", slow: trends.Trends) -> "Array":
    return steps.both(valid, 1.0 - slow.still) if slow.odd & trends.STILL else valid
