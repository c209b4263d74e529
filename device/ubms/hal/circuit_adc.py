"""The ADC on CircuitPython."""

import analogio

from ubms.hal.circuit_pins import claim

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.hal import PinName


def analog(pin: "PinName", reference_v: float) -> "Callable[[], float]":
    adc = claim(pin, analogio.AnalogIn)
    step_v = reference_v / 65535
    return lambda: adc.value * step_v
