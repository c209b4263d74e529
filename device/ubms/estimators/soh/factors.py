"""The default charge-curve method: Sung's quadratic metamodel, with factors for how cells differ.

The charge between two targets is its mean plus a weighted sum of a few hidden factors. The first is
the health u, in units of its spread; the second is (u^2 - 1) / 2; the rest stand for resistance,
sensor error and whatever else bends many segments at once. Recursive least squares finds them.

Its covariance depends only on which targets a cell has passed, so it is rebuilt from the weights at
each update and no cell has to store a matrix.
"""

from ulab import numpy as np

from ubms.numeric import square

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array, Slices

_inverse = np.linalg.inv  # firmware without ulab loads it now, and not in a tick


class Factors:
    # The factors (a list, of an array for each) and the summed squared surprise; then, for the cells
    # that learned last, the covariance and the number of segments.
    belief = (None, 0.0, None, 0)

    def __init__(self, segments: "Array", soh: list) -> None:
        """Each row of `segments` is the mean charge, its noise, and the weights in units of that noise."""
        self.segments = segments
        self.targets = len(segments) + 1
        self.soh = soh

    def learn(self, belief: tuple, first: int, target: int, mask: "Array", charge: "Array") -> "Slices":
        """Take in the `charge` up to `target`, for the cells in `mask`."""
        factors, misfit, _, _ = belief
        passed = self.segments[first:target, 2:]
        weights = passed[-1:, :]
        if factors is None:
            factors = [mask * 0.0] * weights.size
        information = np.eye(weights.size) + np.dot(passed.T, passed)
        yield
        covariance = _inverse(information)
        gain = np.dot(covariance, weights.T)
        mean, noise = self.segments[target - 1, :2]
        expected = sum((factor * weight for factor, weight in zip(factors, weights[0])), mask * 0.0)
        surprise = ((charge - mean) / noise - expected) * mask
        misfit = square(surprise) * (1 - np.dot(weights, gain)[0, 0]) + misfit
        factors = [surprise * share + factor for factor, share in zip(factors, gain[:, 0])]
        return factors, misfit, covariance, target - first

    def estimate(self, belief: tuple) -> tuple:
        factors, misfit, covariance, count = belief
        low, middle, high, spread = self.soh
        variance, both = covariance[0, :2]

        # The second factor follows from the first: take that as one more measurement, by a Kalman step.
        health = factors[0]
        link = health * variance - both
        total = (link - both) * health + (covariance[1, 1] + variance * variance / 2)
        soh = (health + (factors[1] - (square(health) - 1.0) * 0.5) * link / total) * spread + middle

        # Doubt a curve that fits badly, and a quarter of any health beyond what the fit saw.
        doubt = np.maximum(misfit, float(count)) * (variance * spread * spread / count)
        return soh, doubt + square(np.clip(soh, low, high) - soh) * 0.06
