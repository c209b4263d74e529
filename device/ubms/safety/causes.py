"""Finds the cell or the sensor behind a fault, and its value. Cells and thermistors count from 1."""

import time

from ubms.frame import HIGHEST_C, HIGHEST_CELL_V, LOWEST_C, LOWEST_CELL_V
from ubms.frontends.base import CELLS, CURRENT
from ubms.safety import faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ubms.frontends.base import FrontEnd
    from ubms.frontends.sampler import Readings
    from ubms.safety.faults import Rule
    from ubms.safety.state import Sensors, Trip

_INFINITY = float("inf")
_CHIP_OVERLOADS = ("chip_short_circuit", "chip_overcurrent")
_OVERLOADS = ("short_circuit", "discharge_over_current")


def _finite(value: "float | None") -> "float | None":
    """JSON has no NaN and no infinity."""
    return float(value) if value is not None and abs(value) < _INFINITY else None


def of_trip(trip: "Trip", rules: "dict[int, Rule]", front: "FrontEnd") -> "list[dict]":
    """Return the cause of each of a trip's faults, with the time and the pack's readings."""
    readings = trip.readings
    context = {
        "uptime_s": trip.uptime_ms / 1000,
        "clock_s": int(time.time()) if hasattr(time, "time") else None,
        "current_a": _finite(readings.current_a),
        "cell_v": [_finite(readings.low_v), _finite(readings.high_v)],
        "temperature_c": [_finite(readings.low_c), _finite(readings.high_c)],
    }
    found = [dict(cause(name, rules, readings, trip.sensors, front), **context) for name in trip.names]
    for chips_own in found:
        if chips_own["fault"] in _CHIP_OVERLOADS:
            for ours in found:  # which the chip's trip raises too, on the chip's evidence
                if ours["fault"] in _OVERLOADS:
                    ours.update({key: chips_own[key] for key in ("value", "saturated", "limit")})
    return found


def cause(
    name: str, rules: "dict[int, Rule]", readings: "Readings", sensors: "Sensors", front: "FrontEnd"
) -> dict:
    number: int | None = None
    value: float | None = None
    span = None
    if name.endswith("voltage"):
        sensor, value, span = (
            "cell",
            readings.high_v if "over" in name else readings.low_v,
            front.cell_range_v,
        )
        number = _nearest(sensors.cell_v, value)
    elif name.endswith("temperature"):
        sensor, value = "thermistor", readings.high_c if "over" in name else readings.low_c
        number = _nearest(sensors.temperatures_c, value)
    elif name == "stale":
        sensor = "current" if readings.stale & CURRENT else "cell" if readings.stale & CELLS else "thermistor"
    elif name == "implausible":
        if readings.implausible & CURRENT:
            sensor, value = "current", sensors.current_a
        elif readings.implausible & CELLS:
            sensor, (number, value) = "cell", _outside(sensors.cell_v, LOWEST_CELL_V, HIGHEST_CELL_V)
        else:
            sensor, (number, value) = "thermistor", _outside(sensors.temperatures_c, LOWEST_C, HIGHEST_C)
    elif name in ("chip_alert", "chip_failure", "chip_precharge", "chip_watchdog"):
        sensor = "chip"
    else:
        sensor, value, span = "current", readings.current_a, front.current_range_a
    saturated = value is not None and abs(value) == _INFINITY
    if saturated and span and value:
        value = max(span) if value > 0 else min(span)
    rule = rules.get(faults.bit_of(name))
    limit = rule.limit if rule else front.chip_limit(name)
    if name in _CHIP_OVERLOADS and not (limit and value and value >= limit):
        value, saturated = limit, True  # the chip cut the current before it could be measured
    return {
        "fault": name,
        "sensor": sensor,
        "cell": number if sensor == "cell" else None,
        "thermistor": number if sensor == "thermistor" else None,
        "value": _finite(value),
        "saturated": saturated,
        "limit": _finite(limit),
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
