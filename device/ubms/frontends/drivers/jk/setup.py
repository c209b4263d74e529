"""The config of a JK BMS."""

from ubms.frontends.drivers.bms import setup as bms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.frontends.wiring import Wiring

START_UP_ONLY = True  # see hal.heap.unload

KEYS, hazards, starter = bms.KEYS, bms.hazards, bms.starter
INIT_NEEDS = ("cells",)
INIT_ADVICE = bms.INIT_ADVICE + " The socket's VBAT pin has the WHOLE PACK'S VOLTAGE: leave it open."
_MAKE = bms.Make(baud=115200, most_cells=32, most_thermistors=2, range_a=327.67, dead_band_a=0.7)


def check(section: "Section", wiring: "Wiring") -> dict:
    return bms.check(section, wiring, _MAKE)
