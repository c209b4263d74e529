"""The config of a BQ76920, BQ76930 or BQ76940, and turning one off without its driver."""

from micropython import const

from ubms.frontends.drivers.bq769x0 import SHUNT_RANGE_V, all_off
from ubms.frontends.drivers.bq769x0.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.files.schema import Section
    from ubms.frontends.interfaces import Wanted
    from ubms.frontends.wiring import Wiring

START_UP_ONLY = True  # see hal.heap.unload

KEYS = ("i2c", "address", "crc", "boot_pin", "cells", "shunt_ohm", "thermistors", "ntc")
INIT_NEEDS = ("cells", "shunt")
INIT_ADVICE = "A USB cable's ground can bypass the FETs and the shunt: use an isolator."

_GROUPS = {"bq76920": 1, "bq76930": 2, "bq76940": 3}  # of five inputs and a thermistor
_LOWEST_SUPPLY_V = const(6)  # of each group
_HIGHEST_OVERCURRENT_V = const(0.1)  # the chip's own trip cannot be set higher


def check(section: "Section", wiring: "Wiring") -> dict:
    source = wiring.device(section, (0x08, 0x18), 100_000)
    source["groups"] = groups = _GROUPS[section.values["type"]]
    source["crc"] = section.boolean("crc", True)
    source["boot_pin"] = wiring.pin(section, "boot_pin", None)
    source["cells"] = section.integer("cells", 3 * groups, 5 * groups)
    source["shunt_ohm"] = shunt_ohm = section.number("shunt_ohm", 1e-5, 10, None)
    source["thermistors"] = section.integer("thermistors", 0, groups, 0)
    source["ntc"] = wiring.ntc(section, 3.3, fixed=True)
    source["cell_range_v"] = (0.0, 5.0)
    if shunt_ohm:
        source["current_range_a"] = (-SHUNT_RANGE_V / shunt_ohm, SHUNT_RANGE_V / shunt_ohm)
        source["highest_trip_a"] = _HIGHEST_OVERCURRENT_V / shunt_ohm
    return source


def hazards(source: dict, low_v: float, high_v: float) -> "list[str]":
    fewest = source["cells"] // source["groups"]
    if fewest * low_v >= _LOWEST_SUPPLY_V:
        return []
    return [
        "a group of %d cells falls to %.1f V, below the %d V that the chip needs"
        % (fewest, fewest * low_v, _LOWEST_SUPPLY_V)
    ]


def starter(wanted: "Wanted") -> "list[dict]":
    i2c = wanted.buses["i2c"]
    return [{"type": wanted.kind, "i2c": i2c, "cells": wanted.cells, "shunt_ohm": wanted.shunt_ohm}]


def reach(source: dict) -> dict:
    return {key: source[key] for key in ("type", "i2c", "address", "crc")}


def turn_off(bus: "Any", chip: dict) -> None:
    all_off(Link(chip["address"], chip["crc"]), bus, _GROUPS[chip["type"]])
