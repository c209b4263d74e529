"""`ubms replay`, `convert` and `fit` as functions on arrays. See docs/library.md."""

import argparse
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from ubms import cell_file
from ubms.errors import ConfigError
from ubms.library import arguments

from ubms_tools.errors import UserError
from ubms_tools.logs import Log, log_options, reader
from ubms_tools.replay.feed import check_voltage, replay_batches
from ubms_tools.replay.runners import DesktopRunner, Setup

FilePath = str | os.PathLike[str]
Floats = NDArray[np.float64]


def estimate(
    time_s: ArrayLike,
    current_a: ArrayLike,
    voltage_v: ArrayLike,
    cell: FilePath | dict[str, Any],
    *,
    temperature_c: ArrayLike | None = None,
    capacity_ah: float | None = None,
    soc: float | None = None,
    estimator: str = "gauge",
    identifier: str | None = None,
    options: dict[str, float] | None = None,
    soh_model: FilePath | None = None,
    dead_band_a: float = 0.0,
    series: int = 1,
    gap_s: ArrayLike | None = None,
) -> dict[str, Floats]:
    """Return the columns of `ubms replay`, each with a value for each row.

    `voltage_v` has a value for each row, of one cell or of `series` of them, or is rows x cells. `gap_s` is
    how much of the time before each row was a hole; by default holes are found as in a log. NaN stands for a
    missing current, voltage or temperature. The rest is as for `ubms.Estimator`. A mistake is a ConfigError.
    """
    document = arguments.cell_document(cell, capacity_ah)
    settings, guess = arguments.methods(estimator, identifier, options), arguments.guess(soc)
    dead_band_a = arguments.dead_band_a(dead_band_a, cell_file.build(document))
    series = arguments.count("series", series)
    log = _log(time_s, current_a, voltage_v, temperature_c, gap_s, series)
    with _as_config_error():
        check_voltage(log, document, flags=False)
    model = None if soh_model is None else str(soh_model)
    runner = DesktopRunner(Setup(document, log.each_cell_v.shape[1], settings, model, dead_band_a))
    intervals_s = np.diff(log.time_s, prepend=log.time_s[0])
    parts = [batch.estimates for batch in replay_batches([(log, intervals_s)], runner, guess, series)]
    return {"time_s": log.time_s} | {
        name: np.concatenate([part[name] for part in parts]) for name in parts[0]
    }


def read_log(
    path: FilePath,
    *,
    positive: Literal["charge", "discharge"] | None = None,
    unsigned: bool = False,
    columns: Mapping[str, str | int | list[str] | None] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    series: int | None = None,
    max_gap_s: float | None = None,
) -> Log:
    """Read any log that the commands read. The arguments are their flags; what was assumed goes to stderr."""
    if not isinstance(path, str | os.PathLike):
        raise ConfigError(f"path must be a file's name, not {type(path).__name__}")
    _choice("positive", positive, ("charge", "discharge"))
    _choice("decimal", decimal, ("point", "comma"))
    _choice("date_order", date_order, ("dmy", "mdy"))
    if unsigned and positive:
        raise ConfigError("an unsigned current has no positive direction: give one of the two")
    flags = argparse.Namespace(
        positive=positive,
        unsigned=unsigned,
        column=_settings("columns", columns),
        unit=_settings("units", units),
        sheet=sheet,
        decimal=decimal,
        date_order=date_order,
        series=None if series is None else arguments.count("series", series),
        max_gap=None if max_gap_s is None else arguments.number("max_gap_s", max_gap_s),
    )
    with _as_config_error():
        return reader.read_log(os.fspath(path), log_options(flags))


def fit_cell(
    logs: FilePath | Log | Mapping[str, ArrayLike] | Iterable[FilePath | Log | Mapping[str, ArrayLike]],
    capacity_ah: float,
    *,
    name: str = "cell",
    cell_number: int | None = None,
) -> dict[str, Any]:
    """Fit a cell to logs that each start full or empty, and return the contents of its cell file.

    A log is a path, what `read_log` returns, or a dict of arrays named as a plain log's columns. Of a pack,
    `cell_number` picks the cell; by default it is the one that falls lowest.
    """
    from ubms_tools.fitting.cell.api import fit_cell as fit  # which brings scipy

    with _as_config_error():
        return fit(logs, capacity_ah, name=name, cell_number=cell_number)


@contextmanager
def _as_config_error() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise ConfigError(str(error)) from None


def _choice(name: str, value: object, choices: tuple[str, str]) -> None:
    if value is not None and value not in choices:
        raise ConfigError(f"{name} must be {choices[0]!r} or {choices[1]!r}, not {value!r}")


def _settings(name: str, given: Mapping[str, object] | None) -> list[str]:
    """Return the ROLE=VALUE flags that a dict stands for."""
    if not isinstance(given, Mapping | None):
        raise ConfigError(f"{name} must be a dict by role, such as 'current', not {type(given).__name__}")
    listed = {role: value if isinstance(value, list) else [value] for role, value in (given or {}).items()}
    return [f"{role}={value}" for role, values in listed.items() for value in values]


def _log(
    time_s: ArrayLike,
    current_a: ArrayLike,
    voltage_v: ArrayLike,
    temperature_c: ArrayLike | None,
    gap_s: ArrayLike | None,
    series: int,
) -> Log:
    times = _floats("time_s", time_s)
    if times.ndim != 1 or not times.size:
        raise ConfigError(f"time_s must have one dimension and at least one row, not the shape {times.shape}")
    if (bad := np.flatnonzero(~np.isfinite(times))).size:
        raise ConfigError(f"time_s must be finite, but time_s[{bad[0]}] is {times[bad[0]]}")
    if (bad := np.flatnonzero(np.diff(times) < 0) + 1).size:
        raise ConfigError(f"time_s must not fall, but time_s[{bad[0]}] does: estimate each cycle by itself")
    rows, volts = len(times), _floats("voltage_v", voltage_v)
    if volts.ndim not in (1, 2) or len(volts) != rows or not volts.size:
        hint = ": transpose it" if volts.ndim == 2 and volts.shape[1] == rows else ""
        raise ConfigError(
            f"voltage_v must have the shape ({rows},) or ({rows}, cells), not {volts.shape}{hint}"
        )
    volts = volts.reshape(rows, -1)
    if series > 1 and volts.shape[1] > 1:
        raise ConfigError("series is for a pack's voltage alone, but voltage_v has a column for each cell")
    if temperature_c is not None and not np.ndim(temperature_c := _floats("temperature_c", temperature_c)):
        temperature_c = np.full(rows, temperature_c)
    holes = None if gap_s is None else _column("gap_s", gap_s, rows)
    if holes is not None and not np.all(holes >= 0):
        raise ConfigError("gap_s must be 0 or more in every row")
    return Log(
        times,
        _column("current_a", current_a, rows),
        volts.sum(axis=1),
        None if temperature_c is None else _column("temperature_c", temperature_c, rows),
        volts / series if series > 1 or volts.shape[1] > 1 else None,
        found_gap_s=holes,
    )


def _column(name: str, values: ArrayLike, rows: int) -> Floats:
    column = _floats(name, values)
    if column.shape != (rows,):
        raise ConfigError(f"{name} must have the shape of time_s, ({rows},), not {column.shape}")
    return column


def _floats(name: str, values: ArrayLike) -> Floats:
    """Return a copy. numpy would turn dates into counts of their own unit, which is seldom seconds."""
    try:
        if np.asarray(values).dtype.kind in "iufO":
            return np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        pass
    raise ConfigError(f"{name} must be plain numbers, in rows of equal length")
