"""Buses on which the real drivers find the prepared samples, as their chips would send them."""

import struct

from micropython import const

from .session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_READ_CELLS = (0x04, 0x06, 0x08, 0x0A)  # the second byte of each command
_READ_GPIO, _READ_CONFIG, _READ_STATUS, _CLEAR_CELLS = 0x0C, 0x02, 0x12, 0x11
_SELF_TESTS = {0x27: 0x9555, 0x47: 0x6AAA}
_GPIO_AT_23_C = const(15600)
_GPIO_AT_80_C = const(4200)


class DriverSession(Session):
    """The application builds the front end of its config: a current monitor, after a chain or alone."""

    def connect(self, sources: list) -> None:
        from ubms import hal

        self.monitor, self.chain = Monitor(sources[-1]), None
        stand_ins: Any = hal
        # They hold the chips and not the session, or marking `hal` would lead to all the application at once.
        stand_ins.i2c = lambda wiring, monitor=self.monitor: monitor
        if len(sources) > 1:
            from ubms.hal.spi_bus import SPIBus

            self.chain = Chain()
            set_level: Any = abs  # a built-in, like a real pin's method
            stand_ins.spi = lambda wiring, chain=self.chain: SPIBus(chain, set_level)

    def prepare(self, tick: int, current_a: float, mean_v: float, temperature_c: float) -> None:
        self.monitor.prepare(current_a + (0.004 if tick & 1 else -0.004), mean_v)
        if self.chain and tick == 0:
            self.chain.prepare(self.app.front.sources[0], mean_v, temperature_c)  # type: ignore[attr-defined]


class Monitor:
    """An INA226 or INA228 on `ubms.hal`'s I2C bus."""

    def __init__(self, settings: dict) -> None:
        self.wide = settings["type"] == "ina228"
        self.shunt_ohm = settings["shunt_ohm"]
        self.registers = {0xFF: b"\x22\x60", 0x3F: b"\x22\x81"}  # their identities

    def prepare(self, current_a: float, cell_v: float) -> None:
        shunt_v = current_a * self.shunt_ohm
        if self.wide:
            self.registers[4] = struct.pack(">i", min(round(shunt_v / 312.5e-9), 0x7FFFF) << 4)[1:]
        else:
            self.registers[1] = struct.pack(">h", min(round(shunt_v / 2.5e-6), 0x7FFF))
            self.registers[2] = struct.pack(">H", round(cell_v / 1.25e-3))

    def read(self, address: int, register: int, into: bytearray) -> None:
        into[:] = self.registers[register]

    def write(self, address: int, data: bytes) -> None:
        self.registers[data[0]] = data[1:]


class Chain:
    """The wire under `ubms.hal`'s SPI bus, with LTC6811s that all measure the same twelve unequal cells."""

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
