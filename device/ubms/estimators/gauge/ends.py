"""The ends of a charge, a discharge and a load, which each show one state however wrong the model.

Full and empty show the SOC, the charge between them the capacity, and a rest the sensor's offset.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import arrhenius
from ubms.estimators.gauge.belief import BIAS, DRAIN, FAST, OFFSET, SIDE, SOC, STANDBY
from ubms.estimators.gauge.predict import REAL_LOAD_C
from ubms.numeric import square, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.belief import Belief
    from ubms.estimators.gauge.model import Conditions, Reading
    from ubms.estimators.gauge.window import Window
    from ubms.numeric import Array

_HELD_S = const(60)  # for which a cell must look full, or have been on its knee
_END_SIGMA = const(0.0084)  # of SOC: ends differ by about a point
_READING_S = const(20)  # the most that one reading counts for, so that no glitch is an end
_SURPRISE_SIGMAS = const(3)  # a larger one moves the SOC, and not what was learned

_FULL_V = const(0.015)  # from v_max: chargers and sensors differ by that much
_FULL_C = const(0.07)  # chargers end at C/20 or a little above
_TRICKLE_C = const(0.002)  # less may be the sensor's noise
FIRST_S = const(81)  # a cell that is held full for longer has no more to teach

_EMPTY_V = const(0.03)  # from v_min
_KNEE_SOC = const(0.15)  # below this the curve is steep
_LEAST_STRAIN = const(0.02)  # a strain is a C-rate times the resistance over that at 25 degC
_MOST_STRAIN = const(1.5)  # under more, a cell can reach v_min with much charge left
_DROP_FEARED = const(1.5)  # times the model's

LEAST_DRAIN = const(0.99)  # cells lose capacity: one that seems to have gained has more likely another curve
_TOP_SOC = const(0.97)  # a cell that rests or charges above this counts as full
_CAPACITY_SIGMA = const(0.03)  # of a capacity between the ends, beyond what the count and the knee add

_REST_C = const(0.045)  # a larger reading is no offset
_STEADY_C = const(0.004)  # within which the reading must have stayed
_STEADY_S = const(180)
_ENDED_C = const(0.02)  # by which the mean of those minutes must be higher
_REST_SIGMA = const(0.001)
_SIGMA_OF_READING = const(0.5)  # the standby load may be larger than what is read

# there is 1.0 for each cell at the end, which shows that its `state` is `value`, within `sigma`.
End = namedtuple("End", "there state value sigma")


def reached(belief: "Belief", cell: "Cell", now: "Conditions", reading: "Reading") -> "End | None":
    """Follow `belief.held_s`, and return the End that any cell may be at."""
    x, cell_v, held_s, more_s = belief.x, now.cell_v, belief.held_s, min(now.span_s, _READING_S)
    current_c = now.current_c or 0.0
    belief.steady_s += now.span_s
    if abs(current_c - belief.steady_c) > _STEADY_C:
        belief.steady_c, belief.steady_s = current_c, 0.0
    if belief.activity_c < _FULL_C and np.max(cell_v) > cell.v_max - _FULL_V:
        looks = (cell_v > cell.v_max - _FULL_V) * 1.0
        if now.current_c is not None:  # else the trickle is within the dead band
            trickle_c = x[OFFSET] - now.current_c
            looks *= ((trickle_c > _TRICKLE_C) & (trickle_c < _FULL_C)) * 1.0
        belief.held_s = (np.maximum(looks * held_s, 0.0) + looks * more_s) * now.valid
        return End((belief.held_s >= _HELD_S) * 1.0, SOC, 1.0, _END_SIGMA)

    strain = current_c * arrhenius(cell.activation_k, now.core_c)
    if strain < _LEAST_STRAIN or np.min(cell_v) > cell.knee_v:
        belief.held_s = 0.0
        return _at_rest(belief, now)
    looks = (cell_v < cell.knee_v) * 1.0
    belief.held_s = np.minimum(looks * held_s, 0.0) - looks * now.valid * more_s
    if strain > _MOST_STRAIN:
        return None
    held = (belief.held_s <= -_HELD_S) * 1.0 * now.valid
    drop_v = np.maximum(x[FAST], 1.0) * (_DROP_FEARED * now.offset_v * max(current_c, belief.lasting_c))
    most = cell.soc_at(cell_v + drop_v + reading.H[SIDE] + 2 * cell.ocv_error_v)
    wrong = _measure_capacity(belief, held * (most < _KNEE_SOC), cell.soc_at(cell_v), most)
    if np.max(wrong):  # the reading was held against the old SOC, and must not be used
        return End(wrong, SOC, x[SOC], 1.0)
    if np.min(cell_v) > cell.v_min + _EMPTY_V:
        return None
    most = cell.soc_at(cell_v + drop_v)
    return End(held * (cell_v < cell.v_min + _EMPTY_V) * (x[SOC] > most + _END_SIGMA), SOC, most, _END_SIGMA)


def count(belief: "Belief", now: "Conditions", window: "Window", counted: "Array") -> None:
    """Follow the charge that has been drawn since each cell was full. The SOC has moved by `counted`."""
    x = belief.x
    belief.drawn = belief.drawn - counted / x[DRAIN]
    unsure_c = np.sqrt(belief.variance(STANDBY if now.current_c is None else OFFSET))
    if belief.lasting_c < 2 * REAL_LOAD_C:  # then only charge that was not counted moves the voltage
        unsure_c += belief.unexplained
    belief.drawn_sigma = np.minimum(belief.drawn_sigma + unsure_c * (now.span_s / 3600) + window.lost, 1.0)
    if (now.current_c or 0.0) < REAL_LOAD_C and np.max(x[SOC]) > _TOP_SOC:
        full = (x[SOC] > _TOP_SOC) * 1.0
        belief.drawn = where(full, (1.0 - x[SOC]) / x[DRAIN], belief.drawn)
        belief.drawn_sigma = where(full, np.sqrt(belief.variance(SOC)), belief.drawn_sigma)


def review_capacity(belief: "Belief") -> None:
    """If the voltage has taken the SOC far from the count since full, that measures the capacity too."""
    soc, sigma = belief.x[SOC], belief.sigma
    apart = abs(1.0 - soc - belief.drawn * belief.x[DRAIN]) > (sigma + belief.drawn_sigma) * _SURPRISE_SIGMAS
    if np.any(apart):
        _measure_capacity(belief, apart * 1.0, soc - sigma, soc + sigma)


def _measure_capacity(belief: "Belief", there: "Array", least: "Array", most: "Array") -> "Array":
    """The cells that are `there` have an SOC from `least` to `most`, which gives their capacity.

    The filter follows a small error by itself. After a large one, it starts again from this, and
    the result has 1.0 for those cells.
    """
    x, soc, drawn = belief.x, (least + most) / 2, np.maximum(belief.drawn, 0.1)
    drain, error = (1.0 - soc) / drawn, (most - least) / 2 + _CAPACITY_SIGMA
    sigma = np.sqrt(square(error) + square(belief.drawn_sigma * drain)) / drawn
    there = there * (sigma < drain * _KNEE_SOC) * (belief.drawn > 0.1)
    gained = (drain + sigma < LEAST_DRAIN) * 1.0
    belief.least_drain = where(there, where(gained, drain - sigma, LEAST_DRAIN), belief.least_drain)
    wrong = there * (abs(x[DRAIN] - drain) > sigma * _SURPRISE_SIGMAS)
    if np.max(wrong):
        for k, value, variance in (
            (SOC, soc, square(error)),
            (DRAIN, drain, square(sigma)),
            (BIAS, 0.0, 1.0),
        ):
            x[k] = where(wrong, value, x[k])
            for j, entry in enumerate(belief.P[k]):
                belief.P[j][k] = belief.P[k][j] = where(wrong, variance if j == k else 0.0, entry)
        belief.distrust = belief.distrust * (1.0 - wrong)
    return wrong


def _at_rest(belief: "Belief", now: "Conditions") -> "End | None":
    """What is read is the offset and a standby load. A reading of charge may be a real one."""
    read_c = now.current_c
    if (
        read_c is None
        or not -_STEADY_C < read_c < _REST_C
        or belief.steady_s < _STEADY_S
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
