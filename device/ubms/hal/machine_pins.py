"""Pins on MicroPython."""

import sys

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ubms.hal import PinName


def find(pin: "PinName") -> "Any":
    """Return the pin as it is, or raise ValueError."""
    try:
        return machine.Pin(pin)
    except TypeError:
        raise ValueError('this board\'s pins have names, such as "B6" or "X9", and no numbers')


def output(pin: "PinName", level: int) -> "Callable[[int], None]":
    find(pin)
    # An ESP32 goes on holding a pin after a deep sleep, and ignores every write until it is told not to.
    options = {"hold": False} if sys.platform == "esp32" else {}
    return machine.Pin(pin, machine.Pin.OUT, value=level, **options).value
