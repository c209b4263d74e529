"""All the estimation of one frame: the sensors' screen, then the estimator, then each observer of it."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators import sensors
from ubms.estimators.gauge.start import find
from ubms.estimators.observer import sliced
from ubms.estimators.sensors.steps import FLOWING_C, PATIENCE_S, both
from ubms.estimators.sensors.warnings import GAP
from ubms.frame import Frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.cell import Cell
    from ubms.estimators.gauge.start import Found
    from ubms.estimators.interfaces import Estimator
    from ubms.numeric import Array, Slices

_STILL_V = const(0.012)  # a first reading stands if the next stay this near it, beyond what the load does
_LOAD_FEARED = const(4)  # times the cell file's resistance
_LONGEST_TRIAL_S = const(60)  # a noisy sensor never holds still

# verdict is "new", "restored" or "moved", for what became of the saved values. trial is None once the start
# stands, and unread_s is for how long no cell has been read while no current flowed.
Origin = namedtuple("Origin", "verdict trial unread_s")
# The arguments of a start. The voltage has stayed at it for held_s, and the first start was age_s ago.
Trial = namedtuple("Trial", "frame guess saved held_s age_s")


class State:
    """What is known after one frame. Nothing changes it once the engine has returned it.

    frame     as it was measured
    screened  the same frame as the estimator was given it, with what the screen did not believe left out
    origin    how it was started
    sensors   the screen's own state
    gauge     the estimator's own state

    Each observer's own state is a further attribute, under that observer's name.
    """

    def __init__(
        self, frame: "Frame", screened: "Frame", origin: Origin, screen: sensors.State, gauge: "Any"
    ) -> None:
        self.frame, self.screened, self.origin = frame, screened, origin
        self.sensors, self.gauge = screen, gauge

    @property
    def soc(self) -> "Array":
        return self.gauge.soc

    @property
    def soc_sigma(self) -> "Array":
        return self.gauge.soc_sigma

    @property
    def compared(self) -> "Frame":
        """As `screened`, but with each cell that lastingly reads apart from the others as it was read."""
        case, frame = self.sensors.case, self.screened
        if not (case and case.apart and np.max(frame.valid)):
            return frame
        held = case.apart.held
        cell_v, valid = frame.cell_v + case.apart.own_v * held, frame.valid + held
        return Frame(
            frame.dt_s, frame.current_a, cell_v, frame.temperature_c, valid, frame.gap_s, frame.bleed_a
        )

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
        trial = Trial(frame, soc, saved or {}, 0.0, 0.0)
        state = yield from self._begin(trial, (yield from find(self.cell, frame, soc, trial.saved)))
        return state, state.origin.verdict

    def _begin(self, trial: Trial, found: "Found") -> "Slices":
        frame, saved = trial.frame, trial.saved
        yield
        gauge = yield from self.estimator.start(frame, trial.guess, found, saved)
        yield
        origin = Origin("new" if not saved else "restored" if np.min(found.stayed) else "moved", trial, 0.0)
        state = State(frame, frame, origin, sensors.start(self.cell, frame, gauge.soc), gauge)
        for observer in self.observers:
            setattr(state, observer.name, (yield from sliced(observer.start(state, saved))))
        return state

    def step(self, state: State, frame: "Frame", warnings: int = 0) -> "Slices":
        """Return the state after `frame`. `warnings` has the bits of any that were found in making it."""
        before = origin = state.origin
        if origin.trial or origin.unread_s or frame.valid is not None:
            state, origin = yield from self._review(state, frame)
            warnings |= GAP * bool(origin.trial and not before.trial)  # for another pack
        screen, screened = yield from self.check(state.sensors, self.cell, frame, state.gauge, warnings)
        now = State(frame, screened, origin, screen, (yield from self.estimator.step(state.gauge, screened)))
        yield
        for observer in self.observers:
            own = observer.step(getattr(state, observer.name), now)
            setattr(now, observer.name, (yield from sliced(own)))
        return now

    def _review(self, state: State, frame: "Frame") -> "Slices":
        """Return the state to go on from, and its Origin: a new start if the last one no longer holds.

        First readings may overshoot, or rise through a filter. And a pack that was away may be another.
        """
        verdict, trial, unread_s = state.origin
        if frame.valid is not None and not np.max(frame.valid):
            idle = frame.gap_s or abs(frame.current_a) < FLOWING_C * self.cell.capacity_ah
            if trial and trial.saved and not idle:  # another start would lose what is being counted
                trial = None
            return state, Origin(verdict, trial, unread_s + frame.dt_s + frame.gap_s if idle else 0.0)
        if trial:
            # However long a frame is, it takes three of them to end a trial.
            held_s = trial.held_s + min(frame.dt_s, 0.4 * PATIENCE_S)
            age_s = trial.age_s + min(frame.dt_s, 0.4 * _LONGEST_TRIAL_S)
            if _has_moved(trial.frame, frame, state.sensors.trends.most_ohm):
                trial = Trial(frame, trial.guess, trial.saved, 0.0, age_s)
                state = yield from self._begin(
                    trial, (yield from find(self.cell, frame, trial.guess, trial.saved))
                )
                verdict, held_s = state.origin.verdict, 0.0
            stands = held_s >= PATIENCE_S or age_s >= _LONGEST_TRIAL_S
            trial = None if stands else Trial(trial.frame, trial.guess, trial.saved, held_s, age_s)
        elif unread_s >= PATIENCE_S:
            saved = self.save(state)
            found = yield from find(self.cell, frame, None, saved)
            if np.mean(found.stayed) <= 0.5:
                state = yield from self._begin(Trial(frame, None, saved, 0.0, 0.0), found)
                return state, state.origin
        return state, Origin(verdict, trial, 0.0)

    def save(self, state: State) -> dict:
        """Return the floats, arrays and lists of rows to keep through a reset, by name.

        `start` takes them back, and a list may have become a 2-D array by then. Rows stay apart because a
        heap that has been in use may have no hole for a whole table.
        """
        saved = self.estimator.learned(state.gauge)
        saved.update(soc=state.soc, soc_sigma=state.soc_sigma, branch_a=state.gauge.branch_a)
        for observer in self.observers:
            saved.update(observer.save(getattr(state, observer.name)))
        return saved


def _has_moved(first: "Frame", frame: "Frame", ohm: float) -> bool:
    """Whether a voltage has moved further than the load explains, or is read for the first time."""
    moved_v = abs(frame.cell_v - first.cell_v) + (0.0 if first.valid is None else 1.0 - first.valid)
    load_a = abs(frame.current_a - first.current_a) + abs(frame.current_a) / 2
    return np.max(both(moved_v, frame.valid)) > _STILL_V + _LOAD_FEARED * ohm * load_a
