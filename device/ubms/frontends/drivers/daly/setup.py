"""The config of a Daly BMS."""

from ubms.frontends.drivers.bms import setup as bms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.frontends.wiring import Wiring

START_UP_ONLY = True  # see hal.heap.unload

KEYS, hazards, starter = bms.KEYS, bms.hazards, bms.starter
INIT_NEEDS = ("cells",)
INIT_ADVICE = bms.INIT_ADVICE + " Its TX needs a pull-up."
_MAKE = bms.Make(baud=9600, most_cells=48, most_thermistors=16, range_a=3000.0, dead_band_a=2.5)


def check(section: "Section", wiring: "Wiring") -> dict:
    return bms.check(section, wiring, _MAKE)
