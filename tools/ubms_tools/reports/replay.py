"""The report of `ubms replay`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ubms_tools.replay.feed import Batch
from ubms_tools.reports.page import Report
from ubms_tools.reports.series import BUCKETS, band, line, peaks, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_CELLS = 8  # with more, only the emptiest gets a colour and a name
_PEAKED = ("current_a", "voltage_v", "error_v", "soc", "reference_soc", "warnings")  # their extremes are kept
Series = dict[str, np.ndarray]


class ReplayPlots:
    """Keeps only the rows that will show, so that a long log takes no more memory than a short one."""

    def __init__(self, rows: int, reference_name: str | None = None) -> None:
        """`reference_name` is that of the log's column with an SOC of its own, if it has one."""
        self._rows = rows
        self._reference_name = reference_name
        self._elapsed_s: float | None = None
        self._parts: list[Series] = []

    def add(self, batch: Batch) -> None:
        start_s = batch.time_s[0] if self._elapsed_s is None else self._elapsed_s
        elapsed_s = start_s + np.cumsum(batch.dt_s)  # goes on where a cycle's time starts again
        self._elapsed_s = elapsed_s[-1]
        series = batch.estimates | {
            "time_s": elapsed_s,
            "current_a": batch.current_a,
            "voltage_v": batch.voltage_v,
            "error_v": batch.error_v,
            "temperature_c": batch.temperature_c,
            "cell_v": batch.cell_v,
        }
        if batch.reference_soc is not None:
            series["reference_soc"] = batch.reference_soc
        buckets = math.ceil(BUCKETS * len(elapsed_s) / self._rows)
        shown = [peaks(series[name], buckets) for name in _PEAKED if name in series]
        kept = np.unique(np.concatenate(shown))
        self._parts.append({name: values[kept] for name, values in series.items()})

    def write(self, report: Report, title: str, summary: Sequence[str]) -> None:
        series = {name: np.concatenate([part[name] for part in self._parts]) for name in self._parts[0]}
        x, label = time_axis(series["time_s"])
        panels = [_soc, _deliverable, _current, _voltage, _error, _resistances, _capacitance, _health]
        if series["cell_v"].shape[1] > 1:
            panels[1:1] = [_soc_spread, _voltage_spread]
        if np.unique(series["temperature_c"]).size > 1:
            panels.append(_temperature)
        with report.page(title, len(panels), summary, share_x=True, panel_height_in=1.8) as stack:
            for draw, axes in zip(panels, stack, strict=True):
                draw(axes, x, series)
            if "reference_soc" in series:
                _reference_soc(stack[0], x, series["reference_soc"], self._reference_name or "SOC")
            stack[-1].set_xlabel(label)


def _soc(axes: "Axes", x: np.ndarray, series: Series) -> None:
    soc, width = 100 * series["soc"], 200 * series["soc_sigma"]
    line(axes, x, soc, label="estimate")
    band(axes, x, np.maximum(soc - width, 0), np.minimum(soc + width, 100), label="2 sigma")
    if (warned := series["warnings"] > 0).any():
        axes.plot(x[warned], soc[warned], ".", color="C3", markersize=3, label="warning")
    axes.set(title="Usable state of charge" if "weakest_cell" in series else "State of charge", ylabel="%")


def _reference_soc(axes: "Axes", x: np.ndarray, soc: np.ndarray, name: str) -> None:
    known = np.isfinite(soc)  # a BMS may give its SOC in only some of the rows
    line(axes, x[known], 100 * soc[known], color="black", linestyle="--", label=f"the log's {name}")


def _deliverable(axes: "Axes", x: np.ndarray, series: Series) -> None:
    line(axes, x, series["deliverable_ah"])
    axes.set(title="Charge that the recent load can still draw", ylabel="Ah", ylim=(0, None))


def _soc_spread(axes: "Axes", x: np.ndarray, series: Series) -> None:
    socs = np.column_stack([series[f"cell{k + 1}_soc"] for k in range(series["cell_v"].shape[1])])
    _spread(axes, x, 100 * socs, int(series["weakest_cell"][-1]))
    axes.set(title="Each cell's SOC, less the median", ylabel="points")


def _voltage_spread(axes: "Axes", x: np.ndarray, series: Series) -> None:
    _spread(axes, x, 1000 * series["cell_v"], int(series["weakest_cell"][-1]))
    axes.set(title="Each cell's voltage, less the median", ylabel="mV")


def _spread(axes: "Axes", x: np.ndarray, values: np.ndarray, weakest: int) -> None:
    medians = np.ma.median(np.ma.masked_invalid(values), axis=1).filled(np.nan)
    others = dict(enumerate(values.T - medians, 1))
    line(
        axes,
        x,
        others.pop(weakest),
        color="black",
        linewidth=1.5,
        zorder=3,
        label=f"cell {weakest}, emptiest",
    )
    for number, offset in others.items():
        if len(others) < _NAMED_CELLS:
            line(axes, x, offset, color=f"C{number - 1}", label=f"cell {number}")
        else:
            label = f"{len(others)} others" if number == min(others) else None
            line(axes, x, offset, color="C0", alpha=0.3, linewidth=0.6, label=label)


def _current(axes: "Axes", x: np.ndarray, series: Series) -> None:
    line(axes, x, series["current_a"], color="0.35", linewidth=0.7)
    axes.set(title="Current, positive on discharge", ylabel="A")


def _voltage(axes: "Axes", x: np.ndarray, series: Series) -> None:
    line(axes, x, series["voltage_v"], color="0.35", label="measured")
    line(axes, x, series["model_v"], color="C1", linewidth=0.7, alpha=0.85, label="model")
    axes.set(title="Voltage", ylabel="V")


def _error(axes: "Axes", x: np.ndarray, series: Series) -> None:
    line(axes, x, 1000 * series["error_v"], color="C1", linewidth=0.7)
    axes.set(title="Model less measured voltage, for one cell", ylabel="mV")


def _resistances(axes: "Axes", x: np.ndarray, series: Series) -> None:
    line(axes, x, 1000 * series["r0_ohm"], label="R0")
    line(axes, x, 1000 * series["r1_ohm"], label="R1")
    axes.set(title="Resistances of a cell", ylabel="mΩ", ylim=(0, None))


def _capacitance(axes: "Axes", x: np.ndarray, series: Series) -> None:
    line(axes, x, series["c1_f"], color="C2")
    axes.set(title="C1 of a cell", ylabel="F", ylim=(0, None))


def _health(axes: "Axes", x: np.ndarray, series: Series) -> None:
    line(axes, x, 100 * series["soh"], label="capacity")
    line(axes, x, 100 * (1 + series["resistance_growth"]), label="resistance")
    axes.set(title="Learned, relative to the cell file", ylabel="%")


def _temperature(axes: "Axes", x: np.ndarray, series: Series) -> None:
    line(axes, x, series["temperature_c"], color="C3")
    axes.set(title="Temperature", ylabel="°C")
