"""The service that tells an inverter the charger's limits over CAN. It only sends."""

import time

from micropython import const

from ubms.errors import ConfigError
from ubms.hal.can import open_can
from ubms.services import Service
from ubms.services.inverter import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.hal.interfaces import Can
    from ubms.services import Context

_HIGHEST_PACK_V = const(327)  # that a frame can hold
_SOC_A_SECOND = 0.0005  # the most that the SOC which is sent moves: about twice what 1C does
_SPI_PINS = ("sck", "mosi", "miso", "cs")


def check(top: "Section") -> "dict | None":
    inverter = top.section("inverter", ("protocol", "can", "ignores_zero"), None)
    if inverter is None:
        return None
    return {
        "protocol": inverter.choice("protocol", sorted(frames.PROTOCOLS)),
        "ignores_zero": inverter.boolean("ignores_zero", False),
        "can": _wiring(inverter.section("can", ("id", "tx", "rx", "spi", "crystal_mhz"))),
    }


def _wiring(can: "Section") -> dict:
    given = sorted(can.values)
    if given == ["id"]:
        return {"id": can.integer("id", 0, 15)}
    if given == ["rx", "tx"]:
        return {key: can.pin(key, required=True) for key in given}
    if given == ["crystal_mhz", "spi"]:
        spi = can.section("spi", _SPI_PINS + ("id",))
        wiring = {key: spi.pin(key, required=True) for key in _SPI_PINS}
        wiring.update(id=spi.integer("id", 0, 15, None), hz=1_000_000)
        return {"spi": wiring, "crystal_mhz": can.choice("crystal_mhz", (8, 16))}
    raise ConfigError(
        'inverter.can must have "spi" and "crystal_mhz" for an MCP2515, "id" for MicroPython\'s own CAN, '
        'or "tx" and "rx" for CircuitPython\'s'
    )


def pins(settings: dict) -> dict:
    can = settings["can"]
    if "spi" in can:
        return {"inverter.can.spi." + key: can["spi"][key] for key in _SPI_PINS + ("id",)}
    return {"inverter.can." + key: can.get(key) for key in ("tx", "rx")}


def create(settings: dict, context: "Context") -> "Inverter":
    config = context.config
    if config["cells"] * config["limits"]["cell_max_v"] > _HIGHEST_PACK_V:
        raise ConfigError("inverter: these protocols are for packs of up to %d V" % _HIGHEST_PACK_V)
    try:
        bus = open_can(settings["can"])
    except (ValueError, OSError) as error:
        raise ConfigError("inverter.can does not suit this board: %s" % error)
    if config["sim"]:
        config["notes"].append("UNSAFE: the CAN frames are of a SIMULATED pack, not for a real inverter")
    return Inverter(settings, context, bus)


class Inverter(Service):
    """Each run sends one frame of a set. A set begins with the limits, as they are at that moment."""

    retry_ms = 0

    def __init__(self, settings: dict, context: "Context", bus: "Can") -> None:
        self.snapshots, self.config, self.bus = context.snapshots, context.config, bus
        self.protocol, self.period_ms = frames.PROTOCOLS[settings["protocol"]]
        self.ignores_zero = settings["ignores_zero"]
        self.unsent: list = []
        self.soc: float | None = None  # as it was last sent
        self.soc_ms = 0

    def run(self) -> None:
        unsent, self.unsent = self.unsent, []  # so that a failure begins a new set
        trouble = self.bus.clear()
        if trouble or not unsent:
            unsent = self._frames()
        self.bus.send(*unsent[0])
        if trouble:
            raise OSError(trouble)
        self.unsent = unsent[1:]

    def _frames(self) -> list:
        now = self.snapshots.latest()
        self._follow_soc(now.pack)
        return self.protocol(frames.battery(now, self.config, self.soc, self.ignores_zero))

    def _follow_soc(self, pack: dict) -> None:
        """Inverters act on the SOC, so it must not jump when the gauge corrects itself."""
        most, self.soc_ms = _SOC_A_SECOND * (pack["uptime_ms"] - self.soc_ms) / 1000, pack["uptime_ms"]
        if pack.get("soc") is None:
            return
        # Some inverters end the charge at 100 %, which would cut absorption short. An SMA shuts down at 0.
        wanted = min(max(pack["soc"], 0.01), 1.0 if pack["charger"]["stage"] == "float" else 0.99)
        self.soc = wanted if self.soc is None else min(max(wanted, self.soc - most), self.soc + most)

    def close(self) -> None:
        """The charger has closed by now, so this sends limits that say stop."""
        try:
            for frame in self._frames():
                self.bus.clear()
                self.bus.send(*frame)
                time.sleep(0.002)  # a frame takes 0.3 ms on the wire
            self.bus.close()
        except OSError as error:
            print("ubms: the inverter was not told to stop:", error)
