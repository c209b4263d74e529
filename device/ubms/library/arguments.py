"""Checks of what a program gives the library, on a board or a desktop. Each raises ConfigError."""

from ubms import cell_file
from ubms.errors import ConfigError
from ubms.files.jsonfile import check_format
from ubms.files.schema import Section
from ubms.frame import HIGHEST_CELL_V, LOWEST_CELL_V
from ubms.methods import options

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.estimators.soh.charge_curve import Model

_MOST_CELLS = 1000  # far past any series string; it only keeps a slip from filling the memory
_VOLTS, _AMPS, _SHARE = (LOWEST_CELL_V, HIGHEST_CELL_V), (1e-4, 1e6), (0, 1)
_LIMITS = {
    "cell_min_v": _VOLTS,
    "cell_max_v": _VOLTS,
    "discharge_a": _AMPS,
    "charge_a": _AMPS,
    "soc_min": _SHARE,
    "soc_max": _SHARE,
}


def number(name: str, value: "Any", low: "float | None" = None, high: float = 0.0) -> float:
    """Return `value` as a float; it may be numpy's. Without a range, NaN passes."""
    try:
        if not isinstance(value, (str, bytes, bool)):
            result = float(value)
            if low is None or low <= result <= high:
                return result
    except (TypeError, OverflowError):
        pass
    allowed = "a number" if low is None else "a number from %g to %g" % (low, high)
    raise ConfigError("%s must be %s, not %s" % (name, allowed, repr(value)[:40]))


def count(name: str, cells: "Any") -> int:
    if number(name, cells, 1, _MOST_CELLS) % 1:
        raise ConfigError("%s must be a whole number, not %s" % (name, cells))
    return int(cells)


def flag(name: str, value: "Any") -> bool:
    if value not in (True, False):
        raise ConfigError("%s must be True or False, not %s" % (name, repr(value)[:40]))
    return bool(value)


def guess(soc: "Any") -> "float | None":
    return None if soc is None else number("soc", soc, 0, 1)


def dead_band_a(value: "Any", cell: "Cell") -> float:
    return number("dead_band_a", value, 0, cell.capacity_ah)


def cell_document(cell: "Any", capacity_ah: "Any") -> dict:
    """Return the checked cell file of a preset, a path or a dict, at the capacity asked for."""
    if capacity_ah is not None:
        capacity_ah = number("capacity_ah", capacity_ah)
    if isinstance(cell, dict):
        check_format(cell, "cell", cell_file.VERSION)
        return cell_file.rescale(cell_file.check(cell), capacity_ah)
    if hasattr(cell, "__fspath__"):
        cell = str(cell)
    if not isinstance(cell, str):
        raise ConfigError("cell must be a preset's name, a path or a dict, not %s" % repr(cell)[:40])
    if cell in cell_file.GENERIC and capacity_ah is None:
        raise ConfigError("%s has no capacity of its own: give yours as capacity_ah" % cell)
    return cell_file.rescale(cell_file.read(cell), capacity_ah)


def methods(estimator: "Any", identifier: "Any", given: "Any") -> dict:
    return options.check(
        {"soc": estimator, "identifier": identifier, "options": {} if given is None else given}
    )


def limits(given: "Any", cell: "Cell") -> dict:
    values = Section({} if given is None else given, "limits", _LIMITS).values
    checked = {"cell_min_v": cell.v_min, "cell_max_v": cell.v_max, "soc_min": 0.0, "soc_max": 1.0}
    for key, value in values.items():
        checked[key] = number("limits." + key, value, *_LIMITS[key])
    for low, high in (("cell_min_v", "cell_max_v"), ("soc_min", "soc_max")):
        if checked[low] >= checked[high]:
            raise ConfigError(
                "limits.%s (%g) must be below %s (%g)" % (low, checked[low], high, checked[high])
            )
    return checked


def soh_model(path: "Any", cell: "Cell") -> "Model | None":
    if path is None:
        return None
    from ubms.estimators.soh import model_file

    return model_file.load_for(str(path), cell.capacity_ah)
