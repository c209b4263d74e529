"""Zero and gain of the current and of each cell: true = (reading - zero) * gain."""

import json
import os

from micropython import const
from ulab import numpy as np

from ubms.errors import ConfigError
from ubms.files import jsonfile
from ubms.files.schema import Section, is_number
from ubms.frontends.combined import Combined

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ubms.frontends.base import FrontEnd

_KEYS = ("current_zero_a", "current_gain", "cell_zero_v", "cell_gain")
_SAMPLES = 200
# A file with more than this is damaged.
_LOWEST_GAIN, _HIGHEST_GAIN = 0.75, 1.25
_LARGEST_ZERO_V = 0.5
_LARGEST_ZERO_A = 100
# More than this, or than a source's tolerances, is a mistake in the wiring, the config or the value given.
_ZERO_SHARE_OF_RANGE = const(0.05)
_JUDGED_AT_V = const(4.0)  # a cell's zero and gain together


def load(path: str, cells: int) -> "dict | None":
    """Return the constants, or None if none were saved."""
    if _exists(path):
        return _read(path, cells)
    try:
        return _read(path + ".new", cells)  # FAT deletes the old file before it renames the new one
    except ConfigError:
        return None


def apply(front: Combined, constants: dict) -> None:
    from ubms.frontends.correction import Correction

    cells = [cell for cell in range(front.cells) if _is_cell_suspect(front, constants, cell)]
    front.calibrate(Correction(constants, front.levels, _is_current_suspect(front, constants), cells))


def _is_current_suspect(front: Combined, constants: dict) -> bool:
    lowest_a, highest_a = front.current_range_a
    largest_zero_a = _ZERO_SHARE_OF_RANGE * max(highest_a, -lowest_a)
    is_gain_far = abs(constants["current_gain"] - 1) > front.current_source.current_tolerance
    return is_gain_far or abs(constants["current_zero_a"]) > largest_zero_a


def _cell_tolerance(front: Combined, cell: int) -> float:
    for source in front.voltmeters:
        if cell < source.cells:
            break
        cell -= source.cells
    return source.cell_tolerance


def _is_cell_suspect(front: Combined, constants: dict, cell: int) -> bool:
    zero_v, gain = constants["cell_zero_v"][cell], constants["cell_gain"][cell]
    error_v = (_JUDGED_AT_V - zero_v) * gain - _JUDGED_AT_V
    return max(abs(error_v), abs(zero_v)) > _cell_tolerance(front, cell) * _JUDGED_AT_V


def calibrate(
    front: "FrontEnd", path: str, idle: "Callable[[], object]", current_a: "Any" = None, cell_v: "Any" = None
) -> dict:
    """Make the readings agree with a meter's; apply, save and return the constants.

    A true value of 0 sets the zero, and any other the gain. cell_v is one value for all cells, or
    a list with None for those to leave. `idle` lets about 10 ms pass while the loop runs on.
    With no values, this only returns the constants.
    """
    if not isinstance(front, Combined):
        raise ConfigError("the simulated pack cannot be calibrated")
    cells = front.cells
    true_v = list(cell_v) if isinstance(cell_v, (list, tuple)) else [cell_v] * cells
    if current_a is not None and not is_number(current_a, -1e4, 1e4):
        raise ConfigError("current_a must be a number of amperes, positive on discharge")
    if len(true_v) != cells or not all(volts is None or is_number(volts, 0, 5) for volts in true_v):
        raise ConfigError("cell_v must be a voltage from 0 to 5, or a list of %d of them" % cells)
    constants = _copy_of_constants(front)
    if current_a is None and cell_v is None:
        return constants

    read_a, read_v = _average(front, idle)
    if current_a is not None:
        if not current_a and front.dead_band_a:
            raise ConfigError("not calibrated: a BMS shows no current below its dead band, so it has no zero")
        zero_a, gain = _solve(read_a, current_a, constants["current_zero_a"], constants["current_gain"])
        constants["current_zero_a"], constants["current_gain"] = zero_a, gain
        if not is_number(zero_a, -_LARGEST_ZERO_A, _LARGEST_ZERO_A) or _is_current_suspect(front, constants):
            raise _refusal("the current", read_a, current_a, "the sign, the wiring, and the shunt or sensor")
    zeros_v, gains = constants["cell_zero_v"], constants["cell_gain"]
    for cell, volts in enumerate(true_v):
        if volts is not None:
            zeros_v[cell], gains[cell] = _solve(read_v[cell], volts, zeros_v[cell], gains[cell])
            if not is_number(zeros_v[cell], -1, 1) or _is_cell_suspect(front, constants, cell):
                raise _refusal("cell %d" % (cell + 1), read_v[cell], volts, "the wiring, and any ratio")
    apply(front, constants)
    _save(path, constants)
    return _copy_of_constants(front)


def _copy_of_constants(front: Combined) -> dict:
    plain = dict(zip(_KEYS, (0.0, 1.0, [0.0] * front.cells, [1.0] * front.cells)))
    constants = front.correction.constants if front.correction else plain
    return {key: list(value) if isinstance(value, list) else value for key, value in constants.items()}


def _average(front: Combined, idle: "Callable[[], object]") -> tuple:
    """Return the mean current and cell voltages as the sources give them, before calibration."""
    errors = front.errors
    total_a, total_v = 0.0, np.zeros(front.cells)
    for _ in range(_SAMPLES):
        idle()
        total_a += front.current_source.current_a
        total_v += front.raw_v
    if front.errors != errors:
        raise ConfigError("not calibrated: reading failed meanwhile (%s)" % front.last_error)
    return total_a / _SAMPLES, total_v / _SAMPLES


def _solve(reading: float, true: float, zero: float, gain: float) -> tuple:
    """Return the new zero and gain. A reading that is not finite gives a zero that is not a number."""
    if not true or reading - reading:
        return reading, gain
    return zero, true / (reading - zero) if reading != zero else 0.0


def _refusal(name: str, reading: float, true: float, suspects: str) -> ConfigError:
    return ConfigError(
        "not calibrated: %s reads %g, too far from %g; check that value, then check %s in the config"
        % (name, reading, true, suspects)
    )


def _exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def _read(path: str, cells: int) -> dict:
    document = jsonfile.load(path, "calibration")
    try:
        section = Section(document, "", _KEYS + ("format", "version"))
        return {
            "current_zero_a": section.number("current_zero_a", -_LARGEST_ZERO_A, _LARGEST_ZERO_A),
            "current_gain": section.number("current_gain", _LOWEST_GAIN, _HIGHEST_GAIN),
            "cell_zero_v": section.numbers("cell_zero_v", -_LARGEST_ZERO_V, _LARGEST_ZERO_V, cells, cells),
            "cell_gain": section.numbers("cell_gain", _LOWEST_GAIN, _HIGHEST_GAIN, cells, cells),
        }
    except ConfigError as error:
        raise ConfigError("%s: %s; delete the file to calibrate afresh" % (path, error))


def _save(path: str, constants: dict) -> None:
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
