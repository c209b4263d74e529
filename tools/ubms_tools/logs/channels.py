"""Voltages: their units, and which of their columns are really in use."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.logs.layout import Layout
from ubms_tools.logs.names import Column, span
from ubms_tools.logs.options import SCALES, LogOptions
from ubms_tools.logs.spool import Chunk, Spool
from ubms_tools.logs.units import median

HIGHEST_V = {"voltage": 1500.0, "cell": 20.0}
_SHUNT_V = 0.35  # an INA219 reads up to 0.32 V across its shunt


@dataclass(frozen=True)
class Channel:
    column: Column
    scale: float

    def read(self, chunk: Chunk) -> np.ndarray:
        return chunk[self.column.index] * self.scale


class Channels:
    def __init__(self, layout: Layout, overview: Chunk, options: LogOptions, notes: list[str]) -> None:
        self._layout, self._overview, self._options, self._notes = layout, overview, options, notes
        self._typical = {column: median(overview[column.index]) for column in layout.measurements()}
        self._pack = self._volts([layout.voltage])[0] if layout.voltage else None
        self._cells = self._choose_cells()
        if layout.logger.usual_v and self._pack:
            (lowest_v, highest_v), typical_v = layout.logger.usual_v, median(self._pack.read(overview))
            if not lowest_v < typical_v < highest_v:
                notes.append(
                    f"WARNING: {typical_v:.4g} V is unlikely for {layout.logger.name}: "
                    "export the log with a program of the firmware's own version"
                )
        if layout.voltage and layout.voltage.doubt and "voltage" not in options.columns:
            notes.append(
                f"WARNING: {layout.voltage} may be {layout.voltage.doubt}: "
                "if so, name the battery's with --column voltage=NAME"
            )
        if options.series and self._cells and options.series != len(self._cells):
            raise UserError(f"--series is {options.series}, but the log has {len(self._cells)} cell columns")

    def voltage_v(self, chunk: Chunk) -> np.ndarray:
        return (
            self._pack.read(chunk)
            if self._pack
            else np.sum([cell.read(chunk) for cell in self._cells], axis=0)
        )

    def cell_v(self, chunk: Chunk) -> np.ndarray | None:
        if self._cells:
            return np.column_stack([cell.read(chunk) for cell in self._cells])
        return self.voltage_v(chunk)[:, None] / self._options.series if self._options.series else None

    def _volts(self, columns: list[Column]) -> list[Channel]:
        channels = []
        for column in columns:
            alike = [self._typical[each] for each in columns if each.unit == column.unit]  # one may be dead
            unit = self._volt_unit(column, abs(median(np.array(alike))))
            channels.append(Channel(column, SCALES["voltage"][unit]))
        unstated = [channel for channel in channels if not channel.column.unit]
        if unstated and (unstated[0].scale != 1 or not self._layout.has_conventions):
            which = f"{unstated[0].column}" + (" and the other cells" if len(unstated) > 1 else "")
            self._notes.append(f"took {which} to be in {'V' if unstated[0].scale == 1 else 'mV'}, by size")
        return channels

    def _volt_unit(self, column: Column, typical: float) -> str:
        role = column.role
        if role in self._options.units:
            return self._options.units[role]
        unit = column.unit or ("mV" if typical > HIGHEST_V[role] else "V")
        volts = typical * SCALES[role][unit]
        in_doubt = column.unit is None and (volts > 1000 or (unit == "mV" and volts < 0.5))
        if in_doubt or volts > HIGHEST_V[role] or (unit == "mV" and 0 < volts < 0.02 and role == "voltage"):
            raise UserError(
                f"{column} is about {typical:.5g}, which is unlikely in {unit}: "
                f"give --unit {role}=V or --unit {role}=mV, or check --decimal"
            )
        return unit

    def _choose_cells(self) -> list[Channel]:
        columns = self._layout.cells
        if not self._layout.plain and "cell" not in self._options.columns:
            while columns and not np.any(np.abs(self._overview[columns[-1].index]) > 0):
                columns = columns[:-1]  # spare inputs of the monitor
        if not columns:
            if self._pack is None:
                raise UserError("the cell columns hold no voltages")
            return []
        pack_v = median(self._pack.read(self._overview)) if self._pack else np.nan
        total = sum(self._typical[column] for column in columns)
        adds_up = any(abs(total * scale - pack_v) < 0.05 * abs(pack_v) for scale in SCALES["cell"].values())
        if columns[0].rank > 0 and not (adds_up and len(columns) > 1):  # such names may be other probes
            self._notes.append(f"left out {span(columns)}: not cells that add up to the pack's voltage")
            return []
        cells = self._volts(columns)
        if dead := [column for column in columns if not np.any(self._overview[column.index] > 0)]:
            self._notes.append(f"WARNING: no voltage above 0 in {span(dead)}")
        levels = np.array([self._typical[cell.column] * cell.scale for cell in cells])
        if len(cells) > 1 and np.all(np.diff(levels) > 0.5 * levels[0]) and levels[0] > 1 and not adds_up:
            raise UserError(
                f"{span(columns)} rise like taps measured from the pack's minus: "
                "log each cell's own voltage, or give --column cell=none"
            )
        if self._pack is None:
            self._notes.append(f"no column for the pack's voltage: took the sum of {len(columns)} cells")
        elif np.isfinite(total + pack_v) and not adds_up:
            self._notes.append(
                f"WARNING: the cells add up to {levels.sum():.4g} V, but the pack has {pack_v:.4g} V"
            )
        return cells


def cell_side(layout: Layout, spool: Spool, discharge: Iterator[np.ndarray]) -> Layout:
    """The layout with the voltage of that side of the shunt which is the higher on discharge."""
    near, far = layout.voltage, layout.far_side
    if near is None or far is None:
        return layout
    overview = spool.overview()

    def channel(column: Column) -> Channel:
        by_size = "mV" if median(overview[column.index]) > HIGHEST_V["voltage"] else "V"
        return Channel(column, SCALES["voltage"][column.unit or by_size])

    near_v, far_v = channel(near).read, channel(far).read
    pairs = zip(spool, discharge, strict=True)
    heat = sum(np.nansum((near_v(chunk) - far_v(chunk)) * current) for chunk, current in pairs)
    if heat >= 0 and abs(median(near_v(overview) - far_v(overview))) < _SHUNT_V:
        return layout
    return replace(layout, voltage=replace(far, role="voltage"), far_side=None)
