"""The history as a log, as a table of days, and as the points of the page's charts.

Each function yields bytes, or None for a slice that made none. The desktop runs them too, on a board's files.
"""

import json

from micropython import const

from ubms.services.history import dates, lines
from ubms.services.history.summary import Summary, label

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, TypeAlias

    from ubms.services.history.ring import Ring

    Pieces: TypeAlias = Iterator[bytes | None]

_POINTS = const(300)  # of a chart
_SLICE_BYTES = const(100)
_HELD_ROWS = const(30)
_HELD: "Any" = ()  # in place of a row that comes later
_LONGEST_H = const(744)
_UNKNOWN_HOLE_MS = const(3_600_000)  # how long the board is taken to have been off, without dates


def routes(rows: "Ring", days: "Ring") -> "dict[str, Callable[[dict], Pieces]]":
    return {
        "/history.csv": lambda query: log(rows),
        "/days.csv": lambda query: table_of_days(days),
        "/history.json": lambda query: chart(rows, hours(query)),
        "/days.json": lambda query: chart_of_days(days),
    }


def hours(query: dict) -> int:
    text = query.get("hours", "24")
    if not (text.isdigit() and 1 <= int(text) <= _LONGEST_H):
        raise ValueError("hours must be a whole number from 1 to %d" % _LONGEST_H)
    return int(text)


def log(rows: "Ring", cells: int = 0) -> "Pieces":
    """Yield a plain log of the rows that have so many `cells`, by default as many as the last."""
    cells = cells or (yield from _last_cells(rows, lines.row_of))
    yield _header("time_s,date,current_a,voltage_v,temperature_c", cells, "board_soc,events")
    time_ms, last, in_hole, text = 0, None, False, b""
    for row in _dated(records(rows, lines.row_of)):
        if not row or len(row.cells) != cells:
            in_hole = in_hole or row is not _HELD
            yield None
            continue
        if last and in_hole:  # a row with only a time tells that the current since the last is unknown
            time_ms += _hole_ms(last, row)
            text += _csv([_seconds(time_ms)] + [""] * (cells + 6))
        time_ms += row.span_ms if last else 0
        last, in_hole = row, False
        text += _row(time_ms, row)
        if len(text) > _SLICE_BYTES:
            yield text
            text = b""
    yield text


def table_of_days(days: "Ring", cells: int = 0) -> "Pieces":
    """A day with another number of `cells` has none of their voltages."""
    cells = cells or (yield from _last_cells(days, lines.day_of))
    ranges = ",".join("lowest_%s,mean_%s,highest_%s" % (name, name, name) for name in lines.QUANTITIES)
    yield _header("date,running_h,discharged_ah,charged_ah," + ranges, cells, "trips,events")
    for day in records(days, lines.day_of):
        if day:
            numbers = [day.span_ms / 3.6e6, day.discharged_ah, day.charged_ah]
            numbers += [value for three in day.ranges for value in three or (None,) * 3]
            volts = _volts(day.cells if len(day.cells) == cells else [0] * cells)
            fields = [dates.text(day.date_s)[:10]] + list(map(_number, numbers)) + [volts]
            yield _csv(fields + [str(day.trips), day.labels])


def chart(rows: "Ring", hours: int) -> "Pieces":
    """Yield a JSON list, newest first, that reaches back so many `hours` of running.

    It holds points, trips, findings, and {} for each hole.
    """
    wanted_ms, summary = hours * 3_600_000, Summary()
    step_ms = wanted_ms // _POINTS
    yield b"["
    for found in rows.backwards():
        for row in map(lines.row_of, found):
            items = list(row.events) if row else []
            if row:
                summary.add(row)
                wanted_ms -= row.span_ms
            if summary.span_ms >= (step_ms if row else 1):
                items.append(_point(summary.result()))
                summary = Summary()
            if not row:
                items.append({})
            if items:
                yield _items(items)
        yield None
        if wanted_ms <= 0:
            break
    yield _items([_point(summary.result())] if summary.span_ms else []) + b"{}]"


def chart_of_days(days: "Ring") -> "Pieces":
    """As `chart`. A day that has trips or findings has `trips` and `events`."""
    yield b"["
    later_s = None
    for found in days.backwards():
        for day in filter(None, map(lines.day_of, found)):
            point = _point(day)
            if day.trips or day.labels:
                point.update(trips=day.trips, events=day.labels)
            is_before_hole = day.date_s and later_s and later_s - day.date_s > 2 * 86400
            later_s = day.date_s
            yield _items([{}, point] if is_before_hole else [point])
    yield b"{}]"


def records(ring: "Ring", decode: "Callable[[bytes], Any]") -> "Iterator[Any]":
    """Yield each row or day, oldest first, and None for a hole."""
    for found in ring.forwards():
        yield from map(decode, found)


def _last_cells(ring: "Ring", decode: "Callable[[bytes], Any]") -> "Any":
    last = yield from ring.finding_last(decode)
    return len(last.cells) if last else 0


def _items(items: "list[dict]") -> bytes:
    return "".join([json.dumps(item) + "," for item in items]).encode()


def _dated(rows: "Iterator[lines.Row | None]") -> "Iterator[lines.Row | None]":
    """A run's first rows come before Wi-Fi has set the clock. Give them dates from the first that has one."""
    held: list[lines.Row] = []
    for row in rows:
        if row and not row.date_s:
            held.append(row)
            yield held.pop(0) if len(held) > _HELD_ROWS else _HELD
            continue
        ago_ms = sum([each.span_ms for each in held]) + (row.span_ms if row else 0)
        for each in held:
            ago_ms -= each.span_ms
            yield lines.Row(each.day, row.date_s - ago_ms // 1000, *tuple(each)[2:]) if row else each
        held = []
        yield row
    yield from held


def _hole_ms(last: lines.Row, row: lines.Row) -> int:
    if last.date_s and row.date_s and row.date_s >= last.date_s:
        return max((row.date_s - last.date_s) * 1000 - row.span_ms, 1)
    return _UNKNOWN_HOLE_MS


def _row(time_ms: int, row: lines.Row) -> bytes:
    pack = _volts([sum(row.cells) if min(row.cells) else 0])
    fields = [_seconds(time_ms), dates.text(row.date_s), _number(row.current_a), pack]
    fields += [_number(row.temperature_c), _volts(row.cells)]
    return _csv(fields + [_number(row.soc), "; ".join(map(label, row.events))])


def _point(period: lines.Period) -> dict:
    point: dict = {"date_s": period.date_s, "span_s": period.span_ms / 1000}
    for name, three in zip(lines.QUANTITIES, period.ranges):
        point[name] = three and [round(value, 4) for value in three]
    return point


def _header(before: str, cells: int, after: str) -> bytes:
    return _csv([before] + ["cell%d_v" % (index + 1) for index in range(cells)] + [after])


def _csv(fields: "list[str]") -> bytes:
    return (",".join(fields) + "\n").encode()


def _seconds(time_ms: int) -> str:
    return "%d.%03d" % divmod(time_ms, 1000)


def _volts(cells: "list[int] | tuple") -> str:
    """Return a field for each, which is empty for 0."""
    parts = []
    for counts in cells:
        parts.append(counts // lines.COUNTS_A_VOLT)
        parts.append(counts % lines.COUNTS_A_VOLT)
    return (",%d.%04d" * len(cells) % tuple(parts)).replace(",0.0000", ",")[1:]


def _number(value: "float | None") -> str:
    return "" if value is None else "%.6g" % value
