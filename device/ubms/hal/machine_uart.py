"""A UART on MicroPython."""

import sys
import time

import machine

from ubms.hal import UART_BUFFER_BYTES
from ubms.hal.machine_pins import find, output


class UART:
    def __init__(self, wiring: dict) -> None:
        options = {"timeout": 0, "rxbuf": UART_BUFFER_BYTES}
        if sys.platform not in ("pyboard", "mimxrt"):  # there the id fixes the pins
            for key in ("tx", "rx"):
                options[key] = find(wiring[key])
        if wiring["id"] is None:
            raise ValueError('on MicroPython a uart needs its "id"')
        self.port = machine.UART(wiring["id"], wiring["baud"], **options)
        self.byte_us = 10_000_000 // wiring["baud"]
        direction = wiring.get("direction")
        self.set_sending = None if direction is None else output(direction, 0)

    def write(self, data: bytes) -> None:
        if not self.set_sending:
            self.port.write(data)
            return
        try:
            self.set_sending(1)
            self.port.write(data)
            self.port.flush()  # on some ports this returns while the last byte is still being sent
            time.sleep_us(self.byte_us)  # type: ignore[attr-defined]
        finally:
            self.set_sending(0)

    def read(self, into: "bytearray | memoryview") -> int:
        # Asked for more than it has, a port waits a character's time for each byte that follows.
        waiting = min(self.port.any(), len(into))
        return (waiting and self.port.readinto(into, waiting)) or 0

    def recover(self) -> None:
        """A UART cannot hang."""

    def close(self) -> None:
        self.port.deinit()
