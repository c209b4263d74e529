"""The BQ76952 battery monitor."""

import math
import struct
import time

from micropython import const
from ulab import numpy as np

from ubms import hal
from ubms.frontends.base import CELLS, CURRENT, STOPS_CHARGE, STOPS_DISCHARGE, TEMPERATURE
from ubms.frontends.drivers.bq import without_neighbours
from ubms.frontends.drivers.bq76952 import memory
from ubms.frontends.drivers.bq76952.link import Link
from ubms.frontends.source import INFINITY, NAN, TRIPS, Source
from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Generator
    from typing import Any

    from ubms.files.schema import Section
    from ubms.frontends.source import Place, Steps, Wiring

# Registers.
_TRIPS_A = const(0x03)  # those of C are four further on
_STATUS = const(0x12)
_CELLS = const(0x14)
_LOAD = const(0x38)  # the current follows it
_THERMISTORS = const(0x70)
_FETS = const(0x7F)

# Subcommands.
_DEVICE_NUMBER = const(0x0001)
_SHUT_DOWN = const(0x0010)
_RESET = const(0x0012)
_TOGGLE_FETS_ENABLED = const(0x0022)
_FACTORY_STATUS = const(0x0057)
_BALANCE = const(0x0083)
_BEGIN_SETTINGS = const(0x0090)
_END_SETTINGS = const(0x0092)
_ALL_FETS_OFF = const(0x0095)
_ALL_FETS_ALLOWED = const(0x0096)
_SOME_FETS_OFF = const(0x0097)
_STAY_AWAKE = const(0x009A)

# Bits of the status, of the factory's status, and of _FETS.
_TAKING_SETTINGS = const(0x0001)
_SHUTTING_DOWN = const(0x2000)
_NOT_AS_SET = const(0xA009)  # either of those, reset, or asleep
_TRIPPED = const(0x0800)
_FAILED = const(0x1000)
_FETS_ENABLED = const(0x10)
_CHARGE_FET = const(0x01)
_DISCHARGE_FET = const(0x04)
_PREDISCHARGE_FET = const(0x08)

# Our bits for the trips. Most are as in _TRIPS_A, and the watchdog's as in C.
_PRECHARGE = const(0x01)
_WATCHDOG = const(0x02)
_UNDERVOLTAGE = const(0x04)
_OVERVOLTAGE = const(0x08)
_FAILURE = const(0x40)
_OF_TRIPS_A = const(0xBC)
_STOPPING_CHARGE = const(0x5A)  # a short also opens the charge FET, but only for a second
_STOPPING_DISCHARGE = const(0xE7)
_FAULTS = (
    "chip_precharge",
    "chip_watchdog",
    "chip_undervoltage",
    "chip_overvoltage",
    "chip_charge_overcurrent",
    "chip_overcurrent",
    "chip_failure",
    "chip_short_circuit",
)
_BOTH = const(3)  # STOPS_CHARGE | STOPS_DISCHARGE

_SHUNT_RANGE_V = const(0.2)
_LOWEST_SUPPLY_V = const(4.7)
_RATED_V = const(80)
_WORSE_V = const(0.1)

_TURNS = const(7)  # ticks in the 63 ms that the chip takes to measure every cell
_THERMISTOR_TURNS = const(28)
_START_MS = const(300)  # from waking or a reset, until it has measured everything
_COMMAND_MS = const(3)  # the longest that any of ours takes


def _all_off(link: Link) -> None:
    link.send(_ALL_FETS_OFF)
    time.sleep(0.001)  # for it to be carried out
    link.send(_BALANCE, b"\0\0")


def _celsius(decikelvin: int, ntc: dict) -> float:
    """The chip takes each thermistor for 10 kOhm with a beta of 3435. Undo that, and apply the config's."""
    if not 2280 < decikelvin < 4130:  # open, or shorted
        return NAN
    log_ratio = 3435 * (10 / decikelvin - 1 / 298.15) + math.log(10000 / ntc["r25_ohm"])
    return 1 / (log_ratio / ntc["beta"] + 1 / 298.15) - 273.15


