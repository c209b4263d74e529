"""Recursive least squares on the factors of the covariance U D U', which rounding cannot make indefinite.

The spread is (columns of U, diagonal of D). Column h holds only its h entries above the diagonal, so
the first is None. An update returns the fit after one sample; udrls.py has the other.
"""

from ulab import numpy as np

from ubms.methods.identifiers.recursion import WIND_UP, Fit, inner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ubms.numeric import Array, Slices


def begin(theta: "Array", variances: "Array") -> Fit:
    size, cells = theta.shape
    columns = [np.zeros((h, cells)) if h else None for h in range(size)]
    return Fit(theta, (columns, list(np.zeros(theta.shape) + variances)), np.zeros(cells), np.ones(cells))


def variances(fit: Fit) -> "Array":
    """Return the diagonal of the covariance."""
    result = np.zeros(fit.theta.shape)
    for h, (column, variance) in enumerate(zip(*fit.spread)):
        result[h] = variance
        if h:
            result[:h] += column * column * variance
    return result


def gentleman(
    fit: Fit, regressors: "Array", target: "Array", forgetting: "Array", covariance: float
) -> "Slices":
    """Gentleman's update (Kim et al. 2014, steps 3 to 6): the gain is summed from the new columns."""
    columns, diagonal = [], []
    gain = np.zeros(regressors.shape)
    for h, column, seen, share, _, total, variance in sweep(fit, regressors, forgetting, covariance):
        gain[h] = share / total
        if h:
            moved = column - gain[:h] * seen
            gain[:h] += moved * gain[h]
        columns.append(moved if h else None)
        diagonal.append(variance)
    yield
    return corrected(fit, regressors, target, gain, (columns, diagonal))


def sweep(fit: Fit, regressors: "Array", forgetting: "Array", covariance: float) -> "Iterator[tuple]":
    """Yield h, its column of U and, as in step 5.1, f(h), D(h) f(h), r(h-1), r(h) and the new D(h)."""
    total, most = forgetting, WIND_UP * covariance
    for h, (column, variance) in enumerate(zip(*fit.spread)):
        seen = regressors[h]
        if h:
            seen = inner(column, regressors[:h]) + seen
        share = variance * seen
        before, total = total, total + share * seen
        variance = variance * before / total / forgetting
        yield h, column, seen, share, before, total, np.minimum(variance, most)


def corrected(fit: Fit, regressors: "Array", target: "Array", gain: "Array", spread: tuple) -> Fit:
    error = target - inner(fit.theta, regressors)
    return Fit(fit.theta + gain * error, spread, error, fit.memory)
