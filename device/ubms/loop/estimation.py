"""Feeds the sampler's frames to the engine, and keeps the last whole result."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.loop.task import Task

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.estimators.engine import Engine
    from ubms.frame import Frame
    from ubms.frontends.sampler import Sampler
    from ubms.numeric import Slices

_FRAME_MS = const(95)  # half a tick short, so that jitter does not make it 110
_PATIENCE = const(3)  # failed steps in a row after which the estimators' state is the suspect

# Whole numbers, which never lose a step however large they grow. Energy is in microjoules.
Lifetime = namedtuple("Lifetime", "running_ms discharged_uas charged_uas discharged_uj charged_uj")
# The engine's state, the last frame in it, and the counters that include that frame.
Committed = namedtuple("Committed", ("state", "frame", "lifetime"))


class Estimation:
    wants_room = False  # whether a collection should follow the last step

    def __init__(
        self,
        engine: "Engine",
        sampler: "Sampler",
        first_state: "Callable[..., Slices]",
        guess: "float | None",
        saved: "dict | None",
        lifetime: Lifetime,
        now_ms: int,
    ) -> None:
        """`first_state` makes one from the snapshot `saved`, or from a `guess` of SOC and the voltage."""
        self.engine = engine
        self.sampler = sampler
        self.beginning: tuple = (first_state, guess, saved)  # all that keeps start-up's code alive
        self.committed = Committed(None, None, lifetime)  # one assignment replaces all three
        self.verdict: str | None = None  # what became of `saved`
        self.task = Task("estimators", self._step, _FRAME_MS, now_ms)

    def _step(self) -> "Slices":
        state, consumed, (running_ms, discharged, charged, discharged_uj, charged_uj) = self.committed
        frame = self.sampler.take(consumed)
        if state is not None:
            try:
                state = yield from self.engine.step(state, frame)
            except Exception as error:
                if self.task.failures < _PATIENCE or isinstance(error, MemoryError):
                    raise
                state = yield from self._discard()
        if state is None:
            state, self.verdict = yield from self._begin(frame, *self.beginning)
        moved = frame.current_a * frame.dt_s * 1e6
        energy = round(moved * np.sum(frame.cell_v))
        if energy > 0:
            discharged += round(moved)
            discharged_uj += energy
        else:
            charged -= round(moved)
            charged_uj -= energy
        running_ms += round((frame.dt_s + frame.gap_s) * 1000)
        self.committed = Committed(
            state, frame, Lifetime(running_ms, discharged, charged, discharged_uj, charged_uj)
        )
        self.beginning = ()

    def _discard(self) -> "Slices":
        """Give up a state on which the estimators keep failing, and begin again from what it had learned."""
        yield
        __import__("ubms.hal.heap")
        yield
        from ubms.loop.first_state import salvage

        broken, consumed, lifetime = self.committed
        self.beginning = ((yield from salvage(self.engine, broken)), None, None)
        self.committed = Committed(None, consumed, lifetime)

    def _begin(
        self,
        frame: "Frame",
        first_state: "Callable[..., Slices]",
        guess: "float | None",
        saved: "dict | None",
    ) -> "Slices":
        return first_state(self.engine, frame, guess, saved if self.task.failures < _PATIENCE else None)
