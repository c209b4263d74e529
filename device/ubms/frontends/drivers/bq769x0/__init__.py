"""BQ76920, BQ76930 and BQ76940 battery monitors."""

from micropython import const
from ulab import numpy as np

from ubms import hal
from ubms.frontends.base import CELLS, CURRENT, STOPS_CHARGE, STOPS_DISCHARGE, TEMPERATURE
from ubms.frontends.drivers.bq import without_neighbours
from ubms.frontends.drivers.bq769x0.link import Link
from ubms.frontends.drivers.ntc import celsius
from ubms.frontends.source import INFINITY, NAN, TRIPS, Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection
    from typing import Any

    from ubms.files.schema import Section
    from ubms.frontends.source import Place, Steps, Wiring

_STATUS = const(0x00)
_BALANCE = const(0x01)
_CONTROL1 = const(0x04)
_CONTROL2 = const(0x05)
_PROTECT = const(0x06)  # short circuit, overcurrent, voltage delays, overvoltage, undervoltage
_CC_CONFIG = const(0x0B)
_CELLS = const(0x0C)
_THERMISTORS = const(0x2C)
_CURRENT = const(0x32)
_GAIN1 = const(0x50)  # the offset follows it
_GAIN2 = const(0x59)

_CC_READY = const(0x80)
_ANY_FAULT = const(0x3F)
_CHIP_FAILURE = const(0x20)
_CHARGE_FAULTS = const(0x34)
_DISCHARGE_FAULTS = const(0x3B)
_ADC_WITH_THERMISTORS = const(0x18)
_SHIP_SEQUENCE = (0b00, 0b01, 0b10)
_CC_ON = const(0x40)
_CC_CONFIGURED = const(0x19)
_CHARGE = const(1)
_DISCHARGE = const(2)
_FAULTS = ("overcurrent", "short_circuit", "overvoltage", "undervoltage", "alert", "failure")

_SHUNT_RANGE_V = const(0.2)  # the counter goes further, but is specified only this far
_GROUPS = {"bq76920": 1, "bq76930": 2, "bq76940": 3}  # of five inputs and a thermistor
_LOWEST_SUPPLY_V = const(6)  # of each group
_HIGHEST_OVERCURRENT_V = const(0.1)  # the chip's own trip cannot be set higher

# A cycle is the chip's 250 ms between results.
_TEMPERATURE_CYCLES = const(8)
_SLOW_POLLS = const(6)  # after a cycle's work, the next result is not due: these only look for a trip
_SLOW_POLL_MS = const(25)
_MOST_POLLS = const(46)


def _channels(groups: int, cells: int) -> "list[int]":
    """The inputs in use: lower groups of five fill first, and each shorts out those below its top one."""
    channels: list[int] = []
    for group in range(groups):
        count = (cells + groups - 1 - group) // groups
        channels += [5 * group + channel for channel in list(range(count - 1)) + [4]]
    return channels


def _step_above(wanted_mv: float, lowest_mv: float, step_mv: float, highest: int) -> "tuple[int, float]":
    """Return the code and the millivolts of the first step above `wanted_mv`, or else of the highest."""
    code = min(max(int((wanted_mv - lowest_mv) / step_mv + 1), 0), highest)
    return code, lowest_mv + code * step_mv


def _word(data: bytearray, index: int) -> int:
    return data[2 * index] << 8 | data[2 * index + 1]


def _all_off(link: Link, bus: "Any", groups: int) -> None:
    link.write(bus, _CONTROL2, _CC_ON)
    for group in range(groups):
        link.write(bus, _BALANCE + group, 0)


