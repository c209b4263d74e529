"""What the runtimes' objects have in common. Only mypy reads this: a board never imports it."""

from typing import Protocol


class Clock(Protocol):
    def ticks_ms(self) -> int: ...

    def ticks_us(self) -> int: ...


class Timer(Protocol):
    def deinit(self) -> None: ...


class Watchdog(Protocol):
    def feed(self) -> None: ...


class Can(Protocol):
    """A bus that never waits, and never holds more than one frame."""

    def clear(self) -> str | None:
        """Take back the last frame if it has not gone, and recover the bus. Return any trouble in words."""

    def send(self, identifier: int, data: bytes) -> None: ...

    def close(self) -> None: ...
