"""Saves the state to two slots in turn, so that a cut in power can spoil only the older one.

A slot holds a line of JSON, then for each value a line of JSON and its floats, then a CRC-32.
boot.restore reads it.
"""

import json
from binascii import crc32
from collections import namedtuple

from micropython import const
from ulab import numpy as np

from ubms.numeric import finish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ubms.loop.estimation import Estimation, Lifetime
    from ubms.loop.interfaces import Store
    from ubms.numeric import Slices
    from ubms.safety.protection import Protection

VERSION = const(2)
DAY_MS = const(86_400_000)
_IDLE_MS = const(3_600_000)
# Resets come in clusters (a brown-out, a loose plug), and each loses the charge since the last save.
# So a young run saves after every 0.08 % of the capacity, an older one after 0.5 %.
_YOUNG_MS = const(600_000)
_VALUES_A_SLICE = const(2)  # so that a save ends before the next collection, which would have to walk it

# The last good save: its number, the lifetime counters in it (None before this run's first),
# and the running time that saves have used up. That may lag by a day: so much can be saved up.
Save = namedtuple("Save", ("sequence", "lifetime", "spent_ms"))


class Files:
    """The slots as files."""

    def __init__(self, folder: str) -> None:
        self.folder = folder

    def read(self, name: str) -> bytes:
        with open(self.folder + name, "rb") as file:
            return file.read()

    def write(self, name: str, chunks: "Iterable[bytes]") -> None:
        with open(self.folder + name, "wb") as file:
            for chunk in chunks:
                # On a full FAT drive a write comes up short, without an error.
                if file.write(chunk) != len(chunk):
                    raise OSError(28)


def slot_name(sequence: int) -> str:
    return "state_%s.bin" % "ab"[sequence % 2]


class Saver:
    def __init__(
        self,
        estimation: "Estimation",
        protection: "Protection",
        store: "Store",
        pack: dict,
        saves_per_day: int,
        boots: int,
        last: Save,
    ) -> None:
        """`pack` says whose state this is; `boots` counts this one."""
        self.estimation = estimation
        self.protection = protection
        self.store = store
        self.pack = pack
        self.boots = boots
        self.cost_ms = DAY_MS // saves_per_day
        self.boot_ms = estimation.committed.lifetime.running_ms
        self.last = last

    def run(self) -> "Slices | None":
        """Return the slices of a save, if one is due and the budget allows it."""
        state, _, (running_ms, discharged, charged, _, _) = self.estimation.committed
        _, saved, spent_ms = self.last
        # Writing to flash stalls the loop, which must not hold up a fault that is about to trip.
        if state is None or self.protection.about_to_trip() or running_ms < spent_ms + self.cost_ms:
            return None
        if saved and running_ms - saved.running_ms < _IDLE_MS:
            moved_ah = abs(discharged - saved.discharged_uas - charged + saved.charged_uas) / 3.6e9
            share = 0.0008 if running_ms - self.boot_ms < _YOUNG_MS else 0.005
            if moved_ah < share * self.pack["capacity_ah"]:
                return None
        return self._save(min(max(spent_ms, running_ms - DAY_MS) + self.cost_ms, running_ms))

    def save_now(self) -> None:
        """Save at once, whatever the budget, and leave enough of that for the next run's first save.

        Without that one, the next run could pass for none, and this state for exact.
        """
        state, _, lifetime = self.estimation.committed
        if state is not None:
            finish(self._save(min(self.last.spent_ms, lifetime.running_ms - self.cost_ms)))

    def _save(self, spent_ms: int) -> "Slices":
        # The slices must not see the state: the estimators move on, and it would stay alive beside theirs.
        state, _, lifetime = self.estimation.committed
        return self._write(self.estimation.engine.save(state), lifetime, spent_ms)

    def _write(self, snapshot: dict, lifetime: "Lifetime", spent_ms: int) -> "Slices":
        sequence = self.last.sequence + 1
        header = {
            "format": "ubms-state",
            "version": VERSION,
            "sequence": sequence,
            "pack": self.pack,
            "lifetime": list(lifetime),
            "boots": self.boots,
            "trips": self.protection.trips,
            "spent_ms": spent_ms,
        }
        yield
        chunks = [_line(header)]
        check = crc32(chunks[0])
        while snapshot:
            if not len(snapshot) % _VALUES_A_SLICE:
                yield
            name, value = snapshot.popitem()
            scalar = isinstance(value, (int, float))
            floats = np.array([value]) if scalar else value.flatten()
            if not np.all(np.isfinite(floats)):
                raise ValueError(name + " is not finite")
            for chunk in (_line((name, () if scalar else value.shape, floats.itemsize)), floats.tobytes()):
                chunks.append(chunk)
                check = crc32(chunk, check)
        chunks.append(check.to_bytes(4, "little"))
        yield
        try:
            self.store.write(slot_name(sequence), chunks)
        except OSError as error:
            cause = {28: "the filesystem is full", 30: "the filesystem is read-only"}.get(error.args[0])
            raise OSError("cannot write %s: %s" % (slot_name(sequence), cause or error))
        self.last = Save(sequence, lifetime, spent_ms)


def _line(value: object) -> bytes:
    return (json.dumps(value) + "\n").encode()
