"""What runs in the foreground while the loop goes on, with or without a timer."""

import sys
import time

from ubms.errors import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.loop.runner import Runner
    from ubms.safety.protection import Protection

_CIRCUITPYTHON = sys.implementation.name == "circuitpython"
_IDLE_S = 0.1  # well within a watchdog's timeout


def run(runner: "Runner") -> None:
    try:
        try:
            # A start that failed, or a stop, leaves outputs that only a running main.py holds off.
            while runner.running or (runner.has_outputs and _CIRCUITPYTHON):
                _wait(runner)
        except (KeyboardInterrupt, Exception) as cause:
            if not runner.pulled_on:
                raise
            runner.stop()
            print("ubms: %r stopped the loop. The outputs are held off; Ctrl-C now lets them turn ON" % cause)
            while True:
                _wait(runner)
    finally:  # Ctrl-C, or CircuitPython's reload
        runner.stop()
        runner.release_watchdog()  # nothing would feed it at the REPL


def _wait(runner: "Runner") -> None:
    runner.poll()
    time.sleep(0.001 if runner.running else _IDLE_S)


def protection(runner: "Runner") -> "Protection":
    if runner.app is None:
        raise ConfigError("ubms has not started: call ubms.start() first")
    return runner.app.protection


def calibrate(runner: "Runner", current_a: "float | None", cell_v: "Any") -> dict:
    from ubms.frontends.calibrate import match_meter

    app = runner.app
    if not (runner.running and app):
        raise ConfigError("ubms is not running: call ubms.start() first")

    def wait_for_tick() -> None:
        ticks = app.timing.ticks
        while runner.running and app.timing.ticks == ticks:
            _wait(runner)

    return match_meter(app.front, runner.calibration_path, wait_for_tick, current_a, cell_v)
