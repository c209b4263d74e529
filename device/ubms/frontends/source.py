"""What every driver has in common."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms import hal
from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Iterator
    from typing import Any, TypeAlias

    from ubms.files.schema import Section
    from ubms.numeric import Array

    Steps: TypeAlias = Iterator[int]
    Wiring: TypeAlias = Any  # boot.config.wiring.Wiring, which is unloaded with the rest of boot

NAN = float("nan")
INFINITY = float("inf")
TRIPS = const(8)  # yielded alone, in place of CURRENT, CELLS or TEMPERATURE: `faults` and `stops` are fresh
_LONGEST_BACKOFF_MS = const(500)

# Where a source stands in the front end.
#   bus     its open bus, or None
#   below   the sources that measure the cells beneath its own
#   limits  where protection trips: cell_min_v, cell_max_v, and perhaps discharge_a, charge_a and short_a
Place = namedtuple("Place", ("bus", "below", "limits"))


def open_bus(source: dict, opened: dict) -> "Any":
    """Return a checked source's bus, or None. `opened` keeps the buses, so that sources can share one."""
    for kind, line in (("i2c", "scl"), ("spi", "sck"), ("uart", "tx")):
        wiring = source.get(kind)
        if wiring:
            if wiring[line] not in opened:
                opened[wiring[line]] = getattr(hal, kind)(wiring)
            return opened[wiring[line]]
    return None


class Source:
    """One chip, chain or set of pins. Making one does not talk to it.

    `steps` is a generator that sets the chip up and then reads it for ever. It yields after each
    tick's share of the work, with the bits of what it has just stored. After a bus error or a
    Ctrl-C it is simply started again, so setting up must not disturb a chip that is running.
    """

    keys: "tuple[str, ...]" = ()  # of its config, besides "type"
    turn_off_keys: "tuple[str, ...]" = ()  # the settings that `turn_off` needs, which a board keeps in flash
    can_balance = has_fets = is_slow = False
    tick_ms = 10
    dead_band_a = 0.0
    stale_ms = (100, 100, 3000)
    # Shares of the reading that a calibration may correct. Data sheets allow the chips a tenth of this.
    cell_tolerance = 0.03
    current_tolerance = 0.1  # a shunt's solder joints count too
    wait_ms = 0  # set before a yield, to be left alone for this long
    current_a = NAN
    load_v: "float | None" = None  # as in FrontEnd
    temperatures_c: "list[float]"  # NaN at first
    faults: "tuple[str, ...]" = ()  # the chip's own trips
    stops = 0  # and the directions that they stop
    bms_off: "tuple[str, ...]" = ()  # as in FrontEnd

    @classmethod
    def check(cls, section: "Section", wiring: "Wiring") -> dict:
        """Return its settings: the keys' checked values, and "cells", which is how many it measures.

        If it measures current, add "current_range_a"; if cells, "cell_range_v", and perhaps "rated_v",
        the most that they may add up to.
        A finished BMS, which protects the pack itself, adds "is_bms".
        """
        raise NotImplementedError

    @staticmethod
    def hazards(settings: dict, low_v: float, high_v: float) -> "list[str]":
        """Say how cells between these voltages would harm the chip, or starve it."""
        return []

    @staticmethod
    def turn_off(bus: "Any", settings: dict) -> None:
        """Turn the FETs and bleeders off when no application runs, or raise OSError."""

    def __init__(self, settings: dict, place: Place) -> None:
        self.name: str = settings["name"]
        self.bus: Any = place.bus
        self.cells: int = settings["cells"]
        self.has_current: bool = settings["has_current"]
        self.current_range_a = settings.get("current_range_a", (0.0, 0.0))
        self.has_thermistors = bool(settings.get("thermistors"))
        self.cell_v: Array = np.full(self.cells, NAN) if self.cells else None
        self.running = self.steps()
        self.since_ms = self.failures = 0
        self.delivered = 0  # the bits of what it has stored, and the front end has yet to publish

    def advance(self, now_ms: int) -> int:
        """Take a step unless it is waiting, and return the bits of what it stored."""
        if self.wait_ms:
            if (now_ms - self.since_ms) & TICKS < self.wait_ms:
                return 0
            self.wait_ms = 0
        self.since_ms = now_ms
        try:
            bits = next(self.running)
        except StopIteration:  # a Ctrl-C ended it
            self.running = self.steps()
            return 0
        if bits & ~TRIPS:
            self.failures = 0
            self.delivered |= bits
        return bits

    def restart(self) -> None:
        """Try again at once after a glitch; after more, recover the bus and leave ever longer pauses."""
        self.delivered = 0
        self.running = self.steps()
        self.wait_ms = min(20 * self.failures, _LONGEST_BACKOFF_MS)
        self.failures += 1
        if self.failures > 1 and self.bus:
            try:
                self.bus.recover()
            except OSError:
                pass  # the next read fails in its turn, and is counted

    def steps(self) -> "Steps":
        raise NotImplementedError

    def hurry(self) -> None:
        """Take the next reading sooner, if it `is_slow`."""

    def switch(self, charge: bool, discharge: bool) -> None:
        """Turn the chip's FETs on or off, if it has any."""

    def clear_faults(self, names: "Collection[str]") -> None:
        """Clear these of the chip's own trips."""

    def limit(self, fault: str) -> "float | None":
        """Return the amperes or volts at which the chip raises this trip, if that is known."""
        return None

    def report(self) -> dict:
        """Return more fields for the status."""
        return {}

    def notes(self) -> "list[str]":
        """Return what is now wrong with the chip or its wiring, in words."""
        return []

    def balance(self, wanted: "list[int]") -> "tuple[list[int], float]":
        """Bleed what the chip allows of its own cells; return those and the share of time they are on."""
        return [], 0.0

    def close(self) -> None:
        """Leave the chip with its FETs and balancing off."""

    def power_down(self) -> None:
        """Put a closed chip into its lowest mode, unless it goes there by itself. `steps` wakes it."""
