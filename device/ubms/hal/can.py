"""Opens a CAN bus on whichever controller the board has. `interfaces.Can` describes the result."""

from ubms import hal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.hal.interfaces import Can

BITS_A_SECOND = 500_000
UNHEARD = "nothing on the CAN bus hears our frames: check the cable, and that the inverter is on"
BUS_OFF = "the CAN bus has many errors: check its wires, its terminators and any MCP2515's crystal_mhz"


def open_can(wiring: dict) -> "Can":
    """`wiring` has an MCP2515's "spi" and "crystal_mhz", MicroPython's "id", or CircuitPython's pins."""
    if "spi" in wiring:
        return __import__("ubms.hal.mcp2515", None, None, ("CAN",)).CAN(wiring)
    return hal.load("can").CAN(wiring)
