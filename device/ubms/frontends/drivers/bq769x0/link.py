"""The registers of a BQ769x0 over I2C, with or without its CRC."""

from ubms.frontends.drivers.bq import crc_table, without_crcs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Link:
    def __init__(self, address: int, crc: bool) -> None:
        self.address = address
        self.table = crc_table() if crc else None

    def read(self, bus: "Any", register: int, count: int) -> bytearray:
        """Read consecutive registers in one transaction, so that no value is torn."""
        table = self.table
        reply = bytearray(2 * count if table else count)
        bus.read(self.address, register, reply)
        return without_crcs(reply, table, table[self.address << 1 | 1]) if table else reply

    def write(self, bus: "Any", register: int, value: int) -> None:
        table = self.table
        data = [register, value]
        if table is not None:
            data.append(table[table[table[self.address << 1] ^ register] ^ value])
        bus.write(self.address, bytes(data))
