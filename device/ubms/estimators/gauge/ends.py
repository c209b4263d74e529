"""The ends of a charge, a discharge and a load, which each show one state however wrong the model.

Full and empty show the SOC, and a rest the sensor's offset.
"""

from micropython import const
from ulab import numpy as np

from ubms.estimators.gauge.drift import widened
from ubms.estimators.gauge.states import FAST, OFFSET, SOC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.filter import Due
    from ubms.estimators.gauge.states import Belief
    from ubms.numeric import Array

_READING_S = const(20)  # the most that one reading counts for, so that no glitch is an end
_SURPRISE_SIGMAS = const(3)  # a larger one moves the SOC, and not what was learned

_FULL_V = const(0.015)  # from v_max: chargers and sensors differ by that much
_FULL_C = const(0.07)  # chargers end at C/20 or a little above
_TRICKLE_C = const(0.002)  # less may be the sensor's noise
_FULL_S = const(60)
_FULL_SIGMA = const(0.0084)  # chargers' ends differ by about a point
FIRST_S = const(81)  # a cell that is held full for longer has no more to teach

_EMPTY_V = const(0.03)  # from v_min
_KNEE_V = const(0.5)  # above v_min, where a cell must have been for _EMPTY_S
_EMPTY_S = const(40)
_LEAST_STRAIN = const(0.02)  # a strain is a C-rate times a typical cell's resistance over that at 25 degC
_MOST_STRAIN = const(1.5)  # under more, a cell can reach v_min with much charge left
_EMPTY_SIGMA = const(0.005)
_SIGMA_OF_STRAIN = const(0.01)
_DROP_FEARED = const(1.5)  # times the model's

_REST_C = const(0.045)  # a larger reading is no offset
_STEADY_C = const(0.004)  # from the last minute's mean, which takes some minutes after a load
_ENDED_C = const(0.02)  # by which the mean of those minutes must be higher
_REST_SIGMA = const(0.001)
_SIGMA_OF_READING = const(0.5)  # the standby load may be larger than what is read


def reached(cell: "Cell", belief: "Belief", due: "Due", held_s: "Array") -> "tuple | None":
    """Return None far from all, and else (held_s, 1.0 for each cell at one, a state, its value and sigma).

    `held_s` is how long each cell has looked full, or minus how long it has been near empty.
    """
    x, cell_v, more_s = belief.x, due.conditions.cell_v, min(due.span_s, _READING_S)
    if belief.load.activity_c < _FULL_C and np.max(cell_v) > cell.v_max - _FULL_V:
        looks = (cell_v > cell.v_max - _FULL_V) * 1.0
        if due.current_c is not None:  # else the trickle is within the dead band
            trickle_c = x[OFFSET] - due.current_c
            looks *= ((trickle_c > _TRICKLE_C) & (trickle_c < _FULL_C)) * 1.0
        held_s = (np.maximum(looks * held_s, 0.0) + looks * more_s) * due.valid
        return held_s, (held_s >= _FULL_S) * 1.0, SOC, 1.0, _FULL_SIGMA
    if due.strain < _LEAST_STRAIN or np.min(cell_v) > cell.v_min + _KNEE_V:
        return _at_rest(belief, due)
    looks = (cell_v < cell.v_min + _KNEE_V) * 1.0
    held_s = np.minimum(looks * held_s, 0.0) - looks * due.valid * more_s
    if due.strain > _MOST_STRAIN or np.min(cell_v) > cell.v_min + _EMPTY_V:
        return held_s, 0.0, SOC, 0.0, 0.0
    drop_v = np.maximum(x[FAST], 1.0) * (_DROP_FEARED * due.conditions.offset_v * due.current_c)
    most, sigma = cell.soc_at(cell_v + drop_v), _EMPTY_SIGMA + _SIGMA_OF_STRAIN * due.strain
    empty = (held_s <= -_EMPTY_S) & (cell_v < cell.v_min + _EMPTY_V) & (x[SOC] > most + sigma)
    return held_s, empty * 1.0 * due.valid, SOC, most, sigma


def _at_rest(belief: "Belief", due: "Due") -> "tuple | None":
    """What is read is the offset and a standby load. A reading of charge may be a real one."""
    load, read_c = belief.load, due.current_c
    if (
        read_c is None
        or not -_STEADY_C < read_c < _REST_C
        or abs(load.activity_c - abs(read_c)) > _STEADY_C
        or load.lasting_c < read_c + _ENDED_C
    ):
        return None
    sigma = _REST_SIGMA + _SIGMA_OF_READING * abs(read_c)
    # Every rest has the same standby load, so a second one tells no more.
    unsure = (belief.covariance.variance[OFFSET] > sigma * sigma) * 1.0
    return 0.0, unsure * due.valid, OFFSET, np.clip(belief.x[OFFSET], min(read_c, 0.0), read_c), sigma


def measured(belief: "Belief", end: tuple, slopes: "Array", error_v: "Array", noise: "Array") -> tuple:
    """Return the belief and the measurement, which is of the end's state for each cell that is there."""
    _, there, k, value, sigma = end
    other, short, variance = 1.0 - there, (value - belief.x[k]) * there, belief.covariance.variance[k]
    surprise = np.maximum(abs(short) - np.sqrt(abs(variance)) * _SURPRISE_SIGMAS, 0.0)
    slopes = slopes * other
    slopes[k] = slopes[k] + there
    noise = noise * other + there * (sigma * sigma)
    return widened(belief, surprise * surprise), slopes, error_v * other + short, noise
