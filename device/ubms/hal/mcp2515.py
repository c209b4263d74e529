"""CAN through Microchip's MCP2515, on either runtime. It uses one of the chip's three buffers."""

from micropython import const

from ubms import hal
from ubms.hal.can import BUS_OFF, UNHEARD

_RESET, _WRITE, _READ, _MODIFY, _LOAD, _SEND = 0xC0, 0x02, 0x03, 0x05, 0x40, 0x81  # commands
_CANSTAT = const(0x0E)
_CANCTRL = const(0x0F)
_CNF3 = const(0x28)
_EFLG = const(0x2D)
_TXB0CTRL = const(0x30)
_MODE = const(0xE0)  # in CANSTAT and CANCTRL
_CONFIGURING = const(0x80)
_BUS_OFF = const(0x20)  # in EFLG
_WAITING = const(0x08)  # in TXB0CTRL
_TIMINGS = {8: b"\x01\x91\x00", 16: b"\x86\xf0\x00"}  # CNF3, CNF2 and CNF1 for 500 kbit/s, by MHz


class CAN:
    def __init__(self, wiring: dict) -> None:
        self.spi = hal.spi(wiring["spi"])
        self.timing = _TIMINGS[wiring["crystal_mhz"]]
        self.spi.write(bytes((_RESET,)))

    def _read(self, register: int, count: int = 1) -> bytearray:
        values = bytearray(count)
        self.spi.read(bytes((_READ, register)), values)
        return values

    def clear(self) -> "str | None":
        """This also sets the chip up, at first and whenever it has lost power."""
        self.spi.cs(1)  # a Ctrl-C may have cut a transfer short
        if self._read(_CANSTAT)[0] & _MODE == _CONFIGURING:
            self.spi.write(bytes((_WRITE, _CNF3)) + self.timing)
            self.spi.write(bytes((_WRITE, _CANCTRL, 0)))
        if self._read(_CNF3, 3) != self.timing:
            self.spi.write(bytes((_RESET,)))
            return "the MCP2515 does not answer: check its power and its SPI wires"
        waiting = self._read(_TXB0CTRL)[0] & _WAITING
        if waiting:
            self.spi.write(bytes((_MODIFY, _TXB0CTRL, _WAITING, 0)))
        if self._read(_EFLG)[0] & _BUS_OFF:  # which the chip leaves by itself once the bus is quiet
            return BUS_OFF
        return UNHEARD if waiting else None

    def send(self, identifier: int, data: bytes) -> None:
        self.spi.write(bytes((_LOAD, identifier >> 3, (identifier & 7) << 5, 0, 0, len(data))) + data)
        self.spi.write(bytes((_SEND,)))

    def close(self) -> None:
        self.spi.write(bytes((_RESET,)))  # or it would repeat an unheard frame for ever
        self.spi.close()
