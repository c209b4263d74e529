"""CAN on those of CircuitPython's boards that have it."""

from ubms.hal.can import BITS_A_SECOND, BUS_OFF, UNHEARD
from ubms.hal.circuit_pins import find

try:
    import canio
except ImportError:
    raise ValueError('this board has no canio, so use an MCP2515 with "spi"')


class CAN:
    def __init__(self, wiring: dict) -> None:
        if "tx" not in wiring:
            raise ValueError('CircuitPython takes the pins "tx" and "rx", and no "id"')
        self.tx, self.rx = find(wiring["tx"]), find(wiring["rx"])
        self._open()

    def _open(self) -> None:
        self.bus = canio.CAN(tx=self.tx, rx=self.rx, baudrate=BITS_A_SECOND)

    def clear(self) -> "str | None":
        """A frame that nobody hears is repeated, which within milliseconds counts as many errors.

        canio cannot take a frame back, and its `restart` blocks for 100 ms. So the bus is opened anew.
        """
        state = self.bus.state
        if state == canio.BusState.ERROR_ACTIVE:
            return None
        self.bus.deinit()
        self._open()
        return BUS_OFF if state == canio.BusState.BUS_OFF else UNHEARD

    def send(self, identifier: int, data: bytes) -> None:
        self.bus.send(canio.Message(id=identifier, data=data))

    def close(self) -> None:
        self.bus.deinit()
