"""A header that repeats its columns: for loaded and unloaded readings, or for several devices."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ubms_tools.logs.header import Header
from ubms_tools.logs.names import UNLOADED, Column, squash, without_load
from ubms_tools.logs.numbers import split_number
from ubms_tools.logs.shapes.groups import DEVICE

_IDLE = 0.05  # of the largest current among the sets


@dataclass(frozen=True)
class Repeats:
    hidden: set[int] = field(default_factory=set)  # the indices of the columns in the other sets
    note: str = ""


def is_alike(name: str, other: str) -> bool:
    """Whether two names differ only in their device's number, or in being taken under load or not."""
    return squash(DEVICE.sub("", without_load(name))) == squash(DEVICE.sub("", without_load(other)))


def choose_set(header: Header, currents: list[Column], chosen: int | None) -> Repeats:
    """Pick one set of columns by its current, among `currents`, whose names are alike.

    It is the one whose index the user has `chosen`, or the one under load, or a monitor's first.
    Between two loads there is no telling, so then nothing is hidden and the user is asked.
    """
    labels = _labels(header.names, len(currents))
    sets = {labels[column.index]: column for column in currents}
    if len(currents) < 2 or None in sets or len(sets) < len(currents):
        return Repeats()
    used = _likeliest(header, currents) if chosen is None else sets.get(labels[chosen])
    if used is None:
        return Repeats()
    others = sets.keys() - {labels[used.index]}
    hidden = {index for index, label in enumerate(labels) if label in others}
    if chosen is not None:
        return Repeats(hidden)
    numbers = " or ".join(str(column.index + 1) for column in currents if column != used)
    note = f"the header repeats its columns: read the set with the current in column {used.index + 1}"
    if any(UNLOADED.search(name) for name in header.names):
        note += ", so any time off load counts as time under load"
    return Repeats(hidden, f"{note} (--column current={numbers} takes another)")


def _labels(names: list[str], sets: int) -> list[str | None]:
    """For each column, which set it is in: its device, or else its turn. None is for one that all share."""
    keys = [squash(without_load(name)) for name in names]
    counts, seen = Counter(keys), Counter[str]()
    labels: list[str | None] = []
    for name, key in zip(names, keys, strict=True):
        if (device := DEVICE.search(name)) and name[device.end() :]:
            labels.append(name[: device.end()])
        else:
            labels.append(str(seen[key] * sets // counts[key]) if counts[key] > 1 else None)
        seen[key] += 1
    return labels


def _likeliest(header: Header, currents: list[Column]) -> Column | None:
    texts = {column: [split_number(row[column.index])[0] for row in header.sample] for column in currents}
    read = [column for column in currents if any(texts[column])] or currents
    if DEVICE.search(read[0].name):
        return read[0]
    sizes = {column: _mean_size(texts[column]) for column in read}
    loaded = [column for column in read if sizes[column] > _IDLE * max(sizes.values())] or read[:1]
    return loaded[0] if all(texts[column] == texts[loaded[0]] for column in loaded) else None


def _mean_size(numbers: list[str]) -> float:
    """Only roughly, since the decimal mark is not known yet."""
    sizes = [text.replace(",", ".") for text in numbers if text and text.count(",") + text.count(".") < 2]
    return float(np.mean(np.abs(np.array(sizes, dtype=float)))) if sizes else 0.0
