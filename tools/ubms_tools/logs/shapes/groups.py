"""A header of two rows, as Victron's VRM writes: each column's device above its quantity."""

import re
from collections.abc import Generator
from contextlib import closing
from itertools import pairwise

from ubms_tools.logs.tables import Row, Table

DEVICE = re.compile(r"\[(\d+)\]")  # as in 'Battery Monitor [258]'
_HEAD_ROWS = 20


def joined(source: Table) -> Table | None:
    """The table with one row of names such as 'Battery Monitor [258] Voltage', if `source` has devices."""
    head = source.head(_HEAD_ROWS)
    for (top, devices), (number, quantities) in pairwise(head):
        named = list(filter(None, map(str.strip, devices[1:])))
        if any(map(_is_battery, named)) and sum(bool(DEVICE.search(name)) for name in named) > len(named) / 2:
            return _table(source, top, (number, _names(devices, quantities)))
    return None


def _is_battery(device: str) -> bool:
    return bool(re.fullmatch(r"(battery monitor|system overview|solar charger) *\[\d+\]", device.lower()))


def _names(devices: list[str], quantities: list[str]) -> list[str]:
    """The first column is the time, with its zone in the place of a quantity."""
    names, device = ["timestamp"], ""
    for index, quantity in enumerate(quantities[1:], 1):
        device = (
            "".join(devices[index : index + 1]).strip() or device
        )  # a merged cell is empty after its first
        names.append(f"{device} {quantity}" if quantity.strip() else "")
    return names


def _table(source: Table, top: int, header: Row) -> Table:
    def rows() -> Generator[Row, None, None]:
        yield header
        with closing(source.rows()) as every:
            repeated = []
            for number, fields in every:
                if top <= number <= header[0]:
                    repeated.append(fields[1:])
                elif number > header[0] and fields[1:] not in repeated:  # as where downloads are joined
                    yield number, fields

    return Table(rows, source.delimiter, source.sheet)
