"""`ubms.Estimator`: the estimates alone, for a program with its own sensor and loop. See docs/library.md."""

from micropython import const
from ulab import numpy as np

from ubms import cell_file, methods
from ubms.errors import ConfigError
from ubms.estimators import readout
from ubms.library import arguments, handover
from ubms.library.following import FollowingFeed
from ubms.methods.options import without_current

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

# A wait longer than this, and than so many of the usual ones, is a hole: the current in it is unknown.
_HOLE_S = const(120)
_HOLE_PACES = const(10)
_PACE_KEPT = const(0.98)  # for each reading, so that a sensor which wakes for a burst of them has no holes
_REST_C = const(0.01)
_LONGEST_REST_S = const(3600)  # a program may sleep while the pack rests, but not unwatched for longer
# A first temperature in this range is in kelvin. A later one is a bad reading.
_COLDEST_K, _WARMEST_K = 258, 333


class Estimator:
    """Estimates the state of `cells` cells in series from the readings that `update` is given.

    cell         a preset's name, the path of a cell file, or such a file's contents as a dict
    estimator    the SOC method: "gauge", "ekf", "mix" or "coulomb"
    identifier   a method that finds R0, R1 and C1 online, such as "fudrls"
    options      of those methods, by name
    capacity_ah  rescales the cell; a generic preset needs it
    soc          a guess to start from, 0 to 1; by default the first voltage decides
    limits       any of cell_min_v, cell_max_v, discharge_a, charge_a, soc_min and soc_max
    soh_model    the path of a model with which to learn capacity from charges
    dead_band_a  the sensor reads zero for any current smaller than this
    voltage_only there is no current sensor: the current is estimated, and any that is given is ignored
    state        what `state` returned in an earlier run
    """

    def __init__(
        self,
        cell: "str | dict[str, Any]",
        cells: int = 1,
        estimator: str = "gauge",
        identifier: "str | None" = None,
        *,
        options: "dict[str, float] | None" = None,
        capacity_ah: "float | None" = None,
        soc: "float | None" = None,
        limits: "dict[str, float] | None" = None,
        soh_model: "str | None" = None,
        dead_band_a: float = 0.0,
        voltage_only: bool = False,
        state: "dict[str, Any] | None" = None,
    ) -> None:
        model = cell_file.build(arguments.cell_document(cell, capacity_ah))
        self._cells = cells = arguments.count("cells", cells)
        settings = arguments.methods(estimator, identifier, options)
        if arguments.flag("voltage_only", voltage_only):
            settings = without_current(settings, soh_model, dead_band_a)
        engine = methods.build(
            model,
            cells,
            settings,
            arguments.limits(limits, model),
            arguments.soh_model(soh_model, model),
            arguments.dead_band_a(dead_band_a, model),
        )
        self._feed = FollowingFeed(engine, cells, arguments.guess(soc))
        self._pack = handover.pack(model, cells, settings)
        self._pace_s = 0.0
        self._has_temperature = False
        if state is not None:
            self.restore(state)

    def update(
        self,
        dt_s: float,
        current_a: "float | None",
        cell_v: "float | Iterable[float | None] | None",
        temperature_c: "float | None" = None,
    ) -> None:
        """Take in a reading `dt_s` after the last. The current is the mean since then, positive on discharge.

        None or NaN stands for a value that could not be read.
        """
        dt_s = arguments.number("dt_s", dt_s, 0, 1e9)
        amps, celsius = _reading("current_a", current_a), _reading("temperature_c", temperature_c)
        if _COLDEST_K < celsius < _WARMEST_K and not self._has_temperature:
            raise ConfigError("temperature_c is %g, which looks like kelvin: subtract 273.15" % celsius)
        volts = self._volts(cell_v)
        gap_s = self._gap_s(dt_s, amps)
        self._feed.take(dt_s, amps, volts, celsius, gap_s)
        self._pace_s = max(dt_s - gap_s, self._pace_s * _PACE_KEPT)
        self._has_temperature = self._has_temperature or self._feed.last.temperature_c == celsius

    def status(self) -> "dict[str, Any]":
        """Return the estimates of `ubms.status()`, as a dict that json.dumps accepts."""
        feed = self._feed
        valid = feed.state.frame.valid if feed.knows() else feed.last.valid
        bad_cells = [] if valid is None else [k + 1 for k, good in enumerate(valid) if not good]
        fields: dict = {"soc": None, "current_a": None, "cells": [], "warnings": [], "findings": []}
        if feed.knows():
            fields = readout.report(feed.engine, feed.state)
            for number in bad_cells:
                fields["cells"][number - 1]["voltage_v"] = None
            if not self._has_temperature:
                fields["temperature_c"] = None
            fields["state"] = feed.verdict
        if feed.current_is_estimated():
            fields["current_estimated"] = True
        fields["bad_cells"] = bad_cells
        return fields

    def state(self) -> "dict[str, Any]":
        """Return SOC and all that was learned, as a dict that json.dumps accepts and `restore` takes back."""
        return handover.document(self._feed, self._pack)

    def restore(self, state: "dict[str, Any]") -> None:
        """Go on from what `state` returned. The next voltage shows whether the pack has moved since."""
        feed = FollowingFeed(self._feed.engine, self._cells, self._feed.guess)
        handover.restore(feed, state, self._pack)
        self._feed, self._pace_s = feed, 0.0

    def _volts(self, cell_v: "Any") -> list:
        if isinstance(cell_v, (str, bytes, dict)) or cell_v is None:
            return [_reading("cell_v", cell_v)] * self._cells
        try:
            given = list(cell_v)
        except TypeError:
            given = [cell_v]
        if len(given) != self._cells:
            raise ConfigError(
                "cell_v must have a voltage for each cell, and cells is %d, but it has %d"
                % (self._cells, len(given))
            )
        return [_reading("each of cell_v", volts) for volts in given]

    def _gap_s(self, dt_s: float, current_a: float) -> float:
        feed = self._feed
        if not self._pace_s or dt_s <= max(_HOLE_S, _HOLE_PACES * self._pace_s):
            return 0.0
        resting = max(abs(current_a), abs(feed.last.current_a)) < _REST_C * feed.engine.cell.capacity_ah
        return 0.0 if resting and dt_s <= _LONGEST_REST_S else dt_s - self._pace_s


def _reading(name: str, value: "Any") -> float:
    return np.nan if value is None else arguments.number(name, value)
