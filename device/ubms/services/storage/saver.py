"""Saves the state as often as it changes enough, and as the flash can bear."""

from collections import namedtuple

from micropython import const

from ubms.hal.ports import date_s
from ubms.numeric import finish
from ubms.services import Service
from ubms.services.storage import slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.estimation import Lifetime
    from ubms.numeric import Slices
    from ubms.services import Context

DAY_MS = const(86_400_000)
_IDLE_MS = const(3_600_000)
# Resets come in clusters (a brown-out, a loose plug), and each loses the charge since the last save.
# So a young run saves after every 0.08 % of the capacity, an older one after 0.5 %.
_YOUNG_MS = const(600_000)

# The last good save: its number, the lifetime counters in it (None before this run's first),
# and the running time that saves have used up. That may lag by a day: so much can be saved up.
Save = namedtuple("Save", ("sequence", "lifetime", "spent_ms"))


class Saver(Service):
    asleep = False  # whether the board is shutting down, perhaps for months

    def __init__(self, context: "Context", pack: dict, cost_ms: int, boots: int, last: Save) -> None:
        """`pack` says whose state this is, each save uses up `cost_ms`, and `boots` counts this one."""
        self.estimation = context.snapshots.estimation
        self.protection = context.snapshots.protection
        self.store = context.store
        self.pack = pack
        self.cost_ms = self.retry_ms = cost_ms  # a write that fails may wear the flash too
        self.boots = boots
        self.boot_ms = self.estimation.committed.lifetime.running_ms
        self.last = last

    def run(self) -> "Slices | None":
        """Return the slices of a save, if one is due and the budget allows it."""
        state, _, now = self.estimation.committed
        spent_ms = self.last.spent_ms
        if state is None or now.running_ms < spent_ms + self.cost_ms or not self._has_news(now):
            return None
        # Writing to flash stalls the loop, which must not hold up a fault that is about to trip.
        if self.protection.about_to_trip():
            return None
        return self._saving(min(max(spent_ms, now.running_ms - DAY_MS) + self.cost_ms, now.running_ms))

    def _has_news(self, now: "Lifetime") -> bool:
        then = self.last.lifetime
        if then is None or now.running_ms - then.running_ms >= _IDLE_MS:
            return True
        moved_uas = now.discharged_uas - then.discharged_uas - now.charged_uas + then.charged_uas
        share = 0.0008 if now.running_ms - self.boot_ms < _YOUNG_MS else 0.005
        return abs(moved_uas) / 3.6e9 >= share * self.pack["capacity_ah"]

    def report(self) -> dict:
        return {"lifetime": {"boots": self.boots, "saves": self.last.sequence + 1}}

    def close(self) -> None:
        """Save at once, whatever the budget, and leave enough of that for the next run's first save.

        Without that one, the next run could pass for none, and this state for exact.
        """
        state, _, now = self.estimation.committed
        try:
            if state is not None:
                finish(self._saving(min(self.last.spent_ms, now.running_ms - self.cost_ms)))
        except Exception as error:  # it must not keep anyone from starting again
            print("ubms: the state was not saved:", error)

    def _saving(self, spent_ms: int) -> "Slices":
        state, _, lifetime = self.estimation.committed
        sequence = self.last.sequence + 1
        header = {
            "sequence": sequence,
            "pack": self.pack,
            "lifetime": list(lifetime),
            "boots": self.boots,
            "trips": self.protection.trips,
            "spent_ms": spent_ms,
            "date_s": date_s(),
            "asleep": self.asleep,
        }
        chunks = yield from slots.encoding(header, self.estimation.engine.save(state))
        yield
        try:
            self.store.write(slots.name(sequence), chunks)
        except OSError as error:
            cause = {28: "the filesystem is full", 30: "the filesystem is read-only"}.get(error.args[0])
            raise OSError("cannot write %s: %s" % (slots.name(sequence), cause or error))
        self.last = Save(sequence, lifetime, spent_ms)
