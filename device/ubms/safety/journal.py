"""What a reset must not lose, and when to write it so that the flash lasts.

The last trips are kept in two files in turn, so that a cut in power spoils only one. Each is a line of JSON,
then a line with its CRC-32. They hold the latches too, but those are first made safe by `latches`.
"""

import json
from binascii import crc32
from collections import namedtuple

from micropython import const

from ubms.safety import causes, faults, latches
from ubms.safety.latches import Latches

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.store import Files
    from ubms.frontends.base import FrontEnd
    from ubms.safety.faults import Rule
    from ubms.safety.state import Trip

VERSION = const(1)
SLOTS = ("trips_a.txt", "trips_b.txt")
_KEPT = const(10)  # entries, which then fit in a 4 kB sector
_BURST = const(16)  # writes that can be saved up
_DAY_MS = const(86_400_000)
_RIDE_MS = const(600_000)  # a run this long is no loop of resets, and may write once whatever the credit
_LONGEST_WRITE_MS = const(5000)
_RETRY_MS = const(3_600_000)  # after a write that failed, which may wear the flash too
BLANK: dict = {"sequence": -1, "credit": _BURST, "trips": 0, "latched": [], "retried": {}, "last": []}

# One fault of a trip. It is kept as JSON `text`, which takes less heap than a dict.
# `trip` is the trip's number in this run, or 0 for an earlier run's.
Entry = namedtuple("Entry", ("fault", "text", "trip"))


class Journal:
    errors = 0  # writes that failed
    last_error: "str | None" = None
    failing = False

    def __init__(
        self, rules: "dict[int, Rule]", front: "FrontEnd", store: "Files | None", newest: dict, kept: Latches
    ) -> None:
        """Go on from the `newest` document and the latches in `store`. Without a store nothing is written."""
        self.rules = rules
        self.front = front
        self.store = store
        self.latches = kept
        self.sequence, self.earlier_trips = newest["sequence"], newest["trips"]
        self.entries = self.written = [_entry(details, 0) for details in newest["last"]]
        self.credit = newest["credit"]  # the writes that it may make
        self.earned_ms = 0  # the uptime that is counted in
        self.failed_ms = 0
        self.has_forgotten = False  # whether this run has taken retries off the flash
        self.writing_until_ms = 0  # not a flag, which a Ctrl-C could leave set

    def add(self, trip: "Trip", active: "list[str]") -> None:
        """Make an entry for each fault of a trip, unless it has them."""
        if all(entry.trip < trip.number for entry in self.entries):
            new = [_entry(details, trip.number) for details in causes.of_trip(trip, self.rules, self.front)]
            self.entries = _trimmed(self.entries + new, active)

    def listed(self) -> "list[dict]":
        return [dict(json.loads(entry.text), this_run=entry.trip > 0) for entry in self.entries]

    def earn(self, uptime_ms: int, per_day: float) -> None:
        earned = (uptime_ms - self.earned_ms) // int(_DAY_MS / per_day)
        is_ride = self.earned_ms < _RIDE_MS <= uptime_ms
        if earned or is_ride:
            self.earned_ms = uptime_ms
            self.credit = min(max(self.credit + earned, 1 if is_ride else -_BURST), _BURST)

    def keep(self, wanted: Latches, trips: int, uptime_ms: int, at_once: bool, may_stall: bool) -> None:
        """Write what has changed: a latch or a retry at once, and other trips as the credit allows.

        A retry that is written is always taken back when it is forgotten, or it would add up to a latch.
        So with no credit left, only a run's first burst of retries is written.
        """
        # A tick can come in the middle of the write that clear_faults() makes.
        if not self.store or uptime_ms < self.writing_until_ms:
            return
        kept = self.latches
        if self.credit <= 0 and self.has_forgotten and not kept.retried:
            wanted = Latches(wanted.latched, {})
        is_urgent = wanted.latched != kept.latched or any(
            count > kept.retried.get(name, 0) for name, count in wanted.retried.items()
        )
        may_try = may_stall and (not self.failing or uptime_ms - self.failed_ms >= _RETRY_MS)
        is_behind = self.failing or self.entries is not self.written
        with_trips = is_urgent or (is_behind and (at_once or (may_try and self.credit > 0)))
        with_latches = (
            (wanted != kept and (at_once or may_stall)) or is_urgent or (with_trips and self.failing)
        )
        if not (with_latches or with_trips):
            return
        # It pays first, since a write that fails may wear the flash too.
        self.credit = max(self.credit - with_latches - with_trips, -_BURST)
        try:
            self.writing_until_ms = uptime_ms + _LONGEST_WRITE_MS
            self._write(self.store, wanted, trips, with_latches, with_trips)
        except OSError as error:
            self.failing, self.failed_ms, self.last_error = True, uptime_ms, str(error)
            self.errors += 1
        finally:
            self.writing_until_ms = 0
        self.has_forgotten |= bool(kept.retried and not wanted.retried)
        self.latches = wanted

    def _write(
        self, store: "Files", wanted: Latches, trips: int, with_latches: bool, with_trips: bool
    ) -> None:
        are_latches_safe = True
        if with_latches:
            try:
                latches.write(store, self.sequence, wanted)
            except OSError:
                are_latches_safe = False
        if are_latches_safe and not with_trips:
            return
        entries, sequence = self.entries, self.sequence + 1
        name, line = SLOTS[sequence % 2], _line(sequence, self.credit, trips, wanted, entries)
        try:
            store.write(name, (line, check_line(line)))
        except OSError as error:
            if not are_latches_safe and wanted == latches.NONE != self.latches:
                _remove_all(store)
            loss = "lose the last trips" if are_latches_safe else "end the latches"
            raise OSError("cannot write %s, so a reset would %s: %s" % (name, loss, error))
        self.sequence, self.written, self.failing = sequence, entries, False


def _line(sequence: int, credit: int, trips: int, kept: Latches, entries: "list[Entry]") -> bytes:
    document = {
        "format": "ubms-trips",
        "version": VERSION,
        "sequence": sequence,
        "credit": credit,
        "trips": trips,
        "latched": faults.names(kept.latched),
        "retried": kept.retried,
    }
    last = ", ".join(entry.text for entry in entries)
    return ('%s, "last": [%s]}\n' % (json.dumps(document)[:-1], last)).encode()


def _remove_all(store: "Files") -> None:
    """Where not even an empty file can be made, this is the only way to end a latch for good."""
    for name in latches.files(store) + list(SLOTS):
        try:
            store.remove(name)
        except OSError:
            pass


def _entry(details: dict, trip: int) -> Entry:
    return Entry(details["fault"], json.dumps(details), trip)


def _trimmed(entries: "list[Entry]", active: "list[str]") -> "list[Entry]":
    """Drop the oldest entries, but not the last one of an active fault."""
    at = 0
    while len(entries) > _KEPT and at < len(entries):
        fault = entries[at].fault
        if fault in active and all(later.fault != fault for later in entries[at + 1 :]):
            at += 1
        else:
            del entries[at]
    return entries


def check_line(line: bytes) -> bytes:
    return b"%08x\n" % crc32(line)
