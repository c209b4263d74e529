"""State of power: the constant current that the pack can give or take for some seconds.

A cell's voltage at the end of a pulse is where it would relax to without load, which starts from the
measured voltage, less the current times a resistance. That resistance depends on the current, so the
two are found in turns.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import HYSTERESIS
from ubms.estimators.outlook.recent import drive_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.outlook.present import Present
    from ubms.numeric import Array, Slices

DISCHARGE, CHARGE = 1, -1

_SECONDS = (2, 10, 30)
_MARGIN = const(1.045)  # on resistance, for the error of the model
_SIGMAS = const(0.75)  # of the resistance's own uncertainty, that add to that
_SOC_SIGMAS = const(2)  # on LFP's plateau, a knee may be much nearer than the estimate says
_EDGE_SOC = const(0.013)  # a cell that is nearer still to an end shows it in its voltage
_LEAST_TRIAL_C = const(0.1)  # below this the resistance no longer depends on the current
_AGREED = const(0.03)  # a trial current within this share of the result is near enough
_MOST_TURNS = const(8)

# limit is "voltage", "soc" or "current"; cell counts from 1, and is None for the last.
Pulse = namedtuple("Pulse", ("current_a", "power_w", "limit", "cell"))


class Power:
    def __init__(self, present: "Present") -> None:
        self.present = present
        state = present.state
        self.emf_v = state.recent.cell_v + present.drop_v(state.soc, state.recent.drive)
        self.ocv_v = present.cell.ocv(state.soc)
        self.doubt = present.insight.resistance_sigma() * _SIGMAS / present.resistance + 1.0

    def cases(self, way: int, allowed: bool) -> "Slices":
        """Return the status of each length of pulse. None flows unless the output is `allowed` to."""
        cases, current_a = [], None
        for seconds in _SECONDS:
            pulse = Pulse(0.0, 0.0, "output", None)
            if allowed:
                pulse = yield from self.most(way, seconds, current_a)
            current_a, power_w, limit, cell = pulse
            cases.append(
                {"seconds": seconds, "current_a": current_a, "power_w": power_w, "cell": cell, "limit": limit}
            )
        return cases

    def most(self, way: int, seconds: int, trial_a: "float | None" = None) -> "Slices":
        """Return the largest Pulse that keeps within the limits. A good `trial_a` only saves time."""
        yield
        present = self.present
        limits, rated_ah = present.engine.limits, present.cell.capacity_ah
        if way == DISCHARGE:
            limit_v, limit_soc, limit_a = limits["cell_min_v"], limits["soc_min"], limits["discharge_a"]
        else:
            limit_v, limit_soc, limit_a = limits["cell_max_v"], limits["soc_max"], limits["charge_a"]
        room_ah = (present.state.soc - limit_soc) * present.capacity_ah * way
        bound = min((np.min(room_ah) * 3600 / seconds, "soc", room_ah), (limit_a, "current", None))
        kept = np.exp(-float(seconds) / present.cell.tau_s)  # of each branch's current
        relaxed_v = self._relaxed_v(kept)
        low_a, high_a = _LEAST_TRIAL_C * rated_ah, bound[0]
        trial_a = rated_ah if trial_a is None else trial_a
        for turn in range(_MOST_TURNS):
            yield
            trial_a = max(min(trial_a, high_a), low_a)
            ohm = self._step_v(trial_a * way, seconds, kept, self.doubt) / (trial_a * way)
            knee_v = self._knee_v(way, trial_a * seconds / 3600)
            ohm = np.maximum(ohm + knee_v / trial_a, 1e-9)
            cell_a = (relaxed_v - limit_v) * (way / _MARGIN) / ohm
            current_a, limit, by_cell = min((np.min(cell_a), "voltage", cell_a), bound)
            if abs(max(current_a, _LEAST_TRIAL_C * rated_ah) - trial_a) <= _AGREED * trial_a:
                break
            # Near either end the OCV is so steep that the turns overshoot: then halve what is left.
            low_a, high_a = (trial_a, high_a) if current_a > trial_a else (low_a, trial_a)
            overshot = turn and not low_a < current_a < high_a and limit == "voltage"
            trial_a = (low_a * high_a) ** 0.5 if overshot else current_a
        current_a = max(current_a, 0.0)
        power_w = (np.sum(relaxed_v) - np.sum(ohm) * current_a * way) * current_a
        return Pulse(current_a, power_w, limit, None if by_cell is None else int(np.argmin(by_cell)) + 1)

    def voltage_after(self, current_a: float, seconds: int) -> "Array":
        """Where a pulse takes each cell, without any margin."""
        kept = np.exp(-float(seconds) / self.present.cell.tau_s)
        return self._relaxed_v(kept) - self._step_v(current_a, seconds, kept, 1.0)

    def _knee_v(self, way: int, passed_ah: float) -> "Array":
        """How much further the OCV would move if each cell were as near its end as it may be."""
        present = self.present
        ocv, soc, moved = present.cell.ocv, present.state.soc, passed_ah * way / present.capacity_ah
        end = np.clip(soc - moved - present.state.soc_sigma * (way * _SOC_SIGMAS), _EDGE_SOC, 1 - _EDGE_SOC)
        return np.maximum((ocv(end + moved) - ocv(end) - self.ocv_v + ocv(soc - moved)) * way, 0.0)

    def _relaxed_v(self, kept: "Array") -> "Array":
        present = self.present
        left = drive_of(0.0, kept * present.state.gauge.branch_a, present.cell.capacity_ah)
        return self.emf_v - present.drop_v(present.state.soc, left)

    def _step_v(self, current_a: float, seconds: int, kept: "Array", doubt: "Array") -> "Array":
        """How far a constant current takes each cell's voltage down from there."""
        present = self.present
        cell, passed_ah = present.cell, current_a * seconds / 3600
        end = present.state.soc - passed_ah / present.capacity_ah
        step_v = present.drop_v(end, drive_of(current_a, (1.0 - kept) * current_a, cell.capacity_ah))
        # Hysteresis is taken to have all its way still to go.
        turned = min(max(cell.hysteresis_rate * passed_ah / cell.capacity_ah, -2.0), 2.0)
        step_v += cell.at(end, present.table[HYSTERESIS]) * turned
        return step_v * doubt + self.ocv_v - cell.ocv(end)
