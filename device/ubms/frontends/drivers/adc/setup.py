"""The config of the microcontroller's own ADC."""

from ubms.frontends.drivers.analog import setup as analog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.frontends.interfaces import Wanted
    from ubms.frontends.wiring import Wiring

START_UP_ONLY = True  # see hal.heap.unload

KEYS = analog.KEYS + ("reference_v",)
INIT_NEEDS = ()
INIT_ADVICE = analog.INIT_ADVICE
hazards = analog.hazards


def check(section: "Section", wiring: "Wiring") -> dict:
    reference_v = section.number("reference_v", 1, 5.5, 3.3)

    def channel(part: "Section") -> dict:
        return {"pin": wiring.pin(part, "pin"), "span_v": (0.0, reference_v)}

    source = analog.check(section, wiring, 16, ("pin",), channel, wiring.listed_pin)
    source["reference_v"] = reference_v
    source["ntc"] = wiring.ntc(section, reference_v)
    return source


def starter(wanted: "Wanted") -> "list[dict]":
    current = {"pin": 28, "zero_v": 1.65, "v_per_a": 0.04}
    return [{"type": wanted.kind, "taps": analog.starter_taps(wanted, (26, 27)), "current": current}]
