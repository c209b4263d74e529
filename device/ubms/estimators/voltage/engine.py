"""The engine of a pack with no current sensor. It has nothing to screen, and is otherwise as `Engine` is."""

from collections import namedtuple

from ubms.estimators.observer import Observer, sliced
from ubms.estimators.sensors.warnings import FLAT_VOLTAGE, NONE_SEEN, Seen, remember
from ubms.estimators.voltage import VoltageGauge
from ubms.frame import Frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.numeric import Slices

# As much of the records of `Engine`'s state as others read.
Screen = namedtuple("Screen", ("case",))
Case = namedtuple("Case", ("seen",))
Origin = namedtuple("Origin", ("verdict",))


class State:
    """As the State of `Engine`, but the frame has the estimated current."""

    def __init__(self, frame: Frame, gauge: "Any", origin: Origin, seen: Seen) -> None:
        self.frame = self.screened = with_current(frame, gauge.current_a)
        self.gauge, self.soc, self.soc_sigma = gauge, gauge.soc, gauge.soc_sigma
        self.origin, self.sensors, self.warnings = origin, Screen(Case(seen)), seen.now


class VoltageEngine:
    voltage_only = True

    def __init__(self, cell: "Cell", cells: int, limits: dict) -> None:
        self.cell, self.cells, self.estimator, self.limits = cell, cells, VoltageGauge(cell), limits
        self.observers: list = [_Label(self)]

    def start(self, frame: Frame, soc: "float | None" = None, saved: "dict | None" = None) -> "Slices":
        saved, gauge = saved or {}, self.estimator
        state = State(
            frame, gauge.first(frame, soc, saved), Origin("restored" if saved else "new"), NONE_SEEN
        )
        if saved:
            yield
            if gauge.has_moved(state.gauge, frame):
                state = State(frame, gauge.first(frame, None, {}), Origin("moved"), NONE_SEEN)
        for observer in self.observers:
            setattr(state, observer.name, (yield from sliced(observer.start(state, saved))))
        return state, state.origin.verdict

    def step(self, state: State, frame: Frame, warnings: int = 0) -> "Slices":
        gauge = yield from self.estimator.step(state.gauge, frame)
        yield
        warnings |= FLAT_VOLTAGE * self.estimator.is_lost(gauge)
        seen = remember(state.sensors.case.seen, warnings, frame.dt_s + frame.gap_s)
        now = State(frame, gauge, state.origin, seen)
        for observer in self.observers:
            own = observer.step(getattr(state, observer.name), now)
            setattr(now, observer.name, (yield from sliced(own)))
        return now

    def save(self, state: State) -> dict:
        saved = self.estimator.learned(state.gauge)
        for observer in self.observers:
            saved.update(observer.save(getattr(state, observer.name)))
        return saved


class _Label(Observer):
    """Says in the status that the current is no measurement."""

    name = "label"

    def start(self, now: State, saved: dict) -> None:
        return None

    def step(self, own: None, now: State) -> None:
        return None

    def report(self, now: State, outputs: tuple) -> dict:
        return {"current_estimated": True}


def with_current(frame: Frame, current_a: float) -> Frame:
    """Return the frame with an estimated current, which covers its gap too."""
    return Frame(
        frame.dt_s + frame.gap_s, current_a, frame.cell_v, frame.temperature_c, frame.valid, 0.0, None
    )
