"""While the current sensor is not believed, the current that the voltage implies stands in for it."""

from collections import namedtuple
from math import exp

from micropython import const
from ulab import numpy as np

from ubms.estimators.sensors import trends, warnings
from ubms.estimators.sensors.doubt import same_a

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.interfaces import Estimate
    from ubms.frame import Frame

_MOST_C = const(5)  # if the voltage implies more, it is likelier the SOC that is wrong
_SLOPE_V = const(10)  # for each unit of SOC: keeps a long frame from overshooting on a steep OCV
_MOST_BIAS_V = const(0.025)  # hysteresis and the like; more means that the current was wrong already
_AGREES_V = const(0.008)  # between the two currents, as a voltage
_AGREES_S = const(60)  # for which they must agree
_STUCK_S = const(600)  # longer for a stuck reading, which is right whenever the load comes back to it
_ALIVE_V = const(0.015)  # a step of the reading this large shows that it works again

# warning is the bit that names the fault, and read_a what the sensor read when it was found. bias_v is the
# model's error just before. apart_v is the recent mean difference of the two currents, as a voltage.
StandIn = namedtuple("StandIn", "warning read_a bias_v apart_v")


def _fall_v(cell: "Cell", frame: "Frame", estimate: "Estimate", gain: float) -> tuple:
    """Return how far the mean voltage is below where it would be without current, and the resistance."""
    ohm, kept_ohm = trends.ohms(cell, frame, estimate.soc)
    fall_v = cell.ocv(estimate.soc) - frame.cell_v
    if frame.valid is not None and np.max(frame.valid):
        fall_v *= frame.valid / np.mean(frame.valid)
    ohm = ohm * gain + _SLOPE_V * frame.dt_s / (3600 * cell.capacity_ah)
    return np.mean(fall_v) - np.dot(kept_ohm, estimate.branch_a), ohm


def begin(
    warning: int, read_a: float, cell: "Cell", sound: "Frame", estimate: "Estimate", gain: float
) -> StandIn:
    """`sound` is the last frame that made sense."""
    fall_v, ohm = _fall_v(cell, sound, estimate, gain)
    bias_v = min(max(fall_v - ohm * sound.current_a, -_MOST_BIAS_V), _MOST_BIAS_V)
    return StandIn(warning, read_a, bias_v, _ALIVE_V + _AGREES_V)


def follow(
    stand_in: StandIn, cell: "Cell", frame: "Frame", current_a: float, estimate: "Estimate", gain: float
) -> tuple:
    """Return the StandIn, or None once the sensor can be believed again, and the current to count."""
    warning, read_a, bias_v, apart_v = stand_in
    fall_v, ohm = _fall_v(cell, frame, estimate, gain)
    implied_a = (fall_v - bias_v) / ohm
    off_v = abs(implied_a - current_a) * ohm
    if warning == warnings.FROZEN_CURRENT:
        alive, memory_s = not same_a(read_a, frame.current_a), _STUCK_S
    else:
        alive, memory_s = abs(frame.current_a - read_a) * ohm > _ALIVE_V, _AGREES_S
    apart_v = off_v + (apart_v - off_v) * exp(-frame.dt_s / memory_s)
    if alive or apart_v < _AGREES_V or abs(implied_a) > _MOST_C * cell.capacity_ah:
        return None, current_a
    return StandIn(warning, read_a, bias_v, apart_v), implied_a
