"""The pins and buses of `machine`, and what is wired to them."""

import errno

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# What the outside world is made of. A reset unwires it, so fill these from boot.py.
levels: dict = {}  # pin -> 0 or 1
watchers: dict = {}  # pin -> function that is given each new level
volts: dict = {}  # pin -> a number, or a function that returns one
i2c_chips: dict = {}  # address -> object with write(data) and read(count) -> bytes
spi_chips: dict = {}  # chip-select pin -> object with transfer(data) -> bytes

_REFERENCE_V = 3.3


class Pin:
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(self, id: "int | str | Pin", mode: int = -1, pull: int = -1, *, value: "Any" = None) -> None:
        self.id: int | str = id.id if isinstance(id, Pin) else id
        self.init(mode, pull, value=value)

    def init(self, mode: int = -1, pull: int = -1, *, value: "Any" = None) -> None:
        if value is not None:
            self.value(value)
        elif pull == Pin.PULL_UP:
            levels.setdefault(self.id, 1)

    def value(self, level: "Any" = None) -> "int | None":
        if level is None:
            return levels.get(self.id, 0)
        level = 1 if level else 0
        if self.id in watchers and level != levels.get(self.id):
            watchers[self.id](level)
        levels[self.id] = level
        return None

    __call__ = value

    def irq(self, handler: "Any", trigger: int) -> None:
        """No handler is ever called. A light sleep here ends by itself."""

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)


class ADC:
    """Twelve bits over 3.3 V."""

    def __init__(self, pin: "int | str | Pin") -> None:
        self._id = Pin(pin).id

    def read_u16(self) -> int:
        source = volts.get(self._id, 0.0)
        code = round((source() if callable(source) else source) / _REFERENCE_V * 4095)
        code = min(max(code, 0), 4095)
        return code << 4 | code >> 8


class I2C:
    """Every I2C object is the same bus."""

    def __init__(self, id: int = 0, **wiring: object) -> None:
        pass

    def scan(self) -> list:
        return sorted(i2c_chips)

    def writeto(self, address: int, data: bytes, stop: bool = True) -> int:
        _i2c_chip(address).write(bytes(data))
        return len(data)

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        return bytes(_i2c_chip(address).read(count))

    def readfrom_into(self, address: int, into: bytearray, stop: bool = True) -> None:
        into[:] = self.readfrom(address, len(into))

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self.writeto(address, bytes((register,)) + bytes(data))

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        self.writeto(address, bytes((register,)))
        return self.readfrom(address, count)

    def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
        into[:] = self.readfrom_mem(address, register, len(into))


class SPI:
    """Every SPI object is the same bus; a chip answers while its select pin is low."""

    def __init__(self, id: int = 0, baudrate: int = 1_000_000, **wiring: object) -> None:
        pass

    def write(self, data: bytes) -> None:
        _spi_transfer(data)

    def read(self, count: int, write: int = 0) -> bytes:
        return _spi_transfer(bytes((write,)) * count)

    def readinto(self, into: bytearray, write: int = 0) -> None:
        into[:] = self.read(len(into), write)

    def write_readinto(self, data: bytes, into: bytearray) -> None:
        if len(data) != len(into):
            raise ValueError("buffers must be the same length")
        into[:] = _spi_transfer(data)

    def deinit(self) -> None:
        pass


def _i2c_chip(address: int) -> "Any":
    if address not in i2c_chips:
        raise OSError(errno.ENODEV)
    return i2c_chips[address]


def _spi_transfer(data: bytes) -> bytes:
    for pin, chip in spi_chips.items():
        if levels.get(pin) == 0:
            return bytes(chip.transfer(bytes(data)))
    return b"\xff" * len(data)
