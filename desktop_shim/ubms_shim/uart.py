"""The wire and the buffers of a UART, which both runtimes' classes share."""

import math
from collections import deque

from ubms_shim.hardware import Hardware, PinId

_BITS_A_BYTE = 10
_SEND_BUFFER_BYTES = 256


class Line:
    """Talks to `hardware.uart[key]`. Bytes arrive at the baud rate, and a full buffer drops them."""

    def __init__(self, hardware: Hardware, key: PinId, baud: int, buffer_bytes: int) -> None:
        self._hardware = hardware
        self._key = key
        self._byte_us = _BITS_A_BYTE * 1e6 / baud
        self._buffer_bytes = buffer_bytes
        self._on_the_wire: deque[tuple[float, int]] = deque()  # when each byte will have arrived
        self._received = bytearray()
        self._sent_by_us = 0.0

    @property
    def writable(self) -> bool:
        return self._sent_by_us - self._hardware.clock.now_us < (_SEND_BUFFER_BYTES - 1) * self._byte_us

    def send(self, data: bytes) -> int:
        self._sent_by_us = max(self._sent_by_us, self._hardware.clock.now_us) + len(data) * self._byte_us
        if device := self._hardware.uart.get(self._key):
            device.write(bytes(data))
            self._listen(self._sent_by_us)
        return len(data)

    def flush(self) -> None:
        """Wait until all is sent."""
        clock = self._hardware.clock
        clock.stall(max(math.ceil(self._sent_by_us - clock.now_us), 0))

    def _listen(self, from_us: float) -> None:
        device = self._hardware.uart.get(self._key)
        at_us = max(from_us, self._on_the_wire[-1][0]) if self._on_the_wire else from_us
        for number, byte in enumerate(device.read() if device else b"", 1):
            self._on_the_wire.append((at_us + number * self._byte_us, byte))

    def waiting(self) -> int:
        now_us = self._hardware.clock.now_us
        self._listen(now_us)
        while self._on_the_wire and self._on_the_wire[0][0] <= now_us:
            _, byte = self._on_the_wire.popleft()
            if len(self._received) < self._buffer_bytes:
                self._received.append(byte)
        return len(self._received)

    def take(self, into: bytearray | memoryview, most: int, timeout_us: int) -> int | None:
        """Asked for more than has arrived, it waits `timeout_us` first."""
        if self.waiting() < most:
            self._hardware.clock.stall(timeout_us)
        count = min(self.waiting(), most)
        into[:count] = self._received[:count]
        del self._received[:count]
        return count or None
