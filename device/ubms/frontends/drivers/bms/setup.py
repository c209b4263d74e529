"""The config that all finished BMSs share."""

from collections import namedtuple

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.frontends.interfaces import Wanted
    from ubms.frontends.wiring import Wiring

START_UP_ONLY = True  # see hal.heap.unload

KEYS = ("uart", "cells", "thermistors", "dead_band_a", "invert")
INIT_ADVICE = "The BMS switches the negative lead, so put an isolator in the serial line."

# `range_a` is what the protocol can express, and `dead_band_a` the widest that owners report.
Make = namedtuple("Make", ("baud", "most_cells", "most_thermistors", "range_a", "dead_band_a"))


def check(section: "Section", wiring: "Wiring", make: Make) -> dict:
    wiring.claim(section.where, "for a BMS", "the one place")
    return {
        "uart": wiring.uart(section, make.baud),
        "cells": section.integer("cells", 1, make.most_cells),
        "thermistors": section.integer("thermistors", 0, make.most_thermistors, None),
        "dead_band_a": section.number("dead_band_a", 0, 20, make.dead_band_a),
        "invert": section.boolean("invert", False),
        "cell_range_v": (0.0, 5.0),
        "current_range_a": (-make.range_a, make.range_a),
        "is_bms": True,
    }


def hazards(source: dict, low_v: float, high_v: float) -> "list[str]":
    return []


def starter(wanted: "Wanted") -> "list[dict]":
    """With a shunt, the current comes from an INA228."""
    bms = {"type": wanted.kind, "uart": wanted.buses["uart"], "cells": wanted.cells}
    meter = {"type": "ina228", "i2c": wanted.buses["i2c"], "shunt_ohm": wanted.shunt_ohm}
    return [bms, meter] if wanted.shunt_ohm is not None else [bms]
