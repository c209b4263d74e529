"""The application: each tick samples, protects, and then records a trip or runs one slice of one task."""

from micropython import const

from ubms.loop.task import describe
from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.frontends.base import FrontEnd
    from ubms.frontends.sampler import Sampler
    from ubms.hal.interfaces import Clock
    from ubms.loop.estimation import Estimation
    from ubms.loop.interfaces import Reporter
    from ubms.loop.storage import Saver
    from ubms.loop.task import Task
    from ubms.safety.balancing import Balancer
    from ubms.safety.protection import Protection

_LATE_MS = const(5)  # half a tick
_BACKLOG_MS = const(2)  # a timer's callback that comes sooner than this after a tick was waiting in the queue
_LONG_US = const(9000)  # a tick that leaves the REPL less than a tenth of the time
_LONGEST_REST_MS = const(50)  # that protection waits for the REPL's sake
_LONGEST_WAIT_MS = const(100)  # that the tasks wait after a long slice
# A long tick adds ten times its length to a debt that time pays off. So that grows once such ticks
# take more than a tenth of the time.
_DEBT_FACTOR = const(10)
TOO_SLOW_MS = const(5000)  # of that debt
_LONGEST_STREAK = const(12)  # ticks that the estimators may take in a row while other tasks wait
_USUAL_STEP = const(2)  # slices
_LONG_STEP = const(5)
_SLICE_MS = const(100)  # a further slice makes about as much garbage as this much of the usual work
_SOONEST_MS = const(195)  # that such slices bring a collection after the last: a save needs two frames
_FAULTY_COLLECTION_MS = const(395)  # a fault makes half as much garbage again


