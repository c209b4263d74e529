"""CircuitPython's deepest sleep in which the outputs stay off. Waking is a reset."""

import sys
import time

import digitalio
import microcontroller

from ubms.errors import ConfigError
from ubms.hal import circuit_pins
from ubms.hal.ports import optional

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.hal import PinName
    from ubms.hal.interfaces import Watchdog

alarm = optional("alarm")  # which an RP2350 lacks


def waker(name: "PinName | None", high: bool) -> "Any":
    """Return the pin and the level that end a sleep, or None."""
    try:
        return None if name is None else (circuit_pins.find(name), high)
    except ValueError as error:
        raise ConfigError("shutdown.wake_pin: %s" % error)


def sleep(wake: "Any", outputs: dict, watchdog: "Watchdog | None") -> None:
    """`outputs` has the level that is off for each pin."""
    alarms = [alarm.pin.PinAlarm(wake[0], value=wake[1], pull=True)] if alarm and wake else []
    if alarm and getattr(sys, "platform", None) == "Espressif":  # only these hold pins in a deep sleep
        lines = [circuit_pins.claim(name, digitalio.DigitalInOut) for name in outputs]
        alarm.exit_and_deep_sleep_until_alarms(*alarms, preserve_dios=lines)
    if alarms:
        alarm.light_sleep_until_alarms(*alarms)
    else:
        _wait_for(wake, watchdog)
    microcontroller.reset()


def _wait_for(wake: "Any", watchdog: "Watchdog | None") -> None:
    if wake:
        line = digitalio.DigitalInOut(wake[0])
        line.switch_to_input(digitalio.Pull.DOWN if wake[1] else digitalio.Pull.UP)
    while not (wake and line.value == wake[1]):
        if watchdog:
            watchdog.feed()
        time.sleep(0.1)
