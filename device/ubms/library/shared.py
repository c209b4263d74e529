"""What the rows of a replay share. It changes slowly, and costs as much as many rows to work out."""

from micropython import const
from ulab import numpy as np

from ubms.cell import R0
from ubms.estimators import readout
from ubms.estimators.outlook.deliverable import deliverable
from ubms.estimators.outlook.power import CHARGE, DISCHARGE, Power
from ubms.estimators.outlook.present import Present
from ubms.numeric import finish, stack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimators.engine import Engine, State

_PULSE_S = const(10)

# What outdates a Forecast.
_OLDEST_S = const(600)
_SOONEST_S = const(0.95)  # for a change of the load
_MOST_SOC = const(0.02)  # that a cell has moved, but at most
_OF_THE_REST = const(0.1)  # of the way to the nearest end or limit, or of the voltage above the cut-off
_LEAST_SOC = const(0.001)
_MOST_CHANGE = const(0.03)  # of a resistance, or of the load's peak
_MOST_CAPACITY = const(0.005)
_MOST_MEAN_C = const(0.1)  # by which the load's mean has changed
_MOST_K = const(1)


class Model:
    """What holds from one correction of the cell model to the next."""

    def __init__(self, engine: "Engine", state: "State") -> None:
        self.present = present = Present(engine, state)
        self.rest_v = np.sum(present.rest_v(state.soc))
        soh = np.min(present.capacity_ah) / engine.cell.capacity_ah
        self.health = [soh, np.mean(present.resistance) - 1, np.mean(present.offset_a)]
        self.soh_sigma = readout.soh_sigma(engine, state, present.capacity_ah)
        self.doubts = readout.doubts(engine, state)

    def cell_health(self) -> list:
        present, rated_ah = self.present, self.present.cell.capacity_ah
        sigma_ah = present.insight.capacity_sigma_ah()
        return np.concatenate(
            (present.resistance - 1.0, present.capacity_ah / rated_ah, sigma_ah / rated_ah)
        ).tolist()


class Forecast:
    """The resistances and the deliverable charge at one moment, and what follows from them a little later."""

    def __init__(self, present: Present, trials_a: list) -> None:
        self._present, self.age_s = present, 0.0
        self._power = power = Power(present)
        relaxed_v = power.relaxed_v(_PULSE_S)
        ways = zip((DISCHARGE, CHARGE), trials_a)
        self._pulses = [finish(power.largest(way, _PULSE_S, relaxed_v, trial_a)) for way, trial_a in ways]
        self._charge_ah, energy_wh = finish(deliverable(present))
        self.mean_v = energy_wh / self._charge_ah if self._charge_ah else 0.0
        # Each cell's drop for each part of a drive, so that a later row needs only one product.
        parts = np.eye(len(present.table) - R0)
        self._ohms = stack([present.drop_v(present.state.soc, part) for part in parts])
        self.pack_ohms = np.sum(self._ohms, axis=1)
        self.rc = present.circuit()
        self.circuit = [np.mean(column) for column in self.rc]
        low, high, limits = np.min(present.state.soc), np.max(present.state.soc), present.limits
        to_a_limit = min(abs(low - limits["soc_min"]), abs(high - limits["soc_max"]))
        to_an_end = min(low, 1 - high, to_a_limit, self._charge_ah / present.cell.capacity_ah or 1)
        self._most_soc = min(max(_OF_THE_REST * to_an_end, _LEAST_SOC), _MOST_SOC)

    def power_a(self, state: "State") -> list:
        relaxed_v = state.recent.cell_v + np.dot(self._power.fading(state, _PULSE_S), self._ohms)
        return [self._power.current_a(pulse, relaxed_v) for pulse in self._pulses]

    def left_ah(self, state: "State") -> float:
        """Count the deliverable charge down."""
        drawn_ah = (self._present.state.soc[0] - state.soc[0]) * self._present.capacity_ah[0]
        return max(self._charge_ah - drawn_ah, 0.0) if self._charge_ah else 0.0

    def load_is_new(self, state: "State") -> bool:
        """Whether the load has a new peak or mean, or has taken a cell nearer to its cut-off."""
        now, then, present = state.load, self._present.state.load, self._present
        if now.lowest is not then.lowest and self._charge_ah:
            spare_v = then.lowest.low_v - present.limits["cell_min_v"]
            if abs(now.lowest.low_v - then.lowest.low_v) >= _OF_THE_REST * spare_v:
                return True
        return self.age_s >= _SOONEST_S and (
            now.peaks.new[0] > (1 + _MOST_CHANGE) * max(then.peaks.new[0], then.peaks.old[0])
            or abs(now.mean.current_a - then.mean.current_a) > _MOST_MEAN_C * present.cell.capacity_ah
        )

    def pack_has_moved(self, now: Present) -> bool:
        then = self._present
        return (
            self.age_s >= _OLDEST_S
            or np.max(abs(now.state.soc - then.state.soc)) > self._most_soc
            or np.max(abs(now.resistance / then.resistance - 1.0)) > _MOST_CHANGE
            or np.max(abs(now.capacity_ah / then.capacity_ah - 1.0)) > _MOST_CAPACITY
            or abs(now.core_c - then.core_c) > _MOST_K
        )
