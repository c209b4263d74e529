"""Trips and clears the faults, and has the outputs follow. It looks at measurements, never at estimates."""

from micropython import const

from ubms.numeric import TICKS
from ubms.safety import faults, retries
from ubms.safety.delays import Delays
from ubms.safety.faults import IMPLAUSIBLE, SHORT_CIRCUIT, STALE
from ubms.safety.state import Sensors, State, Trip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.sampler import Readings, Sampler
    from ubms.safety.chip_trips import ChipTrips
    from ubms.safety.journal import Journal
    from ubms.safety.leak import Leak
    from ubms.safety.switches import Switches

_RECENT = const(4)  # trips that can wait for the journal


class Levels:
    """What the readings are held against: an active fault's recovery level, and any other's limit."""

    def __init__(self, rules: "dict[int, faults.Rule]", active: int) -> None:
        def level(bit: int) -> float:
            return rules[bit].recovery if active & bit else rules[bit].limit

        self.active = active
        self.high_v, self.low_v = level(faults.OVER_VOLTAGE), level(faults.UNDER_VOLTAGE)
        self.out_a, self.in_a = level(faults.DISCHARGE_OVER_CURRENT), level(faults.CHARGE_OVER_CURRENT)
        self.high_c, self.low_c = level(faults.OVER_TEMPERATURE), level(faults.UNDER_TEMPERATURE)
        self.charge_high_c = level(faults.CHARGE_OVER_TEMPERATURE)
        self.charge_low_c = level(faults.CHARGE_UNDER_TEMPERATURE)
        self.short_a = rules[SHORT_CIRCUIT].limit

    def seen_in(self, readings: "Readings") -> int:
        """Return the faults whose cause is in these readings."""
        current_a, low_c, high_c = readings.current_a, readings.low_c, readings.high_c
        seen = STALE if readings.stale else 0
        if readings.implausible:
            seen |= IMPLAUSIBLE
        if readings.high_v > self.high_v:
            seen |= faults.OVER_VOLTAGE
        if readings.low_v < self.low_v:
            seen |= faults.UNDER_VOLTAGE
        if current_a > self.out_a:
            seen |= faults.DISCHARGE_OVER_CURRENT
        if current_a < self.in_a:
            seen |= faults.CHARGE_OVER_CURRENT
        if abs(current_a) > self.short_a:
            seen |= SHORT_CIRCUIT
        if high_c > self.high_c:
            seen |= faults.OVER_TEMPERATURE
        if low_c < self.low_c:
            seen |= faults.UNDER_TEMPERATURE
        if high_c > self.charge_high_c:
            seen |= faults.CHARGE_OVER_TEMPERATURE
        if low_c < self.charge_low_c:
            seen |= faults.CHARGE_UNDER_TEMPERATURE
        return seen


