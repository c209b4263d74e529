"""The device's recursions on a paper's own equations: in volts and amperes, and unfiltered.

Where a board has cells, these have columns. Each column has its own data and may have its own options,
so that one pass makes all the repeats of an experiment under all its assumptions.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from ubms.numeric import finish
from ubms_shim.ulab import checking
from ubms_shim.ulab import numpy as ulab
from ubms_shim.ulab.counting import counting
from ubms_shim.ulab.values import double_precision

from ubms_tools.replay.records import build
from ubms_tools.reproduce import plant

_NO_LIMIT = 1e30


class Recursion:
    def __init__(
        self,
        name: str,
        theta: np.ndarray,
        *,
        single: bool = False,
        limited: bool = False,
        **options: float | np.ndarray,
    ) -> None:
        """`theta` is the first guess, coefficients x columns. An option is one value, or one a column.

        With `single`, it rounds as a board does. With `limited`, it keeps the board's limit on the
        covariance's wind-up, which the papers do not have.
        """
        columns = theta.shape[1]
        self._arithmetic = checking if single else double_precision
        with self._arithmetic():
            self._method = build(name, plant.model(1.0, 0.5, 0.5, 1.0), columns)  # its unit is 1 V
            for key, value in options.items():
                self._method.options[key] = ulab.array(value) if np.ndim(value) else float(value)
            self._fit = self._method.begin(ulab.array(theta))
            self._everyone = ulab.ones(columns)
        if not limited and name != "cnrls":  # which needs its first covariance, to tell a fit from ignorance
            self._method.options["covariance"] = _NO_LIMIT

    def take(self, regressors: Any, target: np.ndarray) -> np.ndarray:
        """Learn from one equation in each column, and return the new coefficients."""
        with self._arithmetic():
            self._absorb(ulab.array(np.asarray(regressors)), ulab.array(target))
        return np.asarray(self._fit.theta, dtype=float)

    def operations(self, equations: Iterable[tuple[Any, np.ndarray]]) -> float:
        """Learn from these, and return the mean number of array operations that one took."""
        with self._arithmetic(), checking():
            arrays = [(ulab.array(np.asarray(left)), ulab.array(right)) for left, right in equations]
            with counting() as counts:
                for regressors, target in arrays:
                    self._absorb(regressors, target)
        return counts.operations / len(arrays)

    def _absorb(self, regressors: Any, target: Any) -> None:
        self._fit = finish(self._method.absorb(self._fit, regressors, target, self._everyone))

    @property
    def error(self) -> np.ndarray:
        """Of the last equation, before learning from it."""
        return np.asarray(self._fit.error)

    @property
    def forgetting(self) -> np.ndarray:
        """For the next equation."""
        with self._arithmetic():
            return np.asarray(self._method.forgetting(self._fit))

    @property
    def condition(self) -> np.ndarray:
        """Of CNRLS alone."""
        return np.asarray(self._fit.memory.condition)
