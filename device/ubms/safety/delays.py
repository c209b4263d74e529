"""The timers by which a fault trips and ends."""

from collections import namedtuple

from micropython import const

from ubms.safety import retries
from ubms.safety.faults import CURRENTS, OVER_VOLTAGE, SHORT_CIRCUIT, STALE, SWITCH_STUCK, VOLTAGES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.sampler import Sampler
    from ubms.safety.faults import Rule
    from ubms.safety.state import State

# `ms` is the time beyond the limit or, once the fault is active, inside the recovery level.
# `heat` is what a current has made beyond that of its limit, in ms at the limit.
Timer = namedtuple("Timer", ("ms", "heat"))
IDLE = Timer(0, 0)

_BRIEF_MS = const(20)  # a reading speaks for no more of a stall than this, unless the next one agrees
_DRAIN = const(3)  # a delay runs back this many times slower, so a quarter of the time beyond adds up
_HOTTEST = const(4)  # delays: no heat outlasts a rest of so many, so that inrushes far apart stay apart
_FULL_SCALE = const(5)  # times the limit, which stands in for a saturated reading
_RELIEF = const(30)  # current the other way mends a voltage, so it makes the wait this many times shorter


class Delays:
    """It keeps nothing itself. The timers are part of the protection's State."""

    def __init__(self, rules: "dict[int, Rule]", sampler: "Sampler", least_a: float) -> None:
        self.rules = rules
        self.sampler = sampler
        self.least_a = least_a

    def advance(self, before: "State", seen: int, elapsed_ms: int) -> "tuple[int, dict[int, Timer]]":
        """Return the faults that now trip or end, and the timers that run on."""
        changed = 0
        timers = {}
        watched = seen ^ before.active | sum(before.timers)
        while watched:
            bit = watched & -watched
            watched ^= bit
            step = self._towards_end if before.active & bit else self._towards_trip
            timer, due = step(bit, before, seen, elapsed_ms)
            if due:
                changed |= bit
            elif timer:
                timers[bit] = timer
        return changed, timers

    def _towards_trip(self, bit: int, before: "State", seen: int, elapsed_ms: int) -> tuple:
        """Return the fault's timer, or None, and whether it trips.

        Time beyond a limit adds up. For a current it is forgotten once the RMS since it began is back
        within the limit, which is when the heat is used up. Any other fault's drains while it is inside.
        """
        rule = self.rules[bit]
        ms, heat = before.timers.get(bit, IDLE)
        brief_ms = min(elapsed_ms, _BRIEF_MS)
        if before.seen & bit:
            ms += elapsed_ms if seen & bit else brief_ms
        elif not bit & CURRENTS:
            ms = max(ms - brief_ms / _DRAIN, 0)
        if bit & CURRENTS:
            load = min(max(self.sampler.current_a() / rule.limit, 0), _FULL_SCALE)
            heat = min(max(heat + brief_ms * (load * load - 1), 0), _HOTTEST * rule.delay_ms)
        if not seen & bit:
            return Timer(ms, heat) if (heat if bit & CURRENTS else ms) else None, False
        # While measurements are stale the outputs are open, and must not close on a fault.
        return Timer(ms, heat), ms >= rule.delay_ms or (before.active & STALE and bit != SWITCH_STUCK)

    def _towards_end(self, bit: int, before: "State", seen: int, elapsed_ms: int) -> tuple:
        """Return the active fault's timer, or None, and whether it ends."""
        if (seen | before.history.latched) & bit:
            return None, False
        rule = self.rules[bit]
        wait_ms = retries.wait_ms(before.history, bit, rule)
        inside_ms = 0 if before.seen & bit else elapsed_ms
        if bit & VOLTAGES and wait_ms > rule.recover_ms:
            relief_a = self.sampler.current_a() * (1 if bit == OVER_VOLTAGE else -1)
            if relief_a > self.least_a:
                inside_ms *= _RELIEF
        ms = before.timers.get(bit, IDLE).ms + inside_ms
        # A short's over-current ends with it, and no sooner.
        return Timer(ms, 0), ms >= wait_ms and not (bit & CURRENTS and before.active & SHORT_CIRCUIT)
