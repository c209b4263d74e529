"""The front end of a real pack: it joins the configured sources into one, and restarts those that fail."""

from ulab import numpy as np

from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE, FrontEnd
from ubms.frontends.source import NAN, TRIPS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection

    from ubms.frontends.calibration import Correction
    from ubms.frontends.sense_wires import SenseWires
    from ubms.frontends.source import Source
    from ubms.numeric import Array


def _sense_wires() -> "SenseWires":
    from ubms.frontends.sense_wires import SenseWires

    return SenseWires()


def _take_delivery(sources: "list[Source]", bit: int) -> bool:
    """Return whether all these sources have delivered a quantity. If so, await the next from each."""
    for source in sources:
        if not source.delivered & bit:
            return False
    for source in sources:
        source.delivered &= ~bit
    return True


class Combined(FrontEnd):
    """Cells and temperatures are published once every source that measures some has delivered them."""

    def __init__(self, sources: "list[Source]", ranges: tuple, levels: dict) -> None:
        self.sources = sources
        self.current_range_a, self.cell_range_v = ranges
        self.levels = levels  # where protection trips
        self.correction: Correction | None = None
        (self.current_source,) = [source for source in sources if source.has_current]
        self.voltmeters = [source for source in sources if source.cells]
        self.has_separate_meter = not self.current_source.cells
        self.thermometers = [source for source in sources if source.has_thermistors]
        self.can_balance = any(source.can_balance for source in sources)
        self.has_fets = any(source.has_fets for source in sources)
        self.tick_ms = min(source.tick_ms for source in sources)
        self.dead_band_a = self.current_source.dead_band_a
        self.cells = sum(source.cells for source in sources)
        self.wires = _sense_wires() if self.can_balance and self.cells > 1 else None
        self.current_a = NAN
        self.cell_v = self.raw_v = np.full(self.cells, NAN)  # raw_v is before calibration
        self.gather_temperatures()
        givers = ([self.current_source], self.voltmeters, self.thermometers)
        current_ms, cells_ms, celsius_ms = [
            max([0] + [source.stale_ms[quantity] for source in group])
            for quantity, group in enumerate(givers)
        ]
        self.stale_ms = (current_ms, cells_ms, celsius_ms)
        for bit, group in zip((CURRENT, CELLS, TEMPERATURE), givers):
            if any(source.is_slow for source in group):
                self.slow |= bit

    def calibrate(self, constants: dict) -> None:
        from ubms.frontends.calibration import Correction

        self.correction = Correction(constants, self.current_source, self.voltmeters, self.levels)

    def read(self, now_ms: int) -> int:
        fresh = 0
        for source in self.sources:
            try:
                bits = source.advance(now_ms)
            except OSError as error:
                self.restart(source, error)
                continue
            if not bits:
                continue
            if bits & CURRENT:
                current_a = source.current_a
                self.current_a = self.correction.current_a(current_a) if self.correction else current_a
                fresh |= CURRENT
            if bits & CELLS and _take_delivery(self.voltmeters, CELLS):
                self.gather_cells(now_ms)
                fresh |= CELLS
            if bits & TEMPERATURE and _take_delivery(self.thermometers, TEMPERATURE):
                self.gather_temperatures()
                fresh |= TEMPERATURE
            if bits & TRIPS:
                self.gather_trips()
        return fresh

    def hurry(self) -> None:
        for source in self.sources:
            source.hurry()

    def gather_cells(self, now_ms: int) -> None:
        raw_v = self.voltmeters[0].cell_v
        if len(self.voltmeters) > 1:
            raw_v = np.concatenate(tuple(source.cell_v for source in self.voltmeters))
        self.raw_v = raw_v
        self.cell_v = self.correction.cell_v(raw_v) if self.correction else raw_v
        if self.wires:
            self.wires.watch(self.cell_v, now_ms)

    def gather_temperatures(self) -> None:
        self.temperatures_c = [celsius for source in self.thermometers for celsius in source.temperatures_c]

    def restart(self, source: "Source", error: OSError) -> None:
        self.errors += 1
        self.last_error = "%s: %s" % (source.name, error)
        source.restart()

    def gather_trips(self) -> None:
        faults: tuple[str, ...] = ()
        stops = 0
        for source in self.sources:
            faults += source.faults
            stops |= source.stops
        self.chip_faults = faults
        self.chip_stops = stops

    def clear_chip_faults(self, names: "Collection[str]") -> None:
        for source in self.sources:
            source.clear_faults(names)

    @property
    def notes(self) -> "tuple[str, ...]":  # type: ignore[override]
        notes = ["%s: %s" % (source.name, note) for source in self.sources for note in source.notes()]
        for part in (self.wires, self.correction):
            if part:
                notes += part.notes()
        return tuple(notes)

    @property
    def bms_off(self) -> "tuple[str, ...]":  # type: ignore[override]
        return tuple(way for source in self.sources for way in source.bms_off)

    def chip_limit(self, fault: str) -> "float | None":
        for source in self.sources:
            if fault in source.faults:
                return source.limit(fault)
        return None

    def load_v(self) -> "float | None":
        for source in self.sources:
            if source.load_v is not None:
                return source.load_v
        return None

    def report(self) -> dict:
        fields = {}
        for source in self.sources:
            fields.update(source.report())
        return fields

    def switch(self, charge: bool, discharge: bool) -> None:
        for source in self.sources:
            try:
                source.switch(charge, discharge)
            except OSError as error:
                self.restart(source, error)

    def balance(self, wanted: "list[int]") -> "Array":
        if self.wires:
            wanted = self.wires.allowed(wanted, self.cell_v)
        shares = [0.0] * self.cells
        end = 0
        for source in self.voltmeters:
            first, end = end, end + source.cells
            bleeding, share = source.balance([cell - first for cell in wanted if first <= cell < end])
            for cell in bleeding:
                shares[first + cell] = share
        return np.array(shares)

    def close(self) -> None:
        for source in self.sources:
            try:
                source.close()
            except OSError as error:
                self.restart(source, error)
        for source in self.sources:
            if source.bus:
                source.bus.close()

    def power_down(self) -> "list[str]":
        problems = []
        for source in self.sources:
            try:
                source.power_down()
            except OSError as error:
                problems.append("%s could not be powered down: %s" % (source.name, error))
        return problems
