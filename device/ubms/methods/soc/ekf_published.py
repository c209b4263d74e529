"""The EKF as Kim et al. 2014 publish it (section IV-B): the OCV's tangent, and constant noises.

Their Q is one number, which we take for each of the three states, and for each second. It is so large
that the SOC is in effect read from the voltage, and its sigma says nothing.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.methods.soc.coulomb import GAP_C, MAX_SIGMA
from ubms.methods.soc.kalman import Kalman, advanced, corrected

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.cell import Cell
    from ubms.frame import Frame, Rc
    from ubms.numeric import Array, Slices

Filtered = namedtuple("Filtered", ("soc", "soc_sigma", "carry", "voltages", "slow", "covariance"))

# At rest SOC and hysteresis cannot be told apart, and their variances would outgrow single precision.
_MOST_VARIANCE = const(1000.0)


class EkfPublished(Kalman):
    def __init__(self, cell: "Cell", cells: int, options: dict) -> None:
        super().__init__(cell, cells, options)
        self.process_noise = options["process_noise"]
        self.measurement_noise = options["measurement_noise"]

    def begin(self, frame: "Frame", soc: "Array", soc_sigma: "Array") -> Filtered:
        zeros = np.zeros(self.cells)
        covariance = (soc_sigma * soc_sigma,) + (zeros,) * 5
        return Filtered(soc, soc_sigma, zeros, self.at_rest(frame), None, covariance)

    def slope(self, last: Filtered, mean: "Frame", rc: "Rc") -> "Array":
        return self.cell.ocv_slope(last.soc)

    def settle(
        self, last: Filtered, mean: "Frame", change: "Array", drift: float, rc: "Rc | None"
    ) -> "Slices":
        yield
        model = self.predict(last, mean, change, rc)
        yield
        ss, _, _, rr, _, hh = last.covariance
        room = np.maximum(_MOST_VARIANCE - np.maximum(np.maximum(ss, rr), hh), 0.0)
        noise = np.minimum(room, self.process_noise * mean.dt_s)
        lost = min(GAP_C * mean.gap_s / 3600, MAX_SIGMA)
        covariance = advanced(last.covariance, model, (noise + lost * lost, noise, noise))
        soc, carry, voltages, covariance, _ = corrected(
            last, mean, change, model, covariance, self.measurement_noise
        )
        soc_variance, *_ = covariance
        sigma = np.minimum(np.sqrt(soc_variance), MAX_SIGMA)
        return Filtered(soc, sigma, carry, voltages, model.slow, covariance)
