"""Runs the engine over the rows of a log, on a desktop or a board."""

from collections import namedtuple

from ulab import numpy as np

from ubms import methods
from ubms.estimators.outlook.ahead import deliverable
from ubms.estimators.outlook.power import CHARGE, DISCHARGE, Power
from ubms.estimators.outlook.present import Present, physical
from ubms.estimators.outlook.recent import drive_of
from ubms.estimators.readout import doubts, found, soh_sigma, usable
from ubms.library.feed import Feed
from ubms.numeric import finish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from ubms.cell import Cell
    from ubms.estimators.soh.charge_curve import Model
    from ubms.numeric import Array

_COLUMNS = (
    "soc soc_sigma r0_ohm r1_ohm c1_f model_v soh resistance_growth current_offset_a "
    "discharge_10s_a charge_10s_a"
)
_LATER_COLUMNS = "deliverable_ah deliverable_wh soh_sigma warnings"  # after a pack's
# Forecasts cost more to work out than all the rest of a row, so fast rows share them.
_POWER_S = 1.95
_FORECAST_S = 3.95  # as the gauge's checks; in between, the deliverable charge is counted down
_SOONEST_S = 0.95  # when the estimator has news
_NEW_PEAK = 1.02  # times the last: news too
_NEAR_V = 0.15  # as is a new low this near the cut-off

# What was worked out at this soc, soc_sigma and load. circuit and health are runs of columns.
Forecast = namedtuple("Forecast", "soc soc_sigma load circuit health charge_ah mean_v soh_sigma doubts")


class Replay(Feed):
    def __init__(
        self,
        cell: "Cell",
        cells: int,
        estimator: "dict | None" = None,
        soc: "float | None" = None,
        soh_model: "Model | None" = None,
        dead_band_a: float = 0.0,
    ) -> None:
        super().__init__(methods.build(cell, cells, estimator, None, soh_model, dead_band_a), cells, soc)
        self.columns = _COLUMNS.split()
        if cells > 1:
            self.columns += ["weakest_cell"] + ["cell%d_soc" % (k + 1) for k in range(cells)]
        self.columns += _LATER_COLUMNS.split()
        self.columns += [name for name, _ in found(self.engine, finish(self.engine.start(self.last))[0])]
        self.power_age_s = self.forecast_age_s = 0.0
        self.power_a = [cell.capacity_ah] * 2
        self.forecast: Any = None

    def row(
        self, dt_s: float, current_a: float, cell_v: list, temperature_c: float, gap_s: float = 0.0
    ) -> list:
        """Take in a row `dt_s` after the last one, and return a value for each of `columns`."""
        waited_s = _FORECAST_S if self.blind else dt_s
        self.take(dt_s, current_a, cell_v, temperature_c, gap_s)
        state, case = self.state, self.state.sensors.case
        self.power_age_s += waited_s
        self.forecast_age_s += waited_s
        due = self.forecast_age_s >= _FORECAST_S or self._has_news()
        if due or self.power_age_s >= _POWER_S:
            self._find_power()
        if due:
            self._make_forecast()
        forecast, rc = self.forecast, getattr(state.gauge, "rc", None)
        circuit = _means(physical(rc, self.engine.cell.capacity_ah)) if rc else forecast.circuit
        values = circuit + [self._model_v()] + forecast.health + self.power_a
        soc = [min(max(one, 0.0), 1.0) for one in state.soc.tolist()]
        drawn_ah = (forecast.soc[0] - state.soc[0]) * self.present.capacity_ah[0]
        left_ah = max(forecast.charge_ah - drawn_ah, 0.0) if forecast.charge_ah else 0.0
        warnings = (case.seen.now if case else 0) | forecast.doubts
        later = [left_ah, left_ah * forecast.mean_v, forecast.soh_sigma, warnings]
        later += _means([column for _, column in found(self.engine, state)])
        if len(soc) == 1:
            return [soc[0], state.soc_sigma[0]] + values + later
        pack_soc, sigma, _, _, weakest, _ = usable(state, self.present.capacity_ah)
        return [pack_soc, sigma] + values + [weakest + 1] + soc + later

    def _has_news(self) -> bool:
        now, then = self.state, self.forecast
        if now.load.lowest is not then.load.lowest:
            spare_v = now.load.lowest.low_v - self.engine.limits["cell_min_v"]
            if spare_v < _NEAR_V and then.charge_ah:
                return True
        return self.forecast_age_s >= _SOONEST_S and (
            now.soc_sigma is not then.soc_sigma or now.load.peak[0] > _NEW_PEAK * then.load.peak[0]
        )

    def _find_power(self) -> None:
        self.present = Present(self.engine, self.state)
        self.rest_v = np.sum(self.present.rest_v(self.state.soc))
        power, ways = Power(self.present), zip((DISCHARGE, CHARGE), self.power_a)
        self.power_a = [finish(power.most(way, 10, last_a)).current_a for way, last_a in ways]
        self.power_age_s = 0.0

    def _make_forecast(self) -> None:
        engine, state, present = self.engine, self.state, self.present
        charge_ah, energy_wh = finish(deliverable(present))
        soh = np.min(present.capacity_ah) / engine.cell.capacity_ah
        self.forecast = Forecast(
            state.soc,
            state.soc_sigma,
            state.load,
            _means(present.circuit()),
            [soh, np.mean(present.resistance) - 1, np.mean(present.offset_a)],
            charge_ah,
            energy_wh / charge_ah if charge_ah else 0.0,
            soh_sigma(engine, state, present.capacity_ah),
            doubts(engine, state),
        )
        self.forecast_age_s = 0.0

    def _model_v(self) -> float:
        state = self.state
        own_v = getattr(getattr(state.gauge, "method", None), "model_v", None)
        if own_v is not None:
            return np.sum(own_v)
        drive = drive_of(state.frame.current_a, state.gauge.branch_a, self.engine.cell.capacity_ah)
        return self.rest_v - np.sum(self.present.drop_v(state.soc, drive))


def _means(columns: "Iterable[Array]") -> list:
    return [np.mean(column) for column in columns]
