"""Starts a whole home battery as main.py does, with stand-ins for its BMS, its CAN bus and its network."""

import gc
import sys

import chip_bms

from . import hardware, lan
from .stopwatch import FILES, Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICK_MS = 10
_TICKS_A_LOOK = 13  # at the live heap. It shares no factor with any task's period


class _DatedClock(hardware.Clock):
    """The emulated firmware has no calendar."""

    def time(self) -> int:
        return 1_798_761_600 + self.now_ms // 1000

    def localtime(self, seconds: int = 0) -> tuple:
        return (2027, 1, 1, 0, 0, 0, 4, 1)

    def mktime(self, when: tuple) -> int:
        return 0

    gmtime = localtime


class _Uart:
    """The time of the emulator behind it is left out of the figures."""

    def __init__(self, bms: "Any") -> None:
        self.bms = bms
        self.unread = b""

    def write(self, data: bytes) -> None:
        FILES.call(self.bms.write, data)

    def any(self) -> int:
        self.unread += FILES.call(self.bms.read)
        return len(self.unread)

    def readinto(self, into: bytearray, count: int) -> int:
        into[:count], self.unread = self.unread[:count], self.unread[count:]
        return count

    def deinit(self) -> None:
        pass


class _Mcp2515:
    """An SPI bus with a chip that is set up for an 8 MHz crystal, and has sent all its frames."""

    def write(self, data: bytes) -> None:
        pass

    def readinto(self, into: bytearray) -> None:
        into[:] = b"\x01\x91\x00" if len(into) == 3 else b"\0"

    def deinit(self) -> None:
        pass


class _Rtc:
    def datetime(self, when: tuple) -> None:
        pass


class Home:
    def __init__(self, cells: int) -> None:
        self.clock = _DatedClock()
        self.bms = chip_bms.Jk(lambda: 1000 * self.clock.now_ms, cells)
        self.sockets = lan.Sockets()
        self.ticks = Stopwatch()
        self.tasks: dict[str, Stopwatch] = {}
        self.most_live_bytes = 0

    def start(self) -> None:
        machine: Any = hardware.machine(
            None, _Mcp2515(), lambda: None, lambda tick: setattr(self, "tick", tick)
        )
        machine.UART, machine.RTC = lambda *arguments, **options: _Uart(self.bms), _Rtc
        stand_ins: dict = {"time": self.clock, "machine": machine, "network": lan.Network()}
        stand_ins.update(socket=self.sockets, select=self.sockets, lwip=self.sockets)
        sys.modules.update(stand_ins)
        try:
            import ubms

            ubms.start()
        finally:
            for name in stand_ins:
                del sys.modules[name]
        assert ubms._runner.app
        for name, task in ubms._runner.app.tasks.items():
            self._watch(task, self.tasks.setdefault(name, Stopwatch()))

    def _watch(self, task: "Any", watch: Stopwatch) -> None:
        advance = task.advance
        task.advance = lambda now_ms: watch.call(advance, now_ms)

    def tick(self, timer: object) -> None:
        """The timer's callback takes this one's place."""

    def play(self, ticks: int, current_a: float) -> None:
        bms = self.bms
        bms.current_a = current_a
        bms.cell_v = [3.3 + 0.001 * (cell % 5) - 0.0005 * current_a for cell in range(len(bms.cell_v))]
        for tick in range(ticks):
            self.clock.now_ms += _TICK_MS
            self.ticks.call(self.tick, self)
            if tick % _TICKS_A_LOOK == 0:
                gc.collect()
                self.most_live_bytes = max(self.most_live_bytes, gc.mem_alloc())  # type: ignore[attr-defined]
