"""Virtual time: timers, the scheduler's queue and the watchdog."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable

QUEUE_DEPTH = 8


class Reset(BaseException):
    """The board reset or lost power. No `except Exception` in the device code can stop that."""


class Alarm:
    """An action that is due at some time, and again every `period_us` if that is not 0."""

    def __init__(self, action: Callable[[], object], period_us: int) -> None:
        self.action = action
        self.period_us = period_us
        self.cancelled = False


class Clock:
    """Time passes only when a test runs or stalls the board, or the device code sleeps or reads it."""

    def __init__(self, now_us: int, read_us: int) -> None:
        self.now_us = now_us
        self.read_us = read_us  # what a look at the clock takes, so that a polling loop gets on
        self.dropped = 0  # timer callbacks that found the queue full
        self.busy_us = 0  # spent in callbacks, and so not at the REPL
        self.interrupted = 0  # callbacks cut short by KeyboardInterrupt
        self.timers: list[Alarm] = []  # the alarms that a soft reset ends
        self._alarms: list[tuple[int, int, Alarm]] = []
        self._order = itertools.count()
        self._queue: deque[Callable[[], object]] = deque()
        self._in_callback = False
        self._watchdog: Alarm | None = None

    def read(self, fine: bool = False) -> int:
        """A `fine` clock times short work, so a look at it takes next to nothing."""
        if self.read_us:
            self.stall(1 if fine else self.read_us)
        return self.now_us

    def alarm(self, delay_us: int, action: Callable[[], object], period_us: int = 0) -> Alarm:
        """Call `action` like an interrupt: on time, even during a stall or a callback."""
        alarm = Alarm(action, period_us)
        heapq.heappush(self._alarms, (self.now_us + delay_us, next(self._order), alarm))
        return alarm

    def schedule(self, callback: Callable[[], object]) -> bool:
        """Queue a callback; return False if the queue is full."""
        if len(self._queue) == QUEUE_DEPTH:
            self.dropped += 1
            return False
        self._queue.append(callback)
        return True

    def stall(self, duration_us: int) -> None:
        """Let time pass as in a long C call: callbacks queue up, but none runs."""
        end_us = self.now_us + duration_us
        alarms = self._alarms
        while alarms and alarms[0][0] <= end_us:
            due_us, _, alarm = heapq.heappop(alarms)
            if not alarm.cancelled:
                self.now_us = max(self.now_us, due_us)
                if alarm.period_us:
                    heapq.heappush(alarms, (due_us + alarm.period_us, next(self._order), alarm))
                alarm.action()
        self.now_us = max(self.now_us, end_us)

    def sleep(self, duration_us: int) -> None:
        """Let time pass and callbacks run. They never pre-empt one another: inside one, this stalls."""
        if self._in_callback:
            self.stall(duration_us)
            return
        end_us = self.now_us + duration_us
        while True:
            if self._queue:
                self._call(self._queue.popleft())
            elif self.now_us < end_us:
                self.stall((min(self._alarms[0][0], end_us) if self._alarms else end_us) - self.now_us)
                continue
            else:
                return
            if self.now_us > end_us + QUEUE_DEPTH * 1_000_000:
                raise RuntimeError("callbacks leave no time for the foreground")

    def run_one_callback(self) -> None:
        if self._queue and not self._in_callback:
            self._call(self._queue.popleft())

    def _call(self, callback: Callable[[], object]) -> None:
        # A board prints any exception and goes on. Here only Ctrl-C is swallowed, so that bugs fail tests.
        self._in_callback, began_us = True, self.now_us
        try:
            callback()
        except KeyboardInterrupt:
            self.interrupted += 1
        finally:
            self._in_callback = False
            self.busy_us += self.now_us - began_us

    def end_timers(self) -> None:
        while self.timers:
            self.timers.pop().cancelled = True
        self._queue.clear()

    def feed_watchdog(self, timeout_us: int | None) -> None:
        """Reset the board unless this is called again in time; None turns the watchdog off."""
        if self._watchdog:
            self._watchdog.cancelled = True
        self._watchdog = None if timeout_us is None else self.alarm(timeout_us, _bite)


def _bite() -> None:
    raise Reset("watchdog")
