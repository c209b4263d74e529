"""CAN on those of MicroPython's ports that have it."""

import machine

from ubms.hal.can import BITS_A_SECOND, BUS_OFF, UNHEARD


class CAN:
    def __init__(self, wiring: dict) -> None:
        if not hasattr(machine, "CAN"):
            raise ValueError('this firmware has no machine.CAN, so use an MCP2515 with "spi"')
        if "id" not in wiring:
            raise ValueError('MicroPython takes an "id", which also fixes the pins')
        self.bus = machine.CAN(wiring["id"], BITS_A_SECOND)
        self.place: int | None = None  # of the last frame in the controller's queue

    def clear(self) -> "str | None":
        place, self.place = self.place, None
        if self.bus.state() == self.bus.STATE_BUS_OFF:
            self.bus.restart()  # which also empties the queue
            return BUS_OFF
        return UNHEARD if place is not None and self.bus.cancel_send(place) else None

    def send(self, identifier: int, data: bytes) -> None:
        self.place = self.bus.send(identifier, data)
        if self.place is None:  # a Ctrl-C has left frames in the queue whose places are not known
            self.bus.restart()

    def close(self) -> None:
        self.bus.deinit()
