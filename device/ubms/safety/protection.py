"""Trips and clears the faults, and has the outputs follow. It looks at measurements, never at estimates.

Ctrl-C can end a tick at any bytecode, so all that is decided is one tuple, which one assignment replaces.
"""

from micropython import const

from ubms.numeric import TICKS
from ubms.safety import faults
from ubms.safety.delays import CURRENTS, advance
from ubms.safety.faults import SHORT_CIRCUIT, STALE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.sampler import Sampler
    from ubms.safety.interfaces import Store
    from ubms.safety.record import Record
    from ubms.safety.switches import Switches

_IMPLAUSIBLE_BITS = const(7)  # of those in Sampler.latest; the others say saturated
_LEVELS = const(8)  # the first faults, which each have one
_RECENT = const(4)  # trips that can wait to be recorded


class Protection:
    unrecorded = False  # whether a trip waits for `catch_up`
    earlier_trips = 0  # as an earlier run saved them
    writes_per_day = 0.3  # of the journal: what a microcontroller's own flash can bear for ten years

    def __init__(
        self,
        sampler: "Sampler",
        switches: "Switches",
        store: "Store | None",
        record: "Record | None",
        unloaded: str,
    ) -> None:
        """`record` is of what earlier runs left in `store`, if any. Without a store nothing is written.

        `unloaded` names the modules that a Record still needs, each after those that it imports.
        """
        self.sampler = sampler
        self.switches = switches
        self.rules = switches.rules
        self.front = switches.front
        self.store = store
        self.record = record
        self.unloaded = unloaded
        self.uptime = (0, sampler.clock.ticks_ms())  # in ms, and the clock then
        # The level that each fault is held against; the active faults; those whose condition was seen at
        # the time stamp, which follows; the running timers by fault; and the past. That is the number of
        # this run's trips, the last few of them, and the names of a chip's own that are counted in.
        self.state: tuple = (None, record.history.latched if record else 0, 0, 0, {}, (0, (), ()))
        self.open()

    def open(self) -> None:
        """Open both outputs, and keep them open until there are valid measurements again."""
        self.busy = True  # whether the next tick has work to do even if all is inside its limits
        self.switches.open()
        _, active, _, stamp, _, past = self.state
        self._commit(active | STALE, STALE, stamp, {}, past)

    def close(self) -> None:
        """Open the outputs, and write what the journal has put off."""
        self.open()
        self.catch_up(True)

    def check(self, now_ms: int, sampler: "Sampler") -> None:
        levels, _, _, _, _, _ = self.state
        over_v, under_v, out_a, in_a, over_c, under_c, charge_over_c, charge_under_c, short_a, back_a = levels
        current_a, low_v, high_v, low_c, high_c, bad, current_ms, cells_ms, celsius_ms = sampler.latest
        seen = STALE if (current_ms | cells_ms | celsius_ms) < 0 else 0
        if high_v > over_v:  # written out: this runs every tick, and a loop over the rules is much slower
            seen |= faults.OVER_VOLTAGE
        if low_v < under_v:
            seen |= faults.UNDER_VOLTAGE
        if current_a > out_a:
            seen |= faults.DISCHARGE_OVER_CURRENT
        if current_a < in_a:
            seen |= faults.CHARGE_OVER_CURRENT
        if high_c > over_c:
            seen |= faults.OVER_TEMPERATURE
        if low_c < under_c:
            seen |= faults.UNDER_TEMPERATURE
        if high_c > charge_over_c:
            seen |= faults.CHARGE_OVER_TEMPERATURE
        if low_c < charge_under_c:
            seen |= faults.CHARGE_UNDER_TEMPERATURE
        if current_a > short_a or current_a < back_a:
            seen |= SHORT_CIRCUIT
        if bad & _IMPLAUSIBLE_BITS:
            seen |= faults.IMPLAUSIBLE
        if seen or self.busy or self.front.chip_stops:
            self._judge(now_ms, seen)

    def _judge(self, now_ms: int, seen: int) -> None:
        self.busy = True
        levels, active, was_seen, stamp, timers, past = self.state
        trips, recent, known = past
        front, sampler, switches, record = self.front, self.sampler, self.switches, self.record
        current_a = sampler.current_a()
        seen |= switches.leak(now_ms, current_a, sampler)
        if seen & faults.IMPLAUSIBLE:  # a sensor that fails past a limit has not come back inside it
            seen |= was_seen & ((1 << _LEVELS) - 1) & ~CURRENTS
        changed, told = 0, record if record and record.history.noted == trips else None
        if told and recent:  # which has no more need of their readings
            recent, past = (), (trips, (), known)
        if seen != active or timers:
            elapsed_ms = (now_ms - stamp) & TICKS
            changed, timers = advance(self.rules, timers, active, seen, was_seen, elapsed_ms, current_a, told)
            if seen & ~active & STALE and sampler.blocked_for(now_ms) >= self.rules[STALE].delay_ms:
                changed |= STALE
            if changed & ~active & SHORT_CIRCUIT:
                way = faults.CHARGE_OVER_CURRENT if current_a < 0 else faults.DISCHARGE_OVER_CURRENT
                changed = changed & ~way | way & ~active
        names, new = known, ()
        if record and record.chip:
            changed, names, new = record.chip.follow(now_ms, active, changed, known, sampler)
        tripped = changed & ~active
        if tripped or new:
            trips += 1
            sensors = (front.current_a, front.cell_v * 1.0, front.temperatures_c[:])
            recent = recent[1 - _RECENT :] + (
                (trips, tripped, new, sampler.latest, sensors, self._uptime_ms()),
            )
        if changed or names != known:
            active ^= changed
            self._commit(active, seen, now_ms, timers, (trips, recent, names))
        else:
            self.state = (levels, active, seen, now_ms, timers, past)
        switches.follow(now_ms, active, sampler, record.bypass if record else None)
        if tripped or new or (front.chip_stops and not record):
            self.unrecorded = True
        self.busy = bool(active or timers or names or front.chip_stops)

    def _commit(self, active: int, seen: int, stamp: int, timers: dict, past: tuple) -> None:
        # An active fault is held against its recovery level, any other against its limit.
        rules = self.rules
        levels = [
            rules[1 << index].recovery if active >> index & 1 else rules[1 << index].limit
            for index in range(_LEVELS)
        ]
        short_a = rules[SHORT_CIRCUIT].limit
        self.state = (levels + [short_a, -short_a], active, seen, stamp, timers, past)

    def _uptime_ms(self) -> int:
        uptime_ms, then_ms = self.uptime
        now_ms = self.sampler.clock.ticks_ms()
        uptime_ms += (now_ms - then_ms) & TICKS
        self.uptime = (uptime_ms, now_ms)
        return uptime_ms

    def catch_up(self, at_once: bool) -> None:
        """Record the trips `at_once`, or do a tick's share of that: load one module, and at last the rest."""
        try:
            if self.unloaded and not at_once:
                name, _, self.unloaded = self.unloaded.partition(" ")
                __import__("ubms.safety." + name)
            else:
                self.unrecorded = False
                self.tend(at_once)
        except Exception:
            pass  # the loop's next call of `tend` tries again, and reports it

    def tend(self, at_once: bool = False) -> None:
        """Record the trips, and write the journal if that is due. Call it about once a second."""
        self.unrecorded = False
        uptime_ms = self._uptime_ms()
        _, active, _, _, _, (_, recent, _) = self.state
        if not self.record and (recent or self.front.chip_stops):
            from ubms.safety.record import Record

            self.record = Record(self.switches, self.store)
        if self.record:
            # Writing to flash stalls the loop, which must not hold up a fault that is about to trip.
            may_stall = not self.about_to_trip()
            self.record.note(recent, active, uptime_ms, self.writes_per_day)
            self.record.keep(self.trips, at_once, may_stall)

    def clear_faults(self) -> "list[str]":
        """End every latch, wait and count of retries. Return the faults that stay, as their cause does."""
        from ubms.safety.faults import names

        _, active, seen, stamp, timers, past = self.state
        staying = active & (seen | STALE)
        if self.record:
            timers = self.record.clear(active, staying, timers)
            self._commit(staying, seen, stamp, timers, past)
        self.busy = True
        self.catch_up(True)
        return names(self.active() & ~STALE)

    @property
    def trips(self) -> int:
        _, _, _, _, _, (trips, _, _) = self.state
        return max(self.earlier_trips, self.record.journal.earlier_trips if self.record else 0) + trips

    @property
    def outputs(self) -> "tuple[bool, bool]":
        """Whether the pack may be charged, and whether it may be discharged."""
        return self.switches.allowed

    def active(self) -> int:
        _, active, _, _, _, _ = self.state
        return active

    def about_to_trip(self) -> bool:
        _, active, seen, _, _, _ = self.state
        return bool(seen & ~active)

    def trip_in_ms(self) -> float:
        """Return how soon after the last check a fault trips, if the readings stay as they are."""
        _, active, seen, _, timers, _ = self.state
        soonest_ms = TICKS
        for bit in timers:
            if bit & seen & ~active:
                soonest_ms = min(soonest_ms, self.rules[bit].delay_ms - timers[bit][0])
        return soonest_ms
