"""The config keys of Wi-Fi, the clock, the page and MQTT. docs/network.md describes them."""

from ubms.errors import ConfigError
from ubms.services.network import url

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ubms.files.schema import Section
    from ubms.services import Context, Service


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


def pins(settings: dict) -> dict:
    return {}


def create(settings: dict, context: "Context") -> "Service":
    from ubms.services.network.service import Network

    return Network(settings, context)
