"""The history's file format, version 1. The version is in the files' names.

Each line is the base64 of one record and its CRC-32. A record is its little-endian numbers, then each
cell's voltage in tenths of a millivolt, then text. An empty or damaged line marks a hole in the history.
"""

import json
import struct
from binascii import a2b_base64, b2a_base64, crc32
from collections import namedtuple

from micropython import const

PREFIX = "history_v1."
COUNTS_A_VOLT = const(10_000)
QUANTITIES = ("soc", "current_a", "temperature_c", "cell_v")
LONGEST_LABELS = const(64)

# The means over one interval. What is not known is None, and a cell that was not read is 0.
#   day      the number of the day that it is summed into
#   date_s   Unix time at its end
#   trips    how many there were
#   events   a dict for each of the trips and findings that are kept
Row = namedtuple("Row", "day date_s span_ms current_a temperature_c soc trips cells events")
_ROW = "<HIIfhHBB"  # the same, to the count of cells. Temperature is in hundredths, and SOC in 1/10,000
_NO_CELSIUS = const(-32768)
_NO_SOC = const(65535)

# Many rows in one. `ranges` has the lowest, mean and highest of each of QUANTITIES, or None.
Period = namedtuple("Period", "day date_s span_ms trips discharged_ah charged_ah ranges cells labels")
_DAY = "<HIIHff12fB"
_NAN = float("nan")


def row_bytes(cells: int) -> int:
    return len(_line(bytes(struct.calcsize(_ROW)), (0,) * cells, ""))


def day_bytes(cells: int) -> int:
    """Return the length of the longest."""
    return len(_line(bytes(struct.calcsize(_DAY)), (0,) * cells, " " * LONGEST_LABELS))


def row_line(row: Row) -> bytes:
    numbers = struct.pack(
        _ROW,
        row.day,
        row.date_s or 0,
        row.span_ms,
        _NAN if row.current_a is None else row.current_a,
        _NO_CELSIUS if row.temperature_c is None else round(row.temperature_c * 100),
        _NO_SOC if row.soc is None else round(row.soc * 10_000),
        min(row.trips, 255),
        len(row.cells),
    )
    return _line(numbers, row.cells, json.dumps(row.events) if row.events else "")


def row_of(line: bytes) -> "Row | None":
    record = _record(line, _ROW)
    if not record:
        return None
    (day, date_s, span_ms, current_a, celsius, soc, trips), cells, text = record
    return Row(
        day,
        date_s or None,
        span_ms,
        current_a if current_a == current_a else None,
        None if celsius == _NO_CELSIUS else celsius / 100,
        None if soc == _NO_SOC else soc / 10_000,
        trips,
        cells,
        json.loads(text) if text else [],
    )


def day_line(day: Period) -> bytes:
    numbers = [
        day.day,
        day.date_s or 0,
        day.span_ms,
        min(day.trips, 65535),
        day.discharged_ah,
        day.charged_ah,
    ]
    for three in day.ranges:
        numbers.extend(three or (_NAN,) * 3)
    return _line(struct.pack(_DAY, *(numbers + [len(day.cells)])), day.cells, day.labels)


def day_of(line: bytes) -> "Period | None":
    record = _record(line, _DAY)
    if not record:
        return None
    (day, date_s, span_ms, trips, discharged_ah, charged_ah, *rest), cells, labels = record
    ranges = [rest[at : at + 3] if rest[at] == rest[at] else None for at in range(0, len(rest), 3)]
    return Period(day, date_s or None, span_ms, trips, discharged_ah, charged_ah, ranges, cells, labels)


def _line(numbers: bytes, cells: "tuple | list", text: str) -> bytes:
    record = numbers + struct.pack("<%dH" % len(cells), *cells) + text.encode()
    return b2a_base64(record + struct.pack("<I", crc32(record)))


def _record(line: bytes, layout: str) -> "tuple | None":
    """Return a sound line's numbers, cells and text."""
    try:
        raw = a2b_base64(line)
    except ValueError:
        return None
    record, cells_at = raw[:-4], struct.calcsize(layout)
    if len(record) < cells_at or raw[-4:] != struct.pack("<I", crc32(record)):
        return None
    *numbers, count = struct.unpack_from(layout, record)
    return (
        numbers,
        struct.unpack_from("<%dH" % count, record, cells_at),
        record[cells_at + 2 * count :].decode(),
    )
