"""State of power: the constant current that the pack can give or take for some seconds.

A cell's voltage at the end of a pulse is where it would relax to without load, which starts from the
measured voltage, less the current times a resistance. That resistance depends on the current, so the
two are found in turns.
"""

from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.cell import HYSTERESIS
from ubms.estimators.observer import Observer
from ubms.estimators.outlook.present import Present

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.engine import State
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
_SMOOTH_S = const(1.0)  # hides a voltage that trails the current
_MEAN_S = const(30)

# cell_v and drive, which is as Cell.drive gives it, are smoothed alike, so that they belong together.
# mean_a is the current over mean_s, which grows to half a minute.
Recent = namedtuple("Recent", "cell_v drive mean_a mean_s")

# ohm is each cell's resistance to it. most_a is all that the limits other than the voltage allow, and bound
# is the tighter of those, "soc" or "current".
Pulse = namedtuple("Pulse", "way ohm most_a bound")


class RecentObserver(Observer):
    """Follows the last seconds, and reports the power that the pack can give or take."""

    name = "recent"

    def start(self, now: "State", saved: dict) -> Recent:
        frame = now.screened
        drive = self.engine.cell.drive(frame.current_a, now.gauge.branch_a)
        return Recent(frame.cell_v, drive, frame.current_a, 0.001)

    def step(self, own: Recent, now: "State") -> Recent:
        cell, frame = self.engine.cell, now.screened
        cell_v, drive = frame.cell_v, cell.drive(frame.current_a, now.gauge.branch_a)
        share = frame.dt_s / _SMOOTH_S
        if frame.valid is not None:  # a cell that was not read is taken to move as the others do
            read, change_v = np.sum(frame.valid), (cell_v - own.cell_v) * frame.valid
            cell_v = own.cell_v + change_v + (1.0 - frame.valid) * (np.sum(change_v) / max(read, 1))
            share = share if read else 0.0
        if share < 1:
            cell_v = own.cell_v + (cell_v - own.cell_v) * share
            drive = own.drive + (drive - own.drive) * share
        mean_s = own.mean_s + frame.dt_s
        mean_a = own.mean_a + (frame.current_a - own.mean_a) * frame.dt_s / mean_s
        return Recent(cell_v, drive, mean_a, min(mean_s, _MEAN_S))

    def report(self, now: "State", outputs: tuple) -> "Slices":
        may_charge, may_discharge = outputs
        power = Power(Present(self.engine, now))
        discharge = yield from power.cases(DISCHARGE, may_discharge)
        charge = yield from power.cases(CHARGE, may_charge)
        return {"power": {"discharge": discharge, "charge": charge}}


