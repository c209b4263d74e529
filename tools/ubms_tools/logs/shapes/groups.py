"""A header of two rows, as Victron's VRM writes: each column's device above its quantity."""

import re
from collections.abc import Generator
from contextlib import closing
from itertools import pairwise, zip_longest

from ubms_tools.logs.tables import Row, Table

DEVICE = re.compile(r"\[(\d+)\]")  # as in 'Battery Monitor [258]'
_KNOWN_DEVICE = re.compile(r"(battery monitor|system overview|solar charger) *\[\d+\]", re.IGNORECASE)
_HEAD_ROWS = 20


def joined(source: Table) -> Table | None:
    """The table with one row of names such as 'Battery Monitor [258] Voltage', if `source` has devices."""
    head = source.head(_HEAD_ROWS)
    for (top, devices), (number, quantities) in pairwise(head):
        if any(_KNOWN_DEVICE.fullmatch(name.strip()) for name in devices):
            return _table(source, top, (number, _names(devices, quantities)))
    return None


def _names(devices: list[str], quantities: list[str]) -> list[str]:
    names, device = [], "timestamp"
    for above, quantity in zip_longest(devices, quantities, fillvalue=""):
        device = above.strip() or device  # a merged cell is empty but for its first column
        is_time = device.lower() == "timestamp"  # which has its zone in the place of a quantity
        names.append(device if is_time else f"{device} {quantity}" if quantity.strip() else "")
    return names


def _table(source: Table, top: int, header: Row) -> Table:
    def rows() -> Generator[Row, None, None]:
        yield header
        with closing(source.rows()) as every:
            repeated = []
            for number, fields in every:
                if top <= number <= header[0]:
                    repeated.append(fields)
                elif number > header[0] and fields not in repeated:  # as where downloads are joined
                    yield number, fields

    return Table(rows, source.delimiter, source.sheet)
