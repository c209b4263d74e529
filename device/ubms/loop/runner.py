"""Keeps the application ticking, from a timer or from the user's own loop, and feeds the watchdog."""

import sys

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeAlias

    from ubms.hal.interfaces import Timer, Watchdog
    from ubms.loop.application import Application

    StartTimer: TypeAlias = Callable[[int, Callable[[object], None]], Timer | None]

_IDLE_TICK_MS = const(500)  # while no application runs


class Runner:
    app: "Application | None" = None  # stays after a stop, for status()
    running = False
    timer: "Timer | None" = None
    watchdog: "Watchdog | None" = None  # one of an earlier start stays, since it cannot be stopped
    calibration_path = ""
    start_error: "str | None" = None  # why the last start failed
    retry: "Callable[[], object] | None" = None
    has_outputs = False
    output_pins: dict = {}  # the level that is off, by pin
    pulled_on = False  # whether those turn on when main.py ends

    def adopt(self, app: "Application", calibration_path: str) -> None:
        self.app = app
        self.start_error = self.retry = None
        self.calibration_path = calibration_path
        app.snapshots.reporters.append(self.report)

    def report(self) -> dict:
        return {
            "running": self.running,
            "watchdog": self.watchdog is not None,
            "ulab": "ubms.fallback" not in sys.modules,
            "notes": ["the last start failed: " + self.start_error] if self.start_error else [],
        }

    def keep_outputs(self, pins: dict, pulled_on: bool) -> None:
        """Tell ubms.run() that the board has outputs, which nothing holds off once main.py has ended."""
        self.has_outputs = True
        self.output_pins, self.pulled_on = pins, pulled_on

    def start(self, start_timer: "StartTimer") -> None:
        assert self.app
        self._set_timer(start_timer, self.app.front.tick_ms)
        self.running = True

    def stand_by(self, start_timer: "StartTimer", retry: "Callable[[], object] | None") -> None:
        """With no application, feed the watchdog, and call `retry` until it returns nothing."""
        self.retry = retry
        if retry or self.watchdog:
            self._set_timer(start_timer, _IDLE_TICK_MS)

    def _set_timer(self, start_timer: "StartTimer", period_ms: int) -> None:
        if self.timer:
            self.timer.deinit()
        self.timer = start_timer(period_ms, self.step)

    def step(self, timer: object = None) -> None:
        app = self.app
        if self.running and app:
            if not app.timing.take_turn(polled=timer is None):
                return
            app.tick()
        elif self.retry and not self.retry():
            self.retry = None
        if self.watchdog:
            self.watchdog.feed()

    def poll(self) -> None:
        if self.timer is None:
            self.step()

    def stop(self) -> None:
        """If Ctrl-C interrupts this, calling it again finishes the job."""
        self.running = False
        if self.app and not self.app.closed:
            self.app.close()
        # A watchdog cannot be stopped. The timer stays to feed it, so that the board can be updated.
        if self.timer and not (self.watchdog or self.retry):
            self.timer.deinit()
            self.timer = None

    def clear(self) -> None:
        """Stop, and free the application to make room for the next."""
        self.retry = None
        self.stop()
        self.app = None

    def release_watchdog(self) -> None:
        """Turn off a watchdog that no timer feeds. A port that cannot resets, and starts again."""
        if self.watchdog and not self.timer:
            from ubms.hal import ports

            if ports.stop_watchdog():
                self.watchdog = None
