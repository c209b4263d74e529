"""Pins on CircuitPython."""

import board
import digitalio
import microcontroller

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ubms.hal import PinName

# A pin can be claimed only once, and one that is released floats: so claims outlive a stop.
_claimed: dict = {}


def find(pin: "PinName") -> "Any":
    """Return the pin with this name in `board`, or with this GPIO number."""
    found = (
        getattr(board, pin, None)
        if isinstance(pin, str)
        else getattr(microcontroller.pin, "GPIO%d" % pin, None)
    )
    if found is None:
        raise ValueError("this board has no pin %s; dir(board) lists its names" % pin)
    return found


def claim(pin: "PinName", kind: type) -> "Any":
    found = find(pin)
    held = _claimed.get(found)
    if not isinstance(held, kind):
        if held:
            held.deinit()
        held = _claimed[found] = kind(found)
    return held


def output(pin: "PinName", level: int) -> "Callable[[int], None]":
    line = claim(pin, digitalio.DigitalInOut)
    line.switch_to_output(value=bool(level))

    def set_level(level: int) -> None:
        line.value = bool(level)

    return set_level


def sender(pin: "PinName", baud: int) -> "Any":
    """Return a UART that only sends."""
    import busio

    port = claim(pin, busio.UART)
    port.baudrate = baud
    return port
