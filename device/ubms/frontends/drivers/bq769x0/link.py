"""The registers of a BQ769x0 over I2C, with or without its CRC."""

from ubms.frontends.drivers.bq import crc_table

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
        data = bytearray(count)
        if table is None:
            bus.read(self.address, register, data)
            return data
        reply = bytearray(2 * count)
        bus.read(self.address, register, reply)
        crc = table[self.address << 1 | 1]  # only the first CRC covers the address too
        for index in range(count):
            data[index] = byte = reply[2 * index]
            if table[crc ^ byte] != reply[2 * index + 1]:
                raise OSError("bad CRC")
            crc = 0
        return data

    def write(self, bus: "Any", register: int, value: int) -> None:
        table = self.table
        data = [register, value]
        if table is not None:
            data.append(table[table[table[self.address << 1] ^ register] ^ value])
        bus.write(self.address, bytes(data))
