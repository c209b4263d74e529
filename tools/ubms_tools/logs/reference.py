"""The state of charge that a log brings along: a simulation's truth, or a BMS's own figure."""

from dataclasses import dataclass

import numpy as np

from ubms_tools.logs.layout import Layout
from ubms_tools.logs.spool import Chunk

_OVERSHOOT = 0.1  # a count of charge may run this far past empty or full; further is no reading


@dataclass(frozen=True)
class Reference:
    name: str
    index: int
    full: float  # what the column reads when the battery is full

    def soc(self, chunk: Chunk) -> np.ndarray:
        soc = chunk[self.index] / self.full
        return np.where(np.abs(soc - 0.5) <= 0.5 + _OVERSHOOT, np.clip(soc, 0, 1), np.nan)


def find_reference(layout: Layout, overview: Chunk) -> Reference | None:
    """The log's own SOC, unless its column is empty, always zero, or on a scale that is unknown."""
    column = layout.aids.get("soc")
    if column is None:
        return None
    values = overview[column.index]
    values = values[values > 0]
    if not values.size:
        return None
    highest = np.percentile(values, 95)  # which leaves out a corrupt row
    full = 100.0 if column.unit == "%" or highest > 1 + _OVERSHOOT else 1.0
    return Reference(column.name, column.index, full) if highest / full <= 1 + _OVERSHOOT else None
