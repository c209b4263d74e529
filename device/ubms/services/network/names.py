"""Looks names up by DNS (RFC 1035) and multicast DNS (RFC 6762), without waiting as getaddrinfo does."""

import random
import struct

from micropython import const

from ubms.hal.sockets import Datagrams
from ubms.services.network import url
from ubms.services.network.job import WAIT, Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.services.network.job import Steps

_MULTICAST = ("224.0.0.251", 5353)
_TRIES = const(3)
_ANSWER_MS = const(1500)
_RECURSIVE = const(0x0100)
_ADDRESS = _INTERNET = 1  # a record's type and class


def ask(question: bytes, server: "tuple[str, int]", answers: "Callable[[bytes], bool]") -> "Steps":
    """Send a datagram a few times. Return the first reply that `answers` it, or None."""
    socket = Datagrams()
    try:
        for _ in range(_TRIES):
            socket.send_to(question, *server)
            watch = Stopwatch()
            while watch.ms() < _ANSWER_MS:
                yield WAIT
                reply = socket.read()
                if reply and answers(reply):
                    return reply
        return None
    finally:
        socket.close()


def look_up(host: str, name_server: "Callable[[], tuple[str, int] | None]") -> "Steps":
    """Return the host's IPv4 address, or raise OSError."""
    if url.is_ip(host) or host == "localhost":
        return "127.0.0.1" if host == "localhost" else host
    labels = b"".join(bytes([len(label)]) + label.encode() for label in host.split("."))
    for server in [_MULTICAST] * host.endswith(".local") + [name_server()]:
        if server:
            address = yield from _query(labels, server)
            if address:
                return address
    raise OSError("its name was not found")


def _query(labels: bytes, server: "tuple[str, int]") -> "Steps":
    flags = 0 if server is _MULTICAST else _RECURSIVE
    head = struct.pack(">HHHHHH", random.getrandbits(16), flags, 1, 0, 0, 0)
    question = head + labels + struct.pack(">BHH", 0, _ADDRESS, _INTERNET)
    reply = yield from ask(question, server, lambda reply: len(reply) >= 12 and reply[:2] == head[:2])
    try:
        return reply and _first_address(reply)
    except IndexError:  # it is cut short
        return None


def _first_address(reply: bytes) -> "str | None":
    """Aliases come before the address that they lead to, and are passed over."""
    questions, answers = struct.unpack(">HH", reply[4:8])
    at = 12
    for _ in range(questions):
        at = _after_name(reply, at) + 4
    for _ in range(answers):
        at = _after_name(reply, at)
        kind, length = reply[at] << 8 | reply[at + 1], reply[at + 8] << 8 | reply[at + 9]
        at += 10
        if kind == _ADDRESS and length == 4:
            return ".".join(str(reply[at + index]) for index in range(4))
        at += length
    return None


def _after_name(reply: bytes, at: int) -> int:
    """A name ends in an empty label, or in a pointer of two bytes to the rest of it."""
    while 0 < reply[at] < 0xC0:
        at += reply[at] + 1
    return at + (2 if reply[at] else 1)
