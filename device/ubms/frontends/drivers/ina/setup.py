"""The config of an INA226 or INA228."""

from collections import namedtuple

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.frontends.interfaces import Wanted
    from ubms.frontends.wiring import Wiring

START_UP_ONLY = True  # see hal.heap.unload

KEYS = ("i2c", "address", "shunt_ohm", "invert", "cells")
INIT_NEEDS = ("shunt",)
INIT_ADVICE = "With the shunt in the negative lead, a USB cable's ground can bypass it."

# The full scale of the shunt and of VBUS, and the most that VBUS is rated for.
_Rating = namedtuple("_Rating", ("most_cells", "shunt_v", "bus_v", "rated_v"))
_RATINGS = {"ina226": _Rating(10, 0.08192, 40.96, 36), "ina228": _Rating(23, 0.16384, 102.4, 85)}


def check(section: "Section", wiring: "Wiring") -> dict:
    rating = _RATINGS[section.values["type"]]
    source = wiring.device(section, range(0x40, 0x50), 400_000)
    source["shunt_ohm"] = shunt_ohm = section.number("shunt_ohm", 1e-5, 10)
    source["invert"] = section.boolean("invert", False)
    source["cells"] = cells = section.integer("cells", 0, rating.most_cells, 0)
    source["current_range_a"] = (-rating.shunt_v / shunt_ohm, rating.shunt_v / shunt_ohm)
    if cells:
        source["cell_range_v"] = (0.0, rating.bus_v / cells)
        source["equal_shares"] = cells > 1
    return source


def hazards(source: dict, low_v: float, high_v: float) -> "list[str]":
    cells, rated_v = source["cells"], _RATINGS[source["type"]].rated_v
    if round(cells * high_v, 2) <= rated_v:
        return []
    return [
        "%d cells reach %.1f V, which can destroy a chip rated for %d V" % (cells, cells * high_v, rated_v)
    ]


def starter(wanted: "Wanted") -> "list[dict]":
    i2c = wanted.buses["i2c"]
    return [{"type": wanted.kind, "i2c": i2c, "cells": wanted.cells, "shunt_ohm": wanted.shunt_ohm}]
