"""The chips of each config in examples/, wired as docs/wiring.md says.

`i2c`, `spi` and `watchers` are an emulated or a virtual board's, by address or by pin.
"""

from chip_bq769x0 import BQ769x0
from chip_bq76952 import BQ76952, Load
from chip_i2c import INA226, INA228, divider_v, thermistor_ohm
from chip_ltc6811 import Chain


class Gauge:
    def __init__(self, clock, i2c, spi, watchers):
        self.chip = i2c[0x40] = INA226(clock)
        watchers[5] = self.chip.scl

    def set(self, current_a, cell_v):
        self.chip.shunt_v = current_a * 0.01
        self.chip.bus_v = cell_v[0]


class SmallPack:
    def __init__(self, clock, i2c, spi, watchers):
        self.chip = i2c[0x08] = BQ769x0(clock)
        self.chip.thermistors_ohm = [thermistor_ohm(30)]
        watchers[5] = self.chip.scl
        watchers[6] = self.chip.ts1

    def set(self, current_a, cell_v):
        self.chip.update()
        self.chip.discharge_v = current_a * 0.005
        self.chip.inputs_v = cell_v[:3] + [0.0] + cell_v[3:]


class Bicycle:
    def __init__(self, clock, i2c, spi, watchers):
        self.chip = i2c[0x08] = BQ76952(clock)
        self.chip.thermistors_ohm = {"TS1": thermistor_ohm(30), "TS3": thermistor_ohm(30)}
        self.chip.load = Load()
        watchers[5] = self.chip.scl
        watchers[6] = self.chip.wake

    def set(self, current_a, cell_v):
        self.chip.update()
        self.chip.discharge_v = current_a * 0.001
        self.chip.inputs_v = cell_v[:12] + [0.0] * 3 + cell_v[12:]


class LargePack:
    def __init__(self, clock, i2c, spi, watchers):
        self.chip = i2c[0x40] = INA228(clock)
        self.chain = spi[17] = Chain(clock, 8)
        for chip in self.chain.chips:
            chip.gpio_v = [divider_v(thermistor_ohm(30), 3.0)] * 2 + [0.0] * 3
        watchers[5] = self.chip.scl
        watchers[17] = lambda level: self.chain.select(not level)

    def set(self, current_a, cell_v):
        self.chip.shunt_v = current_a * 0.0005
        self.chain.set_cells(cell_v)


PACKS = {
    "ina226_1s": (Gauge, 1),
    "bq76920_4s": (SmallPack, 4),
    "bq76952_13s": (Bicycle, 13),
    "ltc6811_96s": (LargePack, 96),
}
