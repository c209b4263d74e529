"""What ubms.shut_down() does."""

import sys

from ubms import hal
from ubms.errors import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.loop.runner import Runner

_sleeping = None if sys.implementation.name == "cpython" else hal.load("sleep")  # a tick must not import it


def arm(runner: "Runner") -> None:
    """Let the shutdown service act. A pin that cannot wake the board then fails the start."""
    _waker(runner)
    _service(runner, "shutdown").shut_down = lambda: shut_down(runner)


def _service(runner: "Runner", name: str) -> "Any":
    return runner.app and runner.app.services.get(name)


def _waker(runner: "Runner") -> "Any":
    service = _service(runner, "shutdown")
    settings = service.settings if service else {"wake_pin": None, "wake_high": False}
    return _sleeping and _sleeping.waker(settings["wake_pin"], settings["wake_high"])


def shut_down(runner: "Runner") -> None:
    app = runner.app
    if app is None:
        raise ConfigError("ubms has not started, so it does not know its chips: call ubms.start() first")
    saver = _service(runner, "storage")
    if saver:
        saver.asleep = True
    runner.stop()
    # A chip may be what supplies the board, so nothing after this can be relied on to run.
    for problem in app.front.power_down():
        print("ubms:", problem)
    if _sleeping:
        if runner.timer:
            runner.timer.deinit()
            runner.timer = None
        runner.release_watchdog()
        _sleeping.sleep(_waker(runner), runner.output_pins, runner.watchdog)
