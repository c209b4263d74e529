"""All that follows from a trip: its history, its entry in the journal, and the way back.

It is loaded after the first trip, once the outputs are open: a pack that never trips spends no heap on it.
"""

from micropython import const

from ubms.safety import faults
from ubms.safety.bypass import VOLTAGES, Bypass
from ubms.safety.delays import CURRENTS
from ubms.safety.faults import OVER_VOLTAGE, SHORT_CIRCUIT
from ubms.safety.history import cleared, counted, grown_ms, restored, to_save
from ubms.safety.journal import Journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.safety.chip_trips import ChipTrips
    from ubms.safety.interfaces import Store
    from ubms.safety.switches import Switches

_NUMBER = const(0)  # a place in each of Protection's recent trips
_RELIEF = const(30)  # current the other way, which does mend it, makes the wait this many times shorter


class Record:
    chip: "ChipTrips | None" = None

    def __init__(self, switches: "Switches", store: "Store | None", saved: "dict | None" = None) -> None:
        """`saved` is what earlier runs left in the journal."""
        self.rules = switches.rules
        self.front = switches.front
        self.least_a = switches.least_a
        self.bypass = Bypass(switches)
        self.journal = Journal(switches, store, saved)
        self.history = restored(self.journal.saved)
        if self.front.has_fets:
            from ubms.safety.chip_trips import ChipTrips

            self.chip = ChipTrips(self.front, self.rules)

    def note(self, recent: tuple, active: int, uptime_ms: int, writes_per_day: float) -> None:
        """Count in those of Protection's recent trips that are new, and forget faults that are long gone."""
        history = self.history
        new = [trip for trip in recent if trip[_NUMBER] > history.noted]
        for number, tripped, chip_faults, readings, sensors, at_ms in new:
            names = faults.names(tripped) + list(chip_faults)
            self.journal.entries.add(number, names, readings, sensors, at_ms, faults.names(active))
        self.history = counted(history, self.rules, new, active, uptime_ms)
        self.journal.earn(uptime_ms, writes_per_day)

    def keep(self, trips: int, at_once: bool, may_stall: bool) -> None:
        """Write the journal if that is due."""
        latched, retried = to_save(self.history, self.rules)
        self.journal.keep(latched, retried, trips, at_once, may_stall)

    def wait(self, bit: int, waited_ms: int, more_ms: int, active: int, current_a: float) -> tuple:
        """Return how long an active fault has now waited inside its recovery level, and whether it ends."""
        if bit & self.history.latched:
            return 0, False
        wait_ms = self.wait_ms(bit)
        relief_a = current_a if bit == OVER_VOLTAGE else -current_a
        if bit & VOLTAGES and relief_a > self.least_a and wait_ms > self.rules[bit].recover_ms:
            more_ms *= _RELIEF
        waited_ms += more_ms
        # A short's over-current ends with it, and no sooner.
        return waited_ms, waited_ms >= wait_ms and not (bit & CURRENTS and active & SHORT_CIRCUIT)

    def wait_ms(self, bit: int) -> int:
        return grown_ms(self.history, bit, self.rules[bit].recover_ms)

    def clear(self, active: int, staying: int, timers: dict) -> dict:
        """Forget all repeats, and the latches of all but those `staying`. Return the timers that run on."""
        self.history = cleared(self.history, staying)
        self.bypass.hurry()
        self.front.clear_chip_faults(self.front.chip_faults)
        return {bit: timer for bit, timer in timers.items() if not bit & active}