class Power:
    def __init__(self, present: Present) -> None:
        self.present = present
        self._ocv_v = present.cell.ocv(present.state.soc)
        self._doubt = present.insight.resistance_sigma() * _SIGMAS / present.resistance + 1.0

    def cases(self, way: int, allowed: bool) -> "Slices":
        """Return the status of each length of pulse. None flows unless the output is `allowed` to."""
        cases, current_a = [], self.present.cell.capacity_ah
        for seconds in _SECONDS:
            case = {"seconds": seconds, "current_a": 0.0, "power_w": 0.0, "cell": None, "limit": "output"}
            if allowed:
                relaxed_v = self.relaxed_v(seconds)
                pulse = yield from self.largest(way, seconds, relaxed_v, current_a)
                case.update(self._described(pulse, relaxed_v))
                current_a = self.current_a(pulse, relaxed_v)
            cases.append(case)
        return cases

    def relaxed_v(self, seconds: int) -> "Array":
        """Return where each cell would be after so long without load."""
        state = self.present.state
        return state.recent.cell_v + self.present.drop_v(state.soc, self.fading(state, seconds))

    def fading(self, state: "State", seconds: int) -> "Array":
        """Return the part of the drive that is gone after so long without load."""
        return state.recent.drive - self.present.cell.drive(0.0, self._kept(seconds) * state.gauge.branch_a)

    def largest(self, way: int, seconds: int, relaxed_v: "Array", trial_a: float) -> "Slices":
        """Return the largest Pulse that keeps within the limits. A good `trial_a` only saves time."""
        most_a, bound = min(
            (np.min(self._room_ah(way)) * 3600 / seconds, "soc"),
            (self.present.limits["discharge_a" if way == DISCHARGE else "charge_a"], "current"),
        )
        least_a = _LEAST_TRIAL_C * self.present.cell.capacity_ah
        low_a, high_a = least_a, most_a
        for turn in range(_MOST_TURNS):
            yield
            trial_a = max(min(trial_a, high_a), low_a)
            step_v = self.step_v(trial_a * way, seconds, self._doubt) * way
            ohm = np.maximum((step_v + self._knee_v(way, trial_a * seconds / 3600)) / trial_a, 1e-9)
            pulse = Pulse(way, ohm, most_a, bound)
            current_a = self.current_a(pulse, relaxed_v)
            if abs(max(current_a, least_a) - trial_a) <= _AGREED * trial_a:
                break
            # Near either end the OCV is so steep that the turns overshoot: then halve what is left.
            low_a, high_a = (trial_a, high_a) if current_a > trial_a else (low_a, trial_a)
            overshot = turn and not low_a < current_a < high_a and current_a < most_a
            trial_a = (low_a * high_a) ** 0.5 if overshot else current_a
        return pulse

    def current_a(self, pulse: Pulse, relaxed_v: "Array") -> float:
        return max(min(np.min(self._cell_a(pulse, relaxed_v)), pulse.most_a), 0.0)

    def step_v(self, current_a: float, seconds: int, doubt: "Array" = 1.0) -> "Array":
        """Return how far below `relaxed_v` a constant current takes each cell."""
        present = self.present
        cell, passed_ah = present.cell, current_a * seconds / 3600
        end = present.state.soc - passed_ah / present.capacity_ah
        drop_v = present.drop_v(end, cell.drive(current_a, (1.0 - self._kept(seconds)) * current_a))
        # Hysteresis is taken to have all its way still to go.
        turned = min(max(cell.hysteresis_rate * passed_ah / cell.capacity_ah, -2.0), 2.0)
        hysteresis_v = cell.at(end, present.table[HYSTERESIS]) * turned
        return (drop_v + hysteresis_v) * doubt + self._ocv_v - cell.ocv(end)

    def _described(self, pulse: Pulse, relaxed_v: "Array") -> dict:
        """Return the current and power, the limit that sets them, and the cell that meets it."""
        current_a, cell_a = self.current_a(pulse, relaxed_v), self._cell_a(pulse, relaxed_v)
        power_w = (np.sum(relaxed_v) - np.sum(pulse.ohm) * current_a * pulse.way) * current_a
        limit = "voltage" if np.min(cell_a) < pulse.most_a else pulse.bound
        cell = int(np.argmin(cell_a if limit == "voltage" else self._room_ah(pulse.way))) + 1
        return dict(
            current_a=current_a, power_w=power_w, limit=limit, cell=None if limit == "current" else cell
        )

    def _cell_a(self, pulse: Pulse, relaxed_v: "Array") -> "Array":
        """Return the current that takes each cell to its voltage limit."""
        limit_v = self.present.limits["cell_min_v" if pulse.way == DISCHARGE else "cell_max_v"]
        return (relaxed_v - limit_v) * (pulse.way / _MARGIN) / pulse.ohm

    def _room_ah(self, way: int) -> "Array":
        present = self.present
        limit = present.limits["soc_min" if way == DISCHARGE else "soc_max"]
        return (present.state.soc - limit) * present.capacity_ah * way

    def _knee_v(self, way: int, passed_ah: float) -> "Array":
        """Return how much further the OCV would move if each cell were as near its end as it may be."""
        present = self.present
        ocv, soc, moved = present.cell.ocv, present.state.soc, passed_ah * way / present.capacity_ah
        end = np.clip(soc - moved - present.state.soc_sigma * (way * _SOC_SIGMAS), _EDGE_SOC, 1 - _EDGE_SOC)
        return np.maximum((ocv(end + moved) - ocv(end) - self._ocv_v + ocv(soc - moved)) * way, 0.0)

    def _kept(self, seconds: int) -> "Array":
        """Return the share of each branch's current that is left after so long."""
        return np.exp(-float(seconds) / self.present.cell.tau_s)
