"""The microcontroller's own ADC."""

from micropython import const

from ubms import hal
from ubms.frontends.drivers.analog import Analog, check_inputs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.schema import Section
    from ubms.frontends.source import Place, Steps, Wiring

_TEMPERATURE_TICKS = const(50)


class Driver(Analog):
    keys = Analog.keys + ("reference_v",)

    @classmethod
    def check(cls, section: "Section", wiring: "Wiring") -> dict:
        reference_v = section.number("reference_v", 1, 5.5, 3.3)

        def channel(part: "Section") -> dict:
            return {"pin": wiring.pin(part, "pin"), "span_v": (0.0, reference_v)}

        settings = check_inputs(section, wiring, 16, ("pin",), channel, wiring.listed_pin)
        settings["reference_v"] = reference_v
        settings["ntc"] = wiring.ntc(section, reference_v)
        return settings

    def __init__(self, settings: dict, place: "Place") -> None:
        super().__init__(settings, place)
        reference_v = settings["reference_v"]
        self.current = self.sensor and hal.analog(self.sensor["pin"], reference_v)
        self.taps = [hal.analog(tap["pin"], reference_v) for tap in settings["taps"]]
        self.thermistors = [hal.analog(pin, reference_v) for pin in settings["thermistors"]]

    def steps(self) -> "Steps":
        while True:
            for tick in range(_TEMPERATURE_TICKS):
                fresh = self.store_current(self.current()) if self.current else 0
                if self.taps:
                    fresh |= self.store_taps([measure() for measure in self.taps])
                if self.thermistors and not tick:
                    fresh |= self.store_thermistors([measure() for measure in self.thermistors])
                yield fresh
