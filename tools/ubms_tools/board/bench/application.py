"""Measures the whole application on a board."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from ubms.boot import config, hook, last_known

from ubms_tools.board.bench import workload
from ubms_tools.board.bench.target import TICKS_A_FRAME
from ubms_tools.board.link import Link
from ubms_tools.errors import UserError
from ubms_tools.progress import track

_FRAMES_A_CALL = 20  # the virtual board can collect only between calls
_BASELINE_CELL_FRAMES = 1000
_SHORTS = 6  # of two entries each
_LOADING_FRAMES = 36  # for four failures a second apart, and the code that makes a new state
_REBUILD_FRAMES = 100
_BREAK_STATE = """\
estimation = session.app.estimation
estimation.task.slices, was = None, estimation.committed
estimation.committed = type(was)(type(was.state)(*was.state[:-1] + (None,)), *was[1:])
del was
"""
_START_UP_MARKS = ("start_to_pins_us", "start_to_protection_us", "start_to_return_us", "restart_us")
_CYCLE_TICKS = workload.CYCLE_FRAMES * TICKS_A_FRAME


class Run:
    """The application, started on a board and warmed up."""

    def __init__(
        self,
        link: Link,
        folder: Path,
        cells: int,
        sources: list[dict] | None = None,
        estimator: dict | None = None,
    ) -> None:
        """With `sources`, their drivers read the samples. `estimator` is as in a checked config."""
        self._link = link
        self._samples = workload.samples()
        workload.write_config(folder, cells, sources, estimator)
        # A board keeps each module's path, so it must be as short as that of a deployed one.
        link.exec("import gc, sys\nsys.path.insert(0, '')")
        empty = self._live_bytes()
        # What the samples' front end needs of the application. Packed, `base` is part of its folder.
        link.exec(
            "import ubms.frontends as part\nhasattr(part, 'FrontEnd') or __import__('ubms.frontends.base')"
        )
        before = self._live_bytes()
        module, kind = ("chips", "DriverSession") if sources else ("samples", "SampleSession")
        link.exec(f"from ubms_bench.{module} import {kind}\nsession = {kind}({cells})")
        self._not_the_applications = empty + self._live_bytes() - before
        link.exec(f"session.start({workload.CONFIG_FILE!r})")
        link.exec("gc.collect()")
        if sources and cells > 1:  # a chain's voltages trail the current, which soon makes a reading seem odd
            link.exec("import ubms.estimators.sensors.handling\ngc.collect()")
        self._own_garbage = link.eval("session.own_bytes()")
        with link.transport.unmounted():  # which every collection would walk
            self._play(self._samples[-workload.WARM_UP_FRAMES :])
        self._start_tick_max_us = max(self._worst_us())
        if cycles := workload.learning_cycles(estimator):
            # The same samples with a tick to each frame are ten times quicker, but too few for a driver.
            # Their garbage is kept low, or a stray pointer to its top would slow every later collection.
            link.exec("gc.threshold(100_000)")
            self._play(np.tile(self._samples, (cycles, 1)), ticks_a_frame=TICKS_A_FRAME if sources else 1)
            link.exec("gc.threshold(-1)")
            self._play(self._samples[-workload.WARM_UP_FRAMES :])

    def _live_bytes(self) -> int:
        self._link.exec("gc.collect()")
        return int(self._link.eval("gc.mem_alloc()"))

    def _play(
        self, samples: np.ndarray, watch_heap: bool = False, ticks_a_frame: int = TICKS_A_FRAME
    ) -> None:
        self._link.exec("session.clear()")
        for at in range(0, len(samples), _FRAMES_A_CALL):
            frames = samples[at : at + _FRAMES_A_CALL].tobytes()
            self._link.exec(f"session.run({frames!r}, {watch_heap}, {ticks_a_frame})")

    def cycle(self) -> dict[str, Any]:
        """Run the cycle once, and return its figures."""
        link, mounted_bytes = self._link, self._live_bytes()
        with link.transport.unmounted():
            others = self._not_the_applications - mounted_bytes + self._live_bytes()
            self._play(self._samples, watch_heap=True)
        total_us = link.eval("session.ticks.total_us - session.pause.total_us")
        plain_us, collecting_us = self._worst_us()
        allocated, counted_ticks, live, unplanned = (
            link.eval(f"session.heap.{name}") for name in ("allocated", "ticks", "live", "unplanned")
        )
        if not counted_ticks:
            raise UserError("the board's heap fills up in every frame: try fewer cells")
        return {
            "ticks": _CYCLE_TICKS,
            "tick_mean_us": round(total_us / _CYCLE_TICKS, 1),
            "tick_max_us": max(plain_us, collecting_us),
            "tick_max_no_gc_us": plain_us,
            "start_tick_max_us": self._start_tick_max_us,
            "frame_max_ms": round(1000 * link.eval("session.longest_frame_s")),
            "live_heap_bytes": live - others,
            "frame_alloc_bytes": round(allocated / counted_ticks * TICKS_A_FRAME) - self._own_garbage,
            "unplanned_collections": unplanned,
        }

    def soak(self, ticks: int) -> dict[str, int]:
        """Repeat the cycle, and return how far the live heap ends above its lowest at a cycle's end.

        Not above its first: a stale pointer can hold start-up's garbage for long, and would hide a leak.
        """
        cycles = -(-ticks // _CYCLE_TICKS)
        live = [self._live_bytes()]
        for _ in track(range(cycles), "Soaking"):
            self._play(self._samples)
            live.append(self._live_bytes())
        return {"soak_ticks": cycles * _CYCLE_TICKS, "live_heap_growth_bytes": live[-1] - min(live)}

    def stages(self, tick_mean_us: float) -> dict[str, dict[str, float]]:
        """Run the cycle with a stopwatch on each stage. What they leave of the mean tick is the loop's."""
        self._link.exec("from ubms_bench.stages import instrument\nwatches = instrument(session.app)")
        self._play(self._samples)
        figures = self._link.eval(
            "{name: (watch.total_us, watch.worst_us) for name, watch in watches.items()}"
        )
        stages = {
            name: {"mean_us": total_us / _CYCLE_TICKS, "max_us": worst_us}
            for name, (total_us, worst_us) in sorted(figures.items())
        }
        timed_us = sum(stage["mean_us"] for stage in stages.values())
        stages["loop"] = {"mean_us": max(tick_mean_us - timed_us, 0.0)}
        for stage in stages.values():
            stage["share"] = round(stage["mean_us"] / max(tick_mean_us, timed_us), 3)
            stage["mean_us"] = round(stage["mean_us"], 1)
        return stages

    def status_us(self) -> int:
        """Time what ubms.status() works out on demand, once its code is loaded."""
        link = self._link
        link.exec("from ubms.report.status import app_status\napp_status(session.app)")
        link.exec("gc.collect()\nsession.pause.call(app_status, session.app)")
        return int(link.eval("session.pause.last_us"))

    def faults(self) -> dict[str, int]:
        """Time the first odd reading, the first trips, driving with those, and shorts that fill the journal.

        The application is left with a fault.
        """
        link = self._link
        odd_us, trip_us = self._worst_tick_us(workload.glitch()), self._worst_tick_us(workload.overheating())
        for _ in range(_SHORTS):
            link.exec("session.app.protection.clear_faults()")
            trip_us = max(trip_us, self._worst_tick_us(workload.short()))
        with link.transport.unmounted():
            self._play(workload.overheating())  # until nothing lies above the garbage of those commands
            self._play(workload.cooling())
            plain_us, collecting_us = self._worst_us()
            odd_us = max(odd_us, plain_us)
            for frames in workload.shorts():
                link.exec("session.app.protection.clear_faults()\ngc.collect()")  # that is no tick's garbage
                self._play(frames)
                plain_us, tripped_us = self._worst_us()
                trip_us, collecting_us = max(trip_us, plain_us), max(collecting_us, tripped_us)
        link.exec("from ubms.report.status import app_status\nstatus = app_status(session.app)")
        if not link.eval("status['warnings'] and status['faults'] and not status['errors']"):
            raise UserError("the faults were not handled as they should be, so their figures are void")
        return {
            "odd_reading_tick_us": odd_us,
            "trip_tick_us": trip_us,
            "faulty_collection_tick_us": collecting_us,
        }

    def rebuild_tick_us(self) -> int:
        """Break the estimators' state, and return the worst tick until they have made a new one."""
        link = self._link
        link.exec(_BREAK_STATE)
        worst_us = self._worst_tick_us(self._samples[:_LOADING_FRAMES])
        loaded = link.eval("estimation.committed.state is None")
        with link.transport.unmounted():
            self._play(self._samples[_LOADING_FRAMES:_REBUILD_FRAMES])
        if not loaded or link.eval("estimation.task.failures"):
            raise UserError("a broken state was not rebuilt, so that figure is void")
        return max(worst_us, *self._worst_us())

    def _worst_us(self) -> tuple[int, int]:
        """Return the worst tick of the last play without a collection, and the worst with one."""
        plain_us, collecting_us = self._link.eval("(session.worst_plain_us, session.worst_collecting_us)")
        return plain_us, collecting_us

    def _worst_tick_us(self, frames: np.ndarray) -> int:
        """The code that times these is unloaded again, or later collections would have to walk it."""
        link = self._link
        link.exec("import ubms_bench.faults")
        worst_us = link.eval(f"ubms_bench.faults.worst_tick_us(session, {frames.tobytes()!r})")
        link.exec("del sys.modules['ubms_bench.faults'], sys.modules['ubms_bench.files']")
        link.exec("del ubms_bench.faults, ubms_bench.files")
        return int(worst_us)

    def finish(self) -> None:
        """Free the application, and refuse the figures unless it did all its work."""
        link = self._link
        link.exec("from ubms.report.status import app_status\nstatus = app_status(session.app)")
        errors, faults = link.eval("(status['errors'], status['faults'])")
        if errors or faults:
            raise UserError(
                f"the application did not run cleanly, so its figures are void: {errors or faults}"
            )
        if not link.eval("min(cell['charge_soh_sigma'] for cell in status['cells']) < 0.1"):
            raise UserError("the charge gave no state of health, so the figures would leave that work out")
        link.exec("session = watches = status = None")


def start_up(link: Link, folder: Path, cells: int, sources: list[dict], estimator: dict) -> dict[str, int]:
    """Time an ordinary boot of a real pack. The interpreter must be fresh, and is not afterwards."""
    workload.write_config(folder, cells, sources, estimator, outputs={"charge": 14, "discharge": 15})
    settings = {**config.load(str(folder / workload.CONFIG_FILE)), "path": workload.CONFIG_FILE}
    (folder / last_known.FILE).write_text(json.dumps(last_known.record(settings)))
    (folder / hook.FILE).write_text(hook.TEXT)
    link.exec("import gc\nfrom ubms_bench import start\ngc.collect()")
    marks = link.eval("start.measure()")
    return {name: marks[name] for name in _START_UP_MARKS}


def baseline_frame_us(link: Link, cells: int) -> float:
    link.exec("from ubms_bench import baseline\ngc.collect()")
    return float(round(link.eval(f"baseline.frame_us({cells}, {_BASELINE_CELL_FRAMES // cells})"), 1))
