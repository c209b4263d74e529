"""What ubms.status() returns. docs/api.md describes the fields."""

import sys
import time

from micropython import const

from ubms.estimators import readout
from ubms.report.health import health, lifetime
from ubms.safety.report import report

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ubms.loop.application import Application
    from ubms.loop.runner import Runner

_LONGEST_REPORT_MS = const(2000)
_LONGEST_STEP_MS = const(500)
_SMALL_PACK = const(16)  # cells, whose estimators take too little heap to be worth waiting for
_TOO_SLOW = "the board is too slow for this pack: estimates come late, so that protection need not"
# A simulated cell's true values: their names in a stream, and in the status's "truth".
_TRUTH = (("true_soc", "cell_soc"), ("true_r0_ohm", "cell_r0_ohm"), ("true_capacity_ah", "cell_capacity_ah"))


def status(runner: "Runner") -> dict:
    return _whole(*_parts(runner))


def app_status(app: "Application") -> dict:
    return _whole(*_app_parts(app))


def stream(runner: "Runner") -> "Iterator[Any]":
    """Yield the status without its cells, then their keys, and then each one's values.

    A dict for each of 96 cells would take 30 kB. The estimators wait meanwhile, for two seconds at most:
    in a large pack, there may be no room for this beside a step of theirs.
    """
    app = runner.app
    try:
        if app:
            _await_idle(runner, app)
            app.hold(_LONGEST_REPORT_MS)
        fields, columns = _parts(runner)
        if app and app.front.cells <= _SMALL_PACK:
            app.hold(0)
        if columns and "truth" in fields:
            columns += [(name, fields["truth"].pop(key)) for name, key in _TRUTH]
        bad_cells = fields.get("bad_cells", ())
        yield fields
        del fields
        yield [name for name, _ in columns]
        yield from _rows(columns, bad_cells)
    finally:
        if app:
            app.hold(0)


def _await_idle(runner: "Runner", app: "Application") -> None:
    """A step that is under way holds a second state."""
    for _ in range(_LONGEST_STEP_MS if app.front.cells > _SMALL_PACK else 0):
        if not (runner.running and app.estimating and app.estimating.slices):
            return
        runner.poll()
        time.sleep(0.001)


def _parts(runner: "Runner") -> "tuple[dict, list]":
    """Return the status without its cells, and (key, values across the cells) for those."""
    if runner.app:
        fields, columns = _app_parts(runner.app)
    else:
        fields, columns = {"ticks": 0, "soc": None, "current_a": None, "notes": []}, []
    if runner.start_error:
        fields["notes"].append("the last start failed: " + runner.start_error)
    if not runner.running:
        fields["faults"] = []
        fields["fault_details"] = []
        fields["balancing"] = []
    fields["running"] = runner.running
    fields["watchdog"] = runner.watchdog is not None
    fields["ulab"] = "ubms.fallback" not in sys.modules
    return fields, columns


def _rows(columns: list, bad_cells: "list[int]") -> "Iterator[list]":
    for number, values in enumerate(zip(*[values for _, values in columns]), 1):
        row = list(values)
        if number in bad_cells:
            row[[name for name, _ in columns].index("voltage_v")] = None
        yield row


def _whole(fields: dict, columns: list) -> dict:
    names = [name for name, _ in columns]
    fields["cells"] = [dict(zip(names, row)) for row in _rows(columns, fields.get("bad_cells", ()))]
    return fields


def _app_parts(app: "Application") -> "tuple[dict, list]":
    fields: dict = {"soc": None, "current_a": None, "warnings": [], "state": None}
    columns = []
    estimation = app.estimation
    if estimation:
        state, _, counters = estimation.committed  # read once: a tick can come between any two bytecodes
        if state is not None:
            fields.update(readout.summary(estimation.engine, state, app.protection.outputs))
            columns = readout.cell_columns(estimation.engine, state)
        fields["lifetime"] = lifetime(app, counters)
        fields["state"] = estimation.verdict
    fields.update(health(app))
    fields.update(report(app.protection))
    if not app.front.temperatures_c:
        fields["temperature_c"] = None
    fields["notes"] = app.notes + list(app.front.notes) + ([_TOO_SLOW] if fields["loop"]["too_slow"] else [])
    if fields["simulated"]:
        fields["truth"] = app.front.truth()  # type: ignore[attr-defined]
    if app.telemetry:
        fields["telemetry"] = {"lines": app.telemetry.lines, "blocked": app.telemetry.blocked}
    return fields, columns
