"""`ubms replay`, `convert` and `fit` as functions on arrays. See docs/library.md."""

import argparse
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from ubms import cell_file
from ubms.errors import ConfigError
from ubms.library import arguments
from ubms.library.feed import PLAUSIBLE_C
from ubms.methods.options import without_current

from ubms_tools import arrays
from ubms_tools.errors import UserError
from ubms_tools.logs import Log, log_options, reader
from ubms_tools.replay import chaining, steps
from ubms_tools.replay.feed import Batch, check_voltage, replay_batches
from ubms_tools.replay.runners import DesktopRunner, Setup

FilePath = str | os.PathLike[str]
CellFile = FilePath | dict[str, Any]


class Estimates(dict[str, arrays.Floats]):
    """Columns by name. `state` is the one after the last row, as `ubms.Estimator.state` gives it."""

    state: dict[str, Any]


def estimate(
    time_s: ArrayLike | arrays.Table,
    current_a: ArrayLike | CellFile | None = None,
    voltage_v: ArrayLike | None = None,
    cell: CellFile | None = None,
    *,
    temperature_c: ArrayLike | None = None,
    capacity_ah: float | None = None,
    soc: float | None = None,
    estimator: str = "gauge",
    identifier: str | None = None,
    options: dict[str, float] | None = None,
    limits: dict[str, float] | None = None,
    soh_model: FilePath | None = None,
    dead_band_a: float = 0.0,
    voltage_only: bool = False,
    series: int = 1,
    gap_s: ArrayLike | None = None,
    every_s: float | None = None,
    each_cell: bool = False,
    state: dict[str, Any] | None = None,
) -> Estimates:
    """Return the columns of `ubms replay`, for `estimate(table, cell)` or for three arrays and a cell.

    A table is a DataFrame or a dict with a plain log's columns, or what `read_log` returns. `time_s` may be
    dates. `voltage_v` has a value for each row, of one cell or of `series` of them, or is rows x cells.
    `gap_s` is how much of the time before each row was a hole; by default holes are found as in a log.
    `every_s` gives one row for each so many seconds, and `each_cell` adds each cell's resistance and health.
    The rest is as for `ubms.Estimator`. A mistake is a ConfigError.
    """
    with _as_config_error():
        given, cell = _given(time_s, current_a, voltage_v, cell, arguments.flag("voltage_only", voltage_only))
        optional = {"temperature_c": temperature_c, "gap_s": gap_s}
        given |= {name: values for name, values in optional.items() if values is not None}
        document = arguments.cell_document(cell, capacity_ah)
        series = arguments.count("series", series)
        log, start_s = arrays.to_log(**given, series=series)
        check_voltage(log, document, flags=False)
    model, settings = cell_file.build(document), arguments.methods(estimator, identifier, options)
    if voltage_only:
        settings = without_current(settings, soh_model, dead_band_a)
    arrays.warn_of_unusable(log, PLAUSIBLE_C * model.capacity_ah)
    if every_s is not None:
        every_s = arguments.number("every_s", every_s, steps.SHORTEST_S, steps.LONGEST_S)
    setup = Setup(
        document,
        log.each_cell_v.shape[1],
        settings,
        None if soh_model is None else str(soh_model),
        arguments.dead_band_a(dead_band_a, model),
        arguments.limits(limits, model),
        each_cell,
        steps.are_means(log.time_s, len(log), every_s),
    )
    runner = DesktopRunner(setup)
    runner.start(arguments.guess(soc))
    if state is None:
        rows = steps.Rows.of(log, np.diff(log.time_s, prepend=log.time_s[0]))
    else:
        rows = chaining.take_up(runner.replay, setup, log, start_s, state)
    chunks, most_rows = rows.in_parts(), len(rows)
    if every_s is not None:
        chunks = steps.in_steps(chunks, every_s, model.capacity_ah)
        most_rows = min(most_rows, steps.most_steps(rows.time_s, every_s))
    columns = _gathered(replay_batches(chunks, runner, series), runner.columns, most_rows)
    columns.state = chaining.hand_on(runner.replay, setup, log, start_s)
    return columns


def read_log(
    path: FilePath,
    *,
    positive: Literal["charge", "discharge"] | None = None,
    unsigned: bool = False,
    voltage_only: bool = False,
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
        voltage_only=voltage_only,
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
    logs: FilePath | arrays.Table | Iterable[FilePath | arrays.Table],
    capacity_ah: float,
    *,
    name: str = "cell",
    cell_number: int | None = None,
) -> dict[str, Any]:
    """Fit a cell to logs that each start full or empty, and return the contents of its cell file.

    A log is a path, what `read_log` returns, or a DataFrame or dict with a plain log's columns. Of a pack,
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


def _given(
    first: Any, second: Any, voltage_v: Any, cell: Any, voltage_only: bool
) -> tuple[dict[str, Any], Any]:
    """Return the columns and the cell, from either form of `estimate`'s arguments."""
    if arrays.is_table(first) and voltage_v is None and (second is None or cell is None):
        return arrays.columns_of(first, "the table", voltage_only), second if cell is None else cell
    if arrays.is_table(first) or (second is None and not voltage_only) or voltage_v is None:
        raise ConfigError("give time_s, current_a, voltage_v and cell, or else a table and cell")
    return {"time_s": first, "current_a": None if voltage_only else second, "voltage_v": voltage_v}, cell


def _gathered(batches: Iterable[Batch], names: list[str], most_rows: int) -> Estimates:
    """Fill one table, since joining the batches would take twice the memory."""
    table, rows = np.empty((1 + len(names), most_rows)), 0
    for batch in batches:
        table[:, rows : rows + len(batch.time_s)] = [batch.time_s, *batch.estimates.values()]
        rows += len(batch.time_s)
    return Estimates(zip(["time_s", *names], table[:, :rows], strict=True))
