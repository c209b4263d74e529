"""Starts ubms as main.py does, and runs its ticks on prepared samples."""

import struct
import sys
from gc import mem_alloc  # type: ignore[attr-defined]
from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

from . import TICKS_A_FRAME, hardware
from .chips import Chain, Monitor
from .stopwatch import FILES, Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICK_MS = 10
_WRAP = 2**29 - 1
_FRAME_BYTES = 12
_FREED_BYTES = 1024  # the interpreter frees a little by itself, such as the frame of a large function


class Tally:
    """What the ticks since its making have cost."""

    def __init__(self) -> None:
        self.ticks = Stopwatch()
        self.worst_plain_us = self.worst_collecting_us = 0
        self.longest_frame_s = 0.0
        self.allocated_bytes = self.unplanned_collections = 0
        self.counted_ticks = 0  # of which the allocation is known

    def count_bytes(self, grown_bytes: int, ticks: int) -> None:
        if grown_bytes > -_FREED_BYTES:
            self.allocated_bytes += grown_bytes
            self.counted_ticks += ticks
        else:  # the heap ran full, and the interpreter collected by itself
            self.unplanned_collections += 1


class Session:
    app: "Any"
    samples: "Any" = None

    def __init__(self, cells: int, sources: list) -> None:
        self.cells = cells
        self.clock = hardware.Clock()
        self.monitor, self.chain = Monitor(sources[-1]), Chain()
        self.tally = Tally()

    def start(self) -> "dict[str, int]":
        """Import ubms and start it. Return how long it took to reach each stage."""
        marks: dict[str, int] = {}
        began_us, files_us = ticks_us(), FILES.total_us

        def mark(stage: str) -> None:
            marks.setdefault(stage, ticks_diff(ticks_us(), began_us) - (FILES.total_us - files_us))

        def take_timer(callback: "Any") -> None:
            mark("protection")
            self.callback = callback

        self.app = None
        machine = hardware.machine(self.monitor, self.chain, lambda: mark("pins"), take_timer)
        sys.modules.update(time=self.clock, machine=machine)  # type: ignore[call-overload]
        try:
            import ubms

            ubms.start()
        finally:
            del sys.modules["time"], sys.modules["machine"]
        mark("return")
        self.app = ubms._runner.app
        return marks

    def start_without_drivers(self) -> "dict[str, int]":
        """As `start`, with a front end that costs next to nothing in place of the config's sources."""
        from ubms.boot import measuring

        from .samples import Samples

        self.samples = Samples(self.cells)
        build, measuring.build = measuring.build, lambda *arguments: self.samples  # type: ignore[assignment]
        try:
            return self.start()
        finally:
            measuring.build = build

    def play(self, frames: bytes) -> None:
        """Each frame is three floats: current, mean cell voltage and temperature."""
        for offset in range(0, len(frames), _FRAME_BYTES):
            self._prepare(*struct.unpack_from("<3f", frames, offset))
            self._run_frame()
            frame = self.app.estimation.committed.frame
            if frame:
                self.tally.longest_frame_s = max(self.tally.longest_frame_s, frame.dt_s)

    def _prepare(self, current_a: float, mean_v: float, temperature_c: float) -> None:
        if self.samples:
            self.samples.prepare(current_a, mean_v, temperature_c)
            return
        self.monitor.prepare(current_a, mean_v)
        if self.cells > 1:
            self.chain.prepare(self.app.front.sources[0], mean_v, temperature_c)

    def _run_frame(self) -> None:
        """mem_alloc() is too slow to read at every tick, so it is read only where a collection may come."""
        tally, collection = self.tally, self.app.tasks["collection"]
        used, since = mem_alloc(), 0
        for tick in range(TICKS_A_FRAME):
            if collection.due_ms <= self.app.timing.uptime_ms + _TICK_MS:
                tally.count_bytes(mem_alloc() - used, tick - since)
                used, since = mem_alloc(), tick
            last_collection_ms = collection.began_ms
            self.clock.now_ms = (self.clock.now_ms + _TICK_MS) & _WRAP
            tally.ticks.call(self._tick)
            if collection.began_ms == last_collection_ms:
                tally.worst_plain_us = max(tally.worst_plain_us, tally.ticks.last_us)
            else:
                tally.worst_collecting_us = max(tally.worst_collecting_us, tally.ticks.last_us)
                used, since = mem_alloc(), tick + 1
        tally.count_bytes(mem_alloc() - used, TICKS_A_FRAME - since)

    def _tick(self) -> None:
        self.callback(self)  # as a timer would, which passes itself
