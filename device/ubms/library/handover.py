"""The state that the library hands out and takes back. docs/library.md gives the format."""

import json

from ulab import numpy as np

from ubms.errors import ConfigError
from ubms.files.schema import Section, is_number, wrong
from ubms.frame import HIGHEST_C, HIGHEST_CELL_V, LOWEST_C, LOWEST_CELL_V, Frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell

FORMAT, VERSION = "ubms-estimator-state", 1
_LARGEST = 3e38  # of single precision
_SAME_CAPACITY = 1e-4  # JSON does not keep a float's last digits on every port


def pack(cell: "Cell", cells: int, settings: dict) -> dict:
    """Return what tells whose state it is."""
    methods = [settings["soc"], settings["identifier"]]
    return {"cells": cells, "cell": cell.name, "capacity_ah": cell.capacity_ah, "estimator": methods}


def document(owner: dict, values: dict, frame: Frame) -> dict:
    """`values` are the engine's snapshot, and `frame` is the last one in it."""
    return {
        "format": FORMAT,
        "version": VERSION,
        "pack": dict(owner, estimator=list(owner["estimator"])),
        "reading": {
            "current_a": frame.current_a,
            "cell_v": frame.cell_v.tolist(),
            "temperature_c": frame.temperature_c,
        },
        "values": {name: one.tolist() if hasattr(one, "tolist") else one for name, one in values.items()},
    }


def read(state: "Any", owner: dict) -> "tuple[dict, Frame]":
    """Return the values and the frame of a `document` that belongs to `owner`, or raise ConfigError."""
    top = Section(state, "state", None)
    top.choice("format", (FORMAT,))
    if top.integer("version", 1, 1_000_000) > VERSION:
        raise ConfigError("state is version %s, from a newer ubms" % state["version"])
    saved = top.section("pack", None).values
    for key in sorted(owner):
        ours, theirs = owner[key], saved.get(key)
        if key == "capacity_ah" and is_number(
            theirs, ours * (1 - _SAME_CAPACITY), ours * (1 + _SAME_CAPACITY)
        ):
            continue
        if theirs != ours:
            raise ConfigError(
                "state is of another pack: its %s is %s, not %s" % (key, json.dumps(theirs), json.dumps(ours))
            )
    cells, reading = owner["cells"], top.section("reading", None)
    cell_v = np.array(reading.numbers("cell_v", LOWEST_CELL_V, HIGHEST_CELL_V, cells, cells))
    current_a = reading.number("current_a", -_LARGEST, _LARGEST)
    frame = Frame(
        0.0, current_a, cell_v, reading.number("temperature_c", LOWEST_C, HIGHEST_C), None, 0.0, None
    )
    values = top.section("values", None)
    if values.values:
        values.numbers("soc", -1, 2, cells, cells)
        values.numbers("soc_sigma", 0, 1, cells, cells)
    return {name: _value(values.name(name), one) for name, one in values.values.items()}, frame


def _value(name: str, value: "Any") -> "Any":
    """Return a number as a float, and a list of numbers or of rows of them as an array."""
    if is_number(value, -_LARGEST, _LARGEST):
        return float(value)
    if isinstance(value, list) and value:
        rows = value if isinstance(value[0], list) else [value]
        even = all(isinstance(row, list) and len(row) == len(rows[0]) > 0 for row in rows)
        if even and all(is_number(one, -_LARGEST, _LARGEST) for row in rows for one in row):
            return np.array(value)
    raise wrong(name, "a number, a list of numbers, or a list of such lists", value)
