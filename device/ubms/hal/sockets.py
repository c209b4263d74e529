"""IPv4 sockets that never wait. They take addresses, not names: every port's own lookup blocks."""

import errno
import sys

from micropython import const

from ubms.hal.ports import optional

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SEGMENT_BYTES = const(800)  # the most that one call sends or receives, which is a Pico's TCP segment

_CIRCUITPYTHON = sys.implementation.name == "circuitpython"
_socket = optional("socketpool").SocketPool(optional("wifi").radio) if _CIRCUITPYTHON else optional("socket")
_select = optional("select")
_BACKLOG = const(8)
_CONNECT_S = const(5)  # that CircuitPython waits, since it cannot connect in the background
# A segment with its headers, and as much again for lwIP's own packets.
_PROBE = bytes(1800) if optional("lwip") else None


def _open(kind: int) -> "Any":
    opened = _socket.socket(_socket.AF_INET, kind)
    opened.setblocking(False)
    return opened


def _address(ip: str, port: int) -> "Any":
    return _socket.getaddrinfo(ip, port)[0][-1]


def _attempt(call: "Any", *arguments: object) -> "Any":
    """Return the call's result, or None if it would have had to wait."""
    try:
        return call(*arguments)
    except OSError as error:
        if error.args[0] in (errno.EAGAIN, errno.EINPROGRESS):
            return None
        raise


def _has_memory() -> bool:
    """Return whether lwIP can take a segment now.

    On a Pico all sockets share 8 kB, and a TCP send that finds none free waits up to 10 s, even on a socket
    that does not block. A datagram comes from the same memory, but fails at once. This one has no route,
    so it never leaves the board.
    """
    probe = None
    try:
        probe = _open(_socket.SOCK_DGRAM)
        probe.sendto(_PROBE, ("127.0.0.1", 9))
    except OSError as error:
        return error.args[0] != errno.ENOMEM
    finally:
        if probe:
            probe.close()
    return True


class Stream:
    """A connection. Its methods raise OSError once that has failed."""

    def __init__(self, opened: "Any") -> None:
        self.socket = opened

    def read(self, most: int = SEGMENT_BYTES) -> "bytes | None":
        """Return what has arrived: None if nothing has, and b"" once the other end has closed."""
        if not _CIRCUITPYTHON:
            return _attempt(self.socket.recv, most)
        buffer = bytearray(most)
        count = _attempt(self.socket.recv_into, buffer)
        return None if count is None else bytes(buffer[:count])

    def write(self, data: bytes) -> int:
        """Return how many of the bytes were taken, which may be 0."""
        if _PROBE and not _has_memory():
            return 0
        return _attempt(self.socket.send, data[:SEGMENT_BYTES]) or 0

    def close(self) -> None:
        self.socket.close()


class Datagrams(Stream):
    def __init__(self) -> None:
        super().__init__(_open(_socket.SOCK_DGRAM))

    def send_to(self, data: bytes, ip: str, port: int) -> None:
        self.socket.sendto(data, _address(ip, port))


class Listener:
    def __init__(self, ip: str, port: int) -> None:
        self.socket = _open(_socket.SOCK_STREAM)
        try:
            self.socket.setsockopt(_socket.SOL_SOCKET, _socket.SO_REUSEADDR, 1)
            self.socket.bind(_address(ip, port))
            self.socket.listen(_BACKLOG)
        except OSError:
            self.close()
            raise
        self.poll = _select.poll()
        self.poll.register(self.socket, _select.POLLIN)

    def accept(self) -> "Stream | None":
        accepted = self.poll.poll(0) and _attempt(self.socket.accept)  # alone, a Pico's waits for 1 ms
        if not accepted:
            return None
        accepted[0].setblocking(False)
        return Stream(accepted[0])

    def close(self) -> None:
        self.socket.close()


def connect(ip: str, port: int) -> Stream:
    """Begin to connect. The stream takes no bytes until that has succeeded."""
    opened = _open(_socket.SOCK_STREAM)
    try:
        if _CIRCUITPYTHON:
            opened.settimeout(_CONNECT_S)
        _attempt(opened.connect, _address(ip, port))
        opened.setblocking(False)
    except OSError:
        opened.close()
        raise
    return Stream(opened)
