"""Periodic work that takes one slice of a tick at a time."""

from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.numeric import Slices


class Task:
    """Calls `job` every `period_ms`. If that returns a generator, each `advance` runs one slice of it."""

    def __init__(
        self, name: str, job: "Callable[[], Slices | None]", period_ms: int, now_ms: int, retry_ms: int = 0
    ) -> None:
        self.name = name
        self.job = job
        self.period_ms = self.wait_ms = period_ms
        self.retry_ms = retry_ms or max(period_ms, 1000)
        self.began_ms = now_ms
        self.slices: Slices | None = None
        self.abandoned = False
        self.failures = 0  # in a row
        self.errors = 0  # in all
        self.last_error: str | None = None

    def due_in_ms(self, now_ms: int) -> int:
        return 0 if self.slices else self.wait_ms - ((now_ms - self.began_ms) & TICKS)

    def hurry(self, wait_ms: int) -> None:
        """Wait no longer than this from its last beginning, unless it is backing off from a failure."""
        if not self.failures:
            self.wait_ms = min(self.wait_ms, wait_ms)

    def abandon(self) -> None:
        """Drop the job that is under way, but never twice in a row: it must get done some time."""
        if self.slices and not self.abandoned:
            self.slices, self.abandoned, self.wait_ms = None, True, self.period_ms

    def advance(self, now_ms: int) -> None:
        # The generator is out of its slot while it runs. If Ctrl-C breaks it, nothing resumes it,
        # and the job begins anew from what was last committed.
        slices = self.slices
        self.slices = None
        try:
            if slices is None:
                self.began_ms = now_ms
                slices = self.job()
            for _ in slices or ():
                self.slices = slices
                return
            self.failures, self.abandoned = 0, False
            self.wait_ms = self.period_ms
        except Exception as error:
            self.failures += 1
            self.errors += 1
            self.last_error = describe(error)
            self.wait_ms = self.retry_ms


class Collection(Task):
    """Collects the garbage. That takes nothing of the heap, which is full: `Task.advance` is too large."""

    def advance(self, now_ms: int) -> None:
        if self.slices:
            return Task.advance(self, now_ms)
        self.began_ms, self.wait_ms = now_ms, self.period_ms
        try:
            self.slices = self.job()
        except MemoryError:
            pass  # the interpreter has collected by itself, and found no room either


def describe(error: Exception) -> str:
    return "%s: %s" % (type(error).__name__, error)
