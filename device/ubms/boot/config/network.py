"""Refuses what the network cannot do on this port, or cannot do without holding up the protection."""

import sys

from ubms.errors import ConfigError
from ubms.frontends import drivers
from ubms.hal.ports import optional

# The pins of an ESP32's second ADC block, which the radio takes for itself.
_RADIO_PINS = {
    "ESP32": (0, 2, 4, 12, 13, 14, 15, 25, 26, 27),
    "ESP32S2": range(11, 21),
    "ESP32S3": range(11, 21),
    "ESP32C3": (5,),
}


def check(settings: dict) -> None:
    circuitpython = sys.implementation.name == "circuitpython"
    if not optional("socketpool" if circuitpython else "socket"):
        raise ConfigError("this firmware has no sockets: remove the key network from the config")
    check_waits(settings, circuitpython)
    if settings["services"]["network"]["wifi"]:
        _check_adc(settings["sources"] or [])


def check_waits(settings: dict, circuitpython: bool) -> None:
    mqtt = settings["services"]["network"]["mqtt"]
    tls = mqtt and mqtt["broker"].tls
    if tls and circuitpython:
        raise ConfigError("network.mqtt.url: mqtts:// needs MicroPython")
    urgent = _what_cannot_wait(settings)
    if urgent and circuitpython:
        raise ConfigError(
            "network cannot be used with %s on CircuitPython, where joining and connecting stop the loop "
            "for seconds: use MicroPython, or `ubms monitor` on a computer" % urgent
        )
    if urgent and tls:
        raise ConfigError(
            "mqtts:// cannot be used with %s, since a TLS handshake stops the loop for seconds: "
            "use mqtt:// to a broker on your own network" % urgent
        )


def _what_cannot_wait(settings: dict) -> "str | None":
    outputs, sources = settings["outputs"], settings["sources"]
    if sources and (outputs["charge"] is not None or outputs["discharge"] is not None):
        return "outputs"
    for source in sources or ():
        if drivers.driver(source["type"]).has_fets:
            return "the outputs of " + source["name"]
    if "inverter" in settings["services"]:
        return "inverter"
    return "watchdog" if settings["watchdog_s"] else None


def _check_adc(sources: list) -> None:
    chip = getattr(sys.implementation, "_machine", "").rpartition(" ")[2].replace("-", "").upper()
    for source in [source for source in sources if source["type"] == "adc"]:
        inputs = source["taps"] + [source["current"]]
        for pin in [one["pin"] for one in inputs if one] + list(source["thermistors"]):
            if pin in _RADIO_PINS.get(chip, ()):
                raise ConfigError(
                    "%s: an %s cannot measure on pin %s while Wi-Fi is on: use a pin of ADC1"
                    % (source["name"], chip, pin)
                )
