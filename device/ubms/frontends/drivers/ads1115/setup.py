"""The config of an ADS1115."""

from ubms.files.schema import wrong
from ubms.frontends.drivers.ads1115 import INPUTS, RANGES_V
from ubms.frontends.drivers.analog import setup as analog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.frontends.interfaces import Wanted
    from ubms.frontends.wiring import Wiring

START_UP_ONLY = True  # see hal.heap.unload

KEYS = analog.KEYS + ("i2c", "address")
INIT_NEEDS = ("shunt",)
INIT_ADVICE = analog.INIT_ADVICE
hazards = analog.hazards

_SINGLE_ENDED = [pin for pin in INPUTS if "-" not in pin]


def check(section: "Section", wiring: "Wiring") -> dict:
    def channel(part: "Section") -> dict:
        pin = part.choice("pin", INPUTS)
        wiring.claim(part.name("pin"), pin, section.where + " input")
        range_v = part.choice("range_v", RANGES_V, 4.096)
        return {
            "pin": pin,
            "range_v": range_v,
            "span_v": (0.0 if pin in _SINGLE_ENDED else -range_v, range_v),
        }

    def thermistor(key: str, pin: object) -> None:
        if pin not in _SINGLE_ENDED:
            raise wrong(key, "one of " + ", ".join(_SINGLE_ENDED), pin)
        wiring.claim(key, pin, section.where + " input")

    source = analog.check(section, wiring, 4, ("pin", "range_v"), channel, thermistor)
    source.update(wiring.device(section, range(0x48, 0x4C), 400_000))
    source["ntc"] = wiring.ntc(section, 3.3)
    return source


def starter(wanted: "Wanted") -> "list[dict]":
    current = {"pin": "A2-A3", "v_per_a": wanted.shunt_ohm, "range_v": 0.256}
    taps = analog.starter_taps(wanted, ("A0", "A1"))
    return [{"type": wanted.kind, "i2c": wanted.buses["i2c"], "taps": taps, "current": current}]
