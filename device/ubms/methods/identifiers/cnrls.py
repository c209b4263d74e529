"""CNRLS (Kim, Kim and Han 2020): RLS that returns to a stored fit when it is ill-conditioned."""

from collections import namedtuple

from ulab import numpy as np

from ubms.methods.identifiers import covariance, overpotential
from ubms.methods.identifiers.identifier import where_each
from ubms.methods.identifiers.recursion import Fit, Recursive
from ubms.numeric import where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.methods.identifiers.identifier import Identified
    from ubms.numeric import Array, Slices

# information  the covariance's inverse, by its own recursion (equation 14)
# stored       theta, then the rows of the covariance, then those of the information
# The rest are masks: has a fit been stored, and was it restored one, or two, samples before the next.
Guard = namedtuple("Guard", ("information", "condition", "stored", "has_stored", "restored", "recovering"))

INFORMED = 0.1  # a covariance above this share of its first value is well-conditioned only by ignorance


class Cnrls(Recursive):
    regression = overpotential
    factors = covariance
    update = staticmethod(covariance.update)

    def begin(self, theta: "Array") -> Fit:
        return _guarded(super().begin(theta), np.zeros(self.cells))

    def packed(self, fit: Fit) -> list:
        """What is kept is the stored fit, since the live one may be on its way to being restored."""
        guard = fit.memory
        theta, *matrices = guard.stored
        stored = (theta, covariance.variances(Fit(theta, matrices[: len(theta)], None, None)))
        theta, variances = where_each(guard.has_stored, stored, (fit.theta, covariance.variances(fit)))
        return list(theta) + list(variances) + [fit.error, guard.condition, guard.has_stored]

    def unpacked(self, rows: "Array", size: int) -> Fit:
        return _guarded(super().unpacked(rows, size), rows[len(rows) - 1].copy())

    def forgetting(self, fit: Fit) -> "Array":
        """Return each cell's next factor: above 1 after a restore, then as far below, then the usual one."""
        usual, remembering = self.options["forgetting"], self.options["remembering"]
        return where(
            fit.memory.restored, remembering, where(fit.memory.recovering, usual / remembering, usual)
        )

    def found(self, state: "Identified") -> list:
        return super().found(state) + [("condition_number", state.fit.memory.condition)]

    def absorb(self, fit: Fit, regressors: "Array", target: "Array", weight: "Array") -> "Slices":
        options, guard = self.options, fit.memory
        forgetting = where(weight, self.forgetting(fit), 1.0)
        theta, spread, error, _ = yield from self.update(
            fit, regressors, target, forgetting, options["covariance"]
        )
        yield
        information = tuple(row * forgetting for row in guard.information)
        for row, new in zip(information, regressors):
            row += regressors * new
        doubt = _norm(spread)
        condition = doubt * _norm(information)  # equation 21
        # Storing at every good sample leaves what the paper stores: the last fit below the threshold.
        store = (
            weight * (condition <= options["condition_store"]) * (doubt < INFORMED * options["covariance"])
        )
        restore = weight * guard.has_stored * (condition > options["condition_restore"])
        live = (theta,) + spread + information
        stored = where_each(store, live, guard.stored)
        live = where_each(restore, stored, live)
        size = len(spread)
        guard = Guard(
            live[1 + size :], condition, stored, np.maximum(guard.has_stored, store), restore, guard.restored
        )
        return Fit(live[0], live[1 : 1 + size], error, guard)


def _guarded(fit: Fit, has_stored: "Array") -> Fit:
    """Return a fit whose covariance is diagonal, and whose memory is its condition number, with a Guard."""
    theta, spread, error, condition = fit
    information, zeros = covariance.diagonal(1.0 / covariance.variances(fit)), has_stored * 0.0
    guard = Guard(information, condition, (theta,) + spread + information, has_stored, zeros, zeros)
    return Fit(theta, spread, error, guard)


def _norm(matrix: tuple) -> "Array":
    """Return the infinity norm of a matrix."""
    largest = np.sum(abs(matrix[0]), axis=0)
    for row in matrix[1:]:
        largest = np.maximum(largest, np.sum(abs(row), axis=0))
    return largest
