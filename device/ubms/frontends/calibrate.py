"""What ubms.calibrate() does: it averages the readings, and solves for the constants of `calibration`."""

from micropython import const
from ulab import numpy as np

from ubms.errors import ConfigError
from ubms.files.schema import is_number
from ubms.frontends.calibration import LARGEST_ZERO_A, is_current_suspect, save, suspect_cells
from ubms.frontends.front_end import Combined

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ubms.frontends.base import FrontEnd

_SAMPLES = const(200)


def match_meter(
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
    if current_a is not None and front.current_range_a == (0.0, 0.0):
        raise ConfigError("not calibrated: no source measures current")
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
        is_suspect = is_current_suspect(constants, front.current_source)
        if is_suspect or not is_number(zero_a, -LARGEST_ZERO_A, LARGEST_ZERO_A):
            raise _refusal("the current", read_a, current_a, "the sign, the wiring, and the shunt or sensor")
    zeros_v, gains = constants["cell_zero_v"], constants["cell_gain"]
    for cell, volts in enumerate(true_v):
        if volts is not None:
            zeros_v[cell], gains[cell] = _solve(read_v[cell], volts, zeros_v[cell], gains[cell])
    suspects = suspect_cells(constants, front.voltmeters)
    for cell, volts in enumerate(true_v):
        if volts is not None and (cell in suspects or not is_number(zeros_v[cell], -1, 1)):
            raise _refusal("cell %d" % (cell + 1), read_v[cell], volts, "the wiring, and any ratio")
    front.calibrate(constants)
    save(path, constants)
    return _copy_of_constants(front)


def _copy_of_constants(front: Combined) -> dict:
    if not front.correction:
        zeros_v, gains = [0.0] * front.cells, [1.0] * front.cells
        return {"current_zero_a": 0.0, "current_gain": 1.0, "cell_zero_v": zeros_v, "cell_gain": gains}
    constants = front.correction.constants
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
