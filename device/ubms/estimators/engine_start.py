"""Makes the engine's first state, in slices that each fit in a tick."""

from collections import namedtuple

from ulab import numpy as np

from ubms.estimators import sensors
from ubms.estimators.gauge.counter import Gauge
from ubms.estimators.gauge.first_belief import begin
from ubms.estimators.gauge.first_load import first_branches
from ubms.estimators.gauge.first_soc import find
from ubms.estimators.outlook.load import PAUSE_S, Load, Moment
from ubms.estimators.outlook.recent import Recent, drive_of
from ubms.estimators.sensors import steps, trends

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.estimators.engine import Engine
    from ubms.estimators.gauge.first_soc import Found
    from ubms.frame import Frame
    from ubms.numeric import Array, Slices

_GUESS_SIGMA = 0.3

# frame is as it was measured. The rest are the parts' own states; curve is None without an SOH model.
State = namedtuple("State", ("soc", "soc_sigma", "frame", "gauge", "curve", "recent", "load", "sensors"))


def starting(
    engine: "Engine", frame: "Frame", soc: "float | None" = None, saved: "dict | None" = None
) -> "Slices":
    """Return the state before `frame`, and "new", "restored" or "moved" for what became of `saved`."""
    saved = saved or {}
    found = yield from find(engine.cell, frame, soc, saved)
    yield
    gauge = yield from _first_estimate(engine, frame, soc, found, saved)
    yield
    curve = engine.curve and engine.curve.start(saved.get("soh"), saved.get("soh_sigma"))
    drive = drive_of(frame.current_a, gauge.branch_a, engine.cell.capacity_ah)
    recent = Recent(frame.cell_v, drive, frame.current_a, 0.001)
    lately = _first_load(recent, gauge.soc, saved)
    yield
    slow = trends.start(engine.cell, frame, gauge.soc)
    screened = sensors.State(steps.start(frame, slow.most_ohm), slow, 0.0, None)
    verdict = "new" if not saved else "restored" if np.min(found.stayed) else "moved"
    return State(gauge.soc, gauge.soc_sigma, frame, gauge, curve, recent, lately, screened), verdict


def _first_estimate(
    engine: "Engine", frame: "Frame", guess: "float | None", found: "Found", saved: dict
) -> "Slices":
    if isinstance(engine.estimator, Gauge):
        return (yield from begin(engine.estimator, frame, found, saved))

    estimator: Any = engine.estimator
    if isinstance(estimator.method, Gauge):
        first = yield from begin(estimator.method, frame, found, saved)
    else:
        soc, sigma = found.soc, np.sqrt(found.variance)
        if guess is not None:  # the papers' methods are to find their own way from it
            soc, sigma = np.full(len(soc), guess), np.full(len(soc), _GUESS_SIGMA)
        first = estimator.method.start(frame, soc, sigma)
    yield
    branch_a = first_branches(engine.cell, frame, saved)
    return (yield from estimator.begin(frame, first, branch_a, saved))


def _first_load(recent: Recent, soc: "Array", saved: dict) -> Load:
    none = recent.drive * 0.0
    values = tuple(saved.get("load", (0.0, 0.0)))
    mean_a, square = values[:2]
    peak = saved["peak"] if len(saved.get("peak", ())) == len(none) else none
    lowest = Moment(float("inf"), recent.cell_v, recent.drive, soc)
    return Load(mean_a, square, 0.0, PAUSE_S, none, peak, 0.0, lowest, values[2:] or None)
