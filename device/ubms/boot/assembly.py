"""Builds the application: first what protects, and then, while that runs, what estimates and reports."""

import gc
import sys

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.estimators.engine import Engine
    from ubms.frontends.base import FrontEnd
    from ubms.hal.interfaces import Clock
    from ubms.loop.application import Application
    from ubms.loop.interfaces import Reporter, Store
    from ubms.numeric import Slices

# A little more garbage than a frame without a long step makes.
_FRAME_BYTES = const(14_000)
_FRAME_BYTES_A_CELL = const(120)
# And where plain Python stands in for ulab.
_FALLBACK_FRAME_BYTES = const(30_000)
_FALLBACK_FRAME_BYTES_A_CELL = const(4500)
_LARGE_PACK = const(48)  # cells, whose garbage is a large part of a collection
_JITTER_MS = const(5)  # a period is half a tick short, so that jitter does not add a whole one
_SAVE_CHECK_MS = const(2000)  # at the latest; usually it follows a collection
_JOURNAL_MS = const(1000)
_JOURNAL_RETRY_MS = const(3_600_000)
_JOURNAL_SHARE = const(0.3)  # the trip journal's writes for each of the saved state's


def build(
    settings: dict, clock: "Clock", front: "FrontEnd | None" = None, store: "Store | None" = None
) -> "Application":
    """Both stages at once. A given `front` or `store` stands in for the configured one."""
    app = protect(settings, clock, front, store)
    for _ in estimate(app, settings, store):
        pass
    return app


def load_guard_code() -> None:
    """Import what always stays loaded, ahead of the modules that start-up unloads again.

    Mixed with those, it would end up among small holes, which every allocation has to search past.
    """
    # MicroPython searches all of sys.path for a file that replaces these, at each import of them.
    for name in ("binascii", "collections", "json", "time"):
        sys.modules[name] = __import__(name)
    import ubms.frontends.sampler
    import ubms.loop.application
    import ubms.safety.protection  # noqa: F401

    gc.collect()


def protect(
    settings: dict, clock: "Clock", front: "FrontEnd | None" = None, store: "Store | None" = None
) -> "Application":
    """Return an application that only protects. `settings` come from config.check_guard."""
    from ubms.boot import guard
    from ubms.loop.application import Application

    gc.collect()
    parts = guard.build(settings, clock, front, store)
    return Application(clock, parts.front, parts.sampler, parts.protection, parts.balancer, settings["notes"])


def estimate(app: "Application", settings: dict, store: "Store | None" = None) -> "Slices":
    """Add the rest to `app`. It yields and collects between steps, so that what lasts fills the holes."""
    from ubms.hal import heap
    from ubms.loop.task import Task

    with heap.LowHeap():
        steps = _steps(app, settings, store)
        try:
            while True:
                next(steps)
                yield
                gc.collect()
        except StopIteration as done:
            estimation, saver, telemetry = done.value
    heap.unload([] if app.protection.record else ["ubms.safety.faults"])  # only a trip needs their names
    collection, anchors = _plan_collections(heap, settings, app.clock)
    now_ms, balancer = app.clock.ticks_ms(), app.balancer
    journal = Task("journal", app.protection.tend, _JOURNAL_MS, now_ms, _JOURNAL_RETRY_MS)
    balancing = balancer and Task("balancing", balancer.run, balancer.step_ms, now_ms)
    # A failed write may wear the flash too.
    saving = saver and Task("storage", saver.run, _SAVE_CHECK_MS, now_ms, saver.cost_ms)
    reporting = telemetry and Task("telemetry", telemetry.run, telemetry.period_ms - _JITTER_MS, now_ms)
    chores = [task for task in (collection, journal, balancing, saving, reporting) if task]
    app.complete(estimation, chores, collection, anchors, saving, saver, telemetry)


def _steps(app: "Application", settings: dict, store: "Store | None") -> "Slices":
    yield from _load_estimator_code(settings)
    from ubms.boot import config
    from ubms.hal.heap import PARSING_BYTES, LowHeap

    yield
    with LowHeap(PARSING_BYTES):
        config.complete(settings)
    yield
    from ubms import methods

    yield
    cell, cells, limits = settings["cell"], settings["cells"], settings["limits"]
    engine = methods.build(
        cell,
        cells,
        settings["estimator"],
        limits,
        settings["soh_model"],
        app.front.dead_band_a,
    )
    yield
    estimation, saver = yield from _resume(app, settings, engine, store)
    return estimation, saver, _telemetry(app, settings)


