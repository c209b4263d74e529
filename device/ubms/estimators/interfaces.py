"""What the engine needs of an estimator. Only mypy reads this: a board never imports it.

Each estimator has a state of its own, which only it looks into, but for the fields named here.
"""

from typing import Any, Protocol, TypeVar

from ubms.frame import Frame, Health
from ubms.numeric import Array, Slices

Given = TypeVar("Given", contravariant=True)


class Estimate(Protocol):
    """The state of an Estimator."""

    @property
    def soc(self) -> Array: ...

    @property
    def soc_sigma(self) -> Array: ...

    @property
    def branch_a(self) -> Array: ...


class Insight(Protocol):
    """What only reports ask of an estimator. Each array is across the cells."""

    slow_resistance: Array  # that of the slow branches, over the cell file's
    distrust: Array  # from 0 to 1, how wrong the model has proved
    unexplained: Array  # from 0 to 1, how clearly charge has lately passed that was not counted
    warmer_k: float  # the cells' core over their measured temperature

    def resistance_sigma(self) -> Array: ...

    def capacity_sigma_ah(self) -> Array: ...

    def rest_v(self, soc: Array, table: Array, index: int | None) -> Array:
        """Return the voltage at rest. `soc` has a value for each cell, or any number for cell `index`."""


class Estimator(Protocol[Given]):
    """The gauge, or a chain of the papers' methods."""

    def start(self, frame: Frame, guess: float | None, found: Any, saved: dict) -> Slices: ...

    def step(self, state: Given, frame: Frame) -> Slices: ...

    def health(self, state: Given) -> Health: ...

    def insight(self, state: Given) -> Insight: ...

    def learned(self, state: Given) -> dict[str, Any]: ...

    def learn_capacity(self, state: Given, capacity_ah: Array, sigma_ah: Array, used: Array) -> Slices: ...
