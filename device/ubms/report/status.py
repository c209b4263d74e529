"""What ubms.status() returns. docs/api.md describes the fields."""

from ubms.numeric import finish
from ubms.snapshot import BLANKS, Snapshot, cells

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ubms.loop.application import Application
    from ubms.loop.runner import Runner

# A simulated cell's true values: their names in a stream, and in the status's "truth".
_TRUTH = (("true_soc", "cell_soc"), ("true_r0_ohm", "cell_r0_ohm"), ("true_capacity_ah", "cell_capacity_ah"))


def status(runner: "Runner") -> dict:
    return _whole(current(runner))


def app_status(app: "Application") -> dict:
    """Return the status of an application that no runner drives."""
    return _whole(_taken(app))


def stream(runner: "Runner") -> "Iterator[Any]":
    """Yield the status without its cells, then their keys, and then each one's values.

    This is how the desktop tools of every release read a board, without a dict for each cell in its heap.
    """
    now = current(runner)
    fields = dict(now.pack)  # which the reader may empty
    if now.columns and "truth" in fields:
        now = Snapshot(now.pack, now.columns + [(name, fields["truth"].pop(key)) for name, key in _TRUTH])
    names = [name for name, _ in now.columns]
    yield fields
    yield names
    for cell in cells(now):
        yield [cell[name] for name in names]


def current(runner: "Runner") -> Snapshot:
    """Return a snapshot, also if nothing has started."""
    now = (
        _taken(runner.app)
        if runner.app
        else Snapshot(dict(runner.report(), ticks=0, soc=None, current_a=None), [])
    )
    if not runner.running:
        now.pack.update(faults=[], fault_details=[], balancing=[])
    return now


def _taken(app: "Application") -> Snapshot:
    now = finish(app.snapshots.taking())
    if not now.columns:
        now.pack.update(BLANKS)
    if hasattr(app.front, "truth"):  # no service needs it, and it takes long to work out
        now.pack["truth"] = app.front.truth()
    return now


def _whole(now: Snapshot) -> dict:
    fields = _copied(now.pack)  # the caller may change it
    fields["cells"] = list(cells(now))
    return fields


def _copied(value: "Any") -> "Any":
    if isinstance(value, dict):
        return {name: _copied(item) for name, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list) else value
