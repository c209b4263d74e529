"""The extended Kalman filter on the 1-RC circuit with hysteresis that both EKFs are.

Its states are the SOC and the voltages of the RC pair and the hysteresis. The covariance is their
upper triangle: (ss, sr, sh, rr, rh, hh).
"""

from ubms.methods.soc.circuit import Circuit, Voltages
from ubms.methods.soc.coulomb import move

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.frame import Frame
    from ubms.methods.soc.circuit import Prediction
    from ubms.methods.soc.coulomb import State
    from ubms.numeric import Array


class Kalman(Circuit):
    def found(self, state: "State") -> list:
        voltages = state.settled.voltages
        return [("polarisation_v", voltages.rc_v), ("hysteresis_v", voltages.hysteresis_v)]


def advanced(covariance: tuple, model: "Prediction", noise: tuple) -> tuple:
    """Return the covariance at the end of the window; `noise` is what that adds to the three variances."""
    ss, sr, sh, rr, rh, hh = covariance
    r, h = model.rc_kept, model.hysteresis_kept
    soc_noise, rc_noise, hysteresis_noise = noise
    return ss + soc_noise, sr * r, sh * h, rr * r * r + rc_noise, rh * r * h, hh * (h * h) + hysteresis_noise


def corrected(
    last: "Any", mean: "Frame", change: "Array", model: "Prediction", covariance: tuple, noise: "Array"
) -> tuple:
    """Return soc, carry, voltages, covariance and the SOC's gain, after a voltage of the variance `noise`."""
    ss, sr, sh, rr, rh, hh = covariance
    # H is (slope, -1, 1), and (s, r, h) is P H'.
    slope, surprise_v = model.slow.slope, model.surprise_v
    s, r, h = ss * slope - sr + sh, sr * slope - rr + rh, sh * slope - rh + hh
    total = s * slope - r + h + noise
    gain_s, gain_r, gain_h = s / total, r / total, h / total
    if mean.valid is not None:
        gain_s, gain_r, gain_h = gain_s * mean.valid, gain_r * mean.valid, gain_h * mean.valid
    soc, carry = move(last, gain_s * surprise_v + change)
    rc_v, hysteresis_v, inner_v, r0_ohm = model.voltages
    voltages = Voltages(rc_v + gain_r * surprise_v, hysteresis_v + gain_h * surprise_v, inner_v, r0_ohm)
    ss, sr, sh = abs(ss - gain_s * s), sr - gain_s * r, sh - gain_s * h
    return soc, carry, voltages, (ss, sr, sh, rr - gain_r * r, rh - gain_r * h, hh - gain_h * h), gain_s
