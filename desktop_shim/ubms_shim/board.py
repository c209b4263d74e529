"""An emulated board for tests: the real device code on a virtual clock."""

import calendar
import random
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ubms_shim import firmware, hardware
from ubms_shim.circuit.modules import Watchdog
from ubms_shim.clock import Reset
from ubms_shim.flash import Flash
from ubms_shim.importer import Importer
from ubms_shim.network.lan import Lan
from ubms_shim.ports import Version
from ubms_shim.serial import Serial

__all__ = ["Board", "Reload", "Reset"]

_ROUND_TRIP_S = 0.02


class Reload(BaseException):
    """CircuitPython ends main.py, to run it again."""


def _device_folder() -> Path:
    spec = find_spec("ubms")
    assert spec and spec.origin
    return Path(spec.origin).parents[1]


class Board(hardware.Hardware):
    """Use it in a `with` block. `load` imports device code into it, apart from the host's modules.

    `folder` is its filesystem; `port` is a key of `ports.PORTS`; `start_ms` is what the ticks read at
    each boot; `path` adds folders to import from. With `round_floats`, Python's floats have the
    port's 32 or 30 bits, which takes two to three times as long. Arrays are single either way.
    """

    def __init__(
        self,
        folder: Path,
        port: str = "rp2",
        *,
        version: Version = (1, 29, 0),
        start_ms: int | None = None,
        round_floats: bool = False,
        path: Iterable[Path] = (),
    ) -> None:
        super().__init__(port, version, start_ms)
        self._path = [*path, _device_folder()]
        self._float_bits = self.port.float_bits if round_floats else None
        self.flash = Flash(folder, self._path, self.port.runtime == "circuitpython", self.port.fat)
        self.random = random.Random(0)
        self.epoch_s = 0  # what time.time() reads when the virtual clock reads 0
        self.console = Serial()
        self.data_port = Serial()
        self.lan = Lan()
        self.collections = 0
        self.collect_us = 0
        self.watchdog = Watchdog(self)  # CircuitPython's, which outlives a reload
        self._boot()

    def _boot(self) -> None:
        self._importer = importer = Importer([self.flash.folder, *self._path], self._float_bits)
        importer.firmware.update(firmware.build(self, importer.modules))
        importer.builtins.update(open=self.flash.open, print=firmware.printer(self))
        self.console.terminal = None
        self.lan.lose_sockets()

    def __enter__(self) -> "Board":
        hardware.stack.append(self)
        return self

    def __exit__(self, *exception: object) -> None:
        hardware.stack.remove(self)

    @property
    def modules(self) -> dict[str, Any]:
        """The board's `sys.modules`."""
        return self._importer.modules

    def load(self, name: str) -> Any:
        """Import a module on the board, and return it."""
        return self._importer.load(name)

    def run(self, seconds: float) -> None:
        """Idle at the REPL while timers fire. Raises Reset if the board resets."""
        self.clock.sleep(round(seconds * 1e6))

    def stall(self, seconds: float) -> None:
        """Block the interpreter, as a flash erase does."""
        self.clock.stall(round(seconds * 1e6))

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        """Call `action` that much later, wherever the board then is. It may raise, to end a polled loop."""
        self.clock.alarm(round(seconds * 1e6), action)

    def set_date(self, utc: tuple[int, ...]) -> None:
        """Set the real-time clock to a year, month, day, hour, minute and second."""
        self.epoch_s = calendar.timegm(utc) - self.clock.now_us // 1_000_000

    def reboot(self, cause: str = "power") -> None:
        """Lose RAM, timers and pin levels; keep the files and what is wired. `cause` is as in Reset."""
        self.reset_cause = cause
        self._power_up()
        self.lan.lose_wifi()
        self.watchdog = Watchdog(self)
        self._boot()

    def soft_reset(self, raw: bool = False) -> None:
        """MicroPython's Ctrl-D: pins and watchdog stay as they are. mpremote's is `raw`: no main.py."""
        self.clock.end_timers()
        self._boot()
        for name in ("boot",) if raw else ("boot", "main"):
            if (self.flash.folder / f"{name}.py").exists():
                self.load(name)

    def run_main(self) -> None:
        """Run CircuitPython's main.py to its end, after which the firmware lets go of every pin."""
        try:
            self.load("main")
        finally:
            for pin in self.claimed:
                if self.port.platform == "Espressif":
                    self.drive(pin, 1)  # it pulls them up
                else:
                    self.outputs.pop(pin, None)
            self.claimed.clear()
            self._boot()

    def host_writes(self) -> None:
        """The computer touches CIRCUITPY. Call this through `after`."""
        if self.load("supervisor").runtime.autoreload:
            raise Reload

    def mpremote_exec(self, action: Callable[[], object]) -> bool:
        """Go through `mpremote resume exec`, and return whether its raw-paste handshake held."""
        console, held = self.console, True
        console.write("raw REPL; CTRL-B to exit\r\n")
        console.write(">")
        for reply in (b"R\x01", b"\x80\x00\x01", b"\x04"):
            before = len(console.received)
            self.run(_ROUND_TRIP_S)
            console.write(reply)
            held = held and console.received[before:] == reply
        action()
        for text in ("\x04", "\x04", ">", "\r\nMicroPython\r\n", ">>> "):
            console.write(text)
        return held
