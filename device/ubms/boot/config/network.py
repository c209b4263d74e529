"""Checks the network's keys, and refuses what this port cannot do without holding up the protection."""

import sys

from ubms.errors import ConfigError
from ubms.frontends import drivers
from ubms.hal.ports import optional
from ubms.services.network import url

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.files.schema import Section

# The pins of an ESP32's second ADC block, which the radio takes for itself.
_RADIO_PINS = {
    "ESP32": (0, 2, 4, 12, 13, 14, 15, 25, 26, 27),
    "ESP32S2": range(11, 21),
    "ESP32S3": range(11, 21),
    "ESP32C3": (5,),
}


def check(top: "Section") -> "dict | None":
    network = _section(top, "network", ("hostname", "wifi", "dns", "ntp", "web", "mqtt"))
    if network is None:
        return None
    wifi = _section(network, "wifi", ("ssid", "country"))
    web = _section(network, "web", ("host", "port", "names"))
    mqtt = _section(network, "mqtt", ("url", "ca"))
    hostname = network.get(
        "hostname",
        "up to 32 letters, digits and -",
        lambda name: _is_text(name, 32) and url.is_word(name, "-"),
        wifi and "ubms",
    )
    dns = _server(network, "dns", 53, None)
    if dns and not url.is_ip(dns[0]):
        raise network.wrong("dns", 'an address such as "192.168.1.1"')
    return {
        "hostname": hostname,
        "wifi": wifi and _wifi(wifi),
        "dns": dns,
        "ntp": _server(network, "ntp", 123, wifi and "pool.ntp.org"),
        "web": web and _web(web),
        "mqtt": mqtt and _mqtt(mqtt),
    }


def _section(parent: "Section", key: str, keys: tuple) -> "Any":
    """Unlike the usual errors, these do not repeat a value, which may be a misplaced password."""
    values = parent.values.get(key)
    if values is not None and not isinstance(values, dict):
        raise ConfigError(
            "%s must be an object in { }, with the keys %s" % (parent.name(key), ", ".join(keys))
        )
    if values and "password" in values:
        raise ConfigError("%s.password: passwords belong in secrets.json" % parent.name(key))
    return parent.section(key, keys, None)


def _is_text(value: object, most_bytes: int) -> bool:
    return isinstance(value, str) and 0 < len(value.encode()) <= most_bytes


def _server(network: "Section", key: str, port: int, default: "str | None") -> "tuple[str, int] | None":
    place = network.text(key, None) if key in network.values else default
    try:
        return url.host_and_port(place, port) if place else None
    except ValueError:
        raise network.wrong(key, "HOST or HOST:PORT")


def _wifi(wifi: "Section") -> dict:
    country = wifi.get(
        "country", 'two letters such as "DE"', lambda code: _is_text(code, 2) and code[1:].isalpha(), None
    )
    return {
        "ssid": wifi.get("ssid", "the network's name, of at most 32 bytes", lambda name: _is_text(name, 32)),
        "country": country and country.upper(),
    }


def _web(web: "Section") -> dict:
    host = web.get(
        "host",
        'an address such as "0.0.0.0"',
        lambda host: isinstance(host, str) and (host == "localhost" or url.is_ip(host)),
        "0.0.0.0",
    )
    names = web.items("names", 0, 8, [])
    if not all(_is_text(name, 253) for name in names):
        raise web.wrong("names", "a list of host names")
    return {
        "host": "127.0.0.1" if host == "localhost" else host,
        "port": web.integer("port", 1, 65535, 80),
        "names": [name.lower() for name in names],
    }


def _mqtt(mqtt: "Section") -> dict:
    text = str(mqtt.values.get("url"))
    if url.has_password(text):
        raise ConfigError(
            "network.mqtt.url may not hold a password: put it in secrets.json, as mqtt_password"
        )
    try:
        broker = url.broker(text)
    except ValueError as error:
        raise ConfigError("network.mqtt.url must be %s" % error)
    if ":" in broker.host:
        raise ConfigError("network.mqtt.url needs a name or an IPv4 address")
    authority = mqtt.text("ca", None)
    if broker.tls != bool(authority):
        raise ConfigError("mqtts:// and network.mqtt.ca, the file of the broker's authority, need each other")
    return {"broker": broker, "ca": authority}


def check_port(settings: dict) -> None:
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
