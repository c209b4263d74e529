"""The estimation of a pack whose current sensor can fall silent while its cells are still read."""

from micropython import const

from ubms.estimation import Estimation
from ubms.estimators.voltage.follow import Followed, follow
from ubms.frame import SILENT_S, Frame
from ubms.frontends.base import CELLS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.numeric import Slices

_FIRST_MS = const(10_000)  # that a start waits for its first current


class FollowingEstimation(Estimation):
    """After a long silence the SOC follows the voltage, until the sensor is back."""

    silent_s = 0.0

    def ready(self) -> bool:
        return super().ready() or (self.sampler.sums.gap_ms >= _FIRST_MS and self._reads_cells())

    def reporting(self, state: "Any", outputs: "tuple[bool, bool]") -> "Slices":
        pack, columns = yield from super().reporting(state, outputs)
        if isinstance(state, Followed):
            pack["current_estimated"] = True
        return pack, columns

    def _next_state(self, state: "Any", frame: Frame) -> "Slices":
        followed = state if isinstance(state, Followed) else None
        if frame.dt_s:
            self.silent_s = 0.0
            if followed:
                self.saved, self.guess, state = followed.handed_back(self.engine), None, None
            return (yield from super()._next_state(state, frame))

        self.silent_s += frame.gap_s
        own = yield from super()._next_state(followed.own if followed else state, frame)
        is_due = state is None or self.silent_s >= SILENT_S
        if self._reads_cells() and (followed or is_due):
            cell_v = self.sampler.front.cell_v.copy()
            frame = Frame(frame.gap_s, 0.0, cell_v, frame.temperature_c, None, 0.0, None)
        elif not followed:
            return own
        follower, known = followed and followed.follower, state or (own if self.saved else None)
        return (yield from follow(self.engine.cell, own, follower, frame, self.guess, known))

    def _reads_cells(self) -> bool:
        latest = self.sampler.latest
        return not (latest.stale | latest.implausible | latest.saturated) & CELLS
