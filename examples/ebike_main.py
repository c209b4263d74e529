"""An e-bike's main.py: starts ubms, and shows the charge on a bar of five LEDs."""

import time

import ubms
from machine import Pin

LEDS = [Pin(number, Pin.OUT, value=0) for number in (7, 8, 9, 10, 11)]


def show(status: dict, blink: bool) -> None:
    """Each LED is a fifth. The last one blinks when the pack is nearly empty, and all do for a fault."""
    lit = round(len(LEDS) * (status["soc"] or 0)) or blink
    if status["faults"] or not status["running"]:
        lit = len(LEDS) * blink
    for place, led in enumerate(LEDS):
        led.value(place < lit)


ubms.start()
while True:
    for blink in (True, False):
        show(ubms.status(), blink)
        time.sleep(1)
