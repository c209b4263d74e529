"""Builds the front end of a real pack from the config's sources, and the board's calibration."""

from ubms.boot.last_known import exists
from ubms.errors import ConfigError
from ubms.frontends import drivers
from ubms.frontends.front_end import Combined
from ubms.frontends.source import Place, open_bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.source import Source


def build(sources: list, ranges: tuple, limits: dict, constants: "dict | None" = None) -> Combined:
    """Open the checked sources' buses and pins. No chip is spoken to until the first read.

    `ranges` are of the current and of a cell, `limits` as in Place, and `constants` those of a calibration.
    """
    built: list[Source] = []
    buses: dict = {}
    try:
        for settings in sources:
            place = Place(open_bus(settings, buses), [one for one in built if one.cells], limits)
            built.append(drivers.driver(settings["type"])(settings, place))
    except (ValueError, OSError) as error:
        for bus in buses.values():
            bus.close()
        raise ConfigError(
            "sources[%d]: this board cannot use these pins or this bus: %s" % (len(built), error)
        )
    if not any(source.has_current for source in built):
        from ubms.frontends.no_current import NoCurrent

        built.append(NoCurrent())
    front = Combined(built, ranges, limits)
    if constants:
        front.calibrate(constants)
    return front


def saved_calibration(path: str, cells: int) -> "dict | None":
    """Return the saved constants, if any. A board that has none never loads the code for them."""
    draft = path + ".new"  # FAT deletes the old file before it renames the new one
    if not (exists(path) or exists(draft)):
        return None
    from ubms.frontends import calibration

    if exists(path):
        return calibration.load(path, cells)
    try:
        return calibration.load(draft, cells)
    except ConfigError:  # the power failed while the first calibration was being written
        return None
