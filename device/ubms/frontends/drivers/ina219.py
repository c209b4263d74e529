"""The INA219 current monitor."""

from micropython import const
from ulab import numpy as np

from ubms.frontends.base import CELLS, CURRENT
from ubms.frontends.source import INFINITY, Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.frontends.source import Place, Steps, Wiring

_CONFIG = const(0)
_SHUNT = const(1)
_BUS = const(2)
# The widest ranges, converting without pause: the bus once, and then 16 readings of the shunt in 8.5 ms.
_RUNNING = b"\x00\x39\xe7"
_POWERED_DOWN = b"\x00\x39\xe0"
_SHUNT_STEP_V = const(1e-5)
_SHUNT_FULL_SCALE = const(32000)
_BUS_STEP_V = const(0.004)
_BUS_FULL_SCALE = const(8000)
_RATED_V = const(26)


class Driver(Source):
    """Its bus voltage is that of IN-. So where IN+ is at the cells, the shunt's voltage is added."""

    keys = ("i2c", "address", "shunt_ohm", "invert", "cells")

    @classmethod
    def check(cls, section: "Section", wiring: "Wiring") -> dict:
        settings = wiring.device(section, range(0x40, 0x50), 400_000)
        settings["shunt_ohm"] = section.number("shunt_ohm", 1e-5, 10)
        settings["invert"] = section.boolean("invert", False)
        settings["cells"] = cells = section.integer("cells", 0, 7, 0)
        range_a = _SHUNT_FULL_SCALE * _SHUNT_STEP_V / settings["shunt_ohm"]
        settings["current_range_a"] = (-range_a, range_a)
        if cells:
            settings["rated_v"] = _RATED_V
            settings["cell_range_v"] = (0.0, _BUS_FULL_SCALE * _BUS_STEP_V / cells)
            settings["equal_shares"] = cells > 1
        return settings

    def __init__(self, settings: dict, place: "Place") -> None:
        super().__init__(settings, place)
        self.address, self.is_inverted = settings["address"], settings["invert"]
        self.shunt_ohm = -settings["shunt_ohm"] if self.is_inverted else settings["shunt_ohm"]
        self.word = bytearray(2)

    def read(self, register: int) -> int:
        self.bus.read(self.address, register, self.word)
        return int.from_bytes(self.word, "big")

    def steps(self) -> "Steps":
        config = int.from_bytes(_RUNNING, "big")
        self.bus.write(self.address, _RUNNING)
        if self.read(_CONFIG) != config:  # it has no register that names it
            raise OSError("another kind of chip answers at this address")
        shares = self.cells and np.full(self.cells, 1 / self.cells)
        self.wait_ms = 10
        yield 0
        while True:
            shunt = (self.read(_SHUNT) ^ 0x8000) - 0x8000
            bus = self.cells and self.read(_BUS) >> 3
            if self.read(_CONFIG) != config:  # last, so that it vouches for both results
                raise OSError("the chip was reset")
            shunt_v = shunt * _SHUNT_STEP_V
            self.current_a = shunt_v / self.shunt_ohm * (1 if abs(shunt) < _SHUNT_FULL_SCALE else INFINITY)
            if self.cells:
                volts = bus * _BUS_STEP_V + (0 if self.is_inverted else shunt_v)
                self.cell_v = shares * (volts if bus < _BUS_FULL_SCALE else INFINITY)
            yield CURRENT | CELLS if self.cells else CURRENT

    def power_down(self) -> None:
        self.bus.write(self.address, _POWERED_DOWN)
