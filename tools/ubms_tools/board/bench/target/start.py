"""Times `import ubms; ubms.start()` in a fresh interpreter, with stand-ins for the board's hardware."""

import sys
from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

from .files import Files


class Marks:
    """The time from `begin` to each event, less that spent on files."""

    def __init__(self, files: Files) -> None:
        self.files = files
        self.times_us: dict[str, int] = {}

    def begin(self) -> None:
        self.began_us, self.files.waited_us = ticks_us(), 0

    def mark(self, event: str) -> None:
        self.times_us.setdefault(event, ticks_diff(ticks_us(), self.began_us) - self.files.waited_us)


def _machine(marks: Marks) -> type:
    class Part:
        OUT = PERIODIC = 1

        def __init__(self, *arguments: object, **options: object) -> None:
            if "value" in options:
                marks.mark("start_to_pins_us")

        def init(self, **options: object) -> None:
            marks.mark("start_to_protection_us")

        def value(self, *arguments: object) -> None:
            pass

        deinit = write = writeto = readfrom_mem_into = value

    class Machine:
        Pin = I2C = SPI = Timer = Part

    return Machine


def measure() -> "dict[str, int]":
    with Files() as files:
        marks = Marks(files)
        sys.modules["machine"] = _machine(marks)  # type: ignore[assignment]
        marks.begin()
        try:
            import ubms

            ubms.start()
            marks.mark("start_to_return_us")
            marks.begin()
            ubms.start()
            marks.mark("restart_us")
        finally:
            del sys.modules["machine"]
    return marks.times_us
