"""MicroPython's deepest sleep in which the outputs stay off. Waking is a reset."""

import sys

import machine

from ubms.errors import ConfigError
from ubms.hal.machine_pins import find

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.hal import PinName
    from ubms.hal.interfaces import Watchdog

if sys.platform == "esp32":
    import esp32


def waker(name: "PinName | None", high: bool) -> "Callable[[], bool]":
    """Have this level of the pin end a sleep, and return a function that tells whether it is there."""
    if name is None:
        return lambda: False
    try:
        pin = find(name)
        pin.init(pin.IN, pin.PULL_DOWN if high else pin.PULL_UP)
        if sys.platform != "esp32":
            pin.irq(lambda _: None, pin.IRQ_RISING if high else pin.IRQ_FALLING)
        elif hasattr(esp32, "wake_on_ext0"):
            esp32.wake_on_ext0(pin, high)
        else:
            esp32.wake_on_gpio((pin,), high)
    except (ValueError, AttributeError) as error:
        raise ConfigError("shutdown.wake_pin: pin %s cannot wake this board (%s)" % (name, error))
    return lambda: pin.value() == high


def sleep(is_woken: "Callable[[], bool]", outputs: dict, watchdog: "Watchdog | None") -> None:
    """`outputs` has the level that is off for each pin."""
    if sys.platform == "esp32":
        for name, level in outputs.items():
            machine.Pin(name, machine.Pin.OUT, value=level, hold=True)
        if hasattr(esp32, "gpio_deep_sleep_hold"):  # without it, each pin's own hold is enough
            esp32.gpio_deep_sleep_hold(True)
        machine.deepsleep()
    # Elsewhere a deep sleep would let the pins float, or is only a light one that any interrupt ends.
    while not is_woken():
        if watchdog:
            watchdog.feed()
        machine.lightsleep()
    machine.reset()
