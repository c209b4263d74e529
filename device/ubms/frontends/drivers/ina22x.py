"""INA226 and INA228 current monitors."""

from collections import namedtuple

from ulab import numpy as np

from ubms.frontends.base import CELLS, CURRENT
from ubms.frontends.source import INFINITY, Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.frontends.source import Place, Steps, Wiring

# Both convert without pause, averaging four readings over just under a tick.
#   set_up          the writes that set it up. The last is checked at each read
#   shunt_register  the bus voltage's register follows it, and both have `bits` bits
#   rated_v         the most that VBUS may be given
_Chip = namedtuple(
    "_Chip",
    ("id_register", "id", "set_up", "shunt_register", "bits", "shunt_v", "bus_v", "rated_v", "most_cells"),
)
_CHIPS = {
    "ina226": _Chip(
        id_register=0xFF,
        id=0x226,
        set_up=(b"\x00\x43\x27",),
        shunt_register=0x01,
        bits=16,
        shunt_v=0.08192,  # this and the next are full scales
        bus_v=40.96,
        rated_v=36,
        most_cells=10,
    ),
    "ina228": _Chip(
        id_register=0x3F,
        id=0x228,
        set_up=(b"\x00\x00\x00", b"\x01\xbb\x69"),
        shunt_register=0x04,
        bits=20,
        shunt_v=0.16384,
        bus_v=102.4,
        rated_v=85,
        most_cells=23,
    ),
}


class Driver(Source):
    """Reads the shunt register, which, unlike the current register, needs no calibration written."""

    keys = ("i2c", "address", "shunt_ohm", "invert", "cells")

    @classmethod
    def check(cls, section: "Section", wiring: "Wiring") -> dict:
        chip = _CHIPS[section.values["type"]]
        settings = wiring.device(section, range(0x40, 0x50), 400_000)
        settings["shunt_ohm"] = shunt_ohm = section.number("shunt_ohm", 1e-5, 10)
        settings["invert"] = section.boolean("invert", False)
        settings["cells"] = cells = section.integer("cells", 0, chip.most_cells, 0)
        settings["current_range_a"] = (-chip.shunt_v / shunt_ohm, chip.shunt_v / shunt_ohm)
        if cells:
            settings["rated_v"] = chip.rated_v
            settings["cell_range_v"] = (0.0, chip.bus_v / cells)
            settings["equal_shares"] = cells > 1
        return settings

    def __init__(self, settings: dict, place: "Place") -> None:
        super().__init__(settings, place)
        self.chip = _CHIPS[settings["type"]]
        self.address = settings["address"]
        self.shunt_ohm = -settings["shunt_ohm"] if settings["invert"] else settings["shunt_ohm"]

    def steps(self) -> "Steps":
        chip, bus, address, cells = self.chip, self.bus, self.address, self.cells
        word, result = bytearray(2), bytearray((chip.bits + 7) // 8)
        bus.read(address, chip.id_register, word)
        if word[0] << 4 | word[1] >> 4 != chip.id:
            raise OSError("another kind of chip answers at this address")
        for write in chip.set_up:
            bus.write(address, write)
        mode_register, mode = write[0], write[1:]
        spare_bits = 8 * len(result) - chip.bits
        half_range = 1 << chip.bits - 1
        step_a = chip.shunt_v / half_range / self.shunt_ohm
        step_v = cells and np.full(cells, chip.bus_v / half_range / cells)  # each cell gets an equal share
        self.wait_ms = 10
        yield 0
        while True:
            bus.read(address, chip.shunt_register, result)
            counts = (int.from_bytes(result, "big") >> spare_bits ^ half_range) - half_range
            if cells:
                bus.read(address, chip.shunt_register + 1, result)
            bus.read(address, mode_register, word)  # last, so that it vouches for both results
            if word != mode:
                raise OSError("the chip was reset")
            self.current_a = counts * step_a if abs(counts) < half_range - 1 else counts * step_a * INFINITY
            if cells:
                counts = int.from_bytes(result, "big") >> spare_bits
                self.cell_v = step_v * (INFINITY if counts == half_range - 1 else counts)
            yield CURRENT | CELLS if cells else CURRENT

    def power_down(self) -> None:
        mode_register = self.chip.set_up[-1][0]
        self.bus.write(self.address, bytes((mode_register, 0, 0)))
