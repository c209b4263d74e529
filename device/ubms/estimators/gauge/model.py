"""The measurement: the voltage h that the cell model gives a window, its slopes H, and its noise R."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import HYSTERESIS, R0, SLOW_S
from ubms.estimators.gauge import curves
from ubms.estimators.gauge.belief import BIAS, FAST, LAG, MIDDLE, OFFSET, SIDE, SLOW, SOC, times
from ubms.frame import ROOM_C
from ubms.numeric import square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.estimators.gauge.belief import Belief
    from ubms.estimators.gauge.window import Window
    from ubms.numeric import Array, Slices

# What is known of the states before anything is learned.
OFFSET_SIGMA = const(0.014)  # C-rate: a cheap sensor that was never calibrated
DRAIN_SIGMA = const(0.15)  # a used cell, or an optimistic label
_BAND_SHARE = const(0.5)  # of a dead band, as the sigma of a standby load within it
_BAND_OFFSET = const(0.15)  # and of the offset, which the band was chosen to hide with room to spare
_MIDDLE_SHARE = const(8)  # of the slow branches' error: a fit can hardly tell neighbouring branches apart
_ERROR_A_KELVIN = const(0.0071)  # of resistance, beyond the temperatures that the file was fitted at

# The lowest and the highest that is physical, for each state but STANDBY.
_BOUNDS = ((0, 1), (0.1, 10), (-0.1, 0.1), (0.1, 10), (0.1, 10), (-10, 10), (-2, 2), (-99, 99), (-5, 5))

# The secant.
_REACH = const(0.5)  # sigmas of SOC that it spans each way
_REACH_OF_BLUR = const(0.8)  # a rough curve's steps are not where the cell's are
_BEND_SHARE = const(0.35)  # of the OCV's bend across it, that goes into the expected voltage
_DROP_SHARE = const(0.19)  # of the resistances' slope along SOC, which differs far more between cells

# The error of the voltage at rest, which lasts.
_BIAS_OF_FILE = const(0.37)  # of the file's own, most of which is alike at all SOCs
_BIAS_A_KELVIN = const(0.00024)  # volts, beyond the file's temperatures
_BIAS_OF_HYSTERESIS = const(0.15)  # which a fit can hardly tell from the slowest resistance
_BIAS_OF_FALL = const(2.4)  # for each volt below full, times the file's error: cathodes differ in their slope

# The error that passes.
_NOISE_V = const(0.0071)
_NOISE_OF_FAST = const(0.67)  # of that part of the drop, times the file's error of it
_NOISE_OF_SLOW = const(0.6)
_NOISE_OF_EXCESS = const(1.6)
_ERROR_LASTS_S = const(14)  # so closer checks tell no more
_LONGEST_SAMPLE_S = const(30)  # a longer window may be one slow sample, which tells no more
OVERCHARGE_V = const(0.1)  # further past v_max, the cell file is of another cell

# The means of a window, and the cell file at its temperature.
#   current_c         None within the dead band         valid   1.0, or that for each cell which was read
#   table, drive      as Cell.drop_v takes them         sigmas  as `unlearned` gives them
#   offset_v, slow_v  the drop of a unit of OFFSET, and that of the slow branches at 1C
Conditions = namedtuple(
    "Conditions", "span_s cell_v current_c valid core_c table drive offset_v slow_v sigmas"
)

# H, R      as in any Kalman filter                     error_v   the measured voltage less h
# left_v    the same with BIAS and LAG left in          expected  its variance, if the file is right
# slope     of the OCV                                  curve_error  the variance of the OCV curve here
Reading = namedtuple("Reading", "H R error_v left_v expected slope curve_error")


class Model:
    def __init__(self, cell: "Cell", band_c: float, averaged: bool = False) -> None:
        """`band_c` is the current sensor's dead band as a C-rate. `averaged` frames are means of readings."""
        self.cell, self.band_c = cell, band_c
        # The mean of several readings tells at least as much as two slow samples.
        self.longest_s = _LONGEST_SAMPLE_S * (2 if averaged else 1)
        slow = [float(tau_s >= SLOW_S) for tau_s in cell.tau_s]
        fast = [1 - one for one in slow]
        self.parts = np.array([[1, 1] + fast, [0, 0] + fast, [0, 0] + slow])  # of FAST, MIDDLE and SLOW
        self.half_way = int(np.argmin(abs(cell.soc - 0.5)))
        fast_v, middle_v, _ = self.drops_v(cell.table(ROOM_C))
        self.middle_share = middle_v / (fast_v + 1e-9)
        self.bounds = _BOUNDS + ((-band_c, band_c),)

    def drops_v(self, table: "Array") -> "Array":
        """Return the drop at 1C and half charge across the resistances that FAST, MIDDLE and SLOW scale."""
        return np.dot(self.parts, table[R0:, self.half_way] * self.cell.capacity_ah)

    def conditions(self, belief: "Belief", window: "Window", branch_a: "Array", core_c: float) -> Conditions:
        """`belief` is from before the window, and `branch_a` from after it."""
        cell, span_s = self.cell, window.span_s
        table = curves.corrected(cell.table(core_c), belief.curves)
        fast_v, _, slow_v = self.drops_v(table)
        # Integrating a branch's equation over the window gives its mean current from the two ends.
        branches = (belief.branch_a - branch_a) * cell.tau_s + window.net
        return Conditions(
            span_s,
            window.volts / span_s,
            None if window.hidden_s > span_s / 2 else window.net / (span_s * cell.capacity_ah),
            1.0 if window.valid is None else window.valid,
            core_c,
            table,
            np.array([window.net, window.saturated] + branches.tolist()) / span_s,
            (fast_v + slow_v) * (1 - window.hidden_s / span_s),
            slow_v,
            unlearned(cell, self.band_c, core_c),
        )

    def compare(self, belief: "Belief", now: Conditions) -> "Slices":
        """Hold the window's voltage against the predicted belief, and return a Reading."""
        cell, x, soc, table = self.cell, belief.x, belief.x[SOC], now.table

        # The slope is a secant over the likely range of SOC. A tangent would see nothing on LFP's plateau,
        # and far too much on its steps.
        reach = np.sqrt(belief.variance(SOC) * _REACH**2 + (_REACH_OF_BLUR * cell.blur) ** 2)
        low, high, ocv_v = np.maximum(soc - reach, 0.0), np.minimum(soc + reach, 1.0), cell.ocv(soc)
        low_v, width = cell.ocv(low), high - low
        slope = (cell.ocv(high) - low_v) / width
        bend_v = low_v + slope * (soc - low) - ocv_v
        drop_slope = (cell.drop_v(high, table, now.drive) - cell.drop_v(low, table, now.drive)) / width
        yield

        hysteresis_v = cell.at(soc, table[HYSTERESIS])
        curve_error, charge_error = curves.errors(cell, belief)
        bias = (
            curve_error * _BIAS_OF_FILE**2
            + charge_error
            + square(slope * cell.ocv_error_v)  # a rough curve also sits off along SOC
            + square(hysteresis_v * _BIAS_OF_HYSTERESIS)
            + square((ocv_v - cell.ocv_v[-1]) * (_BIAS_OF_FALL * cell.ocv_error_v))
            + (_BIAS_A_KELVIN * beyond_k(cell, now.core_c)) ** 2
        )
        yield

        # The voltage is linear in every state but SOC.
        H = {OFFSET: now.offset_v, SIDE: hysteresis_v, BIAS: np.sqrt(bias), LAG: 1.0}
        for k, part in zip((FAST, MIDDLE, SLOW), self.parts):
            H[k] = cell.drop_v(soc, table, part * -now.drive)
        h = cell.rest_v(soc, table, belief.side) + bend_v * _BEND_SHARE + times(H, x)
        error_v = now.cell_v - h
        left_v = error_v + H[BIAS] * x[BIAS] + x[LAG]
        if np.max(ocv_v + left_v) > cell.ocv_v[-1]:
            # A charger lifts a full cell above the top of its curve, which says that it is full and no more.
            over_v = np.maximum(ocv_v + left_v - cell.ocv_v[-1], 0.0) * (
                now.cell_v < cell.v_max + OVERCHARGE_V
            )
            error_v, left_v = error_v - over_v, left_v - over_v
        H[SOC] = slope - drop_slope * _DROP_SHARE
        yield

        expected = (
            square(H[FAST] * x[FAST] * (_NOISE_OF_FAST * now.sigmas[FAST]))
            + square(H[SLOW] * x[SLOW] * _NOISE_OF_SLOW)
            + _NOISE_V**2
        )
        R = expected * (belief.excess * _NOISE_OF_EXCESS + 1.0) + square(bend_v)
        R *= _ERROR_LASTS_S / min(now.span_s, self.longest_s)
        return Reading(H, R, error_v, left_v, expected, slope, curve_error)


def beyond_k(cell: "Cell", temperature_c: float) -> float:
    """Return how far this temperature lies outside those of the cell file."""
    return max(cell.temperatures_c[0] - temperature_c, temperature_c - cell.temperatures_c[-1], 0.0)


def unlearned(cell: "Cell", band_c: float, temperature_c: float) -> list:
    """Return the sigma of each state before anything is learned of it, or 0 for those that only pass."""
    more = (_ERROR_A_KELVIN * beyond_k(cell, temperature_c)) ** 2
    fast, slow = (cell.resistance_error**2 + more) ** 0.5, (cell.slow_error**2 + more) ** 0.5
    sigmas = [0.0, DRAIN_SIGMA, OFFSET_SIGMA, fast, slow, _MIDDLE_SHARE * slow, 0.0, 0.0, 0.0]
    if band_c:
        sigmas[OFFSET] = min(OFFSET_SIGMA, _BAND_OFFSET * band_c)
        sigmas.append(_BAND_SHARE * band_c)
    return sigmas
