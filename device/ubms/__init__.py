"""A battery management application for MicroPython and CircuitPython.

The functions below are the public API; docs/api.md describes them. Each imports what it needs only
when it is called, because loaded code takes heap.
"""

import sys

__version__ = "0.2.0"

if sys.implementation.name == "cpython":
    import ubms_shim

    ubms_shim.install()

try:
    import ulab  # noqa: F401
except ImportError:
    from ubms import fallback

    fallback.install()

from ubms.loop.runner import Runner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_runner = Runner()


def start(config: "str | dict | None" = None) -> None:
    """Start, or start again, with a config or its path. The default is config.json, or else a simulation."""
    from ubms.boot.launch import launch

    launch(_runner, config)


def stop() -> None:
    """Open the outputs, stop the loop and save the state. After a reset, open the last known outputs."""
    _runner.stop()
    if _runner.app is None and sys.implementation.name != "cpython":
        from ubms.boot.last_known import turn_off

        turn_off()


def shut_down() -> None:
    """Stop, and put the chips and the board into their deepest sleep. Waking is a reset."""
    from ubms.loop.shutdown import shut_down

    shut_down(_runner)


def poll() -> None:
    """Run a tick if one is due. Without a timer, call this at least every 10 ms."""
    _runner.poll()


def run() -> None:
    """Poll until Ctrl-C, then stop."""
    from ubms.loop.foreground import run

    run(_runner)


def status() -> dict:
    """Return estimates, faults and the loop's health, as a dict that json.dumps accepts."""
    from ubms.report.status import status

    return status(_runner)


def show() -> None:
    """Print the status as a table."""
    from ubms.report.table import show

    show(_runner)


def trips() -> "list[dict]":
    """Return the last trips, oldest first."""
    from ubms.loop.foreground import protection
    from ubms.safety.report import trips

    return trips(protection(_runner))


def clear_faults() -> "list[str]":
    """End the latches and the waits. Return the faults that stay, because their cause does."""
    from ubms.loop.foreground import protection

    return protection(_runner).clear_faults()


def calibrate(current_a: "float | None" = None, cell_v: "float | list[float] | None" = None) -> dict:
    """Match the readings to a meter's, and save the result. 0 sets the zero, any other value the gain."""
    from ubms.loop.foreground import calibrate

    return calibrate(_runner, current_a, cell_v)


def i2c(source: "int | None" = None) -> "Any":
    """Return the I2C bus of a source, by default the first that has one, for other devices' drivers."""
    from ubms.loop.shared_bus import SharedBus

    return SharedBus(_runner, source)


if TYPE_CHECKING:
    from ubms.library import Estimator
elif sys.implementation.name == "cpython":

    def __getattr__(name):
        if name != "Estimator":
            raise AttributeError("module 'ubms' has no attribute %r" % name)
        from ubms.library import Estimator

        return Estimator

else:  # on a board, a module's __getattr__ would keep `from ubms import hal` from finding its folder

    def Estimator(*arguments, **options):
        from ubms.boot.heap import Tidy

        with Tidy():
            from ubms.library import Estimator

            return Estimator(*arguments, **options)
