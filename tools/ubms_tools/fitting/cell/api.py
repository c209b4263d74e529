"""From logs to a cell file's document: what `ubms fit` does, as a function."""

import numbers
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ubms_tools import arrays
from ubms_tools.errors import UserError
from ubms_tools.fitting.cell.fit import Fit, fit_traces
from ubms_tools.fitting.cell.trace import emptiest_cell, make_trace, pick_cell
from ubms_tools.logs import Log, read_log

Source = str | os.PathLike[str] | arrays.Table


def fit_cell(
    logs: Source | Iterable[Source], capacity_ah: float, *, name: str = "cell", cell_number: int | None = None
) -> dict[str, Any]:
    """Fit one cell, and return the document of its cell file.

    Each log starts full or empty, and is a path, what `read_log` returns, or a DataFrame or dict with a
    plain log's columns. Of a pack, `cell_number` picks the cell; by default it is the one that falls lowest.
    """
    if not isinstance(name, str) or not name:
        raise UserError(f"name must be some text, not {name!r}")
    single = isinstance(logs, str | os.PathLike) or arrays.is_table(logs) or not isinstance(logs, Iterable)
    sources: Any = [logs] if single else logs
    named = (_named_log(source, number) for number, source in enumerate(sources, 1))
    return fit_logs(named, capacity_ah, name, cell_number).document


def fit_logs(
    logs: Iterable[tuple[str, Log]],
    capacity_ah: float,
    name: str,
    cell_number: int | None = None,
    note: Callable[[str], None] = lambda text: None,
) -> Fit:
    """Fit logs that come each with its name."""
    if not isinstance(capacity_ah, numbers.Real) or not 1e-3 <= capacity_ah <= 1e4:
        raise UserError(f"the capacity must be from 0.001 to 10000 Ah, not {capacity_ah!r}")
    if cell_number is not None and (not isinstance(cell_number, numbers.Integral) or cell_number < 1):
        raise UserError(f"the cell's number counts from 1, so it cannot be {cell_number!r}")
    traces = []
    for label, log in logs:
        if cell_number is None and (cell_number := emptiest_cell(log)):
            note(f"{label}: fitting cell {cell_number}, which falls lowest; --cell-number picks another")
        traces.append(make_trace(label, log, pick_cell(label, log, cell_number), float(capacity_ah)))
    if not traces:
        raise UserError("a fit needs at least one log")
    return fit_traces(traces, float(capacity_ah), name)


def _named_log(source: object, number: int) -> tuple[str, Log]:
    label = f"log {number}"
    if isinstance(source, str | os.PathLike):
        return Path(source).name, read_log(Path(source))
    if isinstance(source, Log):
        return label, source
    if not arrays.is_table(source):
        raise UserError(f"{label} must be a path, a Log or a dict or DataFrame, not {type(source).__name__}")
    columns: dict[str, Any] = arrays.columns_of(source, label)
    try:
        return label, arrays.to_log(**columns).log
    except UserError as error:
        raise UserError(f"{label}: {error}") from None
