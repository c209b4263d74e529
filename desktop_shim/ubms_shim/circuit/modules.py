"""CircuitPython's built-in modules, made anew at each boot."""

from collections.abc import Sequence
from functools import cache
from types import SimpleNamespace as Module
from typing import TYPE_CHECKING, NoReturn

from ubms_shim.circuit import io
from ubms_shim.clock import Reset
from ubms_shim.micro import micropython

if TYPE_CHECKING:
    from ubms_shim.board import Board

GPIO_COUNT = 30


def _constants(*names: str) -> Module:
    return Module(**{name: name for name in names})


def _reset() -> NoReturn:
    raise Reset("software")


class Watchdog:
    """`microcontroller.watchdog`: setting `mode` starts it, and None stops it."""

    def __init__(self, board: "Board") -> None:
        self._board = board
        self._mode: str | None = None
        self._timeout_us: int | None = None
        self.timeout = 0.0

    @property
    def mode(self) -> str | None:
        return self._mode

    @mode.setter
    def mode(self, mode: str | None) -> None:
        if self._mode and self._board.port.platform.startswith("nRF"):
            raise RuntimeError("WatchDogTimer cannot be deinitialized once mode is set to RESET")
        if mode and not 0 < self.timeout * 1000 <= self._board.port.longest_watchdog_ms:
            raise ValueError("timeout is out of range")
        self._mode = mode
        self._timeout_us = round(self.timeout * 1e6) if mode else None
        self._board.clock.feed_watchdog(self._timeout_us)

    def feed(self) -> None:
        if not self._mode:
            raise ValueError("WatchDogTimer is not initialized")
        self._board.clock.feed_watchdog(self._timeout_us)


def _alarm(board: "Board") -> Module:
    def sleep(
        *alarms: tuple[int, int] | None, preserve_dios: Sequence[io.DigitalInOut] | None = None
    ) -> NoReturn:
        if preserve_dios and board.port.platform != "Espressif":
            raise NotImplementedError("preserve_dios")
        board.wakers.update(filter(None, alarms))  # a time alarm has no pin
        board.held.update(line._pin for line in preserve_dios or ())
        board.sleep(deep=preserve_dios is not None)

    return Module(
        pin=Module(PinAlarm=lambda pin, value, pull: (pin.number, int(value))),
        time=Module(TimeAlarm=lambda monotonic_time: None),
        sleep_memory=board.sleep_memory,
        light_sleep_until_alarms=sleep,
        exit_and_deep_sleep_until_alarms=lambda *alarms, preserve_dios=(): sleep(
            *alarms, preserve_dios=preserve_dios
        ),
    )


def build(board: "Board") -> dict[str, object]:
    def remount(path: str, readonly: bool = False, **options: bool) -> None:
        board.flash.read_only = readonly

    pins = [io.Pin(number) for number in range(GPIO_COUNT)]
    scl, sda = pins[5], pins[4]
    modules: dict[str, object] = {
        "alarm": _alarm(board),
        "analogio": Module(AnalogIn=io.AnalogIn),
        "board": Module(
            SCL=scl, SDA=sda, I2C=cache(lambda: io.I2C(scl, sda)), **{f"GP{pin.number}": pin for pin in pins}
        ),
        "busio": Module(I2C=io.I2C, SPI=io.SPI, UART=io.UART),
        "digitalio": Module(
            DigitalInOut=io.DigitalInOut,
            DriveMode=_constants("PUSH_PULL", "OPEN_DRAIN"),
            Pull=_constants("UP", "DOWN"),
        ),
        "microcontroller": Module(
            Pin=io.Pin,
            pin=Module(**{f"GPIO{pin.number}": pin for pin in pins}),
            delay_us=board.clock.stall,
            nvm=board.nvm,
            reset=_reset,
            watchdog=board.watchdog,
        ),
        "micropython": Module(const=micropython.const),
        "storage": Module(remount=remount, getmount=lambda path: Module(readonly=board.flash.read_only)),
        "supervisor": Module(
            ticks_ms=lambda: board.clock.read() // 1000 % board.port.ticks_period,
            runtime=Module(autoreload=True, serial_connected=True),
        ),
        "watchdog": Module(WatchDogMode=_constants("RESET")),
    }
    if board.port.platform != "Espressif":  # the ESP32 and its C3 have no USB of their own
        modules["usb_cdc"] = Module(console=board.console, data=board.data_port)
    else:
        states = _constants("ERROR_ACTIVE", "ERROR_WARNING", "ERROR_PASSIVE", "BUS_OFF")
        modules["canio"] = Module(CAN=io.CAN, Message=io.Message, BusState=states)
    return modules
