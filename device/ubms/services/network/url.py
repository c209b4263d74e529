"""Reads addresses. No error repeats one, since it may hold a password."""

from binascii import unhexlify
from collections import namedtuple

#   name  of the pack, in its topics
Broker = namedtuple("Broker", ("host", "port", "tls", "user", "name"))

FORM = "mqtt://[USER@]HOST[:PORT][/NAME], or mqtts:// for TLS"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


def has_password(url: str) -> bool:
    return ":" in (url.partition("://")[2] or url).rpartition("@")[0]


def broker(url: str) -> Broker:
    """Raise ValueError, with the form and what is wrong, if the URL does not have that form."""
    scheme, _, rest = url.partition("://")
    scheme = scheme.lower()
    place, _, name = rest.partition("/")
    user, _, place = place.rpartition("@")
    if scheme not in _PORTS or not place or "?" in rest or "#" in rest or has_password(url):
        raise ValueError(FORM)
    name = name.strip("/") or "pack"
    if not is_word(name, "_-"):
        raise ValueError(FORM + "; NAME may hold only letters, digits, _ and -")
    try:
        host, port = host_and_port(place, _PORTS[scheme])
        return Broker(host, port, scheme == "mqtts", unquote(user) or None, name)
    except ValueError:
        raise ValueError(FORM + "; its host or port is malformed")


def host_and_port(place: str, default_port: int) -> "tuple[str, int]":
    """Split HOST[:PORT], or raise ValueError. An IPv6 address stands in brackets."""
    if place.startswith("[") and "]" in place:
        host, _, rest = place[1:].partition("]")
        is_sound = is_word(host, ":.%") and rest[:1] in ("", ":")
        port = rest[1:]
    else:
        host, _, port = place.partition(":")
        labels = host.rstrip(".").split(".")
        is_sound = len(host) < 254 and all(len(label) < 64 and is_word(label, "_-") for label in labels)
    if not is_sound or (port and not (port.isdigit() and 0 < int(port) < 65536)):
        raise ValueError("the host or port is malformed")
    return host.lower().rstrip("."), int(port or default_port)


def is_word(text: str, marks: str) -> bool:
    """Return whether there is text, and all of it is ASCII letters, digits and `marks`."""
    letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
    return bool(text) and not text.strip(letters + marks)


def is_ip(host: str) -> bool:
    parts = host.split(".")
    return len(parts) == 4 and all(
        0 < len(p) < 4 and not p.strip("0123456789") and int(p) < 256 for p in parts
    )


def unquote(text: str) -> str:
    first, *rest = text.encode().split(b"%")
    return b"".join([first] + [unhexlify(part[:2]) + part[2:] for part in rest]).decode()
