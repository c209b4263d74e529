"""A daisy chain of LTC6811-1 cell monitors."""

from micropython import const
from ulab import numpy as np

from ubms.frontends.base import CELLS, TEMPERATURE
from ubms.frontends.drivers.ltc6811.checks import CONFIG_TURN, Checks
from ubms.frontends.drivers.ltc6811.commands import (
    CLEAR_CELLS,
    CLEAR_GPIO,
    CONVERSION_MS,
    CONVERT_CELLS,
    CONVERT_GPIO,
    IDLE_CONFIG,
    READ_CELLS,
    READ_GPIO,
    WRITE_CONFIG,
    check_converted,
)
from ubms.frontends.drivers.ltc6811.pec import Blocks
from ubms.frontends.drivers.ntc import celsius
from ubms.frontends.source import NAN, Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.files.schema import Section
    from ubms.frontends.source import Place, Steps, Wiring
    from ubms.numeric import Array

INPUTS_A_CHIP = const(12)
LOWEST_SUPPLY_V = const(11)  # each chip runs from its own cells
_BLOCKS_A_TICK = const(8)  # sets the worst tick
_THERMISTORS_TURN = CONFIG_TURN + 1  # the checks have those before it


def _chip_of(number: int) -> int:
    """Inputs and chips both count from 1."""
    return (number + INPUTS_A_CHIP - 1) // INPUTS_A_CHIP


