"""What is wired to an emulated board, and which board the device code is running on."""

import errno
from collections.abc import Callable
from typing import Any, NoReturn, Protocol

from ubms_shim.can import CanBus
from ubms_shim.clock import Clock
from ubms_shim.ports import PORTS, Version

PinId = int | str
ADC_REFERENCE_V = 3.3


class Asleep(BaseException):
    """The board has gone to sleep. `Board.reboot("sleep")` wakes it."""


class I2CDevice(Protocol):
    """Either method may raise OSError, for a missing acknowledge or a hung bus."""

    def write(self, data: bytes) -> None: ...
    def read(self, count: int) -> bytes: ...


class SPIDevice(Protocol):
    def transfer(self, data: bytes) -> bytes: ...


class UARTDevice(Protocol):
    """`write` gets what the board sends; `read` returns what the device has sent since it was last asked."""

    def write(self, data: bytes) -> object: ...
    def read(self) -> bytes: ...


class Hardware:
    """The clock, pins and buses. Tests attach devices, and look at the pins."""

    def __init__(self, port: str = "rp2", version: Version = (1, 29, 0), start_ms: int | None = None) -> None:
        self.port = PORTS[port]
        self.version = version
        self.outputs: dict[PinId, int] = {}  # the level of each driven pin
        self.inputs: dict[PinId, int] = {}  # levels imposed from outside; the rest are pulled up
        self.watchers: dict[PinId, Callable[[int], object]] = {}  # called when a pin's level changes
        self.analog: dict[PinId, float | Callable[[], float]] = {}  # volts
        self.i2c: dict[int, I2CDevice] = {}  # by address
        self.spi: dict[PinId, SPIDevice] = {}  # by chip select, active low
        self.uart: dict[PinId, UARTDevice] = {}  # by TX pin, or as "UART1" where the id fixes the pins
        self.can = CanBus()
        self.held: set[PinId] = set()  # outputs that keep their level through a deep sleep, and after it
        self.nvm = bytearray(b"\xff" * 4096)
        self.reset_cause = "power"
        self._start_ms = self.port.first_tick_ms if start_ms is None else start_ms
        self._power_up()

    def _power_up(self) -> None:
        polled = self.port.runtime == "circuitpython"
        self.clock = Clock(self._start_ms * 1000, read_us=100 if polled else 0)
        self.claimed: set[PinId] = set()
        self.wakers: dict[PinId, int] = {}  # the level of each pin that would end a sleep
        if self.reset_cause != "sleep":
            self.held.clear()
        if self.reset_cause == "power":
            self.rtc_memory, self.sleep_memory = b"", bytearray(4096)  # MicroPython's, and CircuitPython's
        self._let_go()
        self.can.controllers.clear()

    def _let_go(self) -> None:
        for pin in self.outputs.keys() - self.held:
            del self.outputs[pin]

    def sleep(self, deep: bool) -> NoReturn:
        if deep:
            self._let_go()
        self.clock.end_timers()
        raise Asleep

    def drive(self, pin: PinId, level: object) -> None:
        if pin in self.held:
            return
        before, self.outputs[pin] = self.outputs.get(pin), int(bool(level))
        if before != self.outputs[pin] and pin in self.watchers:
            self.watchers[pin](self.outputs[pin])

    def level(self, pin: PinId) -> int:
        return self.outputs.get(pin, 1) & self.inputs.get(pin, 1)

    def convert(self, pin: PinId) -> int:
        """Return a 12-bit conversion, scaled to 16 bits."""
        source = self.analog.get(pin, 0.0)
        volts = source() if callable(source) else source
        code = min(max(round(volts / ADC_REFERENCE_V * 4095), 0), 4095)
        return code << 4 | code >> 8

    def i2c_device(self, address: int) -> I2CDevice:
        if address not in self.i2c:
            raise OSError(errno.ENODEV)
        return self.i2c[address]

    def spi_transfer(self, data: Any) -> bytes:
        for select, device in self.spi.items():
            if self.outputs.get(select) == 0:
                return device.transfer(bytes(data))
        return b"\xff" * len(data)


# The last one is in use. The first serves code that runs outside any `with Board()`.
stack = [Hardware()]


def current() -> Hardware:
    return stack[-1]
