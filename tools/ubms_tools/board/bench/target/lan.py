"""What the application finds in place of `network`, `socket` and `select`: a network in memory."""

import errno

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONNECT, _PUBLISH, _PING = 0x10, 0x30, 0xC0
_BROKERS_REPLIES = {_CONNECT: b"\x20\x02\0\0", _PING: b"\xd0\0"}


class Network:
    """It is the module and its WLAN, which has always joined."""

    STA_IF = 0
    hostname = active = config = disconnect = connect = lambda *arguments: None

    def WLAN(self, interface: int) -> "Network":
        return self

    def isconnected(self) -> bool:
        return True

    def ifconfig(self) -> "tuple[str]":
        return ("192.0.2.10",)


class Sockets:
    """It is both modules, and counts what its clients and its broker have received."""

    AF_INET = SOCK_STREAM = SOCK_DGRAM = SOL_SOCKET = SO_REUSEADDR = POLLIN = 1

    def __init__(self) -> None:
        self.requests: list[str] = []  # the paths of clients that wait to be accepted
        self.answered = self.refused = self.published = 0

    def socket(self, family: int, kind: int) -> "_Socket":
        return _Socket(self)

    def getaddrinfo(self, ip: str, port: int) -> list:
        return [((ip, port),)]

    def poll(self, timeout_ms: "int | None" = None) -> "Any":
        """Without a timeout this makes the poller, and with one it polls."""
        return self if timeout_ms is None else self.requests

    def register(self, socket: object, events: int) -> None:
        pass


class _Socket:
    setblocking = setsockopt = bind = listen = connect = close = lambda *arguments: None

    def __init__(self, lan: Sockets, unread: bytes = b"") -> None:
        self.lan = lan
        self.unread = unread
        self.is_client = bool(unread)

    def accept(self) -> tuple:
        return _Socket(self.lan, b"GET " + self.lan.requests.pop(0).encode() + b" HTTP/1.1\r\n\r\n"), None

    def send(self, data: bytes) -> int:
        if self.is_client:
            self.lan.refused += data.startswith(b"HTTP/1.1 4")
            self.lan.answered += data.endswith(b"0\r\n\r\n")
        else:
            self.unread += _BROKERS_REPLIES.get(data[0], b"")
            self.lan.published += data[0] & 0xF0 == _PUBLISH
        return len(data)

    def sendto(self, question: bytes, server: tuple) -> None:
        """Answer as a time server does."""
        self.unread = b"\x24\x02" + bytes(22) + question[40:48] + b"\xf0" * 16

    def recv(self, most: int) -> bytes:
        data, self.unread = self.unread, b""
        if not data:
            raise OSError(errno.EAGAIN)
        return data
