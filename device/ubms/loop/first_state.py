"""The estimators' first state, in slices, and a new one should theirs break."""

from micropython import const
from ulab import numpy as np

from ubms.hal.heap import unload
from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from ubms.estimators.engine import Engine, State
    from ubms.frame import Frame
    from ubms.hal.interfaces import Clock
    from ubms.numeric import Slices

_SHORT_US = const(220)  # what a tick may have used and still take another slice


def first_state(engine: "Engine", frame: "Frame", guess: "float | None", saved: "dict | None") -> "Slices":
    """Return the state after `frame`, and what became of the snapshot `saved`."""
    state, verdict = yield from engine.start(frame, guess, saved)
    yield
    return (yield from engine.step(state, frame)), verdict


def hurried(clock: "Clock", unused: "Iterable[str]" = ()) -> "Callable[..., Slices]":
    """Return a `first_state` that puts several of its many slices into a tick, on a fast machine.

    At its end it unloads the `unused` folders.
    """

    def run(*arguments: "Any") -> "Slices":
        slices, began_us = first_state(*arguments), clock.ticks_us()
        try:
            while True:
                next(slices)
                if (clock.ticks_us() - began_us) & TICKS > _SHORT_US:
                    yield
                    began_us = clock.ticks_us()
        except StopIteration as done:
            unload(unused)
            return done.value

    return run


def salvage(engine: "Engine", broken: "State") -> "Slices":
    """Return a `first_state` that keeps what a broken state had learned, if that is sound."""
    yield
    unload()
    yield
    saved = engine.save(broken)
    for value in saved.values():
        yield
        if not np.all(np.isfinite(value * np.ones(1))):
            return first_state
    return lambda engine, frame, *_: first_state(engine, frame, None, saved)
