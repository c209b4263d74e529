"""Makes a Log of a program's own arrays or table. pandas is understood, but never imported."""

import re
import sys
import warnings
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ubms_tools.errors import UserError
from ubms_tools.logs import Log
from ubms_tools.logs.clocks import parse_dates
from ubms_tools.logs.log import EXTRA_COLUMNS
from ubms_tools.logs.temperatures import looks_like_kelvin
from ubms_tools.replay.steps import is_cell_voltage, is_temperature

Floats = NDArray[np.float64]
Table = Any  # a DataFrame, a dict or a Log, with the columns of a plain log

_READINGS = ("current_a", "voltage_v", "temperature_c", "gap_s", *EXTRA_COLUMNS)
_CELL = re.compile(r"cell(\d+)_v")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")  # as a datetime prints, or as ISO text
_SECOND = np.timedelta64(1, "s")


class Timed(NamedTuple):
    """If the times were dates, the log counts from its first row, and `start_s` is that since 1970."""

    log: Log
    start_s: float | None


def is_table(value: object) -> bool:
    """A Series has keys too, but they are its rows."""
    return hasattr(value, "keys") and getattr(value, "ndim", 2) == 2


def columns_of(table: Table, label: str, voltage_only: bool = False) -> dict[str, Any]:
    """Return the arguments of `to_log`. Columns that a plain log does not have are left alone."""
    if isinstance(table, Log):
        table = table.all_columns()
    names = list(table.keys())
    columns = {name: table[name] for name in _READINGS if name in names}
    cells = sorted(int(match[1]) for name in names if (match := _CELL.fullmatch(str(name))))
    if cells != list(range(1, len(cells) + 1)):
        raise UserError(f"{label} must number its cells' columns from cell1_v on, not {cells}")
    if cells:
        each = [_floats(f"cell{number}_v", table[f"cell{number}_v"]) for number in cells]
        if len({volts.shape for volts in each}) > 1:
            raise UserError(f"the cells' columns of {label} must be of one length")
        columns["voltage_v"] = np.column_stack(each)
    others = [getattr(table, "index", None), *(table[name] for name in names)]
    dates = [one for one in others if getattr(getattr(one, "dtype", None), "kind", "") in ("M", "m")]
    if "time_s" in names or len(dates) == 1:
        columns["time_s"] = table["time_s"] if "time_s" in names else dates[0]
    if voltage_only:
        columns["current_a"] = None
    if missing := [name for name in ("time_s", "current_a", "voltage_v") if name not in columns]:
        raise UserError(f"{label} lacks {' and '.join(missing)}: name its columns as in a plain log")
    return columns


def to_log(
    time_s: ArrayLike,
    current_a: ArrayLike | None,
    voltage_v: ArrayLike,
    temperature_c: ArrayLike | None = None,
    gap_s: ArrayLike | None = None,
    series: int = 1,
    **extra: ArrayLike,
) -> Timed:
    """`voltage_v` is rows x cells, or else has a value for each row, of `series` cells together.

    With no `current_a`, the log has zeros for it.
    """
    times, start_s = _seconds(time_s, cycles="cycle" in extra)
    rows, volts = len(times), _floats("voltage_v", voltage_v)
    if volts.ndim not in (1, 2) or len(volts) != rows or not volts.size:
        hint = ": transpose it" if volts.ndim == 2 and volts.shape[1] == rows else ""
        raise UserError(
            f"voltage_v must have the shape ({rows},) or ({rows}, cells), not {volts.shape}{hint}"
        )
    volts = volts.reshape(rows, -1)
    if series > 1 and volts.shape[1] > 1:
        raise UserError("series is for a pack's voltage alone, but voltage_v has a column for each cell")
    holes = None if gap_s is None else _column("gap_s", gap_s, rows)
    if holes is not None and not np.all(holes >= 0):
        raise UserError("gap_s must be 0 or more in every row")
    log = Log(
        times,
        np.zeros(rows) if current_a is None else _column("current_a", current_a, rows),
        volts.sum(axis=1),
        None if temperature_c is None else _celsius(temperature_c, rows),
        volts if volts.shape[1] > 1 else volts / series if series > 1 else None,
        {name: _column(name, values, rows) for name, values in extra.items()},
        holes,
    )
    return Timed(log, start_s)


