"""Reads back the journal and the latches that earlier runs left. safety/journal.py has the format."""

import json

from ubms.safety import faults, latches
from ubms.safety.journal import BLANK, SLOTS, VERSION, check_line
from ubms.safety.latches import Latches

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.store import Files
    from ubms.safety.faults import Rule


def read(store: "Files | None", rules: "dict[int, Rule]", notes: "list[str]") -> "tuple[dict, Latches]":
    """Return the journal's newest sound document, and the latches. The owner's news goes in `notes`."""
    newest, kept = _read(store, rules, notes) if store else (BLANK, latches.NONE)
    if kept.latched:
        notes.append("latched until ubms.clear_faults(): " + ", ".join(faults.names(kept.latched)))
    return newest, kept


def _read(store: "Files", rules: "dict[int, Rule]", notes: "list[str]") -> "tuple[dict, Latches]":
    newest, damaged = BLANK, False
    for name in SLOTS:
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
        elif document["sequence"] > newest["sequence"]:
            newest = document
    named = latches.read(store)
    if named:
        sequence, kept = named
        if sequence >= newest["sequence"]:
            return newest, kept
    kept = Latches(sum(faults.bit_of(name) for name in newest["latched"]), newest["retried"])
    return newest, _at_worst(kept, rules) if damaged and not named else kept


def _document(raw: bytes) -> "dict | None":
    """Return a sound file's document. A newer version's check sum is not ours to judge."""
    end = raw.find(b"\n") + 1
    try:
        document = json.loads(raw[:end].decode())
        if document["format"] == "ubms-trips" and (
            document["version"] > VERSION or raw[end:] == check_line(raw[:end])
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


def _at_worst(kept: Latches, rules: "dict[int, Rule]") -> Latches:
    """With only the journal to go by, a spoilt write may have been a latch, where no retry was left."""
    latched = kept.latched
    retried = sum(faults.bit_of(name) for name in kept.retried)
    for name, count in kept.retried.items():
        bit = faults.bit_of(name)
        retries = rules[bit].retries
        if retries is not None and count >= retries:
            latched |= bit | (retried & faults.CURRENTS if bit == faults.SHORT_CIRCUIT else 0)
    return Latches(latched, kept.retried)