class Driver(Source):
    """Reads go on over several ticks, each of which first wakes the links between the chips.

    The registers are cleared as soon as they are read, so that a chip which then misses the
    conversion, or is reset, cannot pass off its previous result as new.
    """

    keys = ("spi", "cells", "inputs", "thermistors", "ntc")
    turn_off_keys = ("type", "spi", "chips")
    can_balance = True

    @classmethod
    def check(cls, section: "Section", wiring: "Wiring") -> dict:
        cells = section.integer("cells", 1, 96)
        inputs = section.numbers("inputs", 1, 192, cells, cells, None) or range(1, cells + 1)
        if any(number % 1 for number in inputs) or sorted(set(inputs)) != list(inputs):
            raise section.wrong("inputs", "whole numbers in rising order")
        return {
            "spi": wiring.bus(section, "spi", ("sck", "mosi", "miso", "cs"), 1_000_000),
            "cells": cells,
            "inputs": [int(number) for number in inputs],
            "chips": _chip_of(int(inputs[-1])),
            "thermistors": section.integer("thermistors", 0, 5, 0),
            "ntc": wiring.ntc(section, 3.0),
            "cell_range_v": (0.0, 5.0),
        }

    @staticmethod
    def hazards(settings: dict, low_v: float, high_v: float) -> "list[str]":
        owners = [_chip_of(number) for number in settings["inputs"]]
        found = []
        for chip in range(1, settings["chips"] + 1):
            cells = owners.count(chip)
            if cells * low_v < LOWEST_SUPPLY_V:
                found.append(
                    "chip %d has %d of the cells, so its supply falls to %.1f V, below the %d V that it needs"
                    % (chip, cells, cells * low_v, LOWEST_SUPPLY_V)
                )
        return found

    @staticmethod
    def turn_off(bus: "Any", settings: dict) -> None:
        """A chip that sleeps, and so misses this, has stopped bleeding by itself."""
        bus.pulse(settings["chips"])
        bus.write(WRITE_CONFIG + IDLE_CONFIG * settings["chips"])

    def __init__(self, settings: dict, place: "Place") -> None:
        super().__init__(settings, place)
        inputs = [number - 1 for number in settings["inputs"]]
        self.chips = chips = settings["chips"]
        self.inputs = bytes(inputs)
        self.used = None  # picks the cells from the inputs, where some between them are unused
        if inputs[-1] >= len(inputs):
            self.used = np.array([number in inputs for number in range(12 * chips)], dtype=np.bool)
        self.thermistors = settings["thermistors"]
        self.temperatures_c = [NAN] * (self.thermistors * chips)
        self.ntc = settings["ntc"]
        self.blocks = Blocks()
        self.replies = [bytearray(8 * chips) for _ in READ_CELLS]
        self.counts = np.zeros((chips, 12))
        # For each group of registers, its three columns of `counts` and the same values in its reply.
        self.columns = [
            (
                self.counts[:, 3 * group : 3 * group + 3],
                np.frombuffer(reply, dtype=np.uint16).reshape((chips, 4))[:, :3],
            )
            for group, reply in enumerate(self.replies)
        ]
        self.groups_a_tick = max(_BLOCKS_A_TICK // chips, 1)
        self.stale_ms = (100, 250 + 20 * chips, 4000)
        self.config = WRITE_CONFIG + IDLE_CONFIG * chips
        self.checks = Checks(self.bus, self.blocks, self.inputs, chips)
        self.turn = CONFIG_TURN
        self.cells_below = sum(source.cells for source in place.below)

    def steps(self) -> "Steps":
        for _ in range(self.chips):  # a sleeping chip needs 0.4 ms before it passes a pulse on
            self.bus.pulse(self.chips)
            self.bus.write(CLEAR_CELLS)
            self.bus.write(CLEAR_GPIO)
            self.wait_ms = 1
            yield 0
        fresh = 0
        while True:
            # A turn that fails is taken again before any more cells are read: no check can lapse unseen.
            if self.turn < _THERMISTORS_TURN:
                for wait_ms in self.checks.run(self.turn, self.config):
                    self.wait_ms = wait_ms
                    yield fresh
                    fresh = 0
            elif self.thermistors:
                reads = READ_GPIO[: (self.thermistors + 2) // 3]
                yield from self.measure(CLEAR_GPIO, CONVERT_GPIO, reads, fresh)
                self.temperatures_c = celsius(self.ntc, self.volts()[:, : self.thermistors].flatten())
                fresh = TEMPERATURE
            self.turn = (self.turn + 1) % (_THERMISTORS_TURN + 1)
            yield from self.measure(CLEAR_CELLS, CONVERT_CELLS, READ_CELLS, fresh)
            volts = self.volts().reshape((12 * self.chips,))
            volts = volts[: self.cells] if self.used is None else volts[self.used]
            spoiled = self.checks.spoiled
            self.cell_v = volts if spoiled is None else volts + spoiled
            fresh = CELLS

    def measure(self, clear: bytes, convert: bytes, reads: tuple, fresh: int) -> "Steps":
        """Convert, and fill `replies` with checked groups of registers. The first tick yields `fresh`."""
        bus = self.bus
        bus.pulse(self.chips)
        bus.write(self.config)  # every time, which sets up a chip that was reset
        bus.write(clear)  # of what a check has left
        bus.write(convert)
        self.wait_ms = CONVERSION_MS
        for start in range(0, len(reads), self.groups_a_tick):
            yield 0 if start else fresh
            groups = range(start, min(start + self.groups_a_tick, len(reads)))
            bus.pulse(self.chips)
            for group in groups:  # before the checks, which could take long enough for the links to idle
                bus.read(reads[group], self.replies[group])
            if group == len(reads) - 1:
                bus.write(clear)
            for group in groups:
                self.blocks.check(self.replies[group])
        check_converted(self.replies[0])
        yield 0

    def volts(self) -> "Array":
        """Return `replies` in volts, with a row for each chip."""
        self.counts -= self.counts  # in place, also on the fallback for ulab
        for into, counts in self.columns:
            into += counts  # far cheaper than assigning or concatenating
        return self.counts * 1e-4

    def notes(self) -> "list[str]":
        notes = ["chip %d fails its self-test" % (chip + 1) for chip in self.checks.failed_chips()]
        numbers = [str(self.cells_below + cell + 1) for cell in self.checks.open_cells]
        return notes + ["a sense wire is open at cell " + ", ".join(numbers)] if numbers else notes

    def balance(self, wanted: "list[int]") -> "tuple[list[int], float]":
        masks = [0] * self.chips
        for cell in wanted:
            number = self.inputs[cell]
            masks[number // 12] |= 1 << number % 12
        config = WRITE_CONFIG
        for mask in reversed(masks):  # the farthest chip's block goes first
            config += self.blocks.seal(IDLE_CONFIG[:4] + mask.to_bytes(2, "little")) if mask else IDLE_CONFIG
        self.config = config
        return wanted, 1.0

    def close(self) -> None:
        self.balance([])
        self.bus.pulse(self.chips)
        self.bus.write(self.config)
