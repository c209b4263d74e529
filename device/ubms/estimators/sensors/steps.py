"""Watches each frame: a step in the current comes with one in the voltage, and the other way round."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.sensors.trends import Trends
    from ubms.frame import Frame
    from ubms.numeric import Array

PATIENCE_S = const(5)  # a BMS may read its current and its cells seconds apart
WORTH_V = const(0.04)  # about 1C: a smaller blip may be only readings that are out of step
BACK = const(0.3)  # of a step, within which it counts as gone
FLOWING_C = const(0.03)  # well above any offset of the sensor
SAME_V = const(2e-5)  # the mean of equal readings differs by its rounding

_FLOOR_V = const(0.006)  # range switching and the like, which is not noise
_GRAINS = const(7)  # of the median change between readings: five sigmas of a normal noise
_MOST_ANSWER = const(4)  # times the expected step of the voltage
_LEAST_ANSWER = const(0.2)
_SLOPE_V = const(3)  # for each unit of SOC; a steeper OCV has shown itself in the frames before
_AFTERMATH = const(1.5)  # of a recent step, that a lagging or relaxing voltage may still move
_AFTERMATH_S = const(5)
_AFTERMATH_KEPT = const(0.8)  # at least, from one slow frame to the next
_FIRST_AFTERMATH_V = const(0.02)  # with no past to go by, the cells may be relaxing
_HIDDEN = const(2.5)  # a slow frame's mean current hides the load at the moment of its voltage
_PACES = const(4)  # a frame so much longer than the one before is not compared with it
_TAPER = const(0.3)  # of its current, that a charger which holds the voltage has left a frame later

# The last sound reading. cell_v and current_a are smoothed over a second, so that a step which takes a few
# frames is still one. recent_v is the size of the last steps, dying away.
Steps = namedtuple("Steps", ("cell_v", "current_a", "valid", "dt_s", "recent_v"))


def both(first: "Array", second: "Array") -> "Array":
    """Combine two masks, either of which may be None for all ones."""
    return first if second is None else second if first is None else first * second


def start(frame: "Frame", ohm: float) -> Steps:
    recent_v = _FIRST_AFTERMATH_V + ohm * abs(frame.current_a)
    return Steps(frame.cell_v, frame.current_a, frame.valid, frame.dt_s, recent_v)


def noise_v(trends: "Trends") -> float:
    return _FLOOR_V + _GRAINS * trends.grain_v


def allowed_v(
    state: Steps, frame: "Frame", trends: "Trends", capacity_ah: float, late_v: float = 0.0
) -> float:
    """Return the most that a cell's voltage may have moved in this frame."""
    if frame.gap_s or frame.dt_s > _PACES * state.dt_s + 1:
        return np.inf
    answer_v = _MOST_ANSWER * (abs(frame.current_a - state.current_a) * trends.most_ohm + late_v)
    load_v = (answer_v + _AFTERMATH * state.recent_v) * (_HIDDEN if frame.dt_s > _AFTERMATH_S else 1)
    return load_v + noise_v(trends) + abs(frame.current_a) * frame.dt_s * (_SLOPE_V / 3600) / capacity_ah


def follow(
    state: Steps, frame: "Frame", trends: "Trends", capacity_ah: float, late_v: float, early_v: float
) -> tuple:
    """Return the Steps with this frame taken as sound, and what is odd about it in volts.

    That is 0, or the most that a voltage which jumped was allowed, or minus the least that a voltage which
    stayed should have moved. `late_v` and `early_v` are steps that either reading may still be answering.
    """
    from_v, from_a, valid, _, recent_v = state
    dt_s, current_a = frame.dt_s, frame.current_a
    step_v = frame.cell_v - from_v
    valid = both(valid, frame.valid)
    if valid is not None:
        step_v *= valid
    most = allowed_v(state, frame, trends, capacity_ah, late_v)
    if most == np.inf or (valid is not None and not np.max(valid)):
        return start(frame, trends.most_ohm), 0.0
    size_v = abs(step_v)
    moved_v, step_a = np.max(size_v), abs(current_a - from_a)
    least_v, most_v = step_a * trends.least_ohm, step_a * trends.most_ohm
    odd = most if moved_v > most else 0.0
    if (
        least_v > max(noise_v(trends), _AFTERMATH * max(recent_v, early_v))
        and moved_v < _LEAST_ANSWER * least_v
        and not _TAPER * from_a * from_a < current_a * from_a < from_a * from_a
    ):
        odd = -least_v
    elif from_a and not (
        current_a or odd
    ):  # a failed reading often gives a plain zero: that needs less proof
        mean_v = np.sum(step_v) / (len(step_v) if valid is None else np.sum(valid))
        odd = -least_v if least_v > 2 * max(trends.grain_v, abs(mean_v)) else 0.0
    shared_v = min(moved_v, 2 * np.min(size_v))  # what one cell does alone excuses no later step
    recent_v = max(recent_v * max(1 - dt_s / _AFTERMATH_S, _AFTERMATH_KEPT), shared_v, most_v)
    kept = max(1 - dt_s, 0.0)
    return Steps(
        frame.cell_v - step_v * kept, current_a + (from_a - current_a) * kept, frame.valid, dt_s, recent_v
    ), odd
