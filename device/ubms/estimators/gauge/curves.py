"""Corrects the cell file's OCV and hysteresis, wherever the count knows the SOC better than they do.

The cells of a pack are of one type and share the corrections, which they teach in turn. They are four
curves over the file's SOC points: what to add to the table's SHIFT and HYSTERESIS, and how well that has
been seen, from 0 to 1, in discharge and in charge.
"""

from micropython import const
from ulab import numpy as np

from ubms.cell import HYSTERESIS, R0, SHIFT
from ubms.estimators.gauge.belief import BIAS, SLOW, SOC
from ubms.numeric import square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.belief import Belief
    from ubms.numeric import Array

ROWS = const(4)
_DISCHARGED = const(2)
_CHARGED = const(3)
_A_CYCLE = const(13)  # about the number of points: each learns most of its error in a few passes
_MOST_SHARE = const(0.5)  # of the error, in one window
_CAUTION = const(1.8)  # on the errors from SOC and load, which come back in every cycle
_LEARNABLE = const(0.85)  # of the file's variance; the rest lies between the points


def corrected(table: "Array", curves: "Array") -> "Array":
    """Return a new table, with the corrections added."""
    return np.concatenate((table[:R0] + curves[:R0], table[R0:]))


def unseen(cell: "Cell", belief: "Belief") -> "Array":
    """Return the share of the file's variance that is left at each cell's SOC."""
    charging = 0.5 + 0.5 * np.mean(belief.side)
    seen = belief.curves[_DISCHARGED] * (1 - charging) + belief.curves[_CHARGED] * charging
    return cell.at(belief.x[SOC], 1.0 - seen * _LEARNABLE)


def errors(cell: "Cell", belief: "Belief") -> tuple:
    """Return the variance of the OCV at each cell's SOC, and the part of it that comes after a charge."""
    left = unseen(cell, belief)
    charge = (belief.side + 1.0) * left * (0.5 * cell.charge_error_v**2)
    return square(cell.at(belief.x[SOC], cell.ocv_error_shape) * cell.ocv_error_v) * left + charge, charge


def learn(
    belief: "Belief",
    cell: "Cell",
    H: dict,
    slope: "Array",
    errors: "Array",
    slow_error: float,
    passed: "Array",
) -> None:
    """Let the next cell teach the curves for the SOC that has `passed`, and take that out of BIAS.

    `slope` is the OCV's, and `errors` its variance.
    """
    belief.turn = k = (belief.turn + 1) % len(passed)
    x, error = belief.x, errors[k]
    from_soc, from_load = slope[k] ** 2 * belief.P[SOC][SOC][k], (H[SLOW][k] * slow_error) ** 2
    if not passed[k]:
        return
    share = min(passed[k] * _A_CYCLE, _MOST_SHARE) * error / (error + _CAUTION * (from_soc + from_load))
    soc, side, error_v = x[SOC][k], belief.side[k], x[BIAS][k] * H[BIAS][k]
    point = 1
    while cell.soc[point] < soc and point < len(cell.soc) - 1:
        point += 1
    upper = (soc - cell.soc[point - 1]) / (cell.soc[point] - cell.soc[point - 1])
    belief.curves = curves = belief.curves.copy()
    for at, weight in ((point - 1, share * (1 - upper) / 2), (point, share * upper / 2)):
        curves[SHIFT, at] += weight * error_v
        curves[HYSTERESIS, at] += weight * error_v * side
        curves[_DISCHARGED, at] += weight * (1 - side) * (1 - curves[_DISCHARGED, at])
        curves[_CHARGED, at] += weight * (1 + side) * (1 - curves[_CHARGED, at])
    x[BIAS] = x[BIAS] * (1 - share)
