"""The registers, subcommands and settings of a BQ76952 over I2C, with or without its CRC."""

from micropython import const

from ubms.frontends.drivers.bq import crc_table, without_crcs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SUBCOMMAND = const(0x3E)  # its data follows
_CHECKSUM = const(0x60)  # the length follows


class Link:
    def __init__(self, bus: "Any", settings: dict) -> None:
        self.bus, self.address = bus, settings["address"]
        self.table = crc_table() if settings["crc"] else None

    def read(self, register: int, count: int) -> bytearray:
        """Read consecutive registers in one transaction, so that no value is torn."""
        table, address = self.table, self.address << 1
        reply = bytearray(2 * count if table else count)
        self.bus.read(self.address, register, reply)
        if not table:
            return reply
        return without_crcs(reply, table, table[table[table[address] ^ register] ^ (address | 1)])

    def word(self, register: int) -> int:
        return int.from_bytes(self.read(register, 2), "little")

    def write(self, register: int, data: bytes) -> None:
        table, sent = self.table, bytearray((register,))
        if table is None:
            sent += data
        else:
            crc = table[table[self.address << 1] ^ register]
            for byte in data:
                sent.append(byte)
                sent.append(table[crc ^ byte])
                crc = 0
        self.bus.write(self.address, sent)

    def send(self, code: int, data: bytes = b"") -> None:
        """Give a subcommand, or write settings at their address. Without data, it may have an `answer`."""
        sent = code.to_bytes(2, "little") + data
        self.write(_SUBCOMMAND, sent)
        if data:
            self.write(_CHECKSUM, bytes((~sum(sent) & 0xFF, len(sent) + 2)))

    def answer(self, code: int, count: int) -> bytes:
        """Return the start of what was asked for with `send`, a few ms ago."""
        reply = bytes(self.read(_SUBCOMMAND, 2 + count))
        if reply[:2] != code.to_bytes(2, "little"):
            raise OSError("no answer to a subcommand")
        return reply[2:]
