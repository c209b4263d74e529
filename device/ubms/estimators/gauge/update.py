"""The update by a measurement: S = H P H' + R, K = P H' / S, x += K error and P -= K S K'."""

from micropython import const
from ulab import numpy as np

from ubms.estimators.gauge.belief import BIAS, DRAIN, FAST, MIDDLE, SOC, times
from ubms.numeric import add, square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.gauge.belief import Belief
    from ubms.numeric import Array, Slices

_ROWS = const(2)  # of P in one slice: on a board, finding room for each new array takes long
OUTLIER_SIGMAS = const(4)  # a larger surprise counts as only this large

# The priors are not Gaussian: a gain of capacity is rarer than a loss, and a curve that is somewhat wrong
# is often very wrong. Both are put right with the charge that passes, at these precisions a cycle.
_GAIN_DOUBTED = const(1700)
_BIAS_BELIEVED = const(1.3)
_ODD_BIAS = const(0.33)  # sigmas either way: LCO lies above a generic curve, and NCA below it
_BIAS_SETTLES = const(0.1)  # for each variance of bias: this keeps the push from running away


def spread(belief: "Belief", H: dict) -> "Slices":
    """Return P H'."""
    PH = []
    for k, row in enumerate(belief.P):
        PH.append(times(H, row))
        if k % _ROWS == _ROWS - 1:
            yield
    return PH


def measure(belief: "Belief", PH: list, S: "Array", error: "Array", used: "Array", shares: dict) -> "Slices":
    """Update P for the cells where `used` is 1.0, and return the step of each state.

    The states in `shares` take only those shares of their steps. They stay as unsure as that leaves them
    (Brink's partial update), so the SOC still allows for them.
    """
    weight, P = used / np.maximum(S, np.sqrt(S) * abs(error) / OUTLIER_SIGMAS), belief.P
    K, less = [entry * weight for entry in PH], [-entry for entry in PH]
    forgone = {k: 1.0 - share for k, share in shares.items()}
    for j in range(len(P)):
        for k in range(j + 1):
            entry = K[j] * less[k]
            if j in forgone and k in forgone:
                entry *= 1.0 - forgone[j] * forgone[k]
            entry += P[j][k]
            P[j][k] = P[k][j] = entry
        if j % _ROWS == _ROWS - 1:
            yield
    return [gain * (error * shares[k] if k in shares else error) for k, gain in enumerate(K)]


def skew(belief: "Belief", step: list, passed: "Array", rough: float) -> None:
    """Add to `step` what the priors of DRAIN and BIAS ask, for the SOC that has `passed`."""
    drain = belief.x[DRAIN] + step[DRAIN]
    if np.max(belief.least_drain - drain) > 0:
        pull = np.minimum(passed * _GAIN_DOUBTED, 1.0 / belief.variance(DRAIN))
        _drag(step, belief.P[DRAIN], np.maximum(belief.least_drain - drain, 0.0) * pull)
    bias = belief.x[BIAS] + step[BIAS]
    odd = bias - np.clip(bias, -_ODD_BIAS, _ODD_BIAS)
    if np.max(abs(odd)):
        _drag(
            step,
            belief.P[BIAS],
            odd * passed * (_BIAS_BELIEVED * rough) / (square(bias) * _BIAS_SETTLES + 1.0),
        )


def move(belief: "Belief", bounds: tuple, step: list, telling: "Array") -> None:
    """Add `step` to x, within its bounds.

    An SOC that is put back takes with it all that it had dragged along, so that nothing winds up.
    Where `telling` is 0.0 it is only clipped: a charger's tail is no news of the sensor.
    """
    x = belief.x
    soc, belief.carry = add(x[SOC], belief.carry, step[SOC])
    if np.min(soc) < 0 or np.max(soc) > 1:
        _drag(step, belief.P[SOC], (np.clip(soc, 0.0, 1.0) - soc) * telling / (belief.variance(SOC) + 1e-6))
    for k in range(len(x)):
        x[k], (low, high) = soc if k == SOC else x[k] + step[k], bounds[k]
        if np.min(x[k]) < low or np.max(x[k]) > high:
            x[k] = np.clip(x[k], low, high)
    x[MIDDLE] = np.maximum(x[MIDDLE], -x[FAST])


def _drag(step: list, row: list, force: "Array") -> None:
    """Move one state by `force` times its variance, and each other as far as they go together."""
    for k, covariance in enumerate(row):
        step[k] = step[k] + covariance * force
