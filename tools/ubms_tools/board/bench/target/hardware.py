"""What the application finds in place of `time` and `machine`. No real pin or timer is touched."""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Clock:
    """The benchmark sets its milliseconds, and so skips the time between the ticks."""

    def __init__(self) -> None:
        self.now_ms = 0
        self.ticks_us = time.ticks_us  # type: ignore[attr-defined]

    def ticks_ms(self) -> int:
        return self.now_ms

    def __getattr__(self, name: str) -> "Any":
        return getattr(time, name)


def machine(
    i2c: object, spi: object, on_pin: "Callable[[], None]", on_timer: "Callable[[Any], None]"
) -> type:
    """`on_pin` is called when a pin is driven, and `on_timer` with the callback of a timer that starts."""

    class Machine:
        I2C = lambda *arguments, **options: i2c  # noqa: E731
        SPI = lambda *arguments, **options: spi  # noqa: E731

        class Pin:
            OUT = 1

            def __init__(self, *arguments: object, **options: object) -> None:
                self.value = abs  # a built-in, as a real pin's method is
                if "value" in options:
                    on_pin()

        class Timer:
            PERIODIC = 1

            def __init__(self, number: int) -> None:
                pass

            def init(self, callback: "Callable", **options: object) -> None:
                on_timer(callback)

            def deinit(self) -> None:
                pass

    return Machine