class Protection:
    earlier_trips = 0  # as the saved state of an earlier run has them
    writes_per_day = 0.3  # of the journal: what a microcontroller's own flash can bear for ten years

    def __init__(
        self,
        sampler: "Sampler",
        switches: "Switches",
        journal: "Journal",
        chip: "ChipTrips | None",
        leak: "Leak | None",
    ) -> None:
        """`chip` is None if no chip has trips of its own, and `leak` if there is no switch to be stuck."""
        self.sampler = sampler
        self.switches = switches
        self.journal = journal
        self.chip = chip
        self.rules = switches.rules
        self.front = switches.front
        self.leak = leak
        self.delays = Delays(self.rules, sampler, self.leak, switches.least_a)
        self.levels = Levels(self.rules, 0)
        self.uptime = (0, sampler.clock.ticks_ms())  # in ms, and the clock then
        self.tended_trips = 0
        history = retries.restored(journal.latches)
        self.state = State(
            history, history.latched, seen=0, stamp_ms=0, timers={}, trips=0, recent=(), chip_faults=()
        )
        self.open()

    def open(self) -> None:
        """Open both outputs, and keep them open until there are valid measurements again."""
        self.busy = True  # whether the next tick has work to do even if all is inside its limits
        self.switches.open()
        state = self.state.copy()
        state.active |= STALE
        state.seen, state.timers = STALE, {}
        self.state = state

    def close(self) -> None:
        """Open the outputs, and write what the journal has put off."""
        self.open()
        self._write_now()

    def check(self, now_ms: int, sampler: "Sampler") -> None:
        active = self.state.active
        if self.levels.active != active:
            self.levels = Levels(self.rules, active)
        seen = self.levels.seen_in(sampler.latest)
        if seen or self.busy or self.front.chip_stops:
            self.busy = True
            self.state = state = self._judged(self.state, now_ms, seen)
            self.switches.follow(now_ms, state.active, sampler)
            if sum(state.timers) & ~state.active:  # a fault is on its way to tripping
                self.front.hurry()
            precharge = self.switches.precharge
            self.busy = bool(
                state.active
                or state.timers
                or state.chip_faults
                or self.front.chip_stops
                or (precharge and precharge.is_on)
            )

    def _judged(self, before: State, now_ms: int, seen: int) -> State:
        sampler, active = self.sampler, before.active
        if self.switches.precharge and self.switches.precharge.is_charging:
            seen |= faults.PRECHARGE  # whose current goes round the open switch
        elif self.leak:
            seen |= self.leak.seen(active)
        if seen & IMPLAUSIBLE:  # a sensor that fails past a limit has not come back inside it
            seen |= before.seen & (faults.VOLTAGES | faults.TEMPERATURES)
        state = before.copy()
        state.seen, state.stamp_ms = seen, now_ms
        changed, state.timers = self.delays.advance(before, seen, (now_ms - before.stamp_ms) & TICKS)
        if seen & ~active & STALE and sampler.blocked_for(now_ms) >= self.rules[STALE].delay_ms:
            changed |= STALE
        if changed & ~active & SHORT_CIRCUIT:
            way = faults.CHARGE_OVER_CURRENT if sampler.current_a() < 0 else faults.DISCHARGE_OVER_CURRENT
            changed = changed & ~way | way & ~active
        chips_own: list[str] = []
        if self.chip:
            state.chip_faults = self.front.chip_faults
            chips_own = [name for name in state.chip_faults if name not in before.chip_faults]
            changed = self.chip.follow(now_ms, before, changed, chips_own, sampler.latest)
        state.active = active ^ changed
        if changed & ~active or chips_own:
            self._count_trip(state, changed & ~active, chips_own)
        return state

    def _count_trip(self, state: State, tripped: int, chips_own: "list[str]") -> None:
        front, uptime_ms = self.front, self._uptime_ms()
        state.history = retries.counted(state.history, self.rules, tripped, state.active, uptime_ms)
        state.trips += 1
        sensors = Sensors(front.current_a, front.cell_v.copy(), front.temperatures_c[:])
        trip = Trip(state.trips, faults.names(tripped) + chips_own, self.sampler.latest, sensors, uptime_ms)
        state.recent = (state.recent + (trip,))[-_RECENT:]

    def _uptime_ms(self) -> int:
        uptime_ms, then_ms = self.uptime
        now_ms = self.sampler.clock.ticks_ms()
        uptime_ms += (now_ms - then_ms) & TICKS
        self.uptime = (uptime_ms, now_ms)
        return uptime_ms

    def tend(self, at_once: bool = False) -> None:
        """Record the trips, and write the journal if that is due.

        Call it about once a second, and as soon as a trip is `unrecorded`.
        """
        journal, uptime_ms, state = self.journal, self._uptime_ms(), self.state
        self.tended_trips = state.trips
        for trip in state.recent:
            journal.add(trip, faults.names(state.active))
        if state.recent or state.history.repeats:
            state = self.state.copy()
            state.recent = ()
            state.history = retries.aged(state.history, state.active, uptime_ms)
            self.state = state
        journal.earn(uptime_ms, self.writes_per_day)
        wanted = retries.to_save(state.history, self.rules, uptime_ms)
        # Writing to flash stalls the loop, which must not hold up a fault that is about to trip.
        journal.keep(wanted, self.trips, uptime_ms, at_once, not self.about_to_trip())

    def _write_now(self) -> None:
        try:
            self.tend(True)
        except MemoryError:
            pass  # the loop's next call of `tend` tries again, and reports it

    def clear_faults(self) -> "list[str]":
        """End every latch, wait and count of retries. Return the faults that stay, as their cause does."""
        if self.switches.bypass:
            self.switches.bypass.hurry()
        self.front.clear_chip_faults(self.front.chip_faults)
        state = self.state.copy()
        state.timers = {bit: timer for bit, timer in state.timers.items() if not bit & state.active}
        state.active &= state.seen | STALE
        state.history = retries.History(state.history.latched & state.active, {})
        self.state = state
        self.busy = True
        self._write_now()
        return faults.names(self.active() & ~STALE)

    @property
    def unrecorded(self) -> bool:
        """Whether there is a trip that `tend` has not yet tried to write."""
        return self.state.trips != self.tended_trips

    @property
    def trips(self) -> int:
        return max(self.earlier_trips, self.journal.earlier_trips) + self.state.trips

    @property
    def outputs(self) -> "tuple[bool, bool]":
        """Whether the pack may be charged, and whether it may be discharged."""
        return self.switches.allowed

    def active(self) -> int:
        return self.state.active

    def about_to_trip(self) -> bool:
        state = self.state
        return bool(state.seen & ~state.active)
