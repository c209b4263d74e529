"""All the estimation of one frame: the sensors' screen, then the estimator, then each observer of it."""

from ulab import numpy as np

from ubms.estimators import sensors
from ubms.estimators.gauge.start import find
from ubms.estimators.observer import sliced

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.estimators.interfaces import Estimator
    from ubms.frame import Frame
    from ubms.numeric import Array, Slices


class State:
    """What is known after one frame. Nothing changes it once the engine has returned it.

    frame     as it was measured
    screened  the same frame as the estimator was given it, with what the screen did not believe left out
    sensors   the screen's own state
    gauge     the estimator's own state

    Each observer's own state is a further attribute, under that observer's name.
    """

    def __init__(self, frame: "Frame", screened: "Frame", screen: sensors.State, gauge: "Any") -> None:
        self.frame, self.screened, self.sensors, self.gauge = frame, screened, screen, gauge

    @property
    def soc(self) -> "Array":
        return self.gauge.soc

    @property
    def soc_sigma(self) -> "Array":
        return self.gauge.soc_sigma

    @property
    def warnings(self) -> int:
        """The bits of the screen's warnings about this very frame."""
        case = self.sensors.case
        return case.seen.now if case else 0

    if TYPE_CHECKING:

        def __getattr__(self, observer: str) -> Any: ...


class Engine:
    """Made by methods.build, which also lists its observers."""

    def __init__(self, cell: "Cell", cells: int, estimator: "Estimator", limits: dict) -> None:
        self.cell, self.cells, self.estimator, self.limits = cell, cells, estimator, limits
        self.observers: list = []
        self.check = sensors.check  # the benchmark times it

    def start(self, frame: "Frame", soc: "float | None" = None, saved: "dict | None" = None) -> "Slices":
        """Return the state before `frame`, and "new", "restored" or "moved" for what became of `saved`."""
        saved = saved or {}
        found = yield from find(self.cell, frame, soc, saved)
        yield
        gauge = yield from self.estimator.start(frame, soc, found, saved)
        yield
        state = State(frame, frame, sensors.start(self.cell, frame, gauge.soc), gauge)
        for observer in self.observers:
            setattr(state, observer.name, (yield from sliced(observer.start(state, saved))))
        return state, "new" if not saved else "restored" if np.min(found.stayed) else "moved"

    def step(self, state: State, frame: "Frame", warnings: int = 0) -> "Slices":
        """Return the state after `frame`. `warnings` has the bits of any that were found in making it."""
        screen, screened = yield from self.check(state.sensors, self.cell, frame, state.gauge, warnings)
        now = State(frame, screened, screen, (yield from self.estimator.step(state.gauge, screened)))
        for observer in self.observers:
            own = observer.step(getattr(state, observer.name), now)
            setattr(now, observer.name, (yield from sliced(own)))
        return now

    def save(self, state: State) -> dict:
        """Return the floats and arrays to keep through a reset, by name. `start` takes them back."""
        saved = self.estimator.learned(state.gauge)
        saved.update(soc=state.soc, soc_sigma=state.soc_sigma, branch_a=state.gauge.branch_a)
        for observer in self.observers:
            saved.update(observer.save(getattr(state, observer.name)))
        return saved
