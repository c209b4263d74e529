"""Drives the real application tick by tick, on prepared samples and a clock of its own."""

import struct
from gc import mem_alloc  # type: ignore[attr-defined]
from time import ticks_us  # type: ignore[attr-defined]

from . import TICKS_A_FRAME
from .stopwatch import Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

_WRAP = 2**29 - 1
_FRAME_BYTES = 12
_FRAME_MS = 100
_FILLERS = 600  # of one block each
_FREED_BYTES = 1024  # the interpreter frees a little by itself, such as the frame of a large function


class NoFlash:
    """Takes a saved state and drops it: how long flash takes to write is up to the chip."""

    def read(self, name: str) -> bytes:
        raise OSError(2)

    def write(self, name: str, chunks: "Iterable[bytes]") -> None:
        pass


class Heap:
    """Follows gc.mem_alloc(), which is too slow to read at every tick."""

    def __init__(self) -> None:
        self.used = self.resumed = self.tick = self.allocated = self.ticks = self.live = self.unplanned = 0

    def resume(self, tick: int) -> None:
        """Compiling the call that got here left stale pointers on the C stack, to blocks that are free again.

        Whatever is put there next stays alive: let that be these fillers, and not an old state.
        """
        self.resumed = mem_alloc()
        for number in range(_FILLERS):
            _ = (number,)
        self.used, self.tick = mem_alloc(), tick

    def look(self, tick: int) -> None:
        used = mem_alloc()
        if used > self.used - _FREED_BYTES:
            self.allocated += used - self.used
            self.ticks += tick - self.tick
        else:  # the heap ran full, and the interpreter collected by itself
            self.unplanned += 1
        self.used, self.tick = used, tick

    def collected(self, tick: int) -> None:
        used = mem_alloc()
        # The virtual board puts a collection off until the REPL is idle.
        self.live = max(self.live, used if used < self.used else self.resumed)
        self.used, self.tick = used, tick


class Session:
    """Also the application's clock. A subclass says how the samples reach the application."""

    def __init__(self, cells: int) -> None:
        self.now_ms = 0
        self.ticks_us: Any = ticks_us
        self.store = NoFlash()
        self.watch_heap = False
        self.clear()

    def connect(self, sources: list) -> "Any":
        """Return the front end, or None for that of the config's `sources`."""
        raise NotImplementedError

    def prepare(self, tick: int, current_a: float, mean_v: float, temperature_c: float) -> None:
        """Put a frame's sample in place for one of its ticks."""
        raise NotImplementedError

    def ticks_ms(self) -> int:
        return self.now_ms

    def clear(self) -> None:
        self.ticks = Stopwatch()
        self.heap = Heap()
        self.pause = Stopwatch()  # looking at the heap within a tick, which is not the tick's time
        self.worst_plain_us = self.worst_collecting_us = 0
        self.longest_frame_s = 0.0

    def own_bytes(self) -> int:
        """Return the garbage that the benchmark itself makes in a frame."""
        blank = bytes(_FRAME_BYTES)
        self.prepare(0, 0.0, 0.0, 0.0)  # the first may make what lasts
        before = mem_alloc()
        values = struct.unpack_from("<3f", blank)
        for tick in range(TICKS_A_FRAME):
            self.prepare(tick, *values)
            self.ticks.call(self.ticks_ms)
        return mem_alloc() - before

    def start(self, config_path: str, first_sample: tuple = (0.0, 3.8, 23.0)) -> None:
        """As ubms.start() does, with a tick wherever that allows one."""
        from ubms.boot import assembly
        from ubms.hal.heap import LowHeap

        with LowHeap():
            assembly.load_guard_code()
            from ubms.boot import config

            settings = config.load_guard(config_path)
            self.app = assembly.protect(settings, self, self.connect(settings["sources"]), self.store)
        self.app.protection.store = self.store  # without sources it would write no journal
        for _ in assembly.estimate(self.app, settings, self.store):
            self.now_ms += _FRAME_MS // TICKS_A_FRAME
            self.prepare(0, *first_sample)
            self.app.tick()
        (self.collection,) = [task for task in self.app.chores if task.name == "collection"]
        self.collect, self.collection.job = self.collection.job, self._look_and_collect

    def _look_and_collect(self) -> "Any":
        if not self.watch_heap:
            return self.collect()
        self.pause.call(self.heap.look, self.app.ticks)
        left = self.collect()
        self.pause.call(self.heap.collected, self.app.ticks)
        return left

    def run(self, frames: bytes, watch_heap: bool, ticks_a_frame: int = TICKS_A_FRAME) -> None:
        """Each frame is three floats: current, mean cell voltage and temperature."""
        app, heap, ticks = self.app, self.heap, self.ticks
        tick_once, estimation = app.tick, app.estimation
        assert estimation
        self.watch_heap, paused_us = watch_heap, self.pause.total_us
        if estimation.verdict:
            self.ticks_us = int  # always 0: a loop that saw its ticks run long would put the work off
        heap.resume(app.ticks)
        for offset in range(0, len(frames), _FRAME_BYTES):
            values = struct.unpack_from("<3f", frames, offset)
            for tick in range(ticks_a_frame):
                self.now_ms = (self.now_ms + _FRAME_MS // ticks_a_frame) & _WRAP
                self.prepare(tick, *values)
                if ticks.call(tick_once) is not self.collection:
                    self.worst_plain_us = max(self.worst_plain_us, ticks.last_us)
                else:
                    took_us = ticks.last_us - (self.pause.total_us - paused_us)
                    self.worst_collecting_us = max(self.worst_collecting_us, took_us)
                    paused_us = self.pause.total_us
            if watch_heap and offset % (2 * _FRAME_BYTES):
                heap.look(app.ticks)
            if estimation.committed.frame:
                self.longest_frame_s = max(self.longest_frame_s, estimation.committed.frame.dt_s)
