"""Keeps the latches and the counts of retries through a reset, as the name of an empty file.

A name needs no free block, and it is there whole or not at all. So it outlasts a full filesystem and a cut
in power, which the contents of a file do not. In `latches_v1.7.short_circuit-1.switch_stuck-latched`,
7 is the sequence number that the journal had then.
"""

from collections import namedtuple

from ubms.safety import faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.files.store import Files

_PREFIX = "latches_v1."

# The set of latched faults, and by name the recent trips of each other fault that can latch.
Latches = namedtuple("Latches", ("latched", "retried"))
NONE = Latches(0, {})


def read(store: "Files") -> "tuple[int, Latches] | None":
    """Return the journal's sequence number and the latches, or None if there is no such file.

    A cut in power can leave both the old file and the new one. Then the worse of the two holds.
    """
    sequences, latched = [], 0
    retried: dict[str, int] = {}
    for name in files(store):
        sequence, *parts = name[len(_PREFIX) :].split(".")
        if sequence.lstrip("-").isdigit():
            sequences.append(int(sequence))
        for part in parts:
            fault, _, value = part.partition("-")
            if value == "latched":
                latched |= faults.bit_of(fault)
            elif value.isdigit() and faults.bit_of(fault):
                retried[fault] = max(int(value), retried.get(fault, 0))
    return (max(sequences), Latches(latched, retried)) if sequences else None


def write(store: "Files", sequence: int, latches: Latches) -> None:
    parts = [name + "-latched" for name in faults.names(latches.latched)]
    parts += ["%s-%d" % retry for retry in latches.retried.items()]
    new = _PREFIX + ".".join([str(sequence)] + sorted(parts))
    store.write(new, ())
    for name in files(store):
        if name != new:
            store.remove(name)


def files(store: "Files") -> "list[str]":
    try:
        return [name for name in store.names() if name.startswith(_PREFIX)]
    except OSError:
        return []
