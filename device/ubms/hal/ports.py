"""The clock, timer and watchdog of each runtime and port."""

import time

from micropython import const

from ubms.errors import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ubms.hal.interfaces import Clock, Timer, Watchdog

_FIRST_YEAR = const(2025)  # a clock that was never set begins in 2000, 2015 or 2021


class _SupervisorClock:
    def __init__(self, ticks_ms: "Callable[[], int]") -> None:
        self.ticks_ms = ticks_ms

    def ticks_us(self) -> int:
        return time.monotonic_ns() // 1000


def optional(name: str) -> "Any":
    try:
        return __import__(name)
    except ImportError:
        return None


def clock() -> "Clock":
    supervisor = optional("supervisor")
    return _SupervisorClock(supervisor.ticks_ms) if supervisor else optional("time")


def date_s() -> "int | None":
    """Return the seconds since the port's epoch, or None if nobody has set the board's clock."""
    try:
        return int(time.time()) if time.localtime()[0] >= _FIRST_YEAR else None
    except (AttributeError, RuntimeError):  # the board has no such clock
        return None


def start_timer(period_ms: int, callback: "Callable[[object], None]") -> "Timer | None":
    """Return a running soft timer, or None where there is no machine.Timer."""
    timer_class = getattr(optional("machine"), "Timer", None)
    if timer_class is None:
        return None
    try:
        timer = timer_class(-1)
    except ValueError:  # ESP32 from 1.25 to 1.28 has hardware timers only
        timer = timer_class(0)
    try:
        timer.init(mode=timer_class.PERIODIC, period=period_ms, callback=callback, hard=False)
    except TypeError:  # before a port had `hard`, its callbacks were soft
        timer.init(mode=timer_class.PERIODIC, period=period_ms, callback=callback)
    return timer


def start_watchdog(timeout_s: float, running: "Watchdog | None") -> "Watchdog":
    """Where a `running` one cannot be set again, as on nRF, it keeps its timeout until a reset."""
    machine = optional("machine")
    watchdog = getattr(optional("microcontroller"), "watchdog", None)
    if not (watchdog or hasattr(machine, "WDT")):
        raise ConfigError("this board has no watchdog: remove the key watchdog from the config")
    running = running or (watchdog if watchdog and watchdog.mode else None)  # it outlives a reload
    try:
        if not watchdog:
            return machine.WDT(timeout=round(timeout_s * 1000))
        watchdog.timeout = timeout_s
        watchdog.mode = optional("watchdog").WatchDogMode.RESET
    except (OSError, RuntimeError, ValueError):
        if not running:
            raise
        return running
    return watchdog


def stop_watchdog() -> bool:
    """Turn CircuitPython's watchdog off, and return whether the port allows that."""
    try:
        optional("microcontroller").watchdog.mode = None
    except (RuntimeError, AttributeError):
        return False
    return True


def allow_reloads(allowed: bool) -> None:
    """CircuitPython ends main.py whenever the host writes to its drive, which a host does unasked."""
    runtime = getattr(optional("supervisor"), "runtime", None)
    if runtime:
        runtime.autoreload = allowed
