"""The ADS1115 converter, one input a tick."""

from micropython import const

from ubms.files.schema import wrong
from ubms.frontends.drivers.analog import Analog, check_inputs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from ubms.files.schema import Section
    from ubms.frontends.source import Place, Steps, Wiring

# In the order of the chip's codes.
_SINGLE_ENDED = ("A0", "A1", "A2", "A3")
_INPUTS = ("A0-A1", "A0-A3", "A1-A3", "A2-A3") + _SINGLE_ENDED
_RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)

_RESULT = const(0)
_CONFIG = const(1)
_START = const(0x80)  # written, it starts a conversion; read, it says that none is under way
_SINGLE_SHOT = const(0x01)  # continuous mode can return the previous input's result
_250_SPS_NO_COMPARATOR = const(0xA3)
_CONVERSION_MS = const(5)
_TEMPERATURE_ROUNDS = const(20)


def _channel(pin: str, range_v: float) -> tuple:
    """Return the write that starts a conversion, and the volts a count."""
    high = _START | _INPUTS.index(pin) << 4 | _RANGES_V.index(range_v) << 1 | _SINGLE_SHOT
    return bytes((_CONFIG, high, _250_SPS_NO_COMPARATOR)), range_v / 32768


class Driver(Analog):
    keys = Analog.keys + ("i2c", "address")
    stale_ms = (150, 150, 3000)

    @classmethod
    def check(cls, section: "Section", wiring: "Wiring") -> dict:
        def channel(part: "Section") -> dict:
            pin = part.choice("pin", _INPUTS)
            wiring.claim(part.name("pin"), pin, section.where + " input")
            range_v = part.choice("range_v", _RANGES_V, 4.096)
            return {
                "pin": pin,
                "range_v": range_v,
                "span_v": (0.0 if pin in _SINGLE_ENDED else -range_v, range_v),
            }

        def thermistor(key: str, pin: object) -> None:
            if pin not in _SINGLE_ENDED:
                raise wrong(key, "one of " + ", ".join(_SINGLE_ENDED), pin)
            wiring.claim(key, pin, section.where + " input")

        settings = check_inputs(section, wiring, 4, ("pin", "range_v"), channel, thermistor)
        settings.update(wiring.device(section, range(0x48, 0x4C), 400_000))
        settings["ntc"] = wiring.ntc(section, 3.3)
        return settings

    def __init__(self, settings: dict, place: "Place") -> None:
        super().__init__(settings, place)
        self.address = settings["address"]
        self.word = bytearray(2)
        self.fresh = 0
        self.current = self.sensor and [_channel(self.sensor["pin"], self.sensor["range_v"])]
        self.taps = [_channel(tap["pin"], tap["range_v"]) for tap in settings["taps"]]
        supply_v = self.ntc["supply_v"]
        ntc_range_v = min(range_v for range_v in _RANGES_V if range_v > supply_v)
        self.thermistors = [_channel(pin, ntc_range_v) for pin in settings["thermistors"]]

    def steps(self) -> "Steps":
        self.fresh = 0
        while True:
            for turn in range(_TEMPERATURE_ROUNDS):
                if self.current:
                    self.fresh = self.store_current((yield from self.convert(self.current))[0])
                if self.taps:
                    self.fresh = self.store_taps((yield from self.convert(self.taps)))
                if self.thermistors and not turn:
                    self.fresh = self.store_thermistors((yield from self.convert(self.thermistors)))

    def convert(self, channels: list) -> "Generator[int, None, list[float]]":
        """Return the channels' volts. The tick that starts the first also announces what was stored last."""
        bus, address, word = self.bus, self.address, self.word
        volts = []
        for start, step_v in channels:
            bus.write(address, start)
            self.wait_ms = _CONVERSION_MS
            fresh, self.fresh = self.fresh, 0
            yield fresh
            bus.read(address, _CONFIG, word)
            if not word[0] & _START:  # the tick that started it ran late
                self.wait_ms = _CONVERSION_MS
                yield 0
            bus.read(address, _RESULT, word)
            counts = (int.from_bytes(word, "big") ^ 0x8000) - 0x8000
            bus.read(address, _CONFIG, word)
            if word != start[1:]:
                raise OSError("the chip was reset, or did not convert")
            volts.append(counts * step_v)
        return volts
