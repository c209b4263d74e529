"""Feeds the sampler's frames to the engine, and keeps the last whole result."""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.estimators import readout
from ubms.numeric import is_finite, rows_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.engine import Engine, State
    from ubms.frame import Frame
    from ubms.frontends.sampler import Sampler
    from ubms.numeric import Slices

_PATIENCE = const(3)  # failed steps in a row, after which the state or the saved values are the suspect

# Whole numbers, which never lose a step however large they grow. Energy is in microjoules.
Lifetime = namedtuple("Lifetime", "running_ms discharged_uas charged_uas discharged_uj charged_uj")
# The engine's state, the last frame in it, and the counters that include that frame.
Committed = namedtuple("Committed", ("state", "frame", "lifetime"))


class Estimation:
    def __init__(self, engine: "Engine", sampler: "Sampler", guess: "float | None") -> None:
        """The first state comes from the voltage, and from a `guess` of SOC if there is one."""
        self.engine = engine
        self.sampler = sampler
        self.guess = guess
        self.saved: dict | None = None  # what the next first state starts from
        self.verdict: str | None = None  # what became of that: "new", "restored" or "moved"
        self.failures = 0  # in a row
        self.committed = Committed(None, None, Lifetime(0, 0, 0, 0, 0))  # one assignment replaces all three

    def resume(self, saved: "dict | None", lifetime: Lifetime) -> None:
        """Carry on from an earlier run. Call it before the first step."""
        self.saved, self.committed = saved, Committed(None, None, lifetime)
        if saved:
            self.guess = None

    def ready(self) -> bool:
        return self.sampler.ready()

    def step(self) -> "Slices":
        frame = self.sampler.take(self.committed.frame)
        try:
            state = yield from self._next_state(self.committed.state, frame)
        except MemoryError:  # which is no fault of the state's
            raise
        except Exception:
            self.failures += 1
            if self.failures <= _PATIENCE:
                raise
            self._begin_again()
            state = yield from self._next_state(self.committed.state, frame)
        self.committed = Committed(state, frame, _counted(self.committed.lifetime, frame))
        self.failures, self.saved = 0, None

    def _next_state(self, state: "State | None", frame: "Frame") -> "Slices":
        if state is None:
            state, _ = yield from self.engine.start(frame, self.guess, self.saved)
            yield
        state = yield from self.engine.step(state, frame)
        self.verdict = state.origin.verdict
        return state

    def _begin_again(self) -> None:
        """Give up a broken state, but keep what it had learned. If that fails too, give that up as well."""
        broken = self.committed
        self.committed = Committed(None, broken.frame, broken.lifetime)
        self.failures, self.guess, self.saved = 0, None, None
        if broken.state is not None:
            saved = self.engine.save(broken.state)
            if all(is_finite(rows_of(value)) for value in saved.values()):
                self.saved = saved

    def reporting(self, state: "State", outputs: "tuple[bool, bool]") -> "Slices":
        """Return the pack's estimates, and a name and an array for each of the cells'."""
        pack = yield from readout.summarising(self.engine, state, outputs)
        yield
        return pack, (yield from readout.listing_cells(self.engine, state))


def _counted(lifetime: Lifetime, frame: "Frame") -> Lifetime:
    running_ms, discharged_uas, charged_uas, discharged_uj, charged_uj = lifetime
    moved_uas = frame.current_a * frame.dt_s * 1e6
    energy_uj = round(moved_uas * np.sum(frame.cell_v))
    if energy_uj > 0:
        discharged_uas += round(moved_uas)
        discharged_uj += energy_uj
    else:
        charged_uas -= round(moved_uas)
        charged_uj -= energy_uj
    running_ms += round((frame.dt_s + frame.gap_s) * 1000)
    return Lifetime(running_ms, discharged_uas, charged_uas, discharged_uj, charged_uj)
