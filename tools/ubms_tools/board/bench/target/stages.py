"""Puts a stopwatch on each stage of a running application. That slows it, so it is a run of its own."""

from .stopwatch import Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ubms.loop.application import Application
    from ubms.numeric import Slices


def _timed(watch: Stopwatch, function: "Callable") -> "Callable":
    return lambda *arguments: watch.call(function, *arguments)


def _timed_slices(watch: Stopwatch, step: "Callable") -> "Callable":
    def timed(*arguments: object) -> "Slices":
        result: list = []

        def run() -> "Slices":
            result.append((yield from step(*arguments)))

        slices = run()
        while watch.call(next, slices, False) is None:
            yield
        return result[0]

    return timed


def instrument(app: "Application") -> "dict[str, Stopwatch]":
    watches: dict[str, Stopwatch] = {}

    def watch(name: str, owner: object, method: str, wrap: "Any") -> None:
        setattr(owner, method, wrap(watches.setdefault(name, Stopwatch()), getattr(owner, method)))

    assert app.estimation
    if hasattr(app.front, "sources"):
        watch("drivers", app.front, "read", _timed)
    watch("sampler", app.sampler, "sample", _timed)
    watch("sampler", app.sampler, "take", _timed)
    watch("protection", app.protection, "check", _timed)
    watch("soc", app.estimation.engine.estimator, "step", _timed_slices)
    for observer in app.estimation.engine.observers:
        if observer.name == "curve":
            watch("soh", observer, "step", _timed_slices)
        elif observer.name in ("recent", "load"):
            watch("power", observer, "step", _timed)
    watch("sensors", app.estimation.engine, "check", _timed_slices)
    for task in app.chores:
        watch(task.name, task, "advance", _timed)
    return watches
