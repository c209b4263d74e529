"""AFFRLS (Sun et al. 2019), the benchmark of Kim, Kim and Han 2020: it forgets only after a large error."""

import math

from ulab import numpy as np

from ubms.methods.identifiers import covariance, overpotential
from ubms.methods.identifiers.recursion import Fit, Recursive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.numeric import Array

SENSITIVITY = 0.9  # h


class Affrls(Recursive):
    regression = overpotential
    factors = covariance
    update = staticmethod(covariance.update)

    def forgetting(self, fit: Fit) -> "Array":
        """Return forgetting_min + (1 - forgetting_min) * h ** round((error / error_v) ** 2)."""
        excess = fit.error * (self.unit_v / self.options["error_v"])
        lowest = self.options["forgetting_min"]
        return np.exp(np.floor(excess * excess + 0.5) * math.log(SENSITIVITY)) * (1 - lowest) + lowest
