"""MicroPython's `socket` and CircuitPython's `socketpool`, with each port's ways of blocking.

They are from MicroPython's extmod/modlwip.c and ports/esp32/modsocket.c.
"""

import errno
import ipaddress
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import SimpleNamespace as Module
from typing import TYPE_CHECKING, Any

from ubms_shim.network.lan import Connection, Place

if TYPE_CHECKING:
    from ubms_shim.board import Board

STREAM, DATAGRAM = 1, 2
LWIP_BYTES = 8000  # that a Pico has for all its sending
WINDOW_BYTES = 6400  # of one connection
_LWIP_PATIENCE_US = 10_000_000  # for memory, and for a closed connection to drain
_FOREVER_US = 60_000_000
_LOOKUP_US, _FAILED_LOOKUP_US = 300_000, 5_000_000


def _is_lwip(board: "Board") -> bool:
    return board.port.platform == "rp2"


def _wait(board: "Board", done: Callable[[], object], most_us: int) -> bool:
    """Wait inside a call. A Pico runs callbacks meanwhile, an ESP32 one in 100 ms, and CircuitPython none."""
    end_us = board.clock.now_us + most_us
    while not done():
        if board.clock.now_us >= end_us:
            return False
        if _is_lwip(board):
            board.clock.sleep(10_000)
        else:
            board.clock.stall(100_000)
            board.clock.run_one_callback()
    return True


def getaddrinfo(board: "Board", host: str, port: int, *_: int) -> list[tuple]:
    ip = board.lan.hosts.get(host) if board.lan.router_is_up else None
    with suppress(ValueError):
        return [(2, STREAM, 0, "", (str(ipaddress.IPv4Address(host)), port))]
    (board.clock.sleep if _is_lwip(board) else board.clock.stall)(_LOOKUP_US if ip else _FAILED_LOOKUP_US)
    if not ip:
        raise OSError(-2)
    return [(2, STREAM, 0, "", (ip, port))]


class Socket:
    def __init__(self, board: "Board", family: int = 2, kind: int = STREAM) -> None:
        self._board, self._lan, self._kind = board, board.lan, kind
        self._timeout_us = _FOREVER_US
        self._port: int | None = None
        self._connection: Connection | None = None
        self._datagrams: list[bytes] = []

    def setblocking(self, blocking: bool) -> None:
        self._timeout_us = _FOREVER_US if blocking else 0

    def settimeout(self, seconds: float | None) -> None:
        self._timeout_us = _FOREVER_US if seconds is None else round(seconds * 1e6)

    def setsockopt(self, level: int, option: int, value: int) -> None:
        """No option changes anything here."""

    def _await(self, done: Callable[[], object]) -> None:
        if not _wait(self._board, done, self._timeout_us):
            raise OSError(errno.ETIMEDOUT if self._timeout_us else errno.EAGAIN)

    def bind(self, place: Place) -> None:
        if place[1] in self._lan.backlogs:
            raise OSError(errno.EADDRINUSE)
        self._port = place[1]

    def listen(self, backlog: int) -> None:
        assert self._port
        self._lan.backlogs[self._port] = []

    @property
    def readable(self) -> bool:
        """For the shim's `select.poll`."""
        return bool(self._port and self._lan.backlogs.get(self._port))

    def accept(self) -> tuple["Socket", Place]:
        if _is_lwip(self._board) and not self.readable:
            self._board.clock.sleep(1000)
        self._await(lambda: self.readable)
        assert self._port
        accepted = type(self)(self._board)  # which blocks, as an ESP32's does
        accepted._connection = self._lan.backlogs[self._port].pop(0)
        return accepted, ("192.0.2.99", 50000)

    def connect(self, place: Place) -> None:
        server = self._lan.servers.get(getaddrinfo(self._board, *place)[0][-1])
        if server and self._lan.router_is_up:
            self._connection = Connection()
            self._lan.connections.append(self._connection)
            server(self._connection)
        if not self._timeout_us:
            raise OSError(errno.EINPROGRESS)
        self._await(lambda: self._connection)

    def _free_bytes(self) -> int:
        in_flight = self._lan.bytes_in_flight()
        return LWIP_BYTES - in_flight if _is_lwip(self._board) else LWIP_BYTES

    def send(self, data: bytes) -> int:
        connection = self._connection
        self._await(
            lambda: connection and self._free_bytes() >= 0 and len(connection.in_flight) < WINDOW_BYTES
        )
        assert connection
        if connection.closed:
            raise OSError(errno.ECONNRESET)
        data = data[: WINDOW_BYTES - len(connection.in_flight)]
        # This wait is made even by a socket that does not block.
        if not _wait(self._board, lambda: self._free_bytes() >= len(data), _LWIP_PATIENCE_US):
            raise OSError(errno.ENOMEM)
        if self._lan.router_is_up:
            connection.in_flight += data
            connection.deliver()
        return len(data)

    def sendto(self, data: bytes, place: Place) -> int:
        if self._free_bytes() < len(data):
            raise OSError(errno.ENOMEM)
        if place[0] == "127.0.0.1" or not self._lan.router_is_up:
            raise OSError(errno.EHOSTUNREACH)
        if place in self._lan.responders and (reply := self._lan.responders[place](bytes(data))):
            self._datagrams.append(reply)
        return len(data)

    def _receive(self, most: int) -> bytes:
        if self._kind == DATAGRAM:
            self._await(lambda: self._datagrams)
            return self._datagrams.pop(0)[:most]
        connection = self._connection
        self._await(lambda: connection and (connection.to_board or connection.closed))
        assert connection
        data = bytes(connection.to_board[:most])
        del connection.to_board[:most]
        return data

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.dropped = True
            self._board.clock.alarm(_LWIP_PATIENCE_US, connection.in_flight.clear)
        for unaccepted in self._lan.backlogs.pop(self._port or 0, ()):
            unaccepted.dropped = True
        self._port = None


class MicroSocket(Socket):
    def recv(self, most: int) -> bytes:
        return self._receive(most)


class CircuitSocket(Socket):
    def recv_into(self, buffer: bytearray) -> int:
        data = self._receive(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def modules(board: "Board") -> dict[str, Any]:
    is_circuitpython = board.port.runtime == "circuitpython"
    module = Module(
        socket=partial(CircuitSocket if is_circuitpython else MicroSocket, board),
        getaddrinfo=partial(getaddrinfo, board),
        AF_INET=2,
        SOCK_STREAM=STREAM,
        SOCK_DGRAM=DATAGRAM,
        SOL_SOCKET=1,
        SO_REUSEADDR=4,
    )
    if is_circuitpython:
        return {"socketpool": Module(SocketPool=lambda radio: module)}
    return {"socket": module, "lwip": module} if _is_lwip(board) else {"socket": module}
