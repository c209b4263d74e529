"""Measures the whole application on a board."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from ubms.boot import config, hook, last_known

from ubms_tools.board.bench import drivers, target, workload
from ubms_tools.board.deploy import heap
from ubms_tools.board.deploy.user_config import Needs
from ubms_tools.board.link import Link, payload
from ubms_tools.errors import UserError
from ubms_tools.progress import track

_FRAMES_A_CALL = 50  # the board compiles each call, so it must be short
_BASELINE_CELL_FRAMES = 1000
_RESTS_TO_REBUILD = 5
_SHORTS = 6  # enough to fill the journal
_CYCLE_TICKS = workload.CYCLE_FRAMES * target.TICKS_A_FRAME


def mount(link: Link, packed: bool = False) -> Path:
    """Serve ubms and the benchmark's own code to the board, and return their folder."""
    return link.mount_package(payload.files_in(Path(target.__file__).parent, "ubms_bench/"), packed)


class Run:
    """The application, started on a board whose interpreter is fresh, and warmed up."""

    def __init__(self, link: Link, cells: int, estimator: dict, with_drivers: bool = False) -> None:
        """`estimator` is as in a checked config."""
        self._link, self._samples = link, workload.samples()
        papers = estimator["soc"] != "gauge" or bool(estimator["identifier"])
        self.packed = heap.packs_for(link, Needs(real_pack=True, papers=papers, cells=cells))
        self.folder = mount(link, self.packed)
        sources = drivers.usual_sources(cells)
        workload.write_config(self.folder, cells, sources, estimator)
        _as_after_a_first_boot(self.folder)
        link.exec("import gc\nfrom ubms_bench import files\nfrom ubms_bench.session import Session, Tally")
        link.exec(f"files.mount()\nsession = Session({cells}, {sources})")
        self._own_bytes = self._live_bytes()
        self._way_to_start = "start" if with_drivers else "start_without_drivers"
        marks = self._start("start")
        self._start_up = {f"start_to_{stage}_us": marks[stage] for stage in ("pins", "protection", "return")}
        if not with_drivers:
            link.exec("ubms._runner.clear()")
            self._start(self._way_to_start)
        self._play(self._samples[-workload.WARM_UP_FRAMES :])
        self._start_up["start_tick_max_us"] = self._tally("ticks.worst_us")
        for _ in track(range(workload.learning_cycles(estimator)), "Warming up"):
            self._play(self._samples)
        self._status()  # which loads its code, as any reader would

    def cycle(self) -> dict[str, Any]:
        """Run the cycle once, and return its figures."""
        live_bytes = self._play(self._samples)
        self._check_all_work_was_done()
        if not self._tally("counted_ticks"):
            raise UserError("the board's heap fills up in every frame: try fewer cells")
        tick_bytes = self._tally("allocated_bytes") / self._tally("counted_ticks")
        return {
            "ticks": _CYCLE_TICKS,
            "tick_mean_us": round(self._tally("ticks.total_us") / _CYCLE_TICKS, 1),
            "tick_max_us": self._tally("ticks.worst_us"),
            "tick_max_no_gc_us": self._tally("worst_plain_us"),
            "frame_max_ms": round(1000 * self._tally("longest_frame_s")),
            "live_heap_bytes": live_bytes - self._own_bytes,
            "frame_alloc_bytes": round(tick_bytes * target.TICKS_A_FRAME),
            "unplanned_collections": self._tally("unplanned_collections"),
            **self._start_up,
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
        self._check_all_work_was_done()
        return {"soak_ticks": cycles * _CYCLE_TICKS, "live_heap_growth_bytes": live[-1] - min(live)}

    def status_us(self) -> int:
        """Time ubms.status() just after a frame, when it has all its estimates to work out."""
        self._play(workload.rest()[:2])
        self._link.exec("session.tally.ticks.call(ubms.status)")
        return int(self._tally("ticks.last_us"))

    def stages(self, tick_mean_us: float) -> dict[str, dict[str, float]]:
        """Run the cycle with a stopwatch on each stage. What they leave of the mean tick is the loop's."""
        link = self._link
        link.exec("from ubms_bench.stages import instrument\nwatches = instrument(session.app)")
        self._play(self._samples)
        figures = link.eval("{name: (watch.total_us, watch.worst_us) for name, watch in watches.items()}")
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

    def restart_us(self) -> int:
        """Start again beside the running application. That also takes the stages' stopwatches off."""
        took_us = self._start(self._way_to_start)["return"]
        self._play(workload.rest())
        return took_us

    def rebuild_tick_us(self) -> int:
        """Break the estimators' state, and return the worst tick until they have made a new one."""
        self._link.exec("session.app.tasks['estimators'].slices = None")  # which would commit a sound one
        self._link.exec("session.app.estimation.committed.state.sensors = None")
        worst_us = 0
        for _ in range(_RESTS_TO_REBUILD):
            self._play(workload.rest())
            worst_us = max(worst_us, int(self._tally("ticks.worst_us")))
            error = self._status()["errors"].get("estimators")
            if error and not error["ongoing"]:
                return worst_us
        raise UserError("a broken state was not rebuilt, so that figure is void")

    def faults(self) -> dict[str, int]:
        """Time an odd reading, a trip, and shorts that fill the journal. The faults stay."""
        self._play(workload.glitch())
        odd_us, trip_us, collecting_us = self._tally("worst_plain_us"), 0, 0
        for frames in [workload.overheating()] + [workload.short()] * _SHORTS:
            self._link.exec("ubms.clear_faults()")
            self._play(frames)
            trip_us = max(trip_us, self._tally("worst_plain_us"))
            collecting_us = max(collecting_us, self._tally("worst_collecting_us"))
            if not self._status()["faults"]:
                raise UserError("a fault did not trip, so the figures of faults are void")
        return {
            "odd_reading_tick_us": odd_us,
            "trip_tick_us": trip_us,
            "faulty_collection_tick_us": collecting_us,
        }

    def _start(self, way: str) -> dict[str, int]:
        self._link.exec(f"marks = session.{way}()\nimport ubms")
        return dict(self._link.eval("marks"))

    def _play(self, samples: np.ndarray) -> int:
        """Begin a new tally, play the samples, and return the most heap that was live between two calls."""
        self._link.exec("session.tally = Tally()")
        live_bytes = 0
        for at in range(0, len(samples), _FRAMES_A_CALL):
            self._link.exec(f"session.play({samples[at : at + _FRAMES_A_CALL].tobytes()!r})")
            live_bytes = max(live_bytes, self._live_bytes())
        return live_bytes

    def _tally(self, name: str) -> Any:
        return self._link.eval(f"session.tally.{name}")

    def _live_bytes(self) -> int:
        self._link.exec("gc.collect()")
        return int(self._link.eval("gc.mem_alloc()"))

    def _status(self) -> dict[str, Any]:
        return dict(self._link.eval("{key: ubms.status()[key] for key in ('errors', 'faults')}"))

    def _check_all_work_was_done(self) -> None:
        status = self._status()
        if trouble := status["errors"] or status["faults"]:
            raise UserError(f"the application did not run cleanly, so its figures are void: {trouble}")
        if not self._link.eval("min(cell['charge_soh_sigma'] for cell in ubms.status()['cells']) < 0.1"):
            raise UserError("the charge gave no state of health, so the figures would leave that work out")


def _as_after_a_first_boot(folder: Path) -> None:
    """With these files a start drives the pins off before it reads the config."""
    settings = {**config.load(str(folder / last_known.CONFIG_FILE)), "path": last_known.CONFIG_FILE}
    (folder / last_known.FILE).write_text(json.dumps(last_known.record(settings)))
    (folder / hook.FILE).write_text(hook.TEXT)


def baseline_frame_us(link: Link, cells: int) -> float:
    link.exec("import ubms\nfrom ubms_bench import baseline")
    return float(round(link.eval(f"baseline.frame_us({cells}, {_BASELINE_CELL_FRAMES // cells})"), 1))