def warn_of_unusable(log: Log, most_a: float) -> None:
    """A bad reading here and there is left out in silence, but a whole column of them is a mistake."""
    if not np.any(np.abs(log.current_a) < most_a):
        _warn(f"current_a has no usable value, in amperes below {most_a:g}: no charge is counted")
    for number, volts in enumerate(log.each_cell_v.T, 1):
        if not is_cell_voltage(volts).any():
            _warn(f"voltage_v has no usable value for cell {number}: its SOC is a guess")


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=4)


def _celsius(temperature_c: ArrayLike, rows: int) -> Floats | None:
    celsius = _floats("temperature_c", temperature_c)
    celsius = _column("temperature_c", celsius, rows) if celsius.ndim else np.full(rows, celsius)
    known = celsius[np.isfinite(celsius)]
    if known.size and looks_like_kelvin(known):
        raise UserError(
            f"temperature_c is about {np.median(known):.0f}, which looks like kelvin: subtract 273.15"
        )
    if is_temperature(known).any():
        return celsius
    _warn("temperature_c has no usable value: 25 °C is assumed")
    return None


def _seconds(time_s: Any, cycles: bool) -> tuple[Floats, float | None]:
    """Return numbers, durations or dates as seconds; and for dates, the first in seconds since 1970."""
    if getattr(getattr(time_s, "dtype", None), "tz", None):
        time_s = np.asarray(time_s, "datetime64[ns]")  # pandas gives these in UTC
    values = _array("time_s", time_s)
    if values.ndim != 1 or not values.size:
        raise UserError(f"time_s must have one dimension and at least one row, not the shape {values.shape}")
    dated = values.dtype.kind == "M" or bool(_DATE.match(str(values[0])))
    if values.dtype.kind in "Mm":
        times = (values - np.datetime64(0, "s") if dated else values) / _SECOND
    elif dated:
        if (
            len({getattr(value, "tzinfo", None) is None for value in values if isinstance(value, datetime)})
            > 1
        ):
            raise UserError("time_s has dates both with and without a zone: give all of them one")
        times = parse_dates([str(value) for value in values], day_first=False)
    else:
        spans = (one.total_seconds() if isinstance(one, timedelta) else one for one in values)
        times = _floats("time_s", list(spans) if values.dtype.kind == "O" else values)
    if (bad := np.flatnonzero(~np.isfinite(times))).size:
        raise UserError(f"time_s must be finite, but time_s[{bad[0]}] is {values[bad[0]]}")
    if not cycles and (bad := np.flatnonzero(np.diff(times) < 0) + 1).size:
        advice = "sort the rows, or give local times their zone" if dated else "take each cycle by itself"
        raise UserError(f"time_s must not fall, but time_s[{bad[0]}] does: {advice}")
    return (np.round(times - times[0], 6), float(times[0])) if dated else (times, None)


def _column(name: str, values: ArrayLike, rows: int) -> Floats:
    column = _floats(name, values)
    if column.shape != (rows,):
        raise UserError(f"{name} must have the shape of time_s, ({rows},), not {column.shape}")
    return column


def _floats(name: str, values: ArrayLike) -> Floats:
    """None and pandas' NA become NaN. numpy would turn dates into counts of their own unit."""
    array = _array(name, values)
    if array.dtype.kind == "O" and (pandas := sys.modules.get("pandas")):
        array = np.where(pandas.isna(array), np.nan, array)
    try:
        if array.dtype.kind in "iufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise UserError(f"{name} must be plain numbers")


def _array(name: str, values: ArrayLike) -> np.ndarray:
    try:
        return np.asarray(values)
    except ValueError:
        raise UserError(f"{name} must be plain numbers, in rows of equal length") from None
