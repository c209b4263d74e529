"""What ubms.start() does: the outputs go off, protection starts, and only then the estimators load."""

import gc
import sys

from ubms.boot import heap, last_known
from ubms.boot.last_known import CONFIG_FILE, LastKnown
from ubms.errors import ConfigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.loop.runner import Runner

_ON_A_BOARD = sys.implementation.name != "cpython"
_PULLED_ON = (
    "UNSAFE: an ESP32 pulls its pins up whenever main.py is not running, which can turn these outputs on: "
    "wire them as outputs.active_low, or fit pull-downs of 4.7 kohm or less"
)


def launch(runner: "Runner", source: "str | dict | None") -> None:
    settings = _check_beside(runner, source) if runner.running else None
    runner.clear()
    known = LastKnown()
    try:
        if _ON_A_BOARD:
            known.pins_off()
            known.chips_off()
        with heap.Tidy():
            _start(runner, settings, source, known)
    except BaseException as error:
        runner.clear()
        reason = str(error) if isinstance(error, ConfigError) else repr(error)
        runner.start_error = reason
        if _ON_A_BOARD:
            _fail_safe(runner, known)
        if isinstance(error, ConfigError) or not isinstance(error, Exception):
            raise
        # main.py survives only this kind, and on CircuitPython it lets go of the pins when it ends.
        raise ConfigError("the start failed with " + reason)


def _check_beside(runner: "Runner", source: "str | dict | None") -> "dict | None":
    """Check all of a config while the old one protects: a typo must not stop a working pack.

    Return None if the heap has no room for that.
    """
    try:
        settings = _guard_settings(source)
        runner.poll()
        return _complete(settings)
    except ConfigError as error:
        runner.start_error = str(error)
        raise
    except MemoryError:
        print("ubms: no room to check the config beside the running loop, so that stops first")
        return None


def _guard_settings(source: "str | dict | None") -> dict:
    from ubms.boot import config

    if isinstance(source, str):
        return config.load_guard(source)
    if source is not None:
        return config.check_guard(source)
    if last_known.exists(CONFIG_FILE):
        return config.load_guard(CONFIG_FILE)
    if last_known.exists(last_known.FILE):
        raise ConfigError(
            "there is no %s, but this board has watched a real pack: restore it, or delete %s to simulate one"
            % (CONFIG_FILE, last_known.FILE)
        )
    settings = config.check_guard(config.SIMULATION)
    settings["notes"].insert(0, "there is no " + CONFIG_FILE)
    return settings


def _complete(settings: dict) -> dict:
    from ubms.boot import config

    return config.complete(settings)


def _start(runner: "Runner", settings: "dict | None", source: "str | dict | None", known: LastKnown) -> None:
    from ubms.boot import assembly
    from ubms.hal import ports

    settings = settings or _guard_settings(source)
    app = assembly.protect(settings, ports.clock())
    runner.adopt(app, settings["calibration_path"])
    notes, real = settings["notes"], _ON_A_BOARD and not settings["sim"]
    if real:
        notes += known.update(settings)
    runner.start(ports.start_timer)

    # Without a timer nothing ticks until this returns: so the outputs stay off, and a watchdog must wait.
    if runner.timer and settings["watchdog_s"]:
        runner.watchdog = ports.start_watchdog(settings["watchdog_s"], runner.watchdog)
    if real:
        ports.allow_reloads(False)
        notes += _watch_pins(runner, known) + _watch_soft_resets(known)
    _complete(settings)
    # The estimators' code then takes the place of the code that read the config and the cell file.
    heap.unload("ubms.boot.config", "ubms.cell_file", "ubms.files.jsonfile", "ubms.files.schema")
    for _ in assembly.estimate(app, settings):
        if runner.watchdog:
            runner.watchdog.feed()
    if "shutdown" in app.services:
        from ubms.loop import shutdown

        shutdown.arm(runner)
    # A method that is in use is kept by the engine.
    heap.unload("ubms.boot", "ubms.methods", "ubms.services.storage.restore")
    if not runner.timer and settings["watchdog_s"]:
        runner.watchdog = ports.start_watchdog(settings["watchdog_s"], runner.watchdog)
    if not _ON_A_BOARD:
        notes.append("on a desktop time stands still: time.sleep_ms(1000) runs a second of the loop")
    for note in notes + list(app.front.notes):
        print("ubms:", note)


def _watch_soft_resets(known: LastKnown) -> "list[str]":
    if sys.implementation.name != "micropython" or not (known.pins or known.chips):
        return []
    from ubms.boot import hook

    return hook.ensure()


def _watch_pins(runner: "Runner", known: LastKnown) -> "list[str]":
    pulled_on = getattr(sys, "platform", None) == "Espressif" and 0 in known.pins.values()
    if known.pins or known.chips:
        runner.keep_outputs(known.pins, pulled_on)
    return [_PULLED_ON] if pulled_on else []


def _fail_safe(runner: "Runner", known: LastKnown) -> None:
    """Leave the outputs off and the watchdog running, and go on trying a chip that does not answer."""
    problems = known.pins_off()
    gc.collect()  # the failure may have been a lack of memory
    from ubms.hal import ports

    known.guess_the_rest()
    unreached = known.chips_off()
    try:
        if known.watchdog_ms:
            runner.watchdog = ports.start_watchdog(known.watchdog_ms / 1000, runner.watchdog)
    except (ValueError, TypeError) as error:
        problems.append("the watchdog did not start: %s" % error)
    _watch_pins(runner, known)
    runner.stand_by(ports.start_timer, known.chips_off if unreached else None)
    ports.allow_reloads(True)
    for problem in problems + unreached:
        print("ubms:", problem)
