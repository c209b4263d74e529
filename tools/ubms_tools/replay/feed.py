"""Feeding a log to a runner, batch by batch."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from ubms.frame import LOWEST_CELL_V

from ubms_tools.errors import UserError
from ubms_tools.logs import Log
from ubms_tools.replay.runners import Runner
from ubms_tools.replay.steps import Rows, is_cell_voltage

_BATCH_ROWS = 500
_OVERVIEW_ROWS = 50_000
_MARGIN_V = 0.25  # how far past the cell file's limits a log may usually be


@dataclass(frozen=True)
class Batch:
    """Some rows of a log beside their estimates."""

    time_s: np.ndarray
    dt_s: np.ndarray
    current_a: np.ndarray
    cell_v: np.ndarray  # rows x cells; NaN where a reading is implausible
    voltage_v: np.ndarray  # the sum of the cells
    temperature_c: np.ndarray
    estimates: dict[str, np.ndarray]
    error_v: np.ndarray  # the model less the measured voltage, for one cell
    restarts: bool  # time went back at its first row, so the estimators began anew
    reference_soc: np.ndarray | None  # the log's own SOC, for the report


def check_voltage(overview: Log, cell: dict[str, Any], flags: bool = True) -> None:
    """Refuse a log that cannot be of this cell: the estimates would look fine and mean nothing.

    The advice names the command's `flags`, or else the library's arguments.
    """
    series, dashes = ("--series N", "--") if flags else ("series=N", "")
    volts = overview.each_cell_v[:: 1 + len(overview) // _OVERVIEW_ROWS]
    volts = volts[volts > LOWEST_CELL_V]
    if not volts.size:
        advice = "check --unit and --column" if flags else "voltage_v is in volts"
        raise UserError(f"no cell voltage is above {LOWEST_CELL_V} V: {advice}")
    usual = np.median(volts)
    high = np.percentile(volts[volts < 1.5 * usual], 90)
    v_min, v_max = cell["v_min"], cell["v_max"]
    if usual > v_min - _MARGIN_V and high < v_max + _MARGIN_V:
        return
    if overview.cell_v is None and usual > 1.25 * v_max:
        likely = max(2, round(usual / np.mean(cell["ocv_v"])))
        way_out = f"for a pack, give its cells in series with {series} (perhaps {likely})"
    else:
        way_out = f"check {dashes}cell, and {dashes}series if you gave it"
    seen = high if high > v_max else usual
    raise UserError(f"a voltage of {seen:.3g} V does not fit a cell of {v_min:g} to {v_max:g} V: {way_out}")


def replay_batches(chunks: Iterable[Rows], runner: Runner, series: int) -> Iterator[Batch]:
    """Go on with a runner that has been started. `series` is the number of cells in each voltage column."""
    for chunk in chunks:
        edges = {*range(0, len(chunk), _BATCH_ROWS), *np.flatnonzero(chunk.dt_s < 0).tolist(), len(chunk)}
        for start, end in pairwise(sorted(edges)):
            yield _batch(chunk[start:end], runner, series)


def _batch(rows: Rows, runner: Runner, series: int) -> Batch:
    restarts, dt_s = bool(rows.dt_s[0] < 0), np.maximum(rows.dt_s, 0)
    if restarts:
        runner.start(None)
    readings = np.column_stack([dt_s, rows.gap_s, rows.current_a, rows.temperature_c, rows.cell_v])
    estimates = dict(zip(runner.columns, runner.run(readings).T, strict=True))
    estimates["model_v"] *= series
    estimates["deliverable_wh"] *= series
    estimates["warnings"][:] = estimates["warnings"].astype(int) | rows.warnings
    cell_v = np.where(is_cell_voltage(rows.cell_v), rows.cell_v, np.nan)
    pack_v = series * cell_v.sum(axis=1)
    return Batch(
        time_s=rows.time_s,
        dt_s=dt_s,
        current_a=estimates.get("estimated_current_a", rows.current_a),
        cell_v=cell_v,
        voltage_v=pack_v,
        temperature_c=rows.temperature_c,
        estimates=estimates,
        error_v=(estimates["model_v"] - pack_v) / (series * cell_v.shape[1]),
        restarts=restarts,
        reference_soc=rows.reference_soc,
    )
