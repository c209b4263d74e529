"""machine.UART, and what is at the other end of its wires."""

import _host

# UART id -> object with write(data), which is given what the board sends, and read(), which returns
# what the object has sent since it was last asked. A reset unwires it, so fill it from boot.py.
uart_devices: dict = {}

_BITS_A_BYTE = 10


class UART:
    """Bytes arrive at the baud rate, and a full buffer drops them. It never waits."""

    def __init__(self, id: int, baudrate: int = 115200, *, rxbuf: int = 256, **wiring: object) -> None:
        self._id = id
        self._byte_ms = _BITS_A_BYTE * 1000 / baudrate
        self._room = rxbuf
        self._on_the_wire = self._received = b""
        self._first_bit_ms = 0.0  # when the first byte on the wire began

    def write(self, data: "bytes | str") -> int:
        data = data.encode() if isinstance(data, str) else bytes(data)
        if self._id in uart_devices:
            uart_devices[self._id].write(data)
            self.any()  # a reply sets out now, not when the board first looks for it
        return len(data)

    def flush(self) -> None:
        """What is written has already arrived."""

    def any(self) -> int:
        now_ms = _host.uptime_ms()
        count = min(int((now_ms - self._first_bit_ms) / self._byte_ms), len(self._on_the_wire))
        self._received = (self._received + self._on_the_wire[:count])[: self._room]
        self._on_the_wire = self._on_the_wire[count:]
        self._first_bit_ms = self._first_bit_ms + count * self._byte_ms if self._on_the_wire else now_ms
        if self._id in uart_devices:
            self._on_the_wire += bytes(uart_devices[self._id].read())
        return len(self._received)

    def read(self, count: int = -1) -> "bytes | None":
        waiting = self.any()
        data = self._received[: waiting if count < 0 else count]
        self._received = self._received[len(data) :]
        return data or None

    def readinto(self, into: bytearray, count: int = -1) -> "int | None":
        data = self.read(len(into) if count < 0 else min(count, len(into)))
        if not data:
            return None
        into[: len(data)] = data
        return len(data)

    def deinit(self) -> None:
        self._on_the_wire = self._received = b""
