"""The extended Kalman filter on the 1-RC circuit with hysteresis that both EKFs are.

Its states are the SOC and the voltages of the RC pair and the hysteresis. The covariance is their
upper triangle: (ss, sr, sh, rr, rh, hh). The sums are done in place, on arrays that this window made,
since on a board a new array can cost twenty times its arithmetic.
"""

from ubms.methods.soc.circuit import Circuit
from ubms.methods.soc.coulomb import move

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.frame import Frame
    from ubms.methods.soc.circuit import Prediction
    from ubms.methods.soc.coulomb import State
    from ubms.numeric import Array, Slices


class Kalman(Circuit):
    def found(self, state: "State") -> list:
        voltages = state.settled.voltages
        return [("polarisation_v", voltages.rc_v), ("hysteresis_v", voltages.hysteresis_v)]


def advanced(covariance: tuple, model: "Prediction", noise: tuple) -> tuple:
    """Return the covariance at the end of the window; `noise` is what that adds to the three variances."""
    ss, sr, sh, rr, rh, hh = covariance
    r, h = model.rc_kept, model.hysteresis_kept
    soc_noise, rc_noise, hysteresis_noise = noise
    rr, rh, hh = rr * r, rh * r, hh * (h * h)
    rr *= r
    rr += rc_noise
    rh *= h
    hh += hysteresis_noise
    return ss + soc_noise, sr * r, sh * h, rr, rh, hh


def corrected(
    last: "Any", mean: "Frame", change: "Array", model: "Prediction", covariance: tuple, noise: "Array"
) -> "Slices":
    """Return soc, carry, voltages, covariance and the SOC's gain, after a voltage of the variance `noise`.

    It uses up `model` and `covariance`.
    """
    yield
    ss, sr, sh, rr, rh, hh = covariance
    # The voltage's gradient is (slope, -1, 1); s, r and h are the covariance times it.
    slope = model.slow.slope
    s, r, h = _along(slope, ss, sr, sh), _along(slope, sr, rr, rh), _along(slope, sh, rh, hh)
    total = _along(slope, s, r, h)
    total += noise
    gain_s, gain_r, gain_h = s / total, r / total, h / total
    if mean.valid is not None:
        gain_s, gain_r, gain_h = gain_s * mean.valid, gain_r * mean.valid, gain_h * mean.valid
    surprise_v = model.surprise_v
    rc_v, hysteresis_v, _, _ = model.voltages
    rc_v += gain_r * surprise_v
    hysteresis_v += gain_h * surprise_v
    yield
    step = gain_s * surprise_v
    step += change
    soc, carry = move(last, step)
    ss -= gain_s * s
    sr -= gain_s * r
    sh -= gain_s * h
    rr -= gain_r * r
    rh -= gain_r * h
    hh -= gain_h * h
    return soc, carry, model.voltages, (abs(ss), sr, sh, rr, rh, hh), gain_s


def _along(slope: "Array", soc: "Array", rc: "Array", hysteresis: "Array") -> "Array":
    result = soc * slope
    result -= rc
    result += hysteresis
    return result
