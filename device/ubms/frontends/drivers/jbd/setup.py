"""The config of a JBD BMS."""

from ubms.frontends.drivers.bms import setup as bms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.frontends.wiring import Wiring

START_UP_ONLY = True  # see hal.heap.unload

KEYS, hazards, starter = bms.KEYS, bms.hazards, bms.starter
INIT_NEEDS = ("cells",)
INIT_ADVICE = bms.INIT_ADVICE
_MAKE = bms.Make(baud=9600, most_cells=32, most_thermistors=8, range_a=327.67, dead_band_a=1.0)


def check(section: "Section", wiring: "Wiring") -> dict:
    return bms.check(section, wiring, _MAKE)
