"""The plots of `ubms diagnose`: each cell against the rest."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ubms_tools.replay.diagnosis import Diagnosis
from ubms_tools.reports import Report, line, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VAGUE = 0.08  # a share with a greater sigma is not drawn


def write(report: Report, title: str, summary: Sequence[str], diagnosis: Diagnosis) -> None:
    def series(name: str) -> np.ndarray:
        return np.array([getattr(moment, name) for moment in diagnosis.moments])

    def percent(name: str) -> np.ndarray:
        return np.where(series(f"{name}_sigma") < _VAGUE, 100 * series(name), np.nan)

    panels = (
        ("Voltage, less the median cell's", "mV", 1000 * series("apart_v")),
        ("Charge, less the median cell's", "points", series("points")),
        ("Capacity, against the median cell's", "%", percent("capacity")),
        ("Resistance, against the median cell's", "%", percent("resistance")),
    )
    x, label = time_axis(series("time_s"))
    named = sorted({finding["cell"] for finding in diagnosis.findings()})
    with report.page(title, len(panels), summary, share_x=True) as stack:
        for axes, (heading, unit, values) in zip(stack, panels, strict=True):
            _cells(axes, x, values, named)
            axes.set(title=heading, ylabel=unit)
        stack[-1].set_xlabel(label)


def _cells(axes: "Axes", x: np.ndarray, values: np.ndarray, named: list[int]) -> None:
    """Only a cell with a finding gets a colour and a name."""
    sound = [number for number in range(1, values.shape[1] + 1) if number not in named]
    for number in sound:
        label = f"{len(sound)} with no finding" if number == sound[0] else None
        line(axes, x, values[:, number - 1], color="0.6", linewidth=0.6, label=label)
    for place, number in enumerate(named):
        line(axes, x, values[:, number - 1], color=f"C{place}", linewidth=1.5, label=f"cell {number}")
