"""Conventional recursive least squares, which keeps the covariance matrix itself."""

from ulab import numpy as np

from ubms.methods.identifiers.identifier import rows
from ubms.methods.identifiers.recursion import WIND_UP, Fit, inner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array, Slices


def begin(theta: "Array", variances: "Array") -> Fit:
    """`variances` is one float, or has the shape of `theta`."""
    cells = theta.shape[1]
    return Fit(theta, diagonal(np.zeros(theta.shape) + variances), np.zeros(cells), np.ones(cells))


def diagonal(entries: "Array") -> tuple:
    """Return the matrix with these on its diagonal."""
    matrix = tuple(np.zeros(entries.shape) for _ in range(len(entries)))
    for row, vector in enumerate(matrix):
        vector[row] = entries[row]
    return matrix


def variances(fit: Fit) -> "Array":
    """Return the diagonal of the covariance."""
    return rows(fit.theta.shape[1], *[vector[row] for row, vector in enumerate(fit.spread)])


def update(
    fit: Fit, regressors: "Array", target: "Array", forgetting: "Array", covariance: float
) -> "Slices":
    """Return the fit after one sample; `covariance` is the option of that name."""
    lever = fit.spread[0] * regressors[0]
    for row in range(1, len(regressors)):
        lever += fit.spread[row] * regressors[row]
    doubt = inner(lever, regressors)
    total = np.maximum(doubt, 0.0) + forgetting
    error = target - inner(fit.theta, regressors)
    theta = fit.theta + lever * (error / total)
    lever /= np.sqrt(total)
    yield
    left = variances(fit) - lever * lever
    growth = 1.0 / np.sqrt(np.maximum(left / (WIND_UP * covariance), forgetting))
    # These products commute, so the matrix stays symmetric to the last bit.
    spread = tuple([(row - lever * lever[k]) * (growth * growth[k]) for k, row in enumerate(fit.spread)])
    # Rounding can leave the matrix indefinite, and the update then diverges: that cell starts afresh.
    if np.min(left) <= 0 or not np.all(doubt >= 0):
        sound = (np.sum((left <= 0) * 1.0, axis=0) == 0) * 1.0 * (doubt >= 0)
        fresh = (1.0 - sound) * covariance
        for row, vector in enumerate(spread):
            vector *= sound
            vector[row] += fresh
    return Fit(theta, spread, error, fit.memory)
