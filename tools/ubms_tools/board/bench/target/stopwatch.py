"""Times calls."""

from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Stopwatch:
    """Adds up the calls that it makes, less their time in `FILES`. `last_us` is what the latest took."""

    def __init__(self) -> None:
        self.total_us = self.worst_us = self.last_us = 0

    def call(self, function: "Callable", *arguments: object) -> "Any":
        files_us = FILES.total_us
        # A SysTick clock reads 1 ms ahead for an instant as it reloads, so each end is read twice.
        early = ticks_us()
        began = ticks_us()
        try:
            return function(*arguments)
        finally:
            ended = ticks_us()
            late = ticks_us()
            if ticks_diff(began, early) > 900:
                began = early
            took_us = min(ticks_diff(ended, began), ticks_diff(late, began))
            self.last_us = took_us - (FILES.total_us - files_us)
            self.total_us += self.last_us
            self.worst_us = max(self.worst_us, self.last_us)


# Files are on the computer, behind the serial port, so their time says nothing of a board's flash.
FILES = Stopwatch()
