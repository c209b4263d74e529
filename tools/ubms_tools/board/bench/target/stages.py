"""Puts a stopwatch on each stage of a running application. That slows it, so it is a run of its own."""

from .stopwatch import Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ubms.loop.application import Application
    from ubms.numeric import Slices

# An observer's stage has the name of its folder, but for this one.
_RENAMED = {"outlook": "power"}


def _timed(watch: Stopwatch, function: "Callable") -> "Callable":
    def timed(*arguments: object) -> "Any":
        result = watch.call(function, *arguments)
        return _timed_slices(watch, result) if hasattr(result, "send") else result

    return timed


def _timed_slices(watch: Stopwatch, slices: "Slices") -> "Slices":
    result = []

    def run() -> "Slices":
        result.append((yield from slices))

    running = run()
    while watch.call(next, running, False) is None:
        yield
    return result[0]


def instrument(app: "Application") -> "dict[str, Stopwatch]":
    watches: dict[str, Stopwatch] = {}

    def watch(name: str, owner: object, method: str) -> None:
        setattr(owner, method, _timed(watches.setdefault(name, Stopwatch()), getattr(owner, method)))

    assert app.estimation
    engine = app.estimation.engine
    if hasattr(app.front, "sources"):
        watch("drivers", app.front, "read")
    watch("sampler", app.sampler, "sample")
    watch("sampler", app.sampler, "take")
    watch("protection", app.protection, "check")
    watch("sensors", engine, "check")
    watch("soc", engine.estimator, "step")
    for observer in engine.observers:
        folder = type(observer).__module__.split(".")[2]
        watch(_RENAMED.get(folder, folder), observer, "step")
    for name, task in app.tasks.items():
        if name != "estimators":
            watch(name, task, "advance")
    return watches
