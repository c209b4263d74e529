"""Times a driver on a bus that plays back a chip's recorded replies, and takes no time itself."""

import gc
import io

from ubms import hal
from ubms.boot import measuring
from ubms.boot.config import sources as source_checks
from ubms.hal.spi_bus import SPIBus

from .stopwatch import Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Recording:
    """Serves as `ubms.hal`'s I2C bus, and as the wire under its SPI bus."""

    def __init__(self, path: str) -> None:
        with open(path, "rb") as file:
            self.readinto = io.BytesIO(file.read()).readinto

    def read(self, address: int, register: int, into: bytearray) -> None:
        self.readinto(into)

    def write(self, target: object, data: object = None) -> None:
        pass


class SerialRecording(Recording):
    """Serves as a UART. Each read was recorded as a count, and that many bytes."""

    count = bytearray(1)

    def read(self, into: bytearray) -> int:  # type: ignore[override]
        self.readinto(self.count)
        return self.count[0] and self.readinto(memoryview(into)[: self.count[0]])


def measure(sources: list, cells: int, limits: dict, path: str, set_up_ticks: int, ticks: int) -> tuple:
    """Return the total and the worst time of the ticks after set-up, and the last error if there was one."""
    bus = Recording(path)
    set_level: Any = abs  # a built-in, like a real pin's method
    stand_ins = {
        "i2c": lambda wiring: bus,
        "spi": lambda wiring: SPIBus(bus, set_level),
        "uart": lambda wiring: SerialRecording(path),
        "analog": lambda pin, reference_v: lambda: 1.65,
        "output": lambda pin, level: set_level,
    }
    for name, function in stand_ins.items():
        setattr(hal, name, function)
    checked = source_checks.check(sources, cells)
    front = measuring.build(checked, source_checks.ranges(checked), limits)
    watch = Stopwatch()
    for tick in range(1, set_up_ticks + ticks + 1):
        if tick % 50 == 1:
            gc.collect()
        if tick <= set_up_ticks:
            front.read(10 * tick)
        else:
            watch.call(front.read, 10 * tick)
    return watch.total_us, watch.worst_us, front.last_error
