"""The last trips, the latches and the retries, kept in two files in turn: a cut in power spoils only one.

A file is a line of JSON, then a line with its CRC-32.
"""

import json
from binascii import crc32
from collections import namedtuple

from micropython import const

from ubms.safety import causes, faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.store import Files
    from ubms.frontends.base import FrontEnd
    from ubms.safety.faults import Rule
    from ubms.safety.state import Trip

VERSION = const(1)
_SLOTS = ("trips_a.txt", "trips_b.txt")
_KEPT = const(10)  # entries, which then fit in a 4 kB sector
_BURST = const(16)  # writes that can be saved up
_DAY_MS = const(86_400_000)

# One fault of a trip. It is kept as JSON `text`, which takes less heap than a dict.
# `trip` is the trip's number in this run, or 0 for an earlier run's.
Entry = namedtuple("Entry", ("fault", "text", "trip"))


class Journal:
    def __init__(
        self, rules: "dict[int, Rule]", front: "FrontEnd", store: "Files | None", notes: "list[str]"
    ) -> None:
        """Read what earlier runs left in `store`. Without a store nothing is written."""
        self.rules = rules
        self.front = front
        self.store = store
        saved = _newest(store, rules, notes) if store else None
        saved = saved or {"sequence": -1, "credit": _BURST, "trips": 0, "latched": [], "retried": {}}
        self.entries = [_entry(details, 0) for details in saved.get("last", [])]
        self.saved: dict = dict(saved, last=self.entries)
        self.earlier_trips = saved["trips"]
        self.credit = (saved["credit"], 0)  # the writes that it may make, and the uptime that is counted in
        self.writing = False

    def add(self, trip: "Trip", active: "list[str]") -> None:
        """Make an entry for each fault of a trip, unless it has them."""
        if all(entry.trip < trip.number for entry in self.entries):
            new = [_entry(details, trip.number) for details in causes.of_trip(trip, self.rules, self.front)]
            self.entries = _trimmed(self.entries + new, active)

    def listed(self) -> "list[dict]":
        return [dict(json.loads(entry.text), this_run=entry.trip > 0) for entry in self.entries]

    def earn(self, uptime_ms: int, per_day: float) -> None:
        credit, counted_ms = self.credit
        earned = (uptime_ms - counted_ms) // int(_DAY_MS / per_day)
        if earned > 0:
            self.credit = (min(credit + earned, _BURST), uptime_ms)

    def keep(self, latched: list, retried: dict, trips: int, at_once: bool, may_stall: bool) -> None:
        """Write what has changed. A latch or a retry goes at once, and the rest as the credit allows.

        Those use up credit too, and retries are forgotten only on credit, so no fault can outrun it.
        """
        saved, entries, (credit, counted_ms) = self.saved, self.entries, self.credit
        urgent = latched != saved["latched"] or any(
            count > saved["retried"].get(name, 0) for name, count in retried.items()
        )
        changed = entries is not saved["last"] or retried != saved["retried"]
        due = urgent or (changed and (at_once or (credit > 0 and may_stall)))
        if not (self.store and due) or self.writing:  # a tick can come in the middle of clear_faults()
            return
        credit = max(credit - 1, -_BURST)
        self.credit = (credit, counted_ms)  # first, since a write that fails may wear the flash too
        document = {
            "format": "ubms-trips",
            "version": VERSION,
            "sequence": saved["sequence"] + 1,
            "credit": credit,
            "trips": trips,
            "latched": latched,
            "retried": retried,
        }
        last = ", ".join(entry.text for entry in entries)
        line = ('%s, "last": [%s]}\n' % (json.dumps(document)[:-1], last)).encode()
        document["last"] = entries
        name = _SLOTS[document["sequence"] % 2]
        try:
            self.writing = True
            self.store.write(name, (line, _check_line(line)))
            self.saved = document
        except OSError as error:
            raise OSError("cannot write %s, so a reset would end the latches: %s" % (name, error))
        finally:
            self.writing = False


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


def _check_line(line: bytes) -> bytes:
    return b"%08x\n" % crc32(line)


def _newest(store: "Files", rules: "dict[int, Rule]", notes: "list[str]") -> "dict | None":
    """Return the document of the newest sound file."""
    newest = None
    damaged = False
    for name in _SLOTS:
        try:
            raw = store.read(name)
        except OSError:
            continue
        document = _document(raw)
        if document is None:
            damaged = True
            notes.append("%s is damaged, and was ignored" % name)
        elif document["version"] > VERSION:
            notes.append(
                "%s is from a newer ubms, and was ignored; %s" % (name, _set_aside(store, name, raw))
            )
        elif newest is None or document["sequence"] > newest["sequence"]:
            newest = document
    if newest and damaged:
        _assume_the_worst(newest, rules)
    if newest and newest["latched"]:
        notes.append("latched until ubms.clear_faults(): " + ", ".join(newest["latched"]))
    return newest


def _document(raw: bytes) -> "dict | None":
    """Return a sound file's document. A newer version's check sum is not ours to judge."""
    end = raw.find(b"\n") + 1
    try:
        document = json.loads(raw[:end].decode())
        if document["format"] == "ubms-trips" and (
            document["version"] > VERSION or raw[end:] == _check_line(raw[:end])
        ):
            return document
    except (ValueError, KeyError, TypeError):
        pass
    return None


def _set_aside(store: "Files", name: str, raw: bytes) -> str:
    copy = name + ".newer"
    try:
        if store.read(copy) == raw:
            return "it is kept as " + copy
    except OSError:
        pass
    try:
        store.write(copy, (raw,))
    except OSError:
        return "it cannot be copied"
    return "it is kept as " + copy


def _assume_the_worst(document: dict, rules: "dict[int, Rule]") -> None:
    """The write that was cut short may have been the latch of a fault that had no retry left."""
    latched = document["latched"]
    for name, count in document["retried"].items():
        retries = rules[faults.bit_of(name)].retries
        if retries is not None and count >= retries:
            latched = latched + [name]
            if name == "short_circuit":  # and its direction
                latched += [other for other in document["retried"] if other.endswith("over_current")]
    document["latched"] = [name for name in faults.names(-1) if name in latched]