def _resume(app: "Application", settings: dict, engine: "Engine", store: "Store | None") -> "Slices":
    """Return the Estimation, which carries on from any saved state, and the Saver or None."""
    from ubms.loop.estimation import Estimation, Lifetime
    from ubms.loop.first_state import hurried

    first_state = hurried(app.clock)
    guess, per_day = settings["initial_soc"], settings["saves_per_day"]
    if not settings["sim"]:
        from ubms.boot import wear

        bearable = wear.saves_per_day(settings["folder"])
        app.protection.writes_per_day = _JOURNAL_SHARE * bearable
        per_day = bearable if per_day is None else per_day
    if not per_day:
        return Estimation(
            engine, app.sampler, first_state, guess, None, Lifetime(0, 0, 0, 0, 0), app.last_ms
        ), None
    yield
    from ubms.boot import restore
    from ubms.loop.storage import Files, Saver

    yield
    store = Files(settings["folder"]) if store is None else store
    past = restore.restore(store, settings, per_day)
    settings["notes"] += past.notes
    app.protection.earlier_trips = past.trips
    guess = None if past.snapshot else guess
    estimation = Estimation(
        engine, app.sampler, first_state, guess, past.snapshot, past.lifetime, app.last_ms
    )
    if not past.may_save:
        return estimation, None
    pack = restore.pack_of(settings)
    return estimation, Saver(estimation, app.protection, store, pack, per_day, past.boots + 1, past.last)


def _telemetry(app: "Application", settings: dict) -> "Reporter | None":
    if not settings["telemetry"]:
        return None
    from ubms.hal.serial import open_serial
    from ubms.report.telemetry import Telemetry

    serial = open_serial(settings["telemetry"])
    if serial.listener and not serial.listener.attach():
        settings["notes"].append(
            "os.dupterm is not free, so telemetry cannot make way for mpremote: use a uart"
        )
    return Telemetry(app, round(settings["telemetry"]["interval_s"] * 1000), *serial)


def _load_estimator_code(settings: dict) -> "Slices":
    yield
    import ubms.cell
    import ubms.loop.estimation

    yield
    import ubms.estimators.engine
    import ubms.estimators.outlook.recent  # noqa: F401
    from ubms.methods.catalogue import loading

    given = settings["top"].values if "top" in settings else settings
    yield from loading(given.get("estimator"))
    yield


def _plan_collections(heap: "Any", settings: dict, clock: "Clock") -> tuple:
    """Return the task that collects, and the anchors of the room that it counts on.

    It must come before the heap can fill in the middle of a tick, and while a collection is still short.
    """
    from ubms.hal.marking import collect
    from ubms.loop.task import Collection

    if not hasattr(gc, "mem_free"):  # CPython frees memory as it goes
        return None, []
    cells, methods = settings["cells"], settings["estimator"]
    frame_bytes = _FRAME_BYTES + _FRAME_BYTES_A_CELL * cells
    if "ubms.fallback" in sys.modules:
        frame_bytes = _FALLBACK_FRAME_BYTES + _FALLBACK_FRAME_BYTES_A_CELL * cells
    for _ in collect() or ():  # the first takes longer
        pass
    # In frames. A long step is followed by a collection whatever the period.
    periods: tuple = (2, 3, 5) if cells >= _LARGE_PACK else (2, 3, 7)
    if cells < 8:
        periods += (10, 13) if cells < 4 else (10,)
    # Other methods make more garbage. So does a chain's driver, which is also much more to mark.
    if methods["identifier"] or methods["soc"] != "gauge" or (cells >= _LARGE_PACK and settings["sources"]):
        periods = (2, 3)
    room, anchors = heap.claim(min(heap.free_bytes() * 3 // 4, periods[-1] * frame_bytes))
    frames = max([1] + [frames for frames in periods if frames * frame_bytes <= room])
    return Collection("collection", collect, 100 * frames - _JITTER_MS, clock.ticks_ms()), anchors
