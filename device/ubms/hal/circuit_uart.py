"""A UART on CircuitPython."""

import busio

from ubms.hal import UART_BUFFER_BYTES
from ubms.hal.circuit_pins import find


class UART:
    def __init__(self, wiring: dict) -> None:
        pins = find(wiring["tx"]), find(wiring["rx"])
        options = {"baudrate": wiring["baud"], "timeout": 0, "receiver_buffer_size": UART_BUFFER_BYTES}
        if wiring.get("direction") is not None:
            options["rs485_dir"] = find(wiring["direction"])
        try:
            self.port = busio.UART(*pins, **options)
        except NotImplementedError:
            raise ValueError('it cannot drive a "direction" pin: use an RS485 module that needs none')
        self.write = self.port.write

    def read(self, into: "bytearray | memoryview") -> int:
        return (self.port.in_waiting and self.port.readinto(into)) or 0

    def recover(self) -> None:
        """A UART cannot hang."""

    def close(self) -> None:
        self.port.deinit()
