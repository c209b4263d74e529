"""The ADC on MicroPython."""

import machine
from micropython import const

from ubms.hal.machine_pins import find

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.hal import PinName

# An ESP32's calibrated reading is sound between these. Beyond them it may have clipped.
_SOUND_FROM_UV = const(200_000)
_SOUND_TO_UV = const(2_400_000)
_FULL_SCALE = const(65500)


def analog(pin: "PinName", reference_v: float) -> "Callable[[], float]":
    adc = machine.ADC(find(pin))
    if not hasattr(adc, "atten"):
        step_v = reference_v / 65535
        return lambda: adc.read_u16() * step_v

    def corrected_v() -> float:
        """The ESP32's raw counts are far from linear, but only they show that it has clipped."""
        microvolts = adc.read_uv()
        if not _SOUND_FROM_UV < microvolts < _SOUND_TO_UV:
            counts = adc.read_u16()
            if not 0 < counts < _FULL_SCALE:
                return reference_v if counts else 0.0
        return microvolts * 1e-6

    adc.atten(adc.ATTN_11DB)
    return corrected_v