class Driver(Source):
    """The chip's own protection is set just outside the application's, as a second line.

    The chip would try again by itself after a trip, so the driver holds each one until it is cleared.
    """

    keys = ("i2c", "address", "crc", "boot_pin", "cells", "shunt_ohm", "thermistors", "ntc", "predischarge_s")
    turn_off_keys = ("type", "i2c", "address", "crc")
    can_balance = has_fets = True
    tick_ms = 9  # each current is a sample of 3 ms, which must not keep in step with ripple of 100 Hz
    stale_ms = (100, 250, 3000)

    @classmethod
    def check(cls, section: "Section", wiring: "Wiring") -> dict:
        settings = wiring.device(section, (0x08,), 400_000)
        settings["crc"] = section.boolean("crc", False)
        settings["boot_pin"] = wiring.pin(section, "boot_pin", None)
        settings["cells"] = section.integer("cells", 3, 16)
        settings["shunt_ohm"] = shunt_ohm = section.number("shunt_ohm", 1e-5, 10, None)
        settings["thermistors"] = section.integer("thermistors", 0, 5, 0)
        settings["ntc"] = wiring.ntc(section, 1.8, fixed=True)
        settings["predischarge_s"] = section.number("predischarge_s", 0.5, 30, None)
        settings["cell_range_v"] = (0.0, 5.5)
        settings["rated_v"] = _RATED_V
        if shunt_ohm:
            settings["current_range_a"] = (-_SHUNT_RANGE_V / shunt_ohm, _SHUNT_RANGE_V / shunt_ohm)
        return settings

    @staticmethod
    def hazards(settings: dict, low_v: float, high_v: float) -> "list[str]":
        empty_v = settings["cells"] * low_v
        if empty_v >= _LOWEST_SUPPLY_V:
            return []
        return [
            "the pack falls to %.1f V, below the %.1f V that the chip needs" % (empty_v, _LOWEST_SUPPLY_V)
        ]

    @staticmethod
    def turn_off(bus: "Any", settings: dict) -> None:
        _all_off(Link(bus, settings))

    def __init__(self, settings: dict, place: "Place") -> None:
        super().__init__(settings, place)
        self.link = Link(place.bus, settings)
        self.blocks, self.limits = memory.blocks(settings, place.limits)
        self.inputs = memory.inputs(self.cells)
        self.shunt_ohm, self.ntc = settings["shunt_ohm"], settings["ntc"]
        self.temperatures_c = [NAN] * settings["thermistors"]
        self.predischarge_s = settings["predischarge_s"]
        self.boot = settings["boot_pin"] is not None and hal.output(settings["boot_pin"], 0)
        self.is_set_up = False
        self.turn = 0
        self.opened = _BOTH  # the directions that the application has switched off
        self.sent = _BOTH  # those that the chip was last told to keep off
        self.shown = self.held = 0  # the trips that the chip has now, and those that are not yet cleared
        self.reported = 0  # those in `faults`
        self.worst_v: float | None = None  # how far past the chip's trip a cell may go with a diode's current
        self.predischarge_began_ms: int | None = None
        self.bleeding = 0  # a bit for each input
        self.bled: int | None = None  # as the chip was last told

    def limit(self, fault: str) -> "float | None":
        return self.limits.get(fault)

    def notes(self) -> "list[str]":
        if self.held & _PRECHARGE:
            return [
                "the load did not charge up in %g s: it is shorted, or already drawing" % self.predischarge_s
            ]
        return []

    def steps(self) -> "Steps":
        self.load_v = self.bled = None
        yield from self.wake()
        if not self.is_set_up:
            yield from self.set_up()
        while True:
            turn = self.turn
            fresh = self.read_current()
            if turn % _TURNS == 0:
                fresh |= self.read_cells()
            elif turn == 1 and self.temperatures_c:
                fresh |= self.read_thermistors()
            fresh |= self.read_trips()  # last, so that it vouches for the readings
            if turn % _TURNS == 3 or self.to_open() != self.sent:
                self.supervise()
                fresh |= TRIPS  # again, in case a Ctrl-C or a bus error has lost the news
            elif self.bled != self.bleeding:
                self.link.send(_BALANCE, self.bleeding.to_bytes(2, "little"))
                self.bled = self.bleeding
            self.turn = (turn + 1) % _THERMISTOR_TURNS
            yield fresh

    def wake(self) -> "Steps":
        """Wake a chip that does not answer, and find out whether it still has its settings."""
        if self.boot:
            self.boot(0)  # a Ctrl-C may have cut the pulse short
        try:
            status = self.link.word(_STATUS)
        except OSError:
            if not self.boot or (self.is_set_up and self.failures < 2):
                self.set_fets()  # writes may still get through
                raise
            self.boot(1)
            self.wait_ms = 5
            yield 0
            self.boot(0)
            self.wait_ms = _START_MS
            yield 0
            self.set_fets()
            status = self.link.word(_STATUS)
        if status & _NOT_AS_SET:
            self.is_set_up = False

    def order(self, code: int, data: bytes = b"", wait_ms: int = _COMMAND_MS) -> "Steps":
        self.link.send(code, data)
        self.wait_ms = wait_ms
        yield 0

    def ask(self, code: int, count: int) -> "Generator[int, None, bytes]":
        yield from self.order(code)
        return self.link.answer(code, count)

    def set_up(self) -> "Steps":
        """The FETs are off meanwhile, so this is done only at the start and after the chip was reset."""
        try:
            number = yield from self.ask(_DEVICE_NUMBER, 2)
        except OSError as error:
            raise OSError('the chip takes no commands (%s): check "crc" against its part number' % error)
        if number != b"\x95\x76":
            raise OSError("another kind of chip answers at this address")
        if self.link.word(_STATUS) & _SHUTTING_DOWN:  # a charger or a charged load has kept it from finishing
            yield from self.order(_RESET, wait_ms=_START_MS)
        for code in (_ALL_FETS_OFF, _STAY_AWAKE, _BEGIN_SETTINGS):
            yield from self.order(code)
        if not self.link.word(_STATUS) & _TAKING_SETTINGS:
            raise OSError("the chip takes no settings: it may have been sealed")
        for address, data in self.blocks:
            yield from self.order(address, data)
            if (yield from self.ask(address, len(data))) != data:
                raise OSError("the chip does not keep its settings")
        if not self.link.word(_STATUS) & _TAKING_SETTINGS:
            raise OSError("the chip was reset")
        for code in (_END_SETTINGS, _ALL_FETS_OFF):
            yield from self.order(code)
        if not (yield from self.ask(_FACTORY_STATUS, 1))[0] & _FETS_ENABLED:
            yield from self.order(_TOGGLE_FETS_ENABLED)
        yield from self.order(_STAY_AWAKE, wait_ms=_START_MS)
        self.sent, self.turn, self.is_set_up = _BOTH, 0, True

    def read_current(self) -> int:
        load, charging = struct.unpack("<hh", self.link.read(_LOAD, 4))
        self.load_v = load * 0.01
        if not self.shunt_ohm:
            return 0
        shunt_v = -charging * memory.SHUNT_STEP_V
        self.current_a = shunt_v / self.shunt_ohm if abs(shunt_v) < _SHUNT_RANGE_V else shunt_v * INFINITY
        return CURRENT

    def read_cells(self) -> int:
        millivolts = struct.unpack("<16h", self.link.read(_CELLS, 32))
        self.cell_v = np.array([millivolts[number] for number in self.inputs]) / 1000
        return CELLS

    def read_thermistors(self) -> int:
        ts1, _, *others = struct.unpack("<6h", self.link.read(_THERMISTORS, 12))
        fitted = ([ts1] + others)[: len(self.temperatures_c)]
        self.temperatures_c = [_celsius(decikelvin, self.ntc) for decikelvin in fitted]
        return TEMPERATURE

    def read_trips(self) -> int:
        status = self.link.word(_STATUS)
        if status & _NOT_AS_SET:
            raise OSError("the chip was reset")
        shown = _FAILURE if status & _FAILED else 0
        if status & _TRIPPED:
            trips = self.link.read(_TRIPS_A, 5)
            shown |= trips[0] & _OF_TRIPS_A | trips[4] & _WATCHDOG
        self.held |= shown & ~self.shown & ~_WATCHDOG  # that one is over, since the chip has been heard
        self.shown = shown
        tripped = shown | self.held
        if tripped == self.reported:
            return 0
        self.faults = tuple(name for bit, name in enumerate(_FAULTS) if tripped >> bit & 1)
        self.stops = _stopped_by(tripped)
        self.reported = tripped
        return TRIPS

    def clear_faults(self, names: "Collection[str]") -> None:
        for bit, name in enumerate(_FAULTS):
            if name in names:
                self.held &= ~(1 << bit)

    def supervise(self) -> None:
        """Bring the FETs to what is wanted, since writes can be lost, and end a predischarge that fails."""
        fets = self.link.read(_FETS, 1)[0]
        if fets & (_PREDISCHARGE_FET | _DISCHARGE_FET) != _PREDISCHARGE_FET:
            self.predischarge_began_ms = None
        elif self.predischarge_began_ms is None:
            self.predischarge_began_ms = self.since_ms
        elif (self.since_ms - self.predischarge_began_ms) & TICKS > 1000 * (self.predischarge_s or 0):
            self.held |= _PRECHARGE
        are_open = STOPS_CHARGE * (not fets & _CHARGE_FET)
        are_open |= STOPS_DISCHARGE * (not fets & (_DISCHARGE_FET | _PREDISCHARGE_FET))
        if not are_open == self.sent == self.to_open():
            self.set_fets()

    def to_open(self) -> int:
        """Return the directions that the chip must be told to keep off."""
        if not self.is_set_up:
            return _BOTH
        opened = self.opened | _stopped_by(self.held)
        voltages = self.shown & (_OVERVOLTAGE | _UNDERVOLTAGE)
        if not voltages:
            self.worst_v = None
        elif opened != _BOTH and opened == _stopped_by(voltages) and not self.is_getting_worse():
            return 0  # the chip keeps this FET off itself, except while its body diode would conduct
        return opened

    def is_getting_worse(self) -> bool:
        """With its shunt wired backwards, the chip takes the current that it should stop for a diode's."""
        over_v = np.max(self.cell_v) - self.limits["chip_overvoltage"]
        beyond_v = max(over_v, self.limits["chip_undervoltage"] - np.min(self.cell_v))
        if self.worst_v is None:
            self.worst_v = beyond_v + _WORSE_V
        elif beyond_v > self.worst_v:
            self.worst_v = -INFINITY  # for as long as the trip lasts
        return not beyond_v <= self.worst_v

    def set_fets(self) -> None:
        opened = self.to_open()
        if opened in (0, _BOTH):
            self.link.send(_ALL_FETS_OFF if opened else _ALL_FETS_ALLOWED)
        else:  # each direction has two bits: the main FET, and the one with a resistor
            self.link.send(_SOME_FETS_OFF, b"\x0c" if opened == STOPS_CHARGE else b"\x03")
        self.sent = opened

    def switch(self, charge: bool, discharge: bool) -> None:
        self.opened = STOPS_CHARGE * (not charge) | STOPS_DISCHARGE * (not discharge)
        try:
            self.set_fets()
        except OSError:
            if self.is_set_up:  # until then it may be shut down, and `steps` reports any other trouble
                raise

    def balance(self, wanted: "list[int]") -> "tuple[list[int], float]":
        chosen = without_neighbours(wanted)
        self.bleeding = sum(1 << self.inputs[cell] for cell in chosen)
        self.bled = None  # the chip stops by itself 20 s after it was last told
        return chosen, 0.8  # it pauses a bleeder while it measures that cell or the next

    def close(self) -> None:
        self.opened, self.bleeding = _BOTH, 0
        _all_off(self.link)

    def power_down(self) -> None:
        """It forgets its settings. A charger wakes it, and so does pulling TS2 low."""
        time.sleep(0.001)
        self.link.send(_SHUT_DOWN)
        time.sleep(0.001)
        try:
            self.link.send(_SHUT_DOWN)  # a second order skips any delay
        except OSError:
            pass  # it had none


def _stopped_by(trips: int) -> int:
    return STOPS_CHARGE * bool(trips & _STOPPING_CHARGE) | STOPS_DISCHARGE * bool(trips & _STOPPING_DISCHARGE)
