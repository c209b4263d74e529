"""mpremote's serial transport, made to read in bulk and never to wait for ever."""

import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import serial
from mpremote.transport_serial import PyboardCommand, SerialTransport, fs_hook_code

from ubms_tools.errors import UserError

ANSWER_S = 10.0
_MOUNT_REQUEST = b"\x18"
_PASTE, _PASTE_ACCEPTED, _MORE, _END = b"\x05A\x01", b"R\x01", b"\x01", b"\x04"  # the raw-paste protocol


class LinkError(UserError):
    """The port cannot be opened, has gone, or the board on it does not answer."""


class Wire:
    """Stands in for the pyserial port, and serves a mounted folder while the board is being read."""

    def __init__(self, port: serial.SerialBase) -> None:
        self._port = port
        self._port.timeout = 0.05
        self._port.write_timeout = ANSWER_S
        self._socket: socket.socket | None = getattr(port, "_socket", None)
        if self._socket:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._buffer = bytearray()
        self.mounted: PyboardCommand | None = None

    def inWaiting(self) -> int:  # the name that mpremote calls
        self._receive(wait=False)
        return len(self._buffer)

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise self._lost() from error

    def read(self, count: int) -> bytes:
        deadline = time.monotonic() + ANSWER_S
        while len(self._buffer) < count:
            if not self._receive() and time.monotonic() > deadline:
                raise self.silent()
        return self._take(count)

    def read_through(self, ending: bytes, quiet_s: float, total_s: float = float("inf")) -> bytes:
        """Read up to and including `ending`; if it does not come in time, return nothing and lose nothing."""
        began = heard = time.monotonic()
        while True:
            end = self._buffer.find(ending)
            request = self._buffer.find(_MOUNT_REQUEST) if self.mounted else -1
            if request >= 0 and not 0 <= end < request:
                self._serve(request)
                heard = time.monotonic()
            elif end >= 0:
                return self._take(end + len(ending))
            elif time.monotonic() > min(heard + quiet_s, began + total_s):
                return b""
            elif self._receive():
                heard = time.monotonic()

    def silent(self) -> LinkError:
        return LinkError(f"the board on {self._port.name} has stopped answering")

    def close(self) -> None:
        with suppress(OSError):
            # In this order, or on Windows an ESP32 is reset.
            self._port.rts = False
            self._port.dtr = False
        self._port.close()

    def _serve(self, at: int) -> None:
        earlier = self._take(at)
        request = self.read(2)[1]
        self.write(_MOUNT_REQUEST)
        PyboardCommand.cmd_table[request](self.mounted)
        self._buffer[:0] = earlier

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def _receive(self, wait: bool = True) -> bool:
        before = len(self._buffer)
        try:
            if wait:
                self._buffer += self._port.read(1)
            if count := self._port.in_waiting:
                # pyserial's count for a socket is never more than 1.
                self._buffer += self._socket.recv(65536) if self._socket else self._port.read(count)
        except OSError as error:
            raise self._lost() from error
        return len(self._buffer) > before

    def _lost(self) -> LinkError:
        return LinkError(f"lost the connection to {self._port.name}")


class Transport(SerialTransport):
    serial: Wire

    def __init__(self, port: str) -> None:
        super().__init__(port)
        self.serial = Wire(self.serial)

    def read_until(
        self,
        min_num_bytes: int,
        ending: bytes,
        timeout: float = ANSWER_S,
        data_consumer: Callable[[bytes], None] | None = None,
        timeout_overall: float | None = None,
    ) -> bytes:
        data = self.serial.read_through(ending, timeout, timeout_overall or float("inf"))
        if not data:
            raise self.serial.silent()
        if data_consumer:
            data_consumer(data)
        return data

    def exec_raw_no_follow(self, command: str) -> None:
        """Paste a command, at the pace that the board asks for.

        Unlike mpremote's, this passes over what else the board prints meanwhile: telemetry, and the
        further prompts with which a slow board answers each of our repeated calls.
        """
        wire, data = self.serial, command.encode() if isinstance(command, str) else command
        wire.write(_PASTE)
        if not wire.read_through(_PASTE_ACCEPTED, ANSWER_S, ANSWER_S):
            raise LinkError(f"the board on {self.device_name} was reset, or has stopped answering")
        room = window = int.from_bytes(wire.read(2), "little")
        while data:
            deadline = time.monotonic() + ANSWER_S
            while not room or wire.inWaiting():
                signal = wire.read(1)
                if signal == _END:  # a syntax error, whose message follows
                    wire.write(_END)
                    return
                if signal == _MORE:
                    room += window
                elif time.monotonic() > deadline:
                    raise wire.silent()
            sent, data = data[:room], data[room:]
            wire.write(sent)
            room -= len(sent)
        wire.write(_END)
        self.read_until(1, _END, timeout_overall=ANSWER_S)

    def mount(self, folder: Path) -> None:
        """As `mpremote mount`: the folder becomes the board's working directory until a reset."""
        self.exec(fs_hook_code + "__mount()")
        self.serial.mounted = PyboardCommand(self.serial, self.serial, str(folder))
