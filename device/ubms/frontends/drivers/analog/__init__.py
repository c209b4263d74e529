"""Dividers, a current sensor and thermistors on any converter's inputs."""

from micropython import const
from ulab import numpy as np

from ubms.files.schema import Section, is_number
from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE
from ubms.frontends.source import INFINITY, NAN, Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.frontends.source import Place, Wiring

# Read every 10 ms, ripple at 100 Hz is always met at the same phase, and may read as nothing. At 9 ms, or
# at 18, 27 or 36, the readings go round the cycle of 50, 60, 100 and 120 Hz in an eighth of a second.
_SAMPLING_TICK_MS = const(9)
# Shares of an input's range. A reading this near its end counts as past it.
_TAP_MARGIN = const(0.005)  # a converter's gain error
_RAIL_MARGIN = const(0.02)  # a sensor's output stops some tens of millivolts short of either rail


def check_inputs(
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
    settings: dict = {"taps": taps, "cells": len(taps), "current": None}
    if taps:
        settings["cell_range_v"] = (0.0, min(tap["highest_v"] * tap["ratio"] / tap["cells"] for tap in taps))
    sensor = section.section("current", keys + ("zero_v", "v_per_a", "range_a"), None)
    if sensor:
        settings["current"] = channel(sensor)
        settings["current_range_a"] = _check_sensor(sensor, settings["current"])
    settings["thermistors"] = section.items("thermistors", 0, most, [])
    for index, pin in enumerate(settings["thermistors"]):
        thermistor("%s[%d]" % (section.name("thermistors"), index), pin)
    return settings


def _check_sensor(section: Section, sensor: dict) -> "tuple[float, float]":
    """Add the sensor's values to those of its input, and return the currents that it can show."""
    sensor["zero_v"] = zero_v = section.number("zero_v", -6, 6, 0)
    sensor["v_per_a"] = v_per_a = section.get(
        "v_per_a",
        "a number from -100 to 100 other than 0",
        lambda value: is_number(value, -100, 100) and value,
    )
    range_a = section.number("range_a", 0.001, 100000, None) or INFINITY
    bottom_v, top_v = sensor["span_v"]
    margin_v = _RAIL_MARGIN * top_v
    # A sensor that rests at one end of the input reads one way only: that end means no current.
    below_v, above_v = [
        room_v - margin_v if room_v > 2 * margin_v else 0.0 for room_v in (zero_v - bottom_v, top_v - zero_v)
    ]
    charge_v, discharge_v = (below_v, above_v) if v_per_a > 0 else (above_v, below_v)
    return -min(charge_v / abs(v_per_a), range_a), min(discharge_v / abs(v_per_a), range_a)


class Analog(Source):
    """Each `store` method takes volts at the inputs, and returns the bit to yield."""

    keys: "tuple[str, ...]" = ("taps", "current", "thermistors", "ntc")
    cell_tolerance = 0.06  # 1 % resistors, and a supply as the reference

    @staticmethod
    def hazards(settings: dict, low_v: float, high_v: float) -> "list[str]":
        found = []
        for index, tap in enumerate(settings["taps"]):
            _, top_v = tap["span_v"]
            input_v = tap["cells"] * high_v / tap["ratio"]
            if input_v > top_v:
                found.append("taps[%d] reaches %.2f V on an input for %g V" % (index, input_v, top_v))
        return found

    def __init__(self, settings: dict, place: "Place") -> None:
        super().__init__(settings, place)
        self.below = place.below
        self.sensor = settings["current"]
        if self.sensor:
            self.tick_ms = _SAMPLING_TICK_MS
            lowest_a, highest_a = settings["current_range_a"]
            self.saturation_a = (lowest_a or -INFINITY, highest_a or INFINITY)  # a one-way sensor rests at 0
        self.dividers = [(tap["ratio"], tap["highest_v"]) for tap in settings["taps"]]
        self.ntc = settings["ntc"]
        if settings["thermistors"]:
            from ubms.frontends.drivers.ntc import celsius

            self.celsius = celsius
            self.temperatures_c = [NAN] * len(settings["thermistors"])

    def store_current(self, volts: float) -> int:
        current_a = (volts - self.sensor["zero_v"]) / self.sensor["v_per_a"]
        lowest_a, highest_a = self.saturation_a
        self.current_a = current_a if lowest_a < current_a < highest_a else current_a * INFINITY
        return CURRENT

    def store_taps(self, volts: "list[float]") -> int:
        """Every tap is measured from the pack's negative end, so a cell is the step from the tap below."""
        below_v = 0.0
        for source in self.below:
            below_v += np.sum(source.cell_v)
        cell_v = []
        for input_v, (ratio, highest_v) in zip(volts, self.dividers):
            if input_v < highest_v:
                tap_v = input_v * ratio
                cell_v.append(tap_v - below_v if below_v < INFINITY else NAN)
            else:
                tap_v = INFINITY
                cell_v.append(tap_v)
            below_v = tap_v
        self.cell_v = np.array(cell_v)
        return CELLS

    def store_thermistors(self, volts: "list[float]") -> int:
        self.temperatures_c = self.celsius(self.ntc, np.array(volts))
        return TEMPERATURE
