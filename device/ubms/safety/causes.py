"""Finds the cell or the sensor behind a fault, and its value. Cells and thermistors count from 1."""

from ubms.frame import HIGHEST_C, HIGHEST_CELL_V, LOWEST_C, LOWEST_CELL_V
from ubms.frontends.base import CELLS, CURRENT
from ubms.safety import faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ubms.frontends.base import FrontEnd
    from ubms.safety.delays import Rule

_INFINITY = float("inf")


def finite(value: "float | None") -> "float | None":
    """JSON has no NaN and no infinity."""
    return float(value) if value is not None and abs(value) < _INFINITY else None


def cause(name: str, rules: "dict[int, Rule]", readings: tuple, sensors: tuple, front: "FrontEnd") -> dict:
    """`readings` is Sampler.latest, and `sensors` the front end's current, cells and temperatures then."""
    read_a, cell_v, temperatures_c = sensors
    current_a, low_v, high_v, low_c, high_c, bad, current_ms, cells_ms, _ = readings
    number: int | None = None
    value: float | None = None
    span = None
    if name.endswith("voltage"):
        sensor, value, span = "cell", high_v if "over" in name else low_v, front.cell_range_v
        number = _nearest(cell_v, value)
    elif name.endswith("temperature"):
        sensor, value = "thermistor", high_c if "over" in name else low_c
        number = _nearest(temperatures_c, value)
    elif name == "stale":
        sensor = "current" if current_ms < 0 else "cell" if cells_ms < 0 else "thermistor"
    elif name == "implausible":
        if bad & CURRENT:
            sensor, value = "current", read_a
        elif bad & CELLS:
            sensor, (number, value) = "cell", _outside(cell_v, LOWEST_CELL_V, HIGHEST_CELL_V)
        else:
            sensor, (number, value) = "thermistor", _outside(temperatures_c, LOWEST_C, HIGHEST_C)
    elif name in ("chip_alert", "chip_failure"):
        sensor = "chip"
    else:
        sensor, value, span = "current", current_a, front.current_range_a
    saturated = value is not None and abs(value) == _INFINITY
    if saturated and span and value:
        value = max(span) if value > 0 else min(span)
    rule = rules.get(getattr(faults, name.upper(), 0))
    return {
        "fault": name,
        "sensor": sensor,
        "cell": number if sensor == "cell" else None,
        "thermistor": number if sensor == "thermistor" else None,
        "value": finite(value),
        "saturated": saturated,
        "limit": finite(rule.limit) if rule else None,
    }


def _nearest(values: "Iterable[float]", wanted: float) -> "int | None":
    nearest, least = None, _INFINITY
    for number, value in enumerate(values, 1):
        distance = 0.0 if value == wanted else abs(value - wanted)
        if distance < least:
            nearest, least = number, distance
    return nearest


def _outside(values: "Iterable[float]", lowest: float, highest: float) -> tuple:
    for number, value in enumerate(values, 1):
        if not lowest < value < highest:
            return number, value
    return None, None
