"""The config of the dividers, the current sensor and the thermistors on any converter's inputs."""

from micropython import const

from ubms.errors import ConfigError
from ubms.files.schema import Section, is_number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.frontends.interfaces import Wanted
    from ubms.frontends.wiring import Wiring

START_UP_ONLY = True  # see hal.heap.unload

KEYS = ("taps", "current", "thermistors", "ntc")
INIT_ADVICE = "Set each tap's ratio to its divider's, and the current sensor's scale; then check the limits."

# Shares of an input's range. A reading this near its end counts as past it.
_TAP_MARGIN = const(0.005)  # a converter's gain error
_RAIL_MARGIN = const(
    0.02
)  # a sensor's output stops some tens of millivolts short of its supply and of ground
_INFINITY = float("inf")


def check(
    section: Section, wiring: "Wiring", most: int, keys: tuple, channel: "Callable", thermistor: "Callable"
) -> dict:
    """`channel` and `thermistor` check the converter's kind of input.

    `channel` takes a Section that may have `keys`, and returns a dict with "span_v": its lowest and highest.
    """
    taps = []
    for index, values in enumerate(section.items("taps", 0, most, [])):
        part = Section(values, "%s[%d]" % (section.name("taps"), index), keys + ("ratio",))
        tap = channel(part)
        _, top_v = tap["span_v"]
        tap["ratio"] = part.number("ratio", 0.1, 1000)
        tap["highest_v"] = top_v * (1 - _TAP_MARGIN)
        tap["cells"] = wiring.cells_below + index + 1
        taps.append(tap)
    source: dict = {"taps": taps, "cells": len(taps), "current": None}
    if taps:
        source["cell_range_v"] = (0.0, min(tap["highest_v"] * tap["ratio"] / tap["cells"] for tap in taps))
    sensor = section.section("current", keys + ("zero_v", "v_per_a", "range_a"), None)
    if sensor:
        source["current"] = channel(sensor)
        source["current_range_a"] = _check_sensor(sensor, source["current"])
    source["thermistors"] = section.items("thermistors", 0, most, [])
    for index, pin in enumerate(source["thermistors"]):
        thermistor("%s[%d]" % (section.name("thermistors"), index), pin)
    return source


def _check_sensor(section: Section, sensor: dict) -> "tuple[float, float]":
    """Add the sensor's values to those of its input, and return the currents that it can show."""
    sensor["zero_v"] = zero_v = section.number("zero_v", -6, 6, 0)
    sensor["v_per_a"] = v_per_a = section.get(
        "v_per_a",
        "a number from -100 to 100 other than 0",
        lambda value: is_number(value, -100, 100) and value,
    )
    range_a = section.number("range_a", 0.001, 100000, None) or _INFINITY
    bottom_v, top_v = sensor["span_v"]
    margin_v = _RAIL_MARGIN * top_v
    # A sensor that rests at one end of the input reads one way only: that end means no current.
    below_v, above_v = [
        room_v - margin_v if room_v > 2 * margin_v else 0.0 for room_v in (zero_v - bottom_v, top_v - zero_v)
    ]
    charge_v, discharge_v = (below_v, above_v) if v_per_a > 0 else (above_v, below_v)
    return -min(charge_v / abs(v_per_a), range_a), min(discharge_v / abs(v_per_a), range_a)


def hazards(source: dict, low_v: float, high_v: float) -> "list[str]":
    found = []
    for index, tap in enumerate(source["taps"]):
        _, top_v = tap["span_v"]
        input_v = tap["cells"] * high_v / tap["ratio"]
        if input_v > top_v:
            found.append("taps[%d] reaches %.2f V on an input for %g V" % (index, input_v, top_v))
    return found


def starter_taps(wanted: "Wanted", pins: tuple) -> "list[dict]":
    if wanted.cells > len(pins):
        raise ConfigError(
            "--source %s has inputs for %d cells here; the manual's wiring page shows more"
            % (wanted.kind, len(pins))
        )
    return [{"pin": pin, "ratio": 2.0 * (index + 1)} for index, pin in enumerate(pins[: wanted.cells])]
