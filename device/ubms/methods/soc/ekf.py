"""The EKF of Kim et al. 2014 (section IV-B), with noises that say how far its model really is off."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.methods.soc.circuit import LOAD_ERROR, Voltages
from ubms.methods.soc.coulomb import GAP_C, MAX_SIGMA
from ubms.methods.soc.kalman import Kalman, advanced, corrected
from ubms.numeric import square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.frame import Frame, Rc
    from ubms.methods.soc.circuit import Prediction
    from ubms.numeric import Array, Slices

# bias is the SOC error that lasting errors of the model and the count cause, which the covariance omits.
Filtered = namedtuple("Filtered", ("soc", "soc_sigma", "carry", "voltages", "slow", "covariance", "bias"))

_SOC_NOISE = const(1e-9)  # variance a second: 0.2 points in an hour
_RC_SIGMA_V = const(0.01)  # how far the RC pair's voltage strays from the model's
_HYSTERESIS_SIGMA = const(0.3)  # likewise, as a share of the widest hysteresis
_ERROR_LASTS_S = const(10.0)  # windows closer than this share one voltage error
_INSTANT_S = const(1e-6)  # stands in for a window of no length, which then has no weight


class Ekf(Kalman):
    def __init__(self, cell: "Cell", cells: int, options: dict) -> None:
        super().__init__(cell, cells, options)
        self.error_v = options["model_error_v"]

    def begin(self, frame: "Frame", soc: "Array", soc_sigma: "Array") -> Filtered:
        zeros = np.zeros(self.cells)
        side_v = self.cell.hysteresis_v(soc) * _HYSTERESIS_SIGMA
        covariance = (soc_sigma * soc_sigma, zeros, zeros, zeros + _RC_SIGMA_V**2, zeros, side_v * side_v)
        return Filtered(soc, soc_sigma, zeros, self.at_rest(frame), None, covariance, zeros)

    def settle(
        self, last: Filtered, mean: "Frame", change: "Array", drift: float, rc: "Rc | None"
    ) -> "Slices":
        yield
        model = self.predict(last, mean, change, rc)
        yield
        covariance = advanced(last.covariance, model, _process_noise(last, mean, model))
        noise = square(model.load_v * LOAD_ERROR + model.sustained_v + self.error_v)
        noise *= max(_ERROR_LASTS_S / max(mean.dt_s, _INSTANT_S), 1.0)
        yield
        soc, carry, voltages, covariance, gain = corrected(last, mean, change, model, covariance, noise)
        yield
        rc_v, hysteresis_v, inner_v, r0_ohm = voltages
        slow = model.slow
        voltages = Voltages(rc_v, np.clip(hysteresis_v, -slow.widest_v, slow.widest_v), inner_v, r0_ohm)
        bias = (
            last.bias
            + (model.sustained_v * LOAD_ERROR + self.error_v - last.bias * slow.slope) * gain
            + drift
        )
        soc_variance, *_ = covariance
        sigma = np.minimum(np.sqrt(square(bias) + soc_variance), MAX_SIGMA)
        return Filtered(soc, sigma, carry, voltages, slow, covariance, bias)


def _process_noise(last: Filtered, mean: "Frame", model: "Prediction") -> tuple:
    """Each voltage gains the variance that its decay takes away at its own sigma."""
    soc_noise = _SOC_NOISE * mean.dt_s
    if mean.gap_s:
        variance, *_ = last.covariance
        sigma = np.minimum(np.sqrt(variance) + GAP_C * mean.gap_s / 3600, MAX_SIGMA)
        soc_noise = sigma * sigma - variance + soc_noise
    widest_v, kept = model.slow.widest_v, model.hysteresis_kept
    rc_noise = (1.0 - model.rc_kept * model.rc_kept) * _RC_SIGMA_V**2
    return soc_noise, rc_noise, widest_v * widest_v * (_HYSTERESIS_SIGMA**2 * (1 - kept * kept))
