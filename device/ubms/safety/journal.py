"""The last trips, the latches and the retries, kept in two files in turn: a cut in power spoils only one.

A file is a line of JSON, then a line with its CRC-32. boot.trips reads it.
"""

import json
from binascii import crc32

from micropython import const

from ubms.safety.entries import Entries

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.safety.interfaces import Store
    from ubms.safety.switches import Switches

VERSION = const(1)
_BURST = const(16)  # writes that can be saved up
_DAY_MS = const(86_400_000)


class Journal:
    def __init__(self, switches: "Switches", store: "Store | None", saved: "dict | None") -> None:
        """`saved` is the newest sound file's document."""
        saved = saved or {"sequence": -1, "credit": _BURST, "trips": 0, "latched": [], "retried": {}}
        self.entries = Entries(switches.rules, switches.front, saved.get("last", []))
        self.store = store
        self.saved: dict = dict(saved, last=self.entries.last)
        self.earlier_trips = saved["trips"]
        self.credit = (saved["credit"], 0)  # the writes that it may make, and the uptime that is counted in
        self.writing = False

    def earn(self, uptime_ms: int, per_day: float) -> None:
        credit, counted_ms = self.credit
        earned = (uptime_ms - counted_ms) // int(_DAY_MS / per_day)
        if earned > 0:
            self.credit = (min(credit + earned, _BURST), uptime_ms)

    def keep(self, latched: list, retried: dict, trips: int, at_once: bool, may_stall: bool) -> None:
        """Write what has changed. A latch or a retry goes at once, and the rest as the credit allows.

        Those use up credit too, and retries are forgotten only on credit, so no fault can outrun it.
        """
        saved, entries, (credit, counted_ms) = self.saved, self.entries.last, self.credit
        urgent = latched != saved["latched"] or any(
            count > saved["retried"].get(name, 0) for name, count in retried.items()
        )
        changed = entries is not saved["last"] or retried != saved["retried"]
        # A tick can come in the middle of clear_faults().
        if (
            not self.store
            or self.writing
            or not (urgent or (changed and (at_once or (credit > 0 and may_stall))))
        ):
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
        chunks = _chunks(document, entries)
        document["last"] = entries
        name = "trips_%s.txt" % "ab"[document["sequence"] % 2]
        try:
            self.writing = True
            self.store.write(name, chunks)
            self.saved = document
        except OSError as error:
            raise OSError("cannot write %s, so a reset would end the latches: %s" % (name, error))
        finally:
            self.writing = False


def _chunks(document: dict, entries: list) -> "list[bytes]":
    """Return the file in pieces: joining them would take a tenth of a tick."""
    chunks, comma = [json.dumps(document).encode()[:-1], b', "last": ['], b""
    for _, text, _ in entries:
        chunks += (comma, text)
        comma = b", "
    chunks.append(b"]}\n")
    check = 0
    for chunk in chunks:
        check = crc32(chunk, check)
    return chunks + [b"%08x\n" % check]
