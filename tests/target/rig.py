"""Runs a front end against emulated chips on a clock of its own, on a board that needs no pins or buses."""

import errno

from ubms import hal
from ubms.boot import measuring
from ubms.boot.config import sources as source_checks
from ubms.frontends.base import CELLS, CURRENT, TEMPERATURE

I2C = {"id": 0, "sda": 4, "scl": 5}
SPI = {"id": 0, "sck": 18, "mosi": 19, "miso": 16, "cs": 17}
UART = {"id": 1, "tx": 8, "rx": 9}
LIMITS = {"cell_min_v": 2.8, "cell_max_v": 4.2, "discharge_a": 10.0}


def near(values, expected, tolerance):
    if isinstance(expected, (int, float)):
        values, expected = [values], [expected]
    return len(values) == len(expected) and all(abs(a - b) <= tolerance for a, b in zip(values, expected))


class Rig:
    """Stands in for `ubms.hal` and for its buses."""

    def __init__(self):
        self.now_ms = 0
        self.chips = {}  # by I2C address
        self.chain = self.bms = None
        self.volts = {}  # by ADC pin
        self.watchers = {}  # by output pin

    def clock(self):
        return self.now_ms * 1000

    def build(self, sources, cells, limits=LIMITS):
        self.built = (sources, cells, limits)
        stand_ins = {
            "i2c": lambda wiring: _I2C(self.chips),
            "spi": lambda wiring: _SPI(self.chain),
            "uart": lambda wiring: _UART(self.bms, self.clock, wiring["baud"]),
            "analog": lambda pin, reference_v: lambda: self.volts[pin],
            "output": lambda pin, level: self.watchers[pin],
        }
        real = {name: getattr(hal, name) for name in stand_ins}
        try:
            for name, function in stand_ins.items():
                setattr(hal, name, function)
            checked = source_checks.check(sources, cells)
            self.front = measuring.build(checked, source_checks.ranges(checked), limits)
        finally:
            for name, function in real.items():
                setattr(hal, name, function)
        return self.front

    def tick(self, step_ms=10):
        self.now_ms += step_ms
        return self.front.read(self.now_ms)

    def run(self, seconds):
        """Return how often current, cells and temperature were fresh."""
        masks = [self.tick() for _ in range(round(seconds * 100))]
        return [sum(1 for mask in masks if mask & bit) for bit in (CURRENT, CELLS, TEMPERATURE)]

    def until(self, bit, seconds=5):
        for _ in range(round(seconds * 100)):
            if self.tick() & bit:
                return
        raise AssertionError("nothing fresh: %s" % self.front.last_error)


class _I2C:
    def __init__(self, chips):
        self.chips = chips

    def write(self, address, data):
        if address not in self.chips:
            raise OSError(errno.ENODEV)
        self.chips[address].write(bytes(data))

    def read(self, address, register, into):
        self.write(address, bytes((register,)))
        into[:] = self.chips[address].read(len(into))

    def recover(self):
        """Recovery is tested through the real `ubms.hal`."""

    close = recover


class _UART:
    """Bytes arrive at the baud rate, if that is the BMS's."""

    def __init__(self, bms, clock, baud):
        assert baud == bms.BAUD
        self.bms, self.clock, self.byte_us = bms, clock, 10e6 / baud
        self.write = bms.write
        self.coming = b""
        self.last_us = 0

    def read(self, into):
        self.coming += self.bms.read()
        count = min(int((self.clock() - self.last_us) / self.byte_us), len(self.coming), len(into))
        self.last_us = self.last_us + count * self.byte_us if count < len(self.coming) else self.clock()
        into[:count], self.coming = self.coming[:count], self.coming[count:]
        return count

    def recover(self):
        pass

    close = recover


class _Wire:
    def __init__(self, chain):
        self.write = chain.transfer

    def readinto(self, into):
        memoryview(into)[:] = self.write(bytes(len(into)))

    def deinit(self):
        pass


def _SPI(chain):
    from ubms.hal.spi_bus import SPIBus

    return SPIBus(_Wire(chain), lambda level: chain.select(not level))
