"""What the cell model says of a window's mean voltage, and how far to believe it."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators.gauge import curves
from ubms.estimators.gauge.states import BIAS, FAST, LAG, MIDDLE, OFFSET, SIDE, SLOW, SOC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.states import Belief
    from ubms.numeric import Array, Slices

# The secant.
_REACH = const(0.5)  # sigmas of SOC that it spans each way
_LEAST_REACH = const(0.01)  # of SOC: wider than the curve's wiggles
_REACH_OF_BLUR = const(0.68)  # a rough curve's steps are not where the cell's are
_EDGE_SOC = const(0.002)  # keeps either half of it from vanishing at an end
_BEND_SHARE = const(0.35)  # of the OCV's bend across it, that goes into the expected voltage
_HALF_SHARE = const(0.44)  # the weight of one half of it beside the whole
_POINTING = const(6.3)  # variances from which a residual shows which half holds the cell
_DROP_SHARE = const(0.19)  # of the resistances' slope along SOC, which differs far more between cells

# The error of the voltage at rest, which lasts.
_BIAS_OF_FILE = const(0.37)  # of the file's own, most of which is alike at all SOCs
_BIAS_OF_CHARGE = const(0.6)  # and of its further error after a charge
_BIAS_A_KELVIN = const(0.00024)  # volts, beyond the file's temperatures
_BIAS_OF_HYSTERESIS = const(0.15)  # which a fit can hardly tell from the slowest resistance
_BIAS_OF_FALL = const(2.4)  # for each volt below full, times the file's error: cathodes differ in their slope
_BIAS_SOC_A_VOLT = const(0.99)  # a rough curve also sits off along SOC

# The error that passes.
_NOISE_V = const(0.0071)
_NOISE_OF_FAST = const(0.67)  # of that part of the drop, times the file's error of it
_NOISE_OF_SLOW = const(0.6)
_NOISE_OF_BEND = const(1.1)
_OVERCHARGE_V = const(0.1)  # further past v_max, the cell file is of another cell

# Over a window. offset_v is the drop of a unit of OFFSET, and slow_v the slow branches' at 1C.
# rise_v has what the load adds over SOC: all but the slow branches, the fast ones, and the slow ones.
Conditions = namedtuple("Conditions", "cell_v shift_v hysteresis_v rise_v offset_v slow_v beyond_k sigmas")

# slopes    of the voltage, by each state        error_v  measured less modelled voltage
# left_v    the same with BIAS and LAG left in
# expected  the variance of that by a model as good as it claims, and bent what the secant adds
# slope     of the OCV      curve_error  the variance of that, as far as the curves have not been learned
# bias_v    the slope by BIAS                    slow_v   and that by SLOW
Reading = namedtuple("Reading", "slopes error_v left_v expected bent slope curve_error bias_v slow_v")


def compare(cell: "Cell", belief: "Belief", now: Conditions) -> "Slices":
    """Return a Reading. It works in place wherever it can: for a large pack, garbage is what costs."""
    x, side, soc, cell_v = belief.x, belief.side, belief.x[SOC], now.cell_v
    # The slope is a secant over the likely range of SOC. A tangent would see nothing on LFP's plateau,
    # and far too much on its steps.
    reach = abs(belief.covariance.variance[SOC])
    reach *= _REACH**2
    reach += _LEAST_REACH**2 + (_REACH_OF_BLUR * cell.blur) ** 2
    np.sqrt(reach, out=reach)
    inside = np.clip(soc, _EDGE_SOC, 1 - _EDGE_SOC)
    below, above = np.minimum(reach, inside), np.minimum(reach, 1.0 - inside)
    low, high, width = inside - below, inside + above, below + above
    ocv_v, down, up = cell.ocv(soc), cell.ocv(low), cell.ocv(high)
    slope = up - down
    slope /= width
    up -= ocv_v
    up /= above
    down -= ocv_v
    bend_v = below * slope
    bend_v += down
    below *= -1.0
    down /= below
    yield
    fast_rise, middle_rise, slow_rise = now.rise_v
    rise = fast_rise + slow_rise
    by_soc = cell.at(high, rise)
    by_soc -= cell.at(low, rise)
    by_soc *= _DROP_SHARE
    by_soc /= width
    hysteresis_v = cell.at(soc, now.hysteresis_v)
    error_v = cell_v - ocv_v
    error_v -= cell.at(soc, now.shift_v)
    error_v -= hysteresis_v * side
    error_v -= bend_v * _BEND_SHARE
    unseen = curves.unseen(cell, belief)
    yield
    charge_error = side + 1.0
    charge_error *= unseen
    charge_error *= 0.5 * cell.charge_error_v**2
    curve_error = squares(0.0, (cell.at(soc, cell.ocv_error_shape), cell.ocv_error_v))
    curve_error *= unseen
    curve_error += charge_error
    charge_error *= _BIAS_OF_CHARGE**2
    charge_error += (_BIAS_A_KELVIN * now.beyond_k) ** 2
    bias = squares(
        charge_error,
        (slope, _BIAS_SOC_A_VOLT * cell.ocv_error_v),
        (hysteresis_v, _BIAS_OF_HYSTERESIS),
        (ocv_v - cell.ocv_v[-1], _BIAS_OF_FALL * cell.ocv_error_v),
    )
    bias += curve_error * _BIAS_OF_FILE**2
    slopes, bias_v, slow_v = np.zeros(x.shape), np.sqrt(bias), cell.at(soc, slow_rise)
    for k, values in (
        (OFFSET, now.offset_v),
        (FAST, cell.at(soc, fast_rise)),
        (SLOW, slow_v),
        (MIDDLE, cell.at(soc, middle_rise)),
        (SIDE, hysteresis_v),
        (BIAS, bias_v),
        (LAG, 1.0),
    ):
        row = slopes[k]
        row += values
    yield
    parts_v = slopes * x
    error_v -= np.sum(parts_v, axis=0)
    expected = squares(
        _NOISE_V**2,
        (parts_v[FAST], _NOISE_OF_FAST * now.sigmas[FAST]),
        (parts_v[SLOW], _NOISE_OF_SLOW),
    )
    # A charger lifts a full cell above the top of its curve, which says that it is full and no more.
    left_v = parts_v[BIAS]
    left_v += parts_v[LAG]
    left_v += error_v
    ocv_v += left_v
    if np.max(ocv_v) > cell.ocv_v[-1]:
        over_v = np.maximum(ocv_v - cell.ocv_v[-1], 0.0) * (cell_v < cell.v_max + _OVERCHARGE_V)
        error_v -= over_v
        left_v -= over_v

    # Beside a knee, a voltage that fits says only that the cell is somewhere on the flat side. So the
    # flatter half of the secant counts, unless the residual is large and points to the other.
    flatter, half = np.minimum(down, up), up - down
    half *= left_v > 0.0
    half += down
    half -= flatter
    squared = left_v * left_v
    bias += expected
    bias *= _POINTING
    bias += squared
    half *= squared
    half /= bias
    half += flatter
    half -= slope
    half *= _HALF_SHARE
    half += slope
    half += by_soc
    row = slopes[SOC]
    row += half
    bend_v *= _NOISE_OF_BEND
    bend_v *= bend_v
    return Reading(slopes, error_v, left_v, expected, bend_v, slope, curve_error, bias_v, slow_v)


def squares(variance: "Array", *terms: tuple) -> "Array":
    """Return `variance` with that of independent errors of (array, factor)."""
    for values, factor in terms:
        term = values * factor
        term *= term
        term += variance
        variance = term
    return variance
