"""Checks what is wired to a chip: pins, buses, dividers and thermistors. The drivers' `check` uses it."""

from ubms.errors import ConfigError
from ubms.files.schema import REQUIRED, Section, is_number, wrong

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PIN = 'a pin\'s number or its name, such as 4 or "GP4"'


def _is_pin(value: "Any") -> bool:
    return bool(value) if isinstance(value, str) else isinstance(value, int) and is_number(value, 0, 255)


class Wiring:
    """Remembers who uses each pin, bus and address."""

    def __init__(self) -> None:
        self.users: dict = {}
        self.buses: list = []
        self.cells_below = 0  # of the source that is being checked

    def add_cells(self, cells: int) -> None:
        self.cells_below += cells

    def claim(self, key: str, thing: "Any", kind: str = "pin") -> None:
        name = str(thing).upper()
        for prefix in ("GPIO", "GP", "IO"):  # other names for a number
            if name.startswith(prefix) and name[len(prefix) :].isdigit():
                name = name[len(prefix) :]
        if (kind, name) in self.users:
            raise ConfigError("%s: %s %s is already used by %s" % (key, kind, thing, self.users[kind, name]))
        self.users[kind, name] = key

    def pin(self, section: Section, key: str, default: "Any" = REQUIRED) -> "Any":
        pin = section.get(key, _PIN, _is_pin, default)
        if pin is not None:
            self.claim(section.name(key), pin)
        return pin

    def bus(self, source: Section, kind: str, lines: tuple, fastest_hz: int) -> dict:
        """Check a bus. Sources that give the same I2C wiring get the same dict, at the lowest rate."""
        section = source.section(kind, lines + ("id", "hz"))
        bus = {line: section.get(line, _PIN, _is_pin) for line in lines}
        bus["id"] = section.integer("id", 0, 15, None)
        hz = section.integer("hz", 50_000, fastest_hz, fastest_hz)
        for other in self.buses:
            if all(other.get(key) == bus[key] for key in bus):
                other["hz"] = min(other["hz"], hz)
                return other
        for line in lines:
            self.claim(section.name(line), bus[line])
        if bus["id"] is not None:
            self.claim(section.name("id"), bus["id"], kind + " id")
        bus["hz"] = hz
        if kind == "i2c":
            self.buses.append(bus)
        return bus

    def uart(self, source: Section, baud: int) -> dict:
        section = source.section("uart", ("id", "tx", "rx", "baud", "direction"))
        uart = {line: self.pin(section, line) for line in ("tx", "rx")}
        uart["direction"] = self.pin(section, "direction", None)
        uart["id"] = section.integer("id", 0, 15, None)
        uart["baud"] = section.integer("baud", 2400, 115200, baud)
        if uart["id"] is not None:
            self.claim(section.name("id"), uart["id"], "uart id")
        return uart

    def device(self, source: Section, addresses: "Any", fastest_hz: int) -> dict:
        """Check a chip's place on an I2C bus."""
        bus = self.bus(source, "i2c", ("sda", "scl"), fastest_hz)
        written = {"0x%02x" % address: address for address in addresses}  # JSON has no hexadecimal numbers
        allowed = "one of " + ", ".join('"0x%02X" (%d)' % (address, address) for address in addresses)
        given = source.get(
            "address",
            allowed,
            lambda value: str(value).lower() in written or value in list(addresses),
            addresses[0],
        )
        address = written.get(str(given).lower()) or int(given)
        self.claim(source.name("address"), address, "on SDA %s, address" % bus["sda"])
        return {"i2c": bus, "address": address}

    def listed_pin(self, key: str, pin: "Any") -> None:
        if not _is_pin(pin):
            raise wrong(key, _PIN, pin)
        self.claim(key, pin)

    def ntc(self, source: Section, supply_v: float, fixed: bool = False) -> dict:
        """`fixed` is for a chip that has the pull-up and its supply inside."""
        keys = ("r25_ohm", "beta") + (() if fixed else ("pullup_ohm", "supply_v"))
        ntc = source.section("ntc", keys, {})
        return {
            "r25_ohm": ntc.number("r25_ohm", 1000, 500_000, 10_000),
            "beta": ntc.number("beta", 2000, 6000, 3435),
            "pullup_ohm": ntc.number("pullup_ohm", 1000, 500_000, 10_000),
            "supply_v": ntc.number("supply_v", 1, 5.5, supply_v),
        }
