"""Says when a tick is due, keeps a slow board responsive, and counts the ticks that were late or long."""

import sys

from micropython import const

from ubms.numeric import TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.hal.interfaces import Clock

_LATE_MS = const(5)  # half a tick
_BACKLOG_MS = const(2)  # a timer's callback that comes sooner than this after a tick was waiting in the queue
_LONG_US = const(9000)  # a tick that leaves the REPL less than a tenth of the time
_LONGEST_REST_MS = const(50)  # that protection waits for the REPL's sake
_LONGEST_WAIT_MS = const(100)  # that the tasks wait after a long slice

# A long tick adds four times its length to a debt that time pays off. So the debt grows once such ticks
# take more than a quarter of the time, which is when the tasks spend half of theirs waiting.
_DEBT_FACTOR = const(4)
_TOO_SLOW_MS = const(2500)  # of that debt

_HELD_MS = const(80)  # so long between the end of one tick and the next is the doing of other code
_HELD_NOTE_MS = const(300)  # of such pauses in all, which the owner should hear of
_HELD_KEPT_MS = const(600_000)  # without another, after which they are forgotten


class Timing:
    """Each time here is an uptime, but for `clock_ms`, which is what the clock read at the last tick."""

    def __init__(self, clock: "Clock", tick_ms: int) -> None:
        self.clock = clock
        self.tick_ms = tick_ms
        self.clock_ms = clock.ticks_ms()
        self.ticks = self.uptime_ms = self.began_us = self.took_us = 0
        self.due_ms = 0  # of the next tick
        self.tasks_due_ms = 0  # before which no task gets a slice
        self.forget_delays()

    def forget_delays(self) -> None:
        """Count from now. The delays of start-up are no fault of the loop's."""
        self.uptime_ms, self.clock_ms = self._now_ms(), self.clock.ticks_ms()
        self.late = self.missed = self.overruns = self.worst_us = 0
        self.debt_until_ms = self.held_ms = self.held_until_ms = 0

    def _now_ms(self) -> int:
        return self.uptime_ms + ((self.clock.ticks_ms() - self.clock_ms) & TICKS)

    def take_turn(self, polled: bool) -> bool:
        """Return whether to tick now. Ticks that were missed are never made up."""
        now_ms = self._now_ms()
        if now_ms < self.due_ms:
            return False
        if polled:
            self.due_ms = (self.due_ms if now_ms - self.due_ms < _LATE_MS else now_ms) + self.tick_ms
        else:
            self.due_ms = now_ms + _BACKLOG_MS
        return True

    def begin_tick(self) -> int:
        """Return what the clock reads."""
        self.began_us = self.clock.ticks_us()
        clock_ms = self.clock.ticks_ms()
        elapsed_ms = (clock_ms - self.clock_ms) & TICKS
        self.clock_ms = clock_ms
        self.uptime_ms += elapsed_ms
        self.ticks += 1
        if elapsed_ms >= self.tick_ms + _LATE_MS:
            self._count_late(elapsed_ms)
        return clock_ms

    def _count_late(self, elapsed_ms: int) -> None:
        self.late += 1
        self.missed += elapsed_ms // self.tick_ms - 1
        paused_ms = elapsed_ms - self.took_us // 1000
        if paused_ms >= _HELD_MS:
            self.held_ms = self._held_up_ms() + paused_ms
            self.held_until_ms = self.uptime_ms + _HELD_KEPT_MS

    def end_tick(self, had_slice: bool) -> None:
        self.took_us = took_us = (self.clock.ticks_us() - self.began_us) & TICKS
        if took_us > self.worst_us:
            self.worst_us = took_us
        if took_us > _LONG_US:
            self._give_way(took_us, had_slice)

    def _give_way(self, took_us: int, had_slice: bool) -> None:
        """After a long slice the tasks wait as long again. Ticks are put off only if they are long alone."""
        self.overruns += took_us > 1000 * self.tick_ms
        # Not from `took_us`: a microsecond clock that steps back, as QEMU's can, makes that nine minutes.
        ended_ms = self._now_ms()
        wait_ms = min(took_us // 1000, _LONGEST_WAIT_MS)
        if had_slice:
            self.tasks_due_ms = ended_ms + wait_ms
        else:
            self.due_ms = ended_ms + min(took_us // 4000, _LONGEST_REST_MS)
        debt_ms = max(self.debt_until_ms - self.uptime_ms, 0) + _DEBT_FACTOR * wait_ms
        self.debt_until_ms = ended_ms + min(debt_ms, 2 * _TOO_SLOW_MS)

    def _held_up_ms(self) -> int:
        return self.held_ms if self.uptime_ms < self.held_until_ms else 0

    def report(self) -> dict:
        too_slow, held_ms = self.debt_until_ms - self.uptime_ms > _TOO_SLOW_MS, self._held_up_ms()
        notes = []
        if held_ms >= _HELD_NOTE_MS:
            notes.append(_held_up_note(held_ms))
        if too_slow:
            notes.append(
                "the board is too slow for this pack: estimates come late, so that protection need not"
            )
        return {
            "ticks": self.ticks,
            "uptime_ms": self.uptime_ms,
            "loop": {
                "worst_tick_us": self.worst_us,
                "overruns": self.overruns,
                "late_ticks": self.late,
                "missed_ticks": self.missed,
                "held_up_ms": held_ms,
                "too_slow": too_slow,
            },
            "notes": notes,
        }


def _held_up_note(held_ms: int) -> str:
    note = "other code has held up the ticks for %d ms, which delays trips and can trip stale" % held_ms
    if getattr(sys, "platform", None) in ("esp32", "Espressif"):
        note += ": on an ESP32, blocking network calls, name lookups and scans do that"
    return note
