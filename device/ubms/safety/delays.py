"""The timers by which a fault trips and ends."""

from collections import namedtuple

from micropython import const

from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE
from ubms.safety import retries
from ubms.safety.faults import (
    CURRENTS,
    IMPLAUSIBLE,
    OVER_VOLTAGE,
    SHORT_CIRCUIT,
    STALE,
    SWITCH_STUCK,
    TEMPERATURES,
    VOLTAGES,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.sampler import Sampler
    from ubms.safety.faults import Rule
    from ubms.safety.leak import Leak
    from ubms.safety.state import State

#   ms        the time beyond the limit or, once the fault is active, inside the recovery level
#   heat      what a current has made beyond that of its limit, in ms at the limit
#   readings  how many of a finished BMS's were beyond the limit
#   held_ms   the time since the last of those, which counts only once the next reading has come
Timer = namedtuple("Timer", ("ms", "heat", "readings", "held_ms"))
IDLE = Timer(0, 0, 0, 0)

_OVERLOADS = CURRENTS | SHORT_CIRCUIT
_OF_THE_CELLS = VOLTAGES | TEMPERATURES | IMPLAUSIBLE

_BRIEF_MS = const(20)  # a reading speaks for no more of a stall than this, unless the next one agrees
_DRAIN = const(3)  # a delay runs back this many times slower, so a quarter of the time beyond adds up
_HOTTEST = const(4)  # delays: no heat outlasts a rest of so many, so that inrushes far apart stay apart
_FULL_SCALE = const(5)  # times the limit, which stands in for a saturated reading
_RELIEF = const(30)  # current the other way mends a voltage, so it makes the wait this many times shorter

# Behind a finished BMS.
_READINGS = const(3)  # since two can catch two motor starts
_OVERLOAD_MS = const(1600)  # at the least, since a BMS may repeat one sample for over a second
_OVERLOAD_DRAIN = const(2)  # in place of _DRAIN, so that starts which come often do not add up
_LAST_READING_MS = const(250)  # that a reading speaks for if the next one disagrees
_JITTER_MS = const(50)  # which must not cost a whole reading


class Delays:
    """The timers themselves are part of the protection's State."""

    def __init__(
        self, rules: "dict[int, Rule]", sampler: "Sampler", leak: "Leak | None", least_a: float
    ) -> None:
        self.rules = rules
        self.sampler = sampler
        self.leak = leak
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
        """Return the fault's timer, or None, and whether it trips."""
        quantities, delay_ms = self._quantities(bit), self.rules[bit].delay_ms
        if quantities and not quantities & ~self.sampler.front.slow:
            is_fresh = bool(quantities & self.sampler.latest.fresh)
            timer = self._between_readings(bit, before, seen, elapsed_ms, is_fresh)
            is_sure = is_fresh and timer and timer.readings >= _READINGS
            delay_ms = (max(delay_ms, _OVERLOAD_MS) if bit & _OVERLOADS else delay_ms) - _JITTER_MS
            at_once = _OF_THE_CELLS
        else:
            timer = self._by_the_tick(bit, before, seen, elapsed_ms)
            is_sure, at_once = True, _OF_THE_CELLS | _OVERLOADS
        if bit == SWITCH_STUCK and self.leak:
            delay_ms = self.leak.delay_ms()
            is_sure = not self.leak.is_falling(elapsed_ms, bit not in before.timers) and is_sure
        elif before.active & STALE and bit & at_once:  # the outputs are open, and must not close on a fault
            delay_ms = 0
        return timer, seen & bit and is_sure and timer and timer.ms >= delay_ms

    def _quantities(self, bit: int) -> int:
        """Return the bits of the quantities whose readings show this fault."""
        if bit == IMPLAUSIBLE:
            return self.sampler.latest.implausible or self.sampler.front.slow
        if bit == STALE:
            return 0
        return CELLS if bit & VOLTAGES else TEMPERATURE if bit & TEMPERATURES else CURRENT

    def _by_the_tick(self, bit: int, before: "State", seen: int, elapsed_ms: int) -> "Timer | None":
        """Add up the time beyond a limit, for a source that is read often.

        For a current it is forgotten once the RMS since it began is back within the limit, which is when
        the heat is used up. Any other fault's drains while it is inside.
        """
        rule, timer = self.rules[bit], before.timers.get(bit, IDLE)
        ms, heat = timer.ms, timer.heat
        brief_ms = min(elapsed_ms, _BRIEF_MS)
        if before.seen & bit:
            ms += elapsed_ms if seen & bit else brief_ms
        elif not bit & CURRENTS:
            ms = max(ms - brief_ms / _DRAIN, 0)
        if bit & CURRENTS:
            load = min(max(self.sampler.current_a() / rule.limit, 0), _FULL_SCALE)
            heat = min(max(heat + brief_ms * (load * load - 1), 0), _HOTTEST * rule.delay_ms)
        return Timer(ms, heat, 0, 0) if seen & bit or (heat if bit & CURRENTS else ms) else None

    def _between_readings(
        self, bit: int, before: "State", seen: int, elapsed_ms: int, is_fresh: bool
    ) -> "Timer | None":
        """Add up the time beyond a limit, for a finished BMS.

        One reading says nothing of how long it lasted, or of its heat. So time counts in full only between
        two readings that are both beyond the limit.
        """
        ms, _, readings, held_ms = before.timers.get(bit, IDLE)
        if not seen & bit:
            ms += min(held_ms, _LAST_READING_MS) - elapsed_ms / (
                _OVERLOAD_DRAIN if bit & _OVERLOADS else _DRAIN
            )
            return Timer(ms, 0, readings, 0) if ms > 0 else None
        if before.seen & bit:
            held_ms += elapsed_ms
        return Timer(ms + held_ms, 0, readings + 1, 0) if is_fresh else Timer(ms, 0, readings, held_ms)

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
        # A short's over-current ends with it, and no output closes while a fault awaits more readings.
        is_held = (bit & CURRENTS and before.active & SHORT_CIRCUIT) or (
            bit == STALE and seen & ~before.active & _OF_THE_CELLS
        )
        return Timer(ms, 0, 0, 0), ms >= wait_ms and not is_held
