"""Checks the config's "sources" without touching any hardware, and fills in the defaults."""

from ubms.errors import ConfigError
from ubms.files.schema import Section, wrong
from ubms.frontends import drivers, hazards
from ubms.frontends.wiring import Wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TYPES = tuple(sorted(drivers.FOLDERS))

_MOST_SOURCES = 8


def can_balance(kind: str) -> bool:
    return drivers.driver(kind).can_balance


def check(sources: "Any", cells: int, pins: "dict | None" = None) -> list:
    """Return the checked sources. `pins` maps the config's other keys to the pins or UARTs that they use.

    Each source gains "name", "has_current" and what `interfaces.Setup.check` lists.
    """
    if not isinstance(sources, list) or not 1 <= len(sources) <= _MOST_SOURCES:
        raise wrong("sources", "a list in [ ] of 1 to %d items" % _MOST_SOURCES, sources)
    wiring = Wiring()
    for key, pin in (pins or {}).items():
        wiring.claim(key, pin, "uart id" if key.endswith(".uart") else "pin")
    checked = [_source(source, "sources[%d]" % index, wiring) for index, source in enumerate(sources)]

    if any(source["has_current"] and "is_bms" not in source for source in checked):
        for source in checked:  # a meter of its own is better than the BMS's
            source["has_current"] = source["has_current"] and "is_bms" not in source
    meters = sum(source["has_current"] for source in checked)
    if meters != 1:
        raise ConfigError(
            'exactly one of the sources must measure current (have "shunt_ohm" or "current"), not %d' % meters
        )
    measured = sum(source["cells"] for source in checked)
    if measured != cells:
        raise ConfigError(
            'cells is %d, but the sources\' "cells" and "taps" add up to %d' % (cells, measured)
        )
    return checked


def ranges(checked: list) -> tuple:
    """Return the lowest and highest current that can be measured, and the same for every cell."""
    (current_range_a,) = [source["current_range_a"] for source in checked if source["has_current"]]
    lowest_v, highest_v = zip(*[source["cell_range_v"] for source in checked if source["cells"]])
    return current_range_a, (max(lowest_v), min(highest_v))


def warnings(checked: list, levels: dict) -> "list[str]":
    """Say what is unsafe about these sources, where protection trips at `levels` (see `hazards`)."""
    return [
        "UNSAFE: " + text for text in hazards.to_chips(checked, levels) + hazards.to_pack(checked, levels)
    ]


def switched(checked: list) -> "list[dict]":
    """Return what `shutdown.turn_off` needs to reach each chip with FETs or bleeders. JSON can hold it."""
    return [
        drivers.setup(source["type"]).reach(source)  # type: ignore[attr-defined]
        for source in checked
        if drivers.driver(source["type"]).has_fets or can_balance(source["type"])
    ]


def _source(values: "Any", where: str, wiring: Wiring) -> dict:
    kind = Section(values, where, None).choice("type", TYPES)
    chip = drivers.setup(kind)
    source = chip.check(Section(values, where, ("type",) + chip.KEYS), wiring)
    source["type"] = kind
    source["name"] = "%s (%s)" % (where, kind)
    source["has_current"] = "current_range_a" in source
    wiring.add_cells(source["cells"])
    if not (source["has_current"] or source["cells"] or source.get("thermistors")):
        raise ConfigError('%s measures nothing: give it "taps", "current" or "thermistors"' % where)
    return source
