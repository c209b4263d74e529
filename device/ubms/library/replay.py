"""Runs the engine over the rows of a log, on a desktop or a board."""

from micropython import const
from ulab import numpy as np

from ubms import methods
from ubms.estimators import readout
from ubms.estimators.outlook.present import physical
from ubms.library.following import FollowingFeed
from ubms.library.shared import Forecast, Model
from ubms.numeric import finish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from ubms.cell import Cell
    from ubms.estimators.soh import charge_curve
    from ubms.numeric import Array

_COLUMNS = (
    "soc soc_sigma r0_ohm r1_ohm c1_f model_v soh resistance_growth current_offset_a "
    "discharge_10s_a charge_10s_a"
)
_LATER_COLUMNS = "deliverable_ah deliverable_wh soh_sigma warnings"  # after a pack's
_CELL_COLUMNS = "r0_ohm resistance_growth soh soh_sigma"
_POWER_S = const(1.95)  # for which fast rows share the power
_MODEL_S = const(3.95)  # and the model, as the gauge checks it
_SOONEST_S = const(0.95)  # when the estimator has corrected that


class Replay(FollowingFeed):
    def __init__(
        self,
        cell: "Cell",
        cells: int,
        estimator: "dict | None" = None,
        soc: "float | None" = None,
        soh_model: "charge_curve.Model | None" = None,
        dead_band_a: float = 0.0,
        limits: "dict | None" = None,
        each_cell: bool = False,
        averaged: bool = False,
    ) -> None:
        """`each_cell` adds every cell's resistance and health to the columns. `averaged` rows are means."""
        engine = methods.build(cell, cells, estimator, limits, soh_model, dead_band_a, averaged)
        super().__init__(engine, cells, soc)
        numbers = range(1, cells + 1)
        self.columns = _COLUMNS.split()
        if cells > 1:
            self.columns += ["weakest_cell"] + ["cell%d_soc" % number for number in numbers]
        self.columns += _LATER_COLUMNS.split()
        self.columns += [name for name, _ in readout.found(engine, finish(engine.start(self.last))[0])]
        if each_cell:
            self.columns += [
                "cell%d_%s" % (number, name) for name in _CELL_COLUMNS.split() for number in numbers
            ]
        self._each_cell, self._model_age_s, self._power_age_s = each_cell, 0.0, 0.0
        self._power_a = [cell.capacity_ah] * 2
        self._model: Any = None
        self._forecast: Any = None

    def row(
        self, dt_s: float, current_a: float, cell_v: list, temperature_c: float, gap_s: float = 0.0
    ) -> list:
        """Take in a row `dt_s` after the last one, and return a value for each of `columns`."""
        waited_s = np.inf if self.blind or not self._forecast else dt_s
        self.take(dt_s, current_a, cell_v, temperature_c, gap_s)
        self._renew(waited_s)
        state, model, forecast = self.state, self._model, self._forecast
        usable = readout.usable(state, model.present.capacity_ah)
        rc = getattr(state.gauge, "rc", None)  # an identifier's changes with every row
        rc = rc and physical(rc, self.engine.cell.capacity_ah)
        values = [usable.soc, usable.soc_sigma] + (_means(rc) if rc else forecast.circuit)
        values += [self._model_v()] + model.health + self._power_a
        if self.engine.cells > 1:
            values += [usable.weakest + 1] + np.clip(state.soc, 0.0, 1.0).tolist()
        left_ah = forecast.left_ah(state)
        values += [left_ah, left_ah * forecast.mean_v, model.soh_sigma, state.warnings | model.doubts]
        values += _means(column for _, column in readout.found(self.engine, state))
        if self._each_cell:
            values += (rc or forecast.rc).r0_ohm.tolist() + model.cell_health()
        return values

    def _renew(self, dt_s: float) -> None:
        """Work out again whatever is out of date `dt_s` after the last row."""
        state, model, forecast = self.state, self._model, self._forecast
        self._model_age_s += dt_s
        self._power_age_s += dt_s
        corrected = self._model_age_s >= _MODEL_S or (
            self._model_age_s >= _SOONEST_S and state.soc_sigma is not model.present.state.soc_sigma
        )
        if forecast:
            forecast.age_s += dt_s
        outdated = dt_s == np.inf or forecast.load_is_new(state)
        if corrected or outdated:
            self._model, self._model_age_s = Model(self.engine, state), 0.0
            if outdated or forecast.pack_has_moved(self._model.present):
                self._forecast, self._power_age_s = Forecast(self._model.present, self._power_a), np.inf
        if self._power_age_s >= _POWER_S:
            self._power_a, self._power_age_s = self._forecast.power_a(state), 0.0

    def _model_v(self) -> float:
        state = self.state
        own_v = getattr(getattr(state.gauge, "method", None), "model_v", None)
        if own_v is not None:
            return np.sum(own_v)
        drive = self.engine.cell.drive(state.frame.current_a, state.gauge.branch_a)
        return self._model.rest_v - np.dot(drive, self._forecast.pack_ohms)


def _means(columns: "Iterable[Array]") -> list:
    return [np.mean(column) for column in columns]
