"""The config of a chain of LTC6811, and turning its bleeders off without its driver."""

from micropython import const

from ubms.frontends.drivers.ltc6811.commands import IDLE_CONFIG, WRITE_CONFIG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.files.schema import Section
    from ubms.frontends.interfaces import Wanted
    from ubms.frontends.wiring import Wiring

START_UP_ONLY = True  # see hal.heap.unload

KEYS = ("spi", "cells", "inputs", "thermistors", "ntc")
INIT_NEEDS = ("cells", "shunt")
INIT_ADVICE = (
    "Isolate the board and its USB port from the pack, and wire the inputs as the config lists them."
)

_INPUTS_A_CHIP = const(12)
_LOWEST_SUPPLY_V = const(11)  # each chip runs from its own cells


def check(section: "Section", wiring: "Wiring") -> dict:
    cells = section.integer("cells", 1, 96)
    inputs = section.numbers("inputs", 1, 192, cells, cells, None) or range(1, cells + 1)
    if any(number % 1 for number in inputs) or sorted(set(inputs)) != list(inputs):
        raise section.wrong("inputs", "whole numbers in rising order")
    return {
        "spi": wiring.bus(section, "spi", ("sck", "mosi", "miso", "cs"), 1_000_000),
        "cells": cells,
        "inputs": [int(number) for number in inputs],
        "chips": _chips(int(inputs[-1])),
        "thermistors": section.integer("thermistors", 0, 5, 0),
        "ntc": wiring.ntc(section, 3.0),
        "cell_range_v": (0.0, 5.0),
    }


def _chips(inputs: int) -> int:
    return (inputs + _INPUTS_A_CHIP - 1) // _INPUTS_A_CHIP


def hazards(source: dict, low_v: float, high_v: float) -> "list[str]":
    owners = [_chips(number) for number in source["inputs"]]
    found = []
    for chip in range(1, source["chips"] + 1):
        cells = owners.count(chip)
        if cells * low_v < _LOWEST_SUPPLY_V:
            found.append(
                "chip %d has %d of the cells, so its supply falls to %.1f V, below the %d V that it needs"
                % (chip, cells, cells * low_v, _LOWEST_SUPPLY_V)
            )
    return found


def starter(wanted: "Wanted") -> "list[dict]":
    """Fill the chips from the bottom, unless that starves the last: then share the cells out."""
    cells = wanted.cells
    chain = {"type": wanted.kind, "spi": wanted.buses["spi"], "cells": cells}
    chips = _chips(cells)
    if chips > 1 and (cells - _INPUTS_A_CHIP * (chips - 1)) * wanted.low_v < _LOWEST_SUPPLY_V:
        chain["inputs"] = [
            _INPUTS_A_CHIP * chip + number + 1
            for chip in range(chips)
            for number in range((cells + chips - 1 - chip) // chips)
        ]
    return [chain, {"type": "ina228", "i2c": wanted.buses["i2c"], "shunt_ohm": wanted.shunt_ohm}]


def reach(source: dict) -> dict:
    return {key: source[key] for key in ("type", "spi", "chips")}


def turn_off(bus: "Any", chip: dict) -> None:
    """A chip that sleeps, and so misses this, has stopped bleeding by itself."""
    bus.pulse(chip["chips"])
    bus.write(WRITE_CONFIG + IDLE_CONFIG * chip["chips"])
