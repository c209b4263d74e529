"""A calibration, its file, and how it is applied to the current and to each cell.

    true = (reading - zero) * gain

`calibrate` finds the constants.
"""

import json
import os

from micropython import const
from ulab import numpy as np

from ubms.errors import ConfigError
from ubms.files import jsonfile
from ubms.files.schema import Section

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.source import Source
    from ubms.numeric import Array

_KEYS = ("current_zero_a", "current_gain", "cell_zero_v", "cell_gain")
# A file with more than this is damaged.
_LOWEST_GAIN, _HIGHEST_GAIN = 0.75, 1.25
_LARGEST_ZERO_V = 0.5
LARGEST_ZERO_A = 100
# More than this, or than a source's tolerances, is a mistake in the wiring, the config or the value given.
_ZERO_SHARE_OF_RANGE = const(0.05)
_JUDGED_AT_V = const(4.0)  # a cell's zero and gain together
# How far inside a trip level a suspect cell's own reading starts to count. These are protection's usual
# distances to recovery and a little more, so that a fault also ends by the reading that raised it.
_BELOW_OVER_VOLTAGE_V = const(0.2)
_ABOVE_UNDER_VOLTAGE_V = const(0.35)
_SHARE_OF_OVER_CURRENT = const(0.75)
_FAR_V = const(100.0)  # from any cell's voltage


def load(path: str, cells: int) -> dict:
    document = jsonfile.load(path, "calibration")
    try:
        section = Section(document, "", _KEYS + ("format", "version"))
        return {
            "current_zero_a": section.number("current_zero_a", -LARGEST_ZERO_A, LARGEST_ZERO_A),
            "current_gain": section.number("current_gain", _LOWEST_GAIN, _HIGHEST_GAIN),
            "cell_zero_v": section.numbers("cell_zero_v", -_LARGEST_ZERO_V, _LARGEST_ZERO_V, cells, cells),
            "cell_gain": section.numbers("cell_gain", _LOWEST_GAIN, _HIGHEST_GAIN, cells, cells),
        }
    except ConfigError as error:
        raise ConfigError("%s: %s; delete the file to calibrate afresh" % (path, error))


def save(path: str, constants: dict) -> None:
    document = {"format": "ubms-calibration", "version": 1}
    document.update(constants)
    text = json.dumps(document)
    try:
        with open(path + ".new", "w") as file:
            file.write(text)
        getattr(os, "replace", os.rename)(path + ".new", path)  # on Windows, rename will not overwrite
    except OSError as error:
        raise ConfigError(
            "calibrated until the next start, but cannot write %s (%s): %s" % (path, error, text)
        )


def is_current_suspect(constants: dict, meter: "Source") -> bool:
    lowest_a, highest_a = meter.current_range_a
    largest_zero_a = _ZERO_SHARE_OF_RANGE * max(highest_a, -lowest_a)
    is_gain_far = abs(constants["current_gain"] - 1) > meter.current_tolerance
    return is_gain_far or abs(constants["current_zero_a"]) > largest_zero_a


def suspect_cells(constants: dict, voltmeters: "list[Source]") -> "list[int]":
    tolerances = [source.cell_tolerance for source in voltmeters for _ in range(source.cells)]
    suspects = []
    for cell, tolerance in enumerate(tolerances):
        zero_v, gain = constants["cell_zero_v"][cell], constants["cell_gain"][cell]
        error_v = (_JUDGED_AT_V - zero_v) * gain - _JUDGED_AT_V
        if max(abs(error_v), abs(zero_v)) > tolerance * _JUDGED_AT_V:
            suspects.append(cell)
    return suspects


class Correction:
    """A suspect correction is larger than its sensor can be wrong by: either it or the config is mistaken.

    It is applied, but near a trip level the reading counts instead if that is nearer still.
    """

    def __init__(self, constants: dict, meter: "Source", voltmeters: "list[Source]", levels: dict) -> None:
        self.constants = constants
        self.zero_a, self.gain_a = constants["current_zero_a"], constants["current_gain"]
        self.zero_v, self.gain_v = np.array(constants["cell_zero_v"]), np.array(constants["cell_gain"])
        self.suspect_current = is_current_suspect(constants, meter)
        self.suspect_cells = suspect_cells(constants, voltmeters)
        if self.suspect_cells:  # each cell's own reading counts above high_v and below low_v
            self.high_v, self.low_v = self.gain_v * 0.0 + _FAR_V, self.gain_v * 0.0 - _FAR_V
            for cell in self.suspect_cells:
                self.high_v[cell] = levels["cell_max_v"] - _BELOW_OVER_VOLTAGE_V
                self.low_v[cell] = levels["cell_min_v"] + _ABOVE_UNDER_VOLTAGE_V
        self.discharge_a = _SHARE_OF_OVER_CURRENT * levels.get("discharge_a", 0)
        self.charge_a = -_SHARE_OF_OVER_CURRENT * levels.get("charge_a", 0)

    def current_a(self, read_a: float) -> float:
        current_a = (read_a - self.zero_a) * self.gain_a
        if self.suspect_current:
            if read_a > self.discharge_a:
                return max(current_a, read_a)
            if read_a < self.charge_a:
                return min(current_a, read_a)
        return current_a

    def cell_v(self, read_v: "Array") -> "Array":
        cell_v = (read_v - self.zero_v) * self.gain_v
        if self.suspect_cells:
            cell_v = np.maximum(cell_v, read_v - (read_v < self.high_v) * _FAR_V)
            cell_v = np.minimum(cell_v, read_v + (read_v > self.low_v) * _FAR_V)
        return cell_v

    def notes(self) -> "list[str]":
        names = ["the current"] * self.suspect_current + ["cell %d" % (n + 1) for n in self.suspect_cells]
        if not names:
            return []
        return [
            "UNSAFE: the calibration of %s is suspect: it corrects more than the sensor can be wrong by. "
            "Near a limit, the worse of the corrected and the plain reading counts. "
            "Calibrate again, or delete calibration.json" % ", ".join(names)
        ]
