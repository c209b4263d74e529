"""Runs the engine on readings that come from outside the loop: the rows of a log, or a user's own sensor."""

from micropython import const
from ulab import numpy as np

from ubms.frame import HIGHEST_C, HIGHEST_CELL_V, LOWEST_C, LOWEST_CELL_V, ROOM_C, Frame
from ubms.numeric import finish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.estimators.engine import Engine

PLAUSIBLE_C = const(100)  # no cell gives a higher C-rate


class Feed:
    def __init__(self, engine: "Engine", cells: int, soc: "float | None") -> None:
        """The first state comes from the first voltage, and from a guess of `soc` or what is resumed."""
        self.engine, self.guess = engine, soc
        self.saved: "dict | None" = None
        self.state: Any = None
        self.verdict = "new"  # what became of `saved`
        self.blind = True  # no voltage has been seen yet
        middle_v = (engine.cell.v_min + engine.cell.v_max) / 2
        self.last = Frame(0.0, 0.0, np.full(cells, middle_v), ROOM_C, None, 0.0, None)

    def knows(self) -> bool:
        """Whether the state rests on more than a guess."""
        return self.state is not None and (not self.blind or bool(self.saved))

    def resume(self, saved: dict, frame: Frame) -> None:
        """Take up `saved`, which ended with `frame`, until a new voltage can bear it out."""
        unread = Frame(0.0, frame.current_a, frame.cell_v, frame.temperature_c, frame.cell_v * 0.0, 0.0, None)
        self.state, self.verdict = finish(self.engine.start(unread, None, saved))
        self.guess, self.saved, self.last = None, saved, frame

    def take(self, dt_s: float, current_a: float, cell_v: list, temperature_c: float, gap_s: float) -> None:
        """Take in a reading `dt_s` after the last. For `gap_s` of that time the current is unknown."""
        frame, state = self._frame(dt_s, current_a, cell_v, temperature_c, gap_s), self.state
        found = 0
        if frame.valid is not None:  # a value that is there, but cannot be
            from ubms.estimators.sensors import warnings  # which a node that only sleeps does without

            if abs(current_a) >= PLAUSIBLE_C * self.engine.cell.capacity_ah:
                found = warnings.CURRENT_SPIKE
            if any(volts <= LOWEST_CELL_V or volts >= HIGHEST_CELL_V for volts in cell_v):
                found |= warnings.VOLTAGE_GLITCH
        if self.blind:
            saved = self.saved and dict(self.saved, off_s=0.0)  # dt_s covers all the time since the save
            state, _ = finish(self.engine.start(frame, self.guess, saved))
        self.state = finish(self.engine.step(state, frame, found))
        self.verdict = self.state.origin.verdict
        self.blind = self.blind and frame.valid is not None and not np.max(frame.valid)
        if self.blind and self.saved:  # what was counted meanwhile must outlast the next start
            self.saved = self.engine.save(self.state)
        self.last = frame

    def _frame(
        self, dt_s: float, current_a: float, cell_v: list, temperature_c: float, gap_s: float
    ) -> Frame:
        """Screen a reading as the sampler does. NaN fails every comparison."""
        last = self.last
        if not LOWEST_C < temperature_c < HIGHEST_C:
            temperature_c = last.temperature_c
        good = [LOWEST_CELL_V < volts < HIGHEST_CELL_V for volts in cell_v]
        if not abs(current_a) < PLAUSIBLE_C * self.engine.cell.capacity_ah:
            current_a, gap_s, good = last.current_a, dt_s, [False] * len(good)
        if all(good):
            return Frame(dt_s - gap_s, current_a, np.array(cell_v), temperature_c, None, gap_s, None)
        held = [volts if ok else old for volts, ok, old in zip(cell_v, good, last.cell_v)]
        valid = np.array([float(ok) for ok in good])
        return Frame(dt_s - gap_s, current_a, np.array(held), temperature_c, valid, gap_s, None)
