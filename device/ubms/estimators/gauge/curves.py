"""Corrects the cell file's OCV and hysteresis, wherever the count knows the SOC better than they do.

The cells of a pack are of one type and share the corrections, which they teach in turn. They are four
curves over the file's SOC points: what to add to the table's SHIFT and HYSTERESIS, and how well that has
been seen, from 0 to 1, in discharge and in charge.
"""

from micropython import const
from ulab import numpy as np

from ubms.cell import HYSTERESIS, SHIFT
from ubms.estimators.gauge.states import BIAS, SOC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.states import Belief
    from ubms.estimators.gauge.voltage import Reading
    from ubms.numeric import Array

ROWS = const(4)
_DISCHARGED = const(2)
_CHARGED = const(3)
_A_CYCLE = const(13)  # about the number of points: each learns most of its error in a few passes
_MOST_SHARE = const(0.5)  # of the error, in one window
_TEACHES = const(1.5)  # the variance from SOC over the curve's, above which a cell has nothing to teach
_CAUTION = const(1.8)  # on the errors from SOC and load, which come back in every cycle
_LEARNABLE = const(0.85)  # of the file's variance; the rest lies between the points
_TAKEN = const(0.67)  # of a correction, that shows between two points on average


def unseen(cell: "Cell", belief: "Belief") -> "Array":
    """Return the share of the file's variance that is left at each cell's SOC."""
    charging = 0.5 + 0.5 * np.mean(belief.side)
    seen = belief.curves[_DISCHARGED] * (1 - charging) + belief.curves[_CHARGED] * charging
    return cell.at(belief.x[SOC], 1.0 - seen * _LEARNABLE)


def lesson(reading: "Reading", k: int, slow_error: float) -> tuple:
    """Return what `learn` needs of a reading of cell `k`."""
    return reading.curve_error[k], reading.slope[k], (reading.slow_v[k] * slow_error) ** 2, reading.bias_v[k]


def learn(cell: "Cell", belief: "Belief", lesson: tuple, k: int, passed: float) -> "Array":
    """Return the curves after cell `k` has passed so much SOC, and take what they gain out of BIAS."""
    x, (error, slope, from_load, bias_v) = belief.x, lesson
    from_soc = slope**2 * belief.covariance.variance[SOC][k]
    if not passed or from_soc > _TEACHES * error:
        return belief.curves
    share = min(passed * _A_CYCLE, _MOST_SHARE) * error / (error + _CAUTION * (from_soc + from_load))
    soc, side, error_v = x[SOC][k], belief.side[k], x[BIAS][k] * bias_v
    point = 1
    while cell.soc[point] < soc and point < len(cell.soc) - 1:
        point += 1
    upper = (soc - cell.soc[point - 1]) / (cell.soc[point] - cell.soc[point - 1])
    curves = belief.curves * 1.0
    for at, weight in ((point - 1, share * (1 - upper) / 2), (point, share * upper / 2)):
        curves[SHIFT, at] += weight * error_v
        curves[HYSTERESIS, at] += weight * error_v * side
        curves[_DISCHARGED, at] += weight * (1 - side) * (1 - curves[_DISCHARGED, at])
        curves[_CHARGED, at] += weight * (1 + side) * (1 - curves[_CHARGED, at])
    x[BIAS] *= 1 - _TAKEN * share
    return curves
