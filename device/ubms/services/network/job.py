"""Work that waits for the network without holding up a tick.

It is written as a generator. A plain `yield` ends a slice of work, and `yield WAIT` says that there was
nothing to do.
"""

import errno

from ubms.hal import ports
from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any, TypeAlias

    from ubms.hal.sockets import Stream

    Steps: TypeAlias = Generator[bool | None, None, Any]

WAIT = True
STARTING = "starting"

_clock = ports.clock()


class Stopwatch:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.began_ms = _clock.ticks_ms()

    def ms(self) -> int:
        return (_clock.ticks_ms() - self.began_ms) & TICKS


class Job:
    """Runs `work`, and begins it again whenever it has ended. After an OSError it first waits."""

    title = ""  # in a note, before the problem
    retry_ms = 5000
    problem: "str | None" = STARTING
    steps: "Steps | None" = None

    def work(self) -> "Steps":
        raise NotImplementedError

    def close(self) -> None:
        """Close the sockets. The job may begin again later."""

    def step(self) -> bool:
        """Do one slice, and return whether there was anything to do."""
        # The generator is out of its slot while it runs, so one that Ctrl-C has broken is not resumed.
        steps, self.steps = self.steps or self.work(), None
        try:
            for waiting in steps:
                self.steps = steps
                return not waiting
        except OSError as error:
            self.fail(error)
        return False

    def fail(self, error: Exception) -> None:
        self.reset()
        self.problem = _in_words(error)
        self.steps = sleep(self.retry_ms)

    def reset(self) -> None:
        steps, self.steps, self.problem = self.steps, None, STARTING
        if steps:
            steps.close()
        self.close()


def _in_words(error: Exception) -> str:
    cause = error.args[-1] if error.args else "it failed"
    return errno.errorcode.get(cause, "error %d" % cause) if isinstance(cause, int) else cause


def sleep(duration_ms: int) -> "Steps":
    watch = Stopwatch()
    while watch.ms() < duration_ms:
        yield WAIT


def send(stream: "Stream", data: bytes, patience_ms: int) -> "Steps":
    """Send all of `data`, or raise OSError if the stream takes nothing for `patience_ms`."""
    watch = Stopwatch()
    while data:
        count = stream.write(data)
        if count:
            data = data[count:]
            watch.restart()
        elif watch.ms() > patience_ms:
            raise OSError("no answer")
        yield None if count else WAIT
