"""The virtual board's `machine`."""

import time

import _host
import uctypes
from _buses import ADC, I2C, SPI, Pin, i2c_chips, levels, spi_chips, volts, watchers  # noqa: F401
from _timer import Timer  # noqa: F401
from _uart import UART, uart_devices  # noqa: F401

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET, SOFT_RESET = 1, 2, 3, 4, 5
SoftI2C, SoftSPI = I2C, SPI
reset = _host.reset


class WDT:
    """Once started it cannot be stopped, and runs on through a soft reset."""

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        self._timeout_ms = timeout
        self.feed()

    def feed(self) -> None:
        _host.set_watchdog(self._timeout_ms)


class _Words:
    """mem32, with which mpremote's mount seeks in files."""

    def __getitem__(self, address: int) -> int:
        return self._at(address).word

    def __setitem__(self, address: int, word: int) -> None:
        self._at(address).word = word

    def _at(self, address: int) -> uctypes.struct:
        return uctypes.struct(address, {"word": uctypes.INT32})


mem32 = _Words()


def reset_cause() -> int:
    return _host.reset_cause


def soft_reset() -> None:
    raise SystemExit


def lightsleep(duration_ms: int = 100) -> None:
    time.sleep_ms(duration_ms)  # type: ignore[attr-defined]


def idle() -> None:
    _host.wait(1)
