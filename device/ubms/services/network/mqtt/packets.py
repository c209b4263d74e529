"""The packets of MQTT 3.1.1 that a client needs at QoS 0."""

import struct
from collections import namedtuple

from micropython import const

from ubms.services.network.job import WAIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.hal.sockets import Stream
    from ubms.services.network.job import Steps

CONNACK, PUBLISH = 2, 3
PING = b"\xc0\x00"
_CONNECT, _SUBSCRIBE = 1, 8
_CLEAN, _RETAINED_WILL, _PASSWORD, _USER = 0x02, 0x24, 0x40, 0x80
_KEPT_BYTES = const(256)  # of a packet that arrives, which may be of any size

#   start  the first bytes after the fixed header
Packet = namedtuple("Packet", ("kind", "start"))


def _packet(kind: int, flags: int, body: bytes) -> bytes:
    head, length = [kind << 4 | flags], len(body)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes(head + [length]) + body


def _text(text: str) -> bytes:
    data = text.encode()
    return struct.pack(">H", len(data)) + data


def connect(
    client: str, keepalive_s: int, will: "tuple[str, str]", user: "str | None", password: "str | None"
) -> bytes:
    """The broker publishes the `will`, a topic and a payload, when it loses this client."""
    flags, texts = _CLEAN | _RETAINED_WILL, [client, will[0], will[1]]
    for flag, text in ((_USER, user), (_PASSWORD, user and password)):
        if text:
            flags |= flag
            texts.append(text)
    head = _text("MQTT") + struct.pack(">BBH", 4, flags, keepalive_s)
    return _packet(_CONNECT, 0, head + b"".join(_text(text) for text in texts))


def subscribe(topics: "list[str]") -> bytes:
    return _packet(_SUBSCRIBE, 2, b"\0\1" + b"".join(_text(topic) + b"\0" for topic in topics))


def publish(topic: str, payload: str, retain: bool) -> bytes:
    return _packet(PUBLISH, int(retain), _text(topic) + payload.encode())


def published(packet: Packet) -> "tuple[str, bytes]":
    """Return a message's topic and the start of its payload. A topic that is no text becomes ""."""
    end = 2 + int.from_bytes(packet.start[:2], "big")
    try:
        return packet.start[2:end].decode(), packet.start[end:]
    except UnicodeError:
        return "", b""


class Reader:
    def __init__(self, stream: "Stream") -> None:
        self.stream = stream
        self.unread = b""

    def packet(self) -> "Steps":
        """Return the next Packet."""
        kind = (yield from self._take(1))[0] >> 4
        length = 0
        for shift in (0, 7, 14, 21):
            byte = (yield from self._take(1))[0]
            length |= (byte & 127) << shift
            if byte < 128:
                break
        start = b""
        while length:
            data = yield from self._take(length)
            length -= len(data)
            start += data[: _KEPT_BYTES - len(start)]
        return Packet(kind, start)

    def _take(self, most: int) -> "Steps":
        """Return at least one byte."""
        while not self.unread:
            data = self.stream.read()
            if data == b"":
                raise OSError("it has closed the connection")
            self.unread = data or b""
            yield None if data else WAIT
        taken, self.unread = self.unread[:most], self.unread[most:]
        return taken
