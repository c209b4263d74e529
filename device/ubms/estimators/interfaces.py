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

    @property
    def due(self) -> object:
        """None, unless the gauge has a check under way."""


class Estimator(Protocol[Given]):
    """The gauge, or a chain of the papers' methods. `insight` has what only reports ask of them."""

    def start(self, frame: Frame, guess: float | None, found: Any, saved: dict) -> Slices: ...

    def step(self, state: Given, frame: Frame) -> Slices: ...

    def health(self, state: Given) -> Health: ...

    def learned(self, state: Given) -> dict[str, Any]: ...

    def learn_capacity(self, state: Given, capacity_ah: Array, sigma_ah: Array, used: Array) -> Slices: ...
