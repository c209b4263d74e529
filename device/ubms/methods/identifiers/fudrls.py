"""FUDRLS (Kim et al. 2014): Gentleman's UD-factored RLS, which forgets faster while it predicts badly."""

from ulab import numpy as np

from ubms.methods.identifiers import differenced, ud
from ubms.methods.identifiers.recursion import Fit, Recursive, inner
from ubms.numeric import where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array, Slices

MEMORY_SAMPLES = 50  # N0 in equation 11: the memory when the error is the option error_v


class Fudrls(Recursive):
    """The fit's memory is the mean squared error after learning, over the square of error_v."""

    regression = differenced
    factors = ud
    update = staticmethod(ud.gentleman)

    def forgetting(self, fit: Fit) -> "Array":
        """Return each cell's forgetting factor for the next sample (equation 11)."""
        return np.clip(
            1.0 - fit.memory / MEMORY_SAMPLES, self.options["forgetting_min"], self.options["forgetting_max"]
        )

    def absorb(self, fit: Fit, regressors: "Array", target: "Array", weight: "Array") -> "Slices":
        theta, spread, error, _ = yield from super().absorb(fit, regressors, target, weight)
        left = (target - inner(theta, regressors)) * (self.unit_v / self.options["error_v"])
        return Fit(
            theta, spread, error, where(weight * (1 - self.options["averaging"]), left * left, fit.memory)
        )
