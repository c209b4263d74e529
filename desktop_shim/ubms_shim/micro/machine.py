"""The `machine` module, with each port's rules for timers and the watchdog."""

import errno
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NoReturn

from ubms_shim.clock import Alarm, Reset
from ubms_shim.hardware import PinId, current
from ubms_shim.uart import Line

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET = 1, 2, 3, 4
GPIO_COUNT = 49


def reset() -> NoReturn:
    raise Reset("software")


def lightsleep() -> NoReturn:
    current().sleep(deep=False)


def deepsleep(time_ms: int = 0) -> NoReturn:
    current().sleep(deep=True)


def reset_cause() -> int:
    return {"power": PWRON_RESET, "software": HARD_RESET, "watchdog": WDT_RESET, "sleep": DEEPSLEEP_RESET}[
        current().reset_cause
    ]


class Pin:
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(self, id: PinId, mode: int | None = None, pull: int | None = None, **options: Any) -> None:
        if current().port.platform == "pyboard" and not isinstance(id, str):
            raise TypeError("can't convert 'int' object to str implicitly")
        if isinstance(id, str) and id[:1] == "X" and id[1:].isdigit():  # a pyboard's name for a number
            id = int(id[1:])
        if not (isinstance(id, str) or id in range(GPIO_COUNT)):
            raise ValueError("invalid pin")
        self._id, self._board = id, current()
        self._latch = self._board.outputs.get(id, 0)
        if mode is not None:
            self.init(mode, pull, **options)

    def init(
        self, mode: int, pull: int | None = None, *, value: object = None, hold: bool | None = None
    ) -> None:
        if hold is not None:
            if self._board.port.platform != "esp32":
                raise TypeError("extra keyword arguments given")
            self._board.held.discard(self._id)
        if mode == Pin.IN:
            self._board.outputs.pop(self._id, None)
        else:
            self._board.drive(self._id, self._latch if value is None else value)
        if hold:
            self._board.held.add(self._id)

    def irq(self, handler: object, trigger: int) -> None:
        """Only its waking the board is emulated."""
        self._board.wakers[self._id] = int(trigger == Pin.IRQ_RISING)

    def value(self, level: object = None) -> int | None:
        if level is None:
            return self._board.level(self._id)
        self._latch = int(bool(level))
        if self._id in self._board.outputs:
            self._board.drive(self._id, level)
        return None

    __call__ = value


class ADC:
    def __init__(self, pin: Pin | PinId) -> None:
        self._pin = pin if isinstance(pin, Pin) else Pin(pin)

    def read_u16(self) -> int:
        return self._pin._board.convert(self._pin._id)


class SoftI2C:
    def __init__(self, scl: Pin | None, sda: Pin | None, *, freq: int = 400000, timeout: int = 50000) -> None:
        self._board = current()

    def writeto(self, address: int, data: Any, stop: bool = True, /) -> int:
        self._board.i2c_device(address).write(bytes(data))
        return len(data)

    def readfrom_into(self, address: int, buffer: Any, stop: bool = True, /) -> None:
        memoryview(buffer)[:] = self._board.i2c_device(address).read(len(buffer))

    def writeto_mem(self, address: int, register: int, data: Any, /) -> None:
        self.writeto(address, bytes([register]) + data)

    def readfrom_mem_into(self, address: int, register: int, buffer: Any, /) -> None:
        self.writeto(address, bytes([register]))
        self.readfrom_into(address, buffer)


class I2C(SoftI2C):
    def __init__(self, id: int, *, scl: Pin | None = None, sda: Pin | None = None, **timing: int) -> None:
        super().__init__(scl, sda, **timing)
        platform = self._board.port.platform
        if (scl or sda) and platform in ("pyboard", "mimxrt"):
            raise ValueError("explicit choice of scl/sda is not implemented")
        if "timeout" in timing and platform == "mimxrt" and self._board.version < (1, 25):
            raise TypeError("extra keyword arguments given")
        self._lines = (scl, sda) if platform == "esp32" else ()

    def writeto(self, address: int, data: Any, stop: bool = True, /) -> int:
        if not all(line and line() for line in self._lines):  # the ESP32 ignores its timeout
            self._board.clock.stall(1_000_000)
            raise OSError(errno.ETIMEDOUT)
        return super().writeto(address, data, stop)


class SoftSPI:
    def __init__(self, baudrate: int = 500000, *, polarity: int = 0, phase: int = 0, **pins: Pin) -> None:
        self._board = current()

    def write(self, data: Any, /) -> None:
        self._board.spi_transfer(data)

    def readinto(self, buffer: Any, write: int = 0, /) -> None:
        self.write_readinto(bytes([write]) * len(buffer), buffer)

    def write_readinto(self, data: Any, buffer: Any, /) -> None:
        memoryview(buffer)[:] = self._board.spi_transfer(data)

    def deinit(self) -> None:
        """Nothing to release: MicroPython does not track who uses a pin."""


