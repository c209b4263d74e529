"""The ends of a charge, a discharge and a load, which each show one state however wrong the model.

Full and empty show the SOC, and a rest the sensor's offset.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import arrhenius
from ubms.estimators.gauge.belief import FAST, OFFSET, SOC
from ubms.numeric import square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.belief import Belief
    from ubms.estimators.gauge.model import Conditions, Reading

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
_TYPICAL_K = const(3000)  # of a cell's resistance, for the law of Arrhenius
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

# there is 1.0 for each cell at the end, which shows that its `state` is `value`, within `sigma`.
End = namedtuple("End", "there state value sigma")


def reached(belief: "Belief", cell: "Cell", now: "Conditions") -> "End | None":
    """Follow `belief.held_s`, and return the End that any cell may be at."""
    x, cell_v, held_s, more_s = belief.x, now.cell_v, belief.held_s, min(now.span_s, _READING_S)
    if belief.activity_c < _FULL_C and np.max(cell_v) > cell.v_max - _FULL_V:
        looks = (cell_v > cell.v_max - _FULL_V) * 1.0
        if now.current_c is not None:  # else the trickle is within the dead band
            trickle_c = x[OFFSET] - now.current_c
            looks *= ((trickle_c > _TRICKLE_C) & (trickle_c < _FULL_C)) * 1.0
        belief.held_s = (np.maximum(looks * held_s, 0.0) + looks * more_s) * now.valid
        return End((belief.held_s >= _FULL_S) * 1.0, SOC, 1.0, _FULL_SIGMA)

    strain = (now.current_c or 0.0) * arrhenius(_TYPICAL_K, now.core_c)
    if strain < _LEAST_STRAIN or np.min(cell_v) > cell.v_min + _KNEE_V:
        belief.held_s = 0.0
        return _at_rest(belief, now)
    looks = (cell_v < cell.v_min + _KNEE_V) * 1.0
    belief.held_s = np.minimum(looks * held_s, 0.0) - looks * now.valid * more_s
    if strain > _MOST_STRAIN or np.min(cell_v) > cell.v_min + _EMPTY_V:
        return None
    drop_v = np.maximum(x[FAST], 1.0) * (_DROP_FEARED * now.offset_v * now.current_c)
    most, sigma = cell.soc_at(cell_v + drop_v), _EMPTY_SIGMA + _SIGMA_OF_STRAIN * strain
    empty = (belief.held_s <= -_EMPTY_S) & (cell_v < cell.v_min + _EMPTY_V) & (x[SOC] > most + sigma)
    return End(empty * 1.0 * now.valid, SOC, most, sigma)


def _at_rest(belief: "Belief", now: "Conditions") -> "End | None":
    """What is read is the offset and a standby load. A reading of charge may be a real one."""
    read_c = now.current_c
    if (
        read_c is None
        or not -_STEADY_C < read_c < _REST_C
        or abs(belief.activity_c - abs(read_c)) > _STEADY_C
        or belief.lasting_c < read_c + _ENDED_C
    ):
        return None
    sigma = _REST_SIGMA + _SIGMA_OF_READING * abs(read_c)
    # Every rest has the same standby load, so a second one tells no more.
    unsure = (belief.variance(OFFSET) > sigma * sigma) * 1.0
    return End(unsure * now.valid, OFFSET, np.clip(belief.x[OFFSET], min(read_c, 0.0), read_c), sigma)


def measurement(belief: "Belief", end: End, reading: "Reading") -> tuple:
    """Return H, R and the error: of the end's state for each cell that is there, and else of the voltage."""
    there, other = end.there, 1.0 - end.there
    error = (end.value - belief.x[end.state]) * there
    belief.widen(square(np.maximum(abs(error) - np.sqrt(belief.variance(end.state)) * _SURPRISE_SIGMAS, 0.0)))
    H = {k: other * entry for k, entry in reading.H.items()}
    H[end.state] = H[end.state] + there
    return H, reading.R * other + there * end.sigma**2, reading.error_v * other + error
