"""Buses on which the real drivers find the prepared samples, as their chips would send them."""

import struct

from micropython import const

from . import NOISE_A

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_READ_CELLS = (0x04, 0x06, 0x08, 0x0A)  # the second byte of each command
_READ_GPIO, _READ_CONFIG, _READ_STATUS, _CLEAR_CELLS = 0x0C, 0x02, 0x12, 0x11
_SELF_TESTS = {0x27: 0x9555, 0x47: 0x6AAA}
_GPIO_AT_23_C = const(15600)
_GPIO_AT_80_C = const(4200)


class Monitor:
    """An I2C bus with an INA226 or an INA228."""

    def __init__(self, settings: dict) -> None:
        self.wide = settings["type"] == "ina228"
        self.shunt_ohm = settings["shunt_ohm"]
        self.registers = {0xFF: b"\x22\x60", 0x3F: b"\x22\x81"}  # their identities
        self.shunt_register = 4 if self.wide else 1
        self.turn = 0

    def prepare(self, current_a: float, cell_v: float) -> None:
        self.shunt = (self._encoded(current_a - NOISE_A), self._encoded(current_a + NOISE_A))
        if not self.wide:
            self.registers[2] = struct.pack(">H", round(cell_v / 1.25e-3))

    def _encoded(self, current_a: float) -> bytes:
        shunt_v = current_a * self.shunt_ohm
        if self.wide:
            return struct.pack(">i", min(round(shunt_v / 312.5e-9), 0x7FFFF) << 4)[1:]
        return struct.pack(">h", min(round(shunt_v / 2.5e-6), 0x7FFF))

    def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
        if register == self.shunt_register:
            self.turn ^= 1
            into[:] = self.shunt[self.turn]
        else:
            into[:] = self.registers[register]

    def writeto(self, address: int, data: bytes) -> None:
        self.registers[data[0]] = data[1:]


class Chain:
    """An SPI bus with LTC6811s that all measure the same twelve unequal cells."""

    def __init__(self) -> None:
        self.cells: dict[int, bytes] = {}  # by the command that reads them
        self.replies, self.gpio = self.cells, 0
        self.after: dict[int, dict[int, bytes]] = {}  # the replies that follow each conversion

    def prepare(self, driver: "Any", mean_v: float, temperature_c: float) -> None:
        def group(*words: int) -> bytes:
            return driver.blocks.seal(struct.pack("<3H", *words)) * driver.chips

        gpio = _GPIO_AT_80_C if temperature_c > 60 else _GPIO_AT_23_C
        if gpio != self.gpio:
            self.gpio, self.cells[_READ_GPIO] = gpio, group(gpio, gpio + 100, gpio + 200)
        if not self.after:
            self.cells[_READ_STATUS] = group(33000, 0, 0)
            self.after[_CLEAR_CELLS] = self.cells
            for command, word in _SELF_TESTS.items():
                self.after[command] = {read: group(word, word, word) for read in _READ_CELLS}
        config = driver.config[4:]
        self.cells[_READ_CONFIG] = b"".join([config[at - 8 : at] for at in range(len(config), 0, -8)])
        low = round(mean_v * 1e4) - 40
        for command in _READ_CELLS:
            self.cells[command] = group(low, low + 56, low + 28)
            low += 7

    def write(self, data: bytes) -> None:
        self.command = command = data[1]
        if command in self.after:
            self.replies = self.after[command]

    def readinto(self, into: bytearray) -> None:
        into[:] = self.replies[self.command]

    def deinit(self) -> None:
        pass
