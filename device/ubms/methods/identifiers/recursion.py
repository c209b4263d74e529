"""What the recursive least-squares updates share. Vectors have a row for each coefficient and a column
for each cell; a matrix is a tuple of such vectors.
"""

from collections import namedtuple

from ulab import numpy as np

from ubms.methods.identifiers.identifier import Identifier
from ubms.numeric import where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.methods.identifiers.identifier import Identified
    from ubms.methods.identifiers.prefilter import Samples
    from ubms.numeric import Array, Slices

# spread  the covariance, in the form that the update keeps
# error   of the newest sample, before learning from it
# memory  whatever else the method carries from sample to sample; ones at first
Fit = namedtuple("Fit", ("theta", "spread", "error", "memory"))

# Forgetting without news lets a variance grow until it overflows; it stops at this multiple of its first.
WIND_UP = 10.0


class Recursive(Identifier):
    """An identifier that learns by one `update` a sample, from covariance.py or ud.py."""

    factors: "Any"  # the module whose `begin` suits the update
    update: "Any"

    def __init__(self, cell: "Cell", cells: int, options: dict) -> None:
        super().__init__(cell, cells, options, options["sample_s"], self.regression.DEPTH)
        self.options = options

    def begin(self, theta: "Array") -> Fit:
        return self.factors.begin(theta, self.options["covariance"])

    def forgetting(self, fit: Fit) -> "Array":
        """Return each cell's forgetting factor for the next sample."""
        return np.zeros(self.cells) + self.options["forgetting"]

    def found(self, state: "Identified") -> list:
        return super().found(state) + [("forgetting", self.forgetting(state.fit))]

    def learn(self, fit: Fit, samples: "Samples", weight: "Array") -> "Slices":
        regressors, target = self.regression.terms(samples, fit.theta)
        regressors *= weight
        yield
        return (yield from self.absorb(fit, regressors, target * weight, weight))

    def absorb(self, fit: Fit, regressors: "Array", target: "Array", weight: "Array") -> "Slices":
        """The method's whole recursion for one equation of any regression.

        Cells of weight 0, whose equation must be all zeros, neither learn nor forget.
        """
        forgetting = where(weight, self.forgetting(fit), 1.0)
        return self.update(fit, regressors, target, forgetting, self.options["covariance"])

    def packed(self, fit: Fit) -> list:
        """The covariance is kept without its correlations: after a reset, less confidence is in order."""
        return list(fit.theta) + list(self.factors.variances(fit)) + [fit.error, fit.memory]

    def unpacked(self, rows: "Array", size: int) -> Fit:
        theta, spread, _, _ = self.factors.begin(rows[:size].copy(), rows[size : 2 * size])
        return Fit(theta, spread, rows[2 * size].copy(), rows[2 * size + 1].copy())


def inner(left: "Array", right: "Array") -> "Array":
    return np.sum(left * right, axis=0)
