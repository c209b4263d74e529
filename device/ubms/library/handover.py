"""The state that the library hands out and takes back. docs/library.md gives the format."""

import json

from ulab import numpy as np

from ubms.errors import ConfigError
from ubms.files.schema import Section, is_number, wrong
from ubms.frame import HIGHEST_C, HIGHEST_CELL_V, LOWEST_C, LOWEST_CELL_V, Frame
from ubms.numeric import stack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.library.feed import Feed

FORMAT, VERSION = "ubms-estimator-state", 1
_LARGEST = 3e38  # of single precision
_SAME_CAPACITY = 1e-4  # JSON does not keep a float's last digits on every port
_SAME_SUM = 2e-4  # of the sum of the sizes, for the same reason


def pack(cell: "Cell", cells: int, settings: dict) -> dict:
    """Return what tells whose state it is."""
    methods = [settings["soc"], settings["identifier"]]
    return {"cells": cells, "cell": cell.name, "capacity_ah": cell.capacity_ah, "estimator": methods}


def document(feed: "Feed", owner: dict) -> dict:
    """Return the state of a feed. `owner` is what `pack` gives."""
    saved, frame = (feed.saved or {}) if feed.blind else feed.engine.save(feed.state), feed.last
    saved = {name: stack(one) if isinstance(one, list) else one for name, one in saved.items()}
    return {
        "format": FORMAT,
        "version": VERSION,
        "pack": dict(owner, estimator=list(owner["estimator"])),
        "reading": {
            "current_a": frame.current_a,
            "cell_v": frame.cell_v.tolist(),
            "temperature_c": frame.temperature_c,
        },
        "values": {name: one.tolist() if hasattr(one, "tolist") else one for name, one in saved.items()},
        "sums": {name: _shape(one) + [sum(_weighted(one))] for name, one in saved.items()},
    }


def restore(feed: "Feed", state: "Any", owner: dict) -> None:
    """Let a new feed go on from a `document` that belongs to `owner`, or raise ConfigError."""
    try:
        values, frame = _read(state, owner)
        if values:
            feed.resume(values, frame)
    except ConfigError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ConfigError("state is damaged (%s: %s)" % (type(error).__name__, error))


def _read(state: "Any", owner: dict) -> "tuple[dict, Frame]":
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
    for clock in ("time_s", "unix_s"):  # which `estimate` adds
        reading.number(clock, -_LARGEST, _LARGEST, 0)
    given = top.section("values", None)
    values = {name: _value(given.name(name), one) for name, one in given.values.items()}
    if values:
        given.numbers("soc", -1, 2, cells, cells)
        given.numbers("soc_sigma", 0, 1, cells, cells)
    if "sums" in state:
        _check_sums(values, top.section("sums", None).values)
    elif values:
        from ubms.library.unsummed import check

        check(values, owner)
    return values, frame


def _check_sums(values: dict, sums: dict) -> None:
    """Hold each value against its shape and sum. A checksum of the text would not survive another port."""
    for name in sorted(set(values) | set(sums)):
        if name not in values or name not in sums:
            raise ConfigError(
                "state is damaged: %s.%s is missing" % ("sums" if name in values else "values", name)
            )
        terms, shape, total = _weighted(values[name]), sums[name][:-1], sums[name][-1]
        if _shape(values[name]) != shape:
            raise ConfigError(
                "state is damaged: values.%s has the shape %s, not %s" % (name, _shape(values[name]), shape)
            )
        if not abs(sum(terms) - total) <= _SAME_SUM * sum(abs(term) for term in terms) + 1e-30:
            raise ConfigError("state is damaged: values.%s has been changed" % name)


def _shape(value: "Any") -> list:
    return list(getattr(value, "shape", ()))


def _weighted(value: "Any") -> list:
    """Return the numbers in a value, each times a weight that tells its place."""
    numbers = value.flatten().tolist() if _shape(value) else [value]
    return [number * (1 + place / len(numbers)) for place, number in enumerate(numbers)]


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
