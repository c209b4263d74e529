"""Periodic work that takes one slice of a tick at a time."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ubms.numeric import Slices

_JITTER_MS = const(5)  # a task is due half a tick early, so that jitter does not add a whole tick


class Task:
    """Calls `job` every `period_ms`. If that returns a generator, each `advance` runs one slice of it.

    A job does not begin until `ready` returns true, and one that has failed waits for `retry_ms`.
    Times are the loop's uptime.
    """

    def __init__(
        self,
        job: "Callable[[], Slices | None]",
        period_ms: int,
        retry_ms: int = 1000,
        ready: "Callable[[], bool] | None" = None,
    ) -> None:
        self.job = job
        self.period_ms = period_ms
        self.retry_ms = max(retry_ms, period_ms)
        self.ready = ready
        self.slices: Slices | None = None
        self.began_ms = self.due_ms = 0
        self.failing = False
        self.errors = 0
        self.last_error: str | None = None

    def wait(self, since_ms: int, wait_ms: int) -> None:
        self.due_ms = since_ms + wait_ms - _JITTER_MS

    def can_advance(self) -> bool:
        return bool(self.slices or not self.ready or self.ready())

    def advance(self, now_ms: int) -> None:
        # The generator is out of its slot while it runs. If Ctrl-C breaks it, nothing resumes it,
        # and the job begins anew from what was last committed.
        slices, self.slices = self.slices, None
        try:
            if slices is None:
                self.began_ms = now_ms
                slices = self.job()
            for _ in slices or ():
                self.slices, self.due_ms = slices, now_ms
                return
            self.failing = False
            self.wait(self.began_ms, self.period_ms)
        except Exception as error:
            self.failing = True
            self.errors += 1
            self.wait(self.began_ms, self.retry_ms)
            self.last_error = describe(error)


def describe(error: Exception) -> str:
    return "%s: %s" % (type(error).__name__, error)
