"""A USB serial port whose host may stop reading."""

from typing import Any

from ubms_shim.hardware import current

BUFFER_BYTES = 256
STALL_US = 500_000  # how long TinyUSB waits for room


class Serial:
    """`sys.stdout`, or one of `usb_cdc`'s ports. `received` is what the host has read."""

    connected = True

    def __init__(self) -> None:
        self.received = bytearray()
        self.host_reads = True
        self.write_timeout: float | None = None
        self.buffer = self  # sys.stdout.buffer
        self.terminal: Any = None  # in os.dupterm's one slot
        self._unread = bytearray()

    def dupterm(self, stream: Any, slot: int = 0) -> Any:
        if slot:
            raise ValueError("invalid dupterm index")
        previous, self.terminal = self.terminal, stream
        return previous

    @property
    def out_waiting(self) -> int:
        if self.host_reads:
            self.received += self._unread
            self._unread.clear()
        return len(self._unread)

    @property
    def writable(self) -> bool:
        return self.out_waiting < BUFFER_BYTES

    def write(self, data: str | bytes) -> int:
        """Return how much was taken. If that is not all, the board has waited for the rest in vain."""
        encoded = data.encode() if isinstance(data, str) else bytes(data)
        if self.terminal:
            self.terminal.write(encoded)
        room = BUFFER_BYTES - self.out_waiting
        if self.host_reads:
            self.received += encoded
            return len(encoded)
        self._unread += encoded[:room]
        if len(encoded) > room:
            current().clock.stall(STALL_US if self.write_timeout is None else round(self.write_timeout * 1e6))
        return min(len(encoded), room)


class Poll:
    """`select.poll()`, for asking whether a port has room, or a socket has a client."""

    POLLIN, POLLOUT = 1, 4

    def __init__(self) -> None:
        self._streams: list[tuple[Any, int]] = []

    def register(self, stream: Any, event: int) -> None:
        self._streams.append((stream, event))

    def poll(self, timeout_ms: int) -> list[tuple[Any, int]]:
        return [
            (stream, event)
            for stream, event in self._streams
            if (stream.readable if event == self.POLLIN else stream.writable)
        ]

    ipoll = poll
