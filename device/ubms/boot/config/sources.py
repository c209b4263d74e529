"""Checks the config's "sources" without touching any hardware, and fills in the defaults."""

from ubms.boot.config.wiring import Wiring
from ubms.errors import ConfigError
from ubms.files.schema import Section, wrong
from ubms.frontends import drivers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TYPES = tuple(sorted(drivers.MODULES))

_MOST_SOURCES = 8


def check(sources: "Any", cells: int, pins: "dict | None" = None) -> list:
    """Return the checked sources. `pins` maps the config's other keys to the pins or UARTs that they use.

    Each source gains "name", "has_current" and what its driver's `check` returns.
    """
    if not isinstance(sources, list) or not 1 <= len(sources) <= _MOST_SOURCES:
        raise wrong("sources", "a list in [ ] of 1 to %d items" % _MOST_SOURCES, sources)
    wiring = Wiring()
    for key, pin in (pins or {}).items():
        kind = "uart id" if key.endswith(".uart") else "spi id" if key.endswith(".spi.id") else "pin"
        wiring.claim(key, pin, kind)
    checked = [_source(source, "sources[%d]" % index, wiring) for index, source in enumerate(sources)]

    if any(source["has_current"] and "is_bms" not in source for source in checked):
        for source in checked:  # a meter of its own is better than the BMS's
            source["has_current"] = source["has_current"] and "is_bms" not in source
    meters = sum(source["has_current"] for source in checked)
    if meters > 1:
        raise ConfigError(
            'only one of the sources may measure current (have "shunt_ohm" or "current"), not %d' % meters
        )
    measured = sum(source["cells"] for source in checked)
    if measured != cells:
        raise ConfigError(
            'cells is %d, but the sources\' "cells" and "taps" add up to %d' % (cells, measured)
        )
    return checked


def ranges(sources: list) -> tuple:
    """Return the lowest and highest current that can be measured, and the same for every cell."""
    meters = [source["current_range_a"] for source in sources if source["has_current"]]
    lowest_v, highest_v = zip(*[source["cell_range_v"] for source in sources if source["cells"]])
    return meters[0] if meters else (0.0, 0.0), (max(lowest_v), min(highest_v))


def _source(values: "Any", where: str, wiring: Wiring) -> dict:
    kind = Section(values, where, None).choice("type", TYPES)
    driver = drivers.driver(kind)
    source = driver.check(Section(values, where, ("type",) + driver.keys), wiring)
    source["type"] = kind
    source["name"] = "%s (%s)" % (where, kind)
    source["has_current"] = "current_range_a" in source
    wiring.add_cells(source["cells"])
    if not (source["has_current"] or source["cells"] or source.get("thermistors")):
        raise ConfigError('%s measures nothing: give it "taps", "current" or "thermistors"' % where)
    return source