class Application:
    """It protects from its first tick, and runs tasks once `complete` has been called."""

    closed = False
    estimation: "Estimation | None" = None
    estimating: "Task | None" = None
    saver: "Saver | None" = None
    telemetry: "Reporter | None" = None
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
        self.notes = notes
        self.lent = False
        self.collection: Task | None = None
        self.chores: list[Task] = []
        self.last_ms = clock.ticks_ms()
        self.late_ms = front.tick_ms + _LATE_MS
        # Uptimes: before which no tick runs, before which no task does, and when the debt is paid.
        self.due_ms, self.idle_until_ms, self.debt_until_ms = 0, TICKS, 0
        self.streak = self.ticks = self.uptime_ms = self.late = self.missed = self.overruns = (
            self.worst_us
        ) = 0
        self.errors = 0  # exceptions from reading, sampling or protecting

    def complete(
        self,
        estimation: "Estimation",
        chores: "list[Task]",
        collection: "Task | None",
        anchors: list,
        saving: "Task | None",
        saver: "Saver | None",
        telemetry: "Reporter | None",
    ) -> None:
        """End the start-up, whose delays are no fault of the loop's.

        `chores` has every task but the estimators', most urgent first. `anchors` are from hal.heap.claim.
        """
        self.estimation, self.estimating, self.chores = estimation, estimation.task, chores
        self.collection, self.anchors = collection, anchors
        self.saving, self.saver, self.telemetry = saving, saver, telemetry
        now_ms = self.clock.ticks_ms()
        self.uptime_ms += (now_ms - self.last_ms) & TICKS
        self.last_ms = now_ms
        self.late = self.missed = self.overruns = self.worst_us = self.debt_until_ms = self.idle_until_ms = 0

    def take_turn(self, polled: bool) -> bool:
        """Whether to tick now. Ticks that were missed are never made up."""
        uptime_ms = self.uptime_ms + ((self.clock.ticks_ms() - self.last_ms) & TICKS)
        if uptime_ms < self.due_ms:
            return False
        if polled:
            tick_ms = self.front.tick_ms
            self.due_ms = (self.due_ms if uptime_ms - self.due_ms < _LATE_MS else uptime_ms) + tick_ms
        else:
            self.due_ms = uptime_ms + _BACKLOG_MS
        return True

    def tick(self) -> "Task | None":
        """Do 10 ms' work, and return the task that had a slice of it.

        A collection comes first, since any search of a full heap takes up to a tenth of the tick. MicroPython
        searches for each call that needs over 11 words of locals and stack, so none that leads there does.
        """
        clock = self.clock
        began_us = clock.ticks_us()
        now_ms = clock.ticks_ms()
        elapsed_ms = (now_ms - self.last_ms) & TICKS
        self.last_ms = now_ms
        self.ticks += 1
        self.uptime_ms += elapsed_ms
        if elapsed_ms >= self.late_ms:
            self.late += 1
            self.missed += elapsed_ms // self.front.tick_ms - 1
        task = None
        if self.uptime_ms >= self.idle_until_ms and not self.protection.behind:
            task = self._next_task(now_ms)
            if task and task is self.collection:
                task.advance(now_ms)
        return self._work(task, now_ms, began_us)

    def _work(self, task: "Task | None", now_ms: int, began_us: int) -> "Task | None":
        protection, collecting = self.protection, task and task is self.collection
        try:
            if collecting:
                self.front.make_room(now_ms)
            fresh = 0 if self.lent else self.front.read(now_ms)
        except Exception as error:
            fresh = 0
            self._record(error)
        try:
            sampler = self.sampler
            sampler.sample(now_ms, fresh)
            protection.check(now_ms, sampler)
        except Exception as error:  # out of memory, most likely
            protection.open()
            self._record(error)

        if not collecting:
            if protection.behind:
                task = None
                self._collect_next()
                protection.catch_up(False)
            elif task:
                task.advance(now_ms)

        took_us = (self.clock.ticks_us() - began_us) & TICKS
        if took_us > self.worst_us:
            self.worst_us = took_us
        if took_us > _LONG_US:
            self._give_way(took_us, task)
        return task

    def _give_way(self, took_us: int, task: "Task | None") -> None:
        """After a long slice the tasks wait as long again. Ticks are put off only if they are long alone."""
        self.overruns += took_us > 1000 * self.front.tick_ms
        took_ms = took_us // 1000
        # Not from `took_us`: a microsecond clock that steps back, as QEMU's can, makes that nine minutes.
        ended_ms = self.uptime_ms + ((self.clock.ticks_ms() - self.last_ms) & TICKS)
        wait_ms = min(took_ms, _LONGEST_WAIT_MS)
        if task:
            self.idle_until_ms = ended_ms + wait_ms
        else:
            self.due_ms = ended_ms + min(took_ms // 4, _LONGEST_REST_MS)
        debt_ms = max(self.debt_until_ms - self.uptime_ms, 0) + _DEBT_FACTOR * wait_ms
        self.debt_until_ms = ended_ms + min(debt_ms, 2 * TOO_SLOW_MS)

    def hold(self, duration_ms: int) -> None:
        """Run no task for this long from now. Protection goes on, and the sampler keeps the charge."""
        if self.estimation:
            self.idle_until_ms = self.uptime_ms + duration_ms

    def lend_buses(self, lent: bool) -> bool:
        """Keep the ticks from reading the front end, or let them again. Return whether that is a change."""
        changed, self.lent = lent != self.lent, lent
        return changed

    def _record(self, error: Exception) -> None:
        self.errors += 1
        self.last_error = describe(error)

    def _next_task(self, now_ms: int) -> "Task | None":
        estimating: Task = self.estimating  # type: ignore[assignment]
        if self.protection.busy and self._make_way(self.protection.trip_in_ms() - self.late_ms):
            return None
        idle_ms = estimating.due_in_ms(now_ms)
        streak = self.streak
        if (
            idle_ms <= 0
            # A first estimate makes far more garbage than any later step.
            and (0 <= streak < _LONG_STEP or (0 < streak < _LONGEST_STREAK and not self.estimation.beginning))  # type: ignore[union-attr]
            and (estimating.slices or self.sampler.ready())
        ):
            self.streak = streak + 1
            return estimating
        # Estimators that never pause give up two ticks, as the collection takes the first.
        self.streak = -1 if streak == _LONGEST_STREAK else 0
        # A save holds a copy of the state, which no collection should have to walk. So it begins just
        # after one, and gives way to a long step, whose garbage must be collected at once.
        collection = self.collection
        if collection and (streak >= _LONG_STEP or (streak > 0 and self.estimation.wants_room)):  # type: ignore[union-attr]
            if self.saving:
                self.saving.abandon()
            collection.slices = None  # what the last one left to do
            return collection
        if collection and streak > _USUAL_STEP:
            _hurry(collection, streak - _USUAL_STEP)
        if collection and self.protection.busy:
            collection.hurry(_FAULTY_COLLECTION_MS)
        return self._next_chore(idle_ms)

    def _make_way(self, spare_ms: int) -> bool:
        """Return whether a fault is about to trip, which takes a whole tick and a heap that is not full.

        So in the tick before, a long step gives way to a collection.
        """
        if 0 <= spare_ms < self.front.tick_ms and self.streak > _USUAL_STEP:
            self._collect_next()
        return spare_ms < 0

    def _collect_next(self) -> None:
        """Have the next free tick collect, without the half-made state of a long step to walk."""
        if self.estimating and self.streak > _USUAL_STEP:
            self.estimating.abandon()
        self.streak = _LONGEST_STREAK

    def _next_chore(self, idle_ms: int) -> "Task | None":
        for task in self.chores:
            due_in_ms = task.due_in_ms(self.last_ms)
            if due_in_ms <= 0:
                if task is self.collection and self.saving:
                    self.saving.abandon()
                    self.saving.hurry(0)
                return task
            if due_in_ms < idle_ms:
                idle_ms = due_in_ms
        self.idle_until_ms = self.uptime_ms + idle_ms  # asking every tick would cost a tenth of it
        return None

    def close(self) -> None:
        """Open the outputs, release the front end and save the state. No tick may follow."""
        self.protection.close()
        self.front.close()
        if self.saver:
            try:
                self.saver.save_now()
            except Exception as error:  # it must not keep anyone from starting again
                print("ubms: the state was not saved:", error)
        self.closed = True


def _hurry(collection: "Task", further_slices: int) -> None:
    collection.hurry(max(collection.wait_ms - _SLICE_MS * further_slices, _SOONEST_MS))
