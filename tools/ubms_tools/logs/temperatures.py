"""The cell's temperature from a log's sensors, leaving out inputs with nothing on them."""

from dataclasses import dataclass, replace

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.logs.layout import Layout, is_plain_name
from ubms_tools.logs.names import AMBIENT_RANK, Column, span
from ubms_tools.logs.options import LogOptions
from ubms_tools.logs.spool import Chunk
from ubms_tools.logs.units import median

PLAUSIBLE_C = (-60.0, 150.0)
_SURELY_CELSIUS = 60.0  # above this, a temperature without a unit may be in °F, kelvin or tenths
_TO_CELSIUS = {"C": (1.0, 0.0), "F": (5 / 9, -160 / 9), "K": (1.0, -273.15)}
_OPEN_C = -29.0  # an open thermistor reads the bottom of its scale: -30, -39, -40 or less
_STILL_C = 1.2  # and stays there, but for its last digit
_APART_C = 20.0  # no part of one battery is this much colder than another, or than it was a row before


def looks_like_kelvin(temperatures: np.ndarray) -> bool:
    """Whether values that should be in °C are, for the most part, plausible only in kelvin."""
    return bool(PLAUSIBLE_C[0] < median(temperatures) + _TO_CELSIUS["K"][1] < PLAUSIBLE_C[1])


def is_plausible(celsius: np.ndarray) -> np.ndarray:
    return (celsius > PLAUSIBLE_C[0]) & (celsius < PLAUSIBLE_C[1])


@dataclass(frozen=True)
class _Sensor:
    column: Column
    lowest_c: float = -np.inf

    def read(self, chunk: Chunk) -> np.ndarray:
        scale, offset = _TO_CELSIUS[self.column.unit or "C"]
        celsius = chunk[self.column.index] * scale + offset
        return np.where(celsius > self.lowest_c, celsius, np.nan)


class Temperatures:
    def __init__(self, layout: Layout, overview: Chunk, options: LogOptions, notes: list[str]) -> None:
        self._layout, self._overview, self._notes = layout, overview, notes
        self._chosen = "temperature" in options.columns
        columns = layout.temperatures
        readings = {column: found for column in columns if (found := self._plausible(column)).size}
        live = list(filter(None, (self._plugged_in(column, readings) for column in readings)))
        self._sensors = [sensor for sensor in live if sensor.column.rank == live[0].column.rank]
        used = [sensor.column for sensor in self._sensors]
        self._report_unusable(
            [column for column in columns if column not in readings], bool(readings), options
        )
        if used and len(columns) > 1:
            notes.append(f"temperature is {'the mean of ' if len(used) > 1 else ''}{span(used)}")
        if not layout.has_conventions and (unstated := [column for column in used if not column.unit]):
            notes.append(f"took {span(unstated)} to be in °C")

    def celsius(self, chunk: Chunk) -> np.ndarray | None:
        if len(self._sensors) < 2:
            return self._sensors[0].read(chunk) if self._sensors else None
        readings = np.array([sensor.read(chunk) for sensor in self._sensors])
        good = is_plausible(readings)
        count = good.sum(axis=0)
        return np.sum(readings, axis=0, where=good) / np.where(count, count, np.nan)

    def _report_unusable(self, columns: list[Column], has_others: bool, options: LogOptions) -> None:
        """A product's file has columns for sensors that are not fitted, so there only the last is missed."""
        layout = self._layout
        for column in columns:
            values = self._overview[column.index]
            may_be_mistaken = column.unit in (None, "C") and "temperature" not in options.units
            if (
                may_be_mistaken
                and not (has_others or layout.logger.only_fields)
                and looks_like_kelvin(values)
            ):
                raise _unit_needed(column, median(values))
        if columns and not (has_others and layout.has_conventions):
            not_fitted = layout.has_conventions and not any(
                np.any(np.abs(self._overview[column.index]) > 0) for column in columns
            )
            warning = "" if not_fitted else "WARNING: "
            self._notes.append(f"{warning}no plausible temperature in {span(columns)}: left it out")

    def _plausible(self, column: Column) -> np.ndarray:
        """The column's plausible readings, or none if it has too few to be in use."""
        layout, values = self._layout, self._overview[column.index]
        typical = median(values)
        if column.unit is None and _SURELY_CELSIUS < typical < 1000 and not layout.has_conventions:
            raise _unit_needed(column, typical)
        one_of_many = layout.has_conventions or len(layout.temperatures) > 1
        celsius = _Sensor(column).read(self._overview)
        plausible = celsius[is_plausible(celsius)]
        rows = np.isfinite(celsius).sum() if np.isnan(column.unknown) else len(celsius)
        unused = not np.any(np.abs(values) > 0) or len(plausible) <= rows / 2
        return np.empty(0) if (one_of_many and unused) or looks_like_kelvin(celsius) else plausible

    def _plugged_in(self, column: Column, readings: dict[Column, np.ndarray]) -> _Sensor | None:
        sensor, own = _Sensor(column), readings[column]
        cold, warm = own[own <= _OPEN_C], own[own > _OPEN_C]
        if not cold.size or self._chosen:
            return sensor
        where = f"{column} sits at {np.median(cold):.0f} °C"
        if warm.size:
            if np.ptp(cold) > _STILL_C or np.percentile(warm, 5) < cold.max() + _APART_C:
                return sensor
            self._notes.append(f"{where} in some rows, as an unplugged input does: left those out")
            return replace(sensor, lowest_c=_OPEN_C)
        others = [each for other, each in readings.items() if other != column and not _is_open(each)]
        differences = [np.median(each) - np.median(own) for each in others]
        if differences:
            unplugged = min(differences) > (_APART_C / 2 if _is_open(own) else _APART_C)
        else:
            unplugged = _is_open(own) and column.rank < AMBIENT_RANK  # a chamber does hold still
        if unplugged and is_plain_name(column.name):
            self._notes.append(
                f"WARNING: {where}, as an unplugged input does: if so, --column temperature=none"
            )
        elif unplugged:
            keep = "" if others else "; if it was that cold, name it with --column temperature=NAME"
            self._notes.append(f"{where}, as an unplugged input does: left it out{keep}")
            return None
        return sensor


def _unit_needed(column: Column, typical: float) -> UserError:
    if looks_like_kelvin(np.array([typical])):
        problem, units = ", which looks like kelvin", "K"
    else:
        problem, units = " and states no unit", "C, F or K"
    advice = f"give --unit temperature={units}, or --column temperature=none"
    return UserError(f"{column} is about {typical:.4g}{problem}: {advice}")


def _is_open(celsius: np.ndarray) -> bool:
    return bool(celsius.max() <= _OPEN_C and np.ptp(celsius) <= _STILL_C and len(np.unique(celsius)) <= 3)