class Driver(Source):
    """The chip's own protection is set just outside the application's, as a second line."""

    keys = ("i2c", "address", "crc", "boot_pin", "cells", "shunt_ohm", "thermistors", "ntc")
    turn_off_keys = ("type", "i2c", "address", "crc")
    can_balance = has_fets = True
    stale_ms = (700, 700, 5000)

    @classmethod
    def check(cls, section: "Section", wiring: "Wiring") -> dict:
        settings = wiring.device(section, (0x08, 0x18), 100_000)
        settings["groups"] = groups = _GROUPS[section.values["type"]]
        settings["crc"] = section.boolean("crc", True)
        settings["boot_pin"] = wiring.pin(section, "boot_pin", None)
        settings["cells"] = section.integer("cells", 3 * groups, 5 * groups)
        settings["shunt_ohm"] = shunt_ohm = section.number("shunt_ohm", 1e-5, 10, None)
        settings["thermistors"] = section.integer("thermistors", 0, groups, 0)
        settings["ntc"] = wiring.ntc(section, 3.3, fixed=True)
        settings["cell_range_v"] = (0.0, 5.0)
        if shunt_ohm:
            settings["current_range_a"] = (-_SHUNT_RANGE_V / shunt_ohm, _SHUNT_RANGE_V / shunt_ohm)
            settings["highest_trip_a"] = _HIGHEST_OVERCURRENT_V / shunt_ohm
        return settings

    @staticmethod
    def hazards(settings: dict, low_v: float, high_v: float) -> "list[str]":
        fewest = settings["cells"] // settings["groups"]
        if fewest * low_v >= _LOWEST_SUPPLY_V:
            return []
        return [
            "a group of %d cells falls to %.1f V, below the %d V that the chip needs"
            % (fewest, fewest * low_v, _LOWEST_SUPPLY_V)
        ]

    @staticmethod
    def turn_off(bus: "Any", settings: dict) -> None:
        _all_off(Link(settings["address"], settings["crc"]), bus, _GROUPS[settings["type"]])

    def __init__(self, settings: dict, place: "Place") -> None:
        super().__init__(settings, place)
        limits = place.limits
        self.link = Link(settings["address"], settings["crc"])
        self.groups = settings["groups"]
        self.channels = _channels(self.groups, settings["cells"])
        self.shunt_ohm = settings["shunt_ohm"]
        self.thermistors = settings["thermistors"]
        self.temperatures_c = [NAN] * self.thermistors
        self.ntc = settings["ntc"]
        self.boot = settings["boot_pin"] is not None and hal.output(settings["boot_pin"], 0)
        self.voltage_trips_v = (limits["cell_max_v"] + 0.05, limits["cell_min_v"] - 0.1)
        self.limits: dict[str, float] = {}  # where the chip trips, by fault
        self.current_trips = self.choose_current_trips(limits.get("discharge_a"))
        self.fets = 0
        self.bleeding = 0  # a bit for each input
        self.tripped = self.to_clear = 0  # bits of the status register
        # Until the chip next measures them, the thermistors' registers may hold the die's temperature.
        self.temperature_cycles = _TEMPERATURE_CYCLES

    def choose_current_trips(self, limit_a: "float | None") -> "tuple[int, int]":
        """Return the registers for 1.25 times the limit during 320 ms, and for twice that during 200 us."""
        wanted_mv = 1250 * limit_a * self.shunt_ohm if limit_a and self.shunt_ohm else 100
        wide = wanted_mv > 50
        scale = 2 if wide else 1
        overcurrent, overcurrent_mv = _step_above(wanted_mv, 8.33 * scale, 2.78 * scale, 15)
        short, short_mv = _step_above(2 * wanted_mv, 22.2 * scale, 11.1 * scale, 7)
        if self.shunt_ohm:
            self.limits["chip_overcurrent"] = overcurrent_mv / 1000 / self.shunt_ohm
            self.limits["chip_short_circuit"] = short_mv / 1000 / self.shunt_ohm
        return wide << 7 | 2 << 3 | short, 5 << 4 | overcurrent

    def choose_voltage_trips(self) -> "tuple[int, int, int]":
        """Return the registers for 2 s over and 4 s under. Each holds the middle eight of 14 bits."""
        over, under = [int((volts - self.offset_v) / self.step_v) >> 4 for volts in self.voltage_trips_v]
        over, under = min(max(over - 0x200, 0), 255), min(max(under - 0x100, 0), 255)
        self.limits["chip_overvoltage"] = (0x2008 | over << 4) * self.step_v + self.offset_v
        self.limits["chip_undervoltage"] = (0x1000 | under << 4) * self.step_v + self.offset_v
        return 0x50, over, under

    def limit(self, fault: str) -> "float | None":
        return self.limits.get(fault)

    def read(self, register: int, count: int) -> bytearray:
        return self.link.read(self.bus, register, count)

    def write(self, register: int, value: int) -> None:
        self.link.write(self.bus, register, value)

    def steps(self) -> "Steps":
        yield from self.wake()
        yield from self.configure()
        while True:
            yield from self.await_result()
            if self.shunt_ohm:
                counts = (_word(self.read(_CURRENT, 2), 0) ^ 0x8000) - 0x8000
                shunt_v = -counts * 8.44e-6  # the chip counts charging as positive
                self.current_a = (
                    shunt_v / self.shunt_ohm if abs(shunt_v) < _SHUNT_RANGE_V else shunt_v * INFINITY
                )
            yield CURRENT if self.shunt_ohm else 0
            if not self.tripped & _CHIP_FAILURE:
                yield from self.read_cells()
                yield from self.read_thermistors()
            self.supervise()
            yield TRIPS

    def wake(self) -> "Steps":
        """Set the FETs before anything else, and boot a chip that does not answer."""
        try:
            self.set_fets()
        except OSError:
            if not self.boot:
                raise
            self.boot(1)
            self.wait_ms = 3
            yield 0
            self.boot(0)
            self.wait_ms = 15
            yield 0
            self.set_fets()
        if self.boot:
            self.boot(0)  # a Ctrl-C may have cut the pulse short
        yield 0

    def configure(self) -> "Steps":
        gain, offset = self.read(_GAIN1, 2)
        self.step_v = (365 + ((gain & 0x0C) << 1 | self.read(_GAIN2, 1)[0] >> 5)) * 1e-6
        self.offset_v = ((offset ^ 0x80) - 0x80) * 1e-3
        for index, value in enumerate(self.current_trips + self.choose_voltage_trips()):
            yield 0
            self.write(_PROTECT + index, value)
        yield 0
        self.write(_CONTROL1, _ADC_WITH_THERMISTORS)
        if self.read(_CC_CONFIG, 1)[0] != _CC_CONFIGURED:  # it has just booted
            self.temperature_cycles = _TEMPERATURE_CYCLES
            self.wait_ms = (250, 400, 800)[self.groups - 1]
            yield 0
            self.write(_STATUS, _CC_READY | _ANY_FAULT)  # raised by the default limits, or by the boot itself
            self.write(_CC_CONFIG, _CC_CONFIGURED)
        if not self.read(_CONTROL2, 1)[0] & _CC_ON:
            self.write(_CONTROL2, _CC_ON)
        yield 0
        self.supervise()
        yield TRIPS

    def await_result(self) -> "Steps":
        for poll in range(_MOST_POLLS):
            if self.to_clear:
                self.write(_STATUS, self.to_clear)
                self.to_clear = 0
                self.supervise()
                yield TRIPS
            status = self.read(_STATUS, 1)[0]
            if status & _ANY_FAULT != self.tripped:
                self.note_faults(status & _ANY_FAULT)
                yield TRIPS
            if status & _CC_READY:
                self.write(_STATUS, _CC_READY)
                return
            self.wait_ms = _SLOW_POLL_MS if poll < _SLOW_POLLS else 5
            yield 0
        raise OSError("the chip was reset, or has stopped measuring")

    def note_faults(self, tripped: int) -> None:
        if tripped != self.tripped:
            self.faults = tuple("chip_" + name for bit, name in enumerate(_FAULTS) if tripped >> bit & 1)
            self.stops = STOPS_CHARGE * bool(tripped & _CHARGE_FAULTS) | STOPS_DISCHARGE * bool(
                tripped & _DISCHARGE_FAULTS
            )
            self.tripped = tripped

    def clear_faults(self, names: "Collection[str]") -> None:
        for bit, name in enumerate(_FAULTS):
            if "chip_" + name in names:
                self.to_clear |= self.tripped & 1 << bit

    def read_cells(self) -> "Steps":
        data = bytearray()
        for group in range(self.groups):
            if group:
                yield 0
            data += self.read(_CELLS + 10 * group, 10)
        counts = np.array([_word(data, channel) & 0x3FFF for channel in self.channels])
        self.cell_v = counts * self.step_v + self.offset_v
        yield CELLS

    def read_thermistors(self) -> "Steps":
        if self.temperature_cycles:
            self.temperature_cycles -= 1
        elif self.thermistors:
            data = self.read(_THERMISTORS, 2 * self.thermistors)
            volts = [(_word(data, index) & 0x3FFF) * 382e-6 for index in range(self.thermistors)]
            self.temperatures_c = celsius(self.ntc, np.array(volts))
            self.temperature_cycles = _TEMPERATURE_CYCLES - 1
            yield TEMPERATURE

    def supervise(self) -> None:
        """Bring the FETs and balancing to what is wanted: faults clear them, and writes can be lost."""
        state = self.set_fets()
        self.note_faults(state[_STATUS] & _ANY_FAULT)
        for group in range(self.groups):
            bleeding = 0 if state[_STATUS] & _CHIP_FAILURE else self.bleeding >> 5 * group & 0x1F
            if state[_BALANCE + group] != bleeding:
                self.write(_BALANCE + group, bleeding)

    def set_fets(self) -> bytearray:
        """Never turn on a FET that the chip has tripped, nor one of a chip that is not set up."""
        fets = self.fets
        try:
            state = self.read(_STATUS, _CONTROL2 + 1)
        except OSError:
            if fets != _CHARGE | _DISCHARGE:
                self.write(_CONTROL2, _CC_ON)  # writes may still get through
            raise
        if state[_STATUS] & _CHARGE_FAULTS:
            fets &= ~_CHARGE
        if state[_STATUS] & _DISCHARGE_FAULTS:
            fets &= ~_DISCHARGE
        set_up = state[_CONTROL2] & _CC_ON and state[_CONTROL1] & 0x1F == _ADC_WITH_THERMISTORS
        control = _CC_ON | fets if set_up else 0
        if state[_CONTROL2] != control:
            self.write(_CONTROL2, control)
        return state

    def switch(self, charge: bool, discharge: bool) -> None:
        self.fets = _CHARGE * charge | _DISCHARGE * discharge
        self.set_fets()

    def balance(self, wanted: "list[int]") -> "tuple[list[int], float]":
        chosen = without_neighbours(wanted)
        self.bleeding = sum(1 << self.channels[cell] for cell in chosen)
        return chosen, 0.7  # the chip pauses its bleeders while it measures

    def close(self) -> None:
        self.fets = self.bleeding = 0
        _all_off(self.link, self.bus, self.groups)

    def power_down(self) -> None:
        """Enter ship mode, which also opens the FETs. Only a pulse on TS1 ends it."""
        for shut_bits in _SHIP_SEQUENCE:
            self.write(_CONTROL1, shut_bits)
