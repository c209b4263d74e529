"""The outlook as observers of the gauge: they keep the record of the load, and forecast from it."""

from micropython import const
from ulab import numpy as np

from ubms.estimators.observer import Observer
from ubms.estimators.outlook import load, recent
from ubms.estimators.outlook.ahead import outlook
from ubms.estimators.outlook.power import CHARGE, DISCHARGE, Power
from ubms.estimators.outlook.present import Present
from ubms.estimators.readout import usable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.engine import State
    from ubms.numeric import Slices

_CUT_V = const(0.02)  # from cell_min_v: loads that switch themselves off differ by that much


class RecentObserver(Observer):
    """Follows the last seconds, and reports the power that the pack can give or take."""

    name = "recent"

    def start(self, now: "State", saved: dict) -> recent.Recent:
        frame = now.screened
        drive = recent.drive_of(frame.current_a, now.gauge.branch_a, self.engine.cell.capacity_ah)
        return recent.Recent(frame.cell_v, drive, frame.current_a, 0.001)

    def step(self, own: recent.Recent, now: "State") -> recent.Recent:
        return recent.follow(own, now.screened, now.gauge.branch_a, self.engine.cell.capacity_ah)

    def report(self, now: "State", outputs: tuple) -> "Slices":
        may_charge, may_discharge = outputs
        power = Power(Present(self.engine, now))
        discharge = yield from power.cases(DISCHARGE, may_discharge)
        return {"power": {"discharge": discharge, "charge": (yield from power.cases(CHARGE, may_charge))}}


class LoadObserver(Observer):
    """Follows the last discharge, and reports the charge, energy and time that such a load has left."""

    name = "load"

    def start(self, now: "State", saved: dict) -> load.Load:
        none = now.recent.drive * 0.0
        values = tuple(saved.get("load", (0.0, 0.0)))
        mean_a, square = values[:2]
        peak = saved["peak"] if len(saved.get("peak", ())) == len(none) else none
        lowest = load.Moment(np.inf, now.recent.cell_v, now.recent.drive, now.soc)
        return load.Load(mean_a, square, 0.0, load.PAUSE_S, none, peak, 0.0, lowest, values[2:] or None)

    def step(self, own: load.Load, now: "State") -> load.Load:
        engine, frame = self.engine, now.screened
        new = load.follow(own, now.recent, frame.dt_s, frame.current_a, now.soc, engine.cell.capacity_ah)
        cut_v = engine.limits["cell_min_v"] + _CUT_V
        if new.lowest.low_v < cut_v <= own.lowest.low_v and new.end is not None:
            return load.ended(new, engine.estimator.health(now.gauge).capacity_ah, frame.temperature_c)
        return new

    def report(self, now: "State", outputs: tuple) -> "Slices":
        present = Present(self.engine, now)
        return outlook(present, usable(now, present.capacity_ah))

    def save(self, own: load.Load) -> dict:
        return load.kept(own)
