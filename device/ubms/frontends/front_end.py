"""Builds the front end from checked sources, importing only the drivers that they name."""

from ubms.errors import ConfigError
from ubms.frontends import calibration, drivers
from ubms.frontends.combined import Combined
from ubms.frontends.source import Place
from ubms.frontends.sources import ranges
from ubms.frontends.wiring import open_bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.source import Source


def build(sources: list, cells: int, limits: dict, calibration_path: "str | None" = None) -> Combined:
    """Open the buses and pins. No chip is spoken to until the first read. `limits` are as in Place."""
    constants = calibration.load(calibration_path, cells) if calibration_path else None
    built: list[Source] = []
    buses: dict = {}
    try:
        for number, settings in enumerate(sources):
            place = Place(number, open_bus(settings, buses), [one for one in built if one.cells], limits)
            built.append(drivers.driver(settings["type"])(settings, place))
    except (ValueError, OSError) as error:
        for bus in buses.values():
            bus.close()
        raise ConfigError("sources[%d]: this board cannot use these pins or this bus: %s" % (number, error))
    front = Combined(built, ranges(sources), limits)
    if constants:
        calibration.apply(front, constants)
    return front