class SPI(SoftSPI):
    def __init__(self, id: int, baudrate: int = 1000000, **options: Any) -> None:
        super().__init__(baudrate, **options)


class UART:
    def __init__(
        self, id: int, baudrate: int = 115200, *, timeout: int = 0, rxbuf: int = 256, **pins: Pin
    ) -> None:
        board = current()
        if pins and board.port.platform in ("pyboard", "mimxrt"):
            raise TypeError("extra keyword arguments given")
        if id not in range(3):
            raise ValueError(f"UART({id}) doesn't exist")
        self._line = Line(board, pins["tx"]._id if "tx" in pins else f"UART{id}", baudrate, rxbuf)
        self._timeout_us = 1000 * max(timeout, 13000 // baudrate + 1)  # at least a character's time
        self.write, self.any, self.flush = self._line.send, self._line.waiting, self._line.flush

    @property
    def writable(self) -> bool:
        """For the shim's `select.poll`."""
        return self._line.writable

    def readinto(self, buffer: Any, count: int | None = None, /) -> int | None:
        return self._line.take(buffer, len(buffer) if count is None else count, self._timeout_us)

    def deinit(self) -> None:
        """Nothing to release: MicroPython does not track who uses a pin."""


class _CAN:
    """`__getattr__` offers it as CAN on the ports that have one."""

    STATE_ACTIVE, STATE_BUS_OFF = 1, 4

    def __init__(self, id: int, bitrate: int) -> None:
        if id not in (1, 2):
            raise ValueError(f"CAN({id}) doesn't exist")
        self._controller = current().can.attach(bitrate)
        self.restart = self.deinit = self._controller.reset
        self.cancel_send = self._controller.cancel

    def state(self) -> int:
        return self.STATE_BUS_OFF if self._controller.bus_off else self.STATE_ACTIVE

    def send(self, id: int, data: bytes) -> int | None:
        if self._controller.bus_off:
            raise OSError(errno.EIO)
        return self._controller.queue(id, data)


def __getattr__(name: str) -> type:
    if name == "CAN" and current().port.platform in ("pyboard", "mimxrt"):
        return _CAN
    raise AttributeError(name)


class Timer:
    ONE_SHOT, PERIODIC = 0, 1

    def __init__(self, id: int = -1, **options: Any) -> None:
        self._board = current()
        self._alarm: Alarm | None = None
        if self._board.port.platform != "esp32":
            exists = id == -1
        else:
            exists = id in range(4) or (id == -1 and not (1, 25) <= self._board.version < (1, 29))
        if not exists:
            raise ValueError("Timer doesn't exist")
        if options:
            self.init(**options)

    def init(
        self,
        *,
        callback: Callable[["Timer"], object],
        mode: int = PERIODIC,
        period: int = 0,
        freq: float = 0,
        hard: bool | None = None,
    ) -> None:
        if hard is not None and self._board.version < self._board.port.hard_timers_since:
            raise TypeError("extra keyword arguments given")
        if hard:
            raise ValueError("a hard callback cannot allocate, and esp32 has none")
        period_us = round(1e6 / freq) if freq else period * 1000
        if period_us <= 0:
            raise ValueError("period too small")
        self.deinit()
        clock = self._board.clock
        repeat_us = period_us if mode == Timer.PERIODIC else 0
        self._alarm = clock.alarm(period_us, lambda: clock.schedule(lambda: callback(self)), repeat_us)
        clock.timers.append(self._alarm)

    def deinit(self) -> None:
        """Callbacks that are already queued still run, as on a board."""
        if self._alarm:
            self._alarm.cancelled = True


class RTC:
    def memory(self, data: bytes | None = None) -> bytes | None:
        """An ESP32's."""
        board = current()
        if data is None:
            return board.rtc_memory
        if len(data) > 2048:
            raise ValueError("buffer too long")
        board.rtc_memory = bytes(data)
        return None

    def datetime(self, when: tuple[int, ...]) -> None:
        year, month, day, _, hour, minute, second, _ = when
        board: Any = current()
        board.set_date((year, month, day, hour, minute, second))


class WDT:
    """Once started it cannot be stopped."""

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        self._clock, port = current().clock, current().port
        if port.platform == "mimxrt":
            timeout = min(max(timeout, 500), port.longest_watchdog_ms)
        if timeout > port.longest_watchdog_ms:
            raise ValueError(f"timeout exceeds {port.longest_watchdog_ms}")
        self._timeout_us = timeout * 1000
        self.feed()

    def feed(self) -> None:
        self._clock.feed_watchdog(self._timeout_us)


def esp32_module() -> SimpleNamespace:
    def wake_on_ext0(pin: Pin, level: bool) -> None:
        if pin._id not in range(22):
            raise ValueError("invalid pin")
        current().wakers[pin._id] = int(level)

    return SimpleNamespace(wake_on_ext0=wake_on_ext0, gpio_deep_sleep_hold=lambda enable: None)
