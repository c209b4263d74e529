"""The update by a measurement: S = H P H' + R, K = P H' / S, x += K error and P -= K S K'."""

from micropython import const
from ulab import numpy as np

from ubms.estimators.gauge.belief import BIAS, DRAIN, FAST, MIDDLE, SOC
from ubms.numeric import add, square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.gauge.belief import Belief
    from ubms.estimators.gauge.model import Model
    from ubms.numeric import Array

OUTLIER_SIGMAS = const(4)  # a larger surprise counts as only this large
LEAST_DRAIN = const(0.99)  # cells lose capacity: one that seems to have gained has more likely another curve

# The priors are not Gaussian: a gain of capacity is rarer than a loss, and a curve that is somewhat wrong
# is often very wrong. Both are put right with the charge that passes, at these precisions a cycle.
_GAIN_DOUBTED = const(1700)
_BIAS_BELIEVED = const(1.3)
_ODD_HIGH = const(0.33)  # sigmas: the other cathodes that a preset may meet all lie higher
_ODD_LOW = const(1.1)  # sigmas
_MOST_BELIEVED = const(0.1)  # in one window
_BIAS_SETTLES = const(0.1)  # for each variance of bias: this keeps the push from running away


def measure(
    belief: "Belief", PH: "Array", S: "Array", error: "Array", used: "Array", shares: dict
) -> "Array":
    """Update P for the cells where `used` is 1.0, and return the step of x.

    The states in `shares` take only those shares of their steps. They stay as unsure as that leaves them
    (Brink's partial update), so the SOC still allows for them.
    """
    sigma = np.sqrt(S)
    sigma = np.sqrt(sigma * np.maximum(sigma, abs(error) / OUTLIER_SIGMAS))
    root = PH * (used / sigma)  # K S K' is this times itself, which keeps P symmetric to the last bit
    for k, row in enumerate(belief.P):
        row -= root * root[k]
    forgone = {k: root[k] * (1.0 - share) for k, share in shares.items()}
    for k in forgone:
        root[k] -= forgone[k]
        for j in forgone:
            belief.P[k][j] += forgone[k] * forgone[j]
    return root * (error / sigma)


def skew(belief: "Belief", step: "Array", passed: "Array", rough: float) -> None:
    """Add to `step` what the priors of DRAIN and BIAS ask, for the SOC that has `passed`."""
    drain, bias = belief.x[DRAIN] + step[DRAIN], belief.x[BIAS] + step[BIAS]
    if np.min(drain) < LEAST_DRAIN:
        pull = np.minimum(passed * _GAIN_DOUBTED, 1.0 / belief.variance(DRAIN))
        step += belief.P[DRAIN] * (np.maximum(LEAST_DRAIN - drain, 0.0) * pull)
        bias = belief.x[BIAS] + step[BIAS]
    if np.max(bias) > _ODD_HIGH or np.min(bias) < -_ODD_LOW:
        push = np.minimum(passed * (_BIAS_BELIEVED * rough), _MOST_BELIEVED) / (
            square(bias) * _BIAS_SETTLES + 1.0
        )
        step += belief.P[BIAS] * ((bias - np.clip(bias, -_ODD_LOW, _ODD_HIGH)) * push)


def move(belief: "Belief", model: "Model", step: "Array", telling: "Array") -> None:
    """Add `step` to x, within what is physical.

    An SOC that is put back takes with it all that it had dragged along, so that nothing winds up.
    Where `telling` is 0.0 it is only clipped: a charger's tail is no news of the sensor.
    """
    soc, belief.carry = add(belief.x[SOC], belief.carry, step[SOC])
    if np.min(soc) < 0 or np.max(soc) > 1:
        step += belief.P[SOC] * ((np.clip(soc, 0.0, 1.0) - soc) * telling / (belief.variance(SOC) + 1e-6))
    x = belief.x + step
    x[SOC] = soc
    belief.x = x = np.minimum(np.maximum(x, model.lowest), model.highest)
    x[MIDDLE] = np.maximum(x[MIDDLE], -x[FAST])
