"""The loop: each tick samples the pack, protects it, and then runs one slice of one task."""

import gc

from micropython import const

from ubms.loop.task import Task, describe
from ubms.loop.timing import Timing
from ubms.safety.faults import STALE
from ubms.services import NAMES
from ubms.snapshot import Snapshots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimation import Estimation
    from ubms.frontends.base import FrontEnd
    from ubms.frontends.sampler import Sampler
    from ubms.hal.interfaces import Clock
    from ubms.safety.balancing import Balancer
    from ubms.safety.protection import Protection
    from ubms.services import Service

_FRAME_MS = const(100)
_JOURNAL_MS = const(1000)
# The one rule for garbage: collect it once a second. If the heap fills sooner, the interpreter collects
# by itself. Nothing is reserved, so a heap that grows takes no more RAM than what is live needs.
_COLLECTION_MS = const(1000)


class Application:
    """It protects from its first tick. The estimators and the services join it while it runs."""

    estimation: "Estimation | None" = None
    lent = False  # whether the user's code has the buses, so that the front end must not be read
    closed = False
    errors = 0  # exceptions from reading, sampling or protecting
    last_error: "str | None" = None

    def __init__(
        self,
        clock: "Clock",
        front: "FrontEnd",
        sampler: "Sampler",
        protection: "Protection",
        balancer: "Balancer | None",
        notes: "list[str]",
    ) -> None:
        self.clock = clock
        self.front = front
        self.sampler = sampler
        self.protection = protection
        self.balancer = balancer
        self.timing = Timing(clock, front.tick_ms)
        self.snapshots = Snapshots(protection, balancer, notes, [self.timing.report, self.report])
        self.tasks = {"journal": Task(protection.tend, _JOURNAL_MS)}
        self.services: dict[str, Service] = {}

    def complete(self, estimation: "Estimation", services: "dict[str, Service]") -> None:
        """End the start-up."""
        self.timing.forget_delays()
        tasks = {"estimators": Task(estimation.step, _FRAME_MS, ready=estimation.ready)}
        if hasattr(gc, "mem_free"):  # CPython frees memory as it goes
            tasks["collection"] = Task(_collect, _COLLECTION_MS)
        if self.balancer:
            tasks["balancing"] = Task(self.balancer.run, self.balancer.step_ms)
        for name, service in services.items():
            tasks[name] = Task(service.run, service.period_ms, service.retry_ms)
            self.snapshots.reporters.append(service.report)
        for task in tasks.values():
            task.wait(self.timing.uptime_ms, task.period_ms)
        tasks.update(self.tasks)
        self.estimation, self.services, self.tasks = estimation, services, tasks

    def tick(self) -> "Task | None":
        """Do 10 ms' work, and return the task that had a slice of it."""
        timing = self.timing
        self._sample_and_protect(timing.begin_tick())
        task = self._next_task(timing.uptime_ms)
        if task:
            task.advance(timing.uptime_ms)
        timing.end_tick(task is not None)
        return task

    def _sample_and_protect(self, clock_ms: int) -> None:
        try:
            fresh = 0 if self.lent else self.front.read(clock_ms)
        except Exception as error:
            fresh = 0
            self._count(error)
        try:
            self.sampler.sample(clock_ms, fresh)
            self.protection.check(clock_ms, self.sampler)
        except Exception as error:  # out of memory, most likely
            self.protection.open()
            self._count(error)

    def _next_task(self, now_ms: int) -> "Task | None":
        """A new trip goes into the journal at once. Otherwise the task that has waited longest is next."""
        if self.protection.unrecorded:
            return self.tasks["journal"]
        if now_ms < self.timing.tasks_due_ms:
            return None
        chosen, due_ms = None, now_ms + 1
        for task in self.tasks.values():
            if task.due_ms < due_ms and task.can_advance():
                chosen, due_ms = task, task.due_ms
        return chosen

    def _count(self, error: Exception) -> None:
        self.errors += 1
        self.last_error = describe(error)

    def report(self) -> dict:
        """Return the snapshot's "errors"."""
        stale = bool(self.protection.active() & STALE)
        parts: list = [("front_end", self.front, stale), ("loop", self, stale)]
        parts.append(("journal", self.protection.journal, self.protection.journal.failing))
        parts += [(name, task, task.failing) for name, task in self.tasks.items()]
        return {
            "errors": {
                name: {"count": part.errors, "last": part.last_error, "ongoing": ongoing}
                for name, part, ongoing in parts
                if part.errors
            }
        }

    def close(self) -> None:
        """Open the outputs, release the front end and end the services. No tick may follow."""
        self.protection.close()
        self.front.close()
        for name in NAMES:  # a board's dicts keep no order
            if name in self.services:
                self.services[name].close()
        self.closed = True


def _collect() -> None:
    gc.collect()  # whose result, on some ports a number, a task would take for its slices
