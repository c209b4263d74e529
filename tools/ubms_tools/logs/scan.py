"""The one pass over a file's text, which leaves its numbers in a spool, still in the file's own units.

A chunk's keys are the columns' indices, and: "line" and "sheet" for messages; "time"; "day_first", the
time if dates put the day first; "state", which is 1 for discharge, -1 for charge and otherwise 0.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from statistics import median_low
from typing import Any

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.logs import clocks
from ubms_tools.logs.blocks import Block, blocks
from ubms_tools.logs.header import Header, is_value, roles_named
from ubms_tools.logs.layout import Layout
from ubms_tools.logs.logger import positions
from ubms_tools.logs.names import Column, direction, squash
from ubms_tools.logs.numbers import (
    BadField,
    decimal_marks,
    file_decimal,
    is_number,
    parse_numbers,
    split_number,
)
from ubms_tools.logs.options import REQUIRED, LogOptions
from ubms_tools.logs.spool import Chunk, Spool
from ubms_tools.logs.tables import Row

CHUNK_FIELDS = 80_000
_IRREGULAR_BLOCKS = 20  # after so many in a row, it is the file's habit, and not worth trying numpy again
_TELLING_ROWS = 20
_STRAY_ROWS = 10  # a lone cell further than this below a sheet's table is no sample

Columns = Mapping[int, Any]  # by index: a column's texts, or an array of its numbers


class Scanner:
    def __init__(self, headers: list[Header], layout: Layout, options: LogOptions) -> None:
        self.headers = headers
        self.layout = layout
        self._options = options
        self._strict = [*layout.measurements(), *layout.temperatures, *layout.more_currents]
        self._strict += filter(None, [layout.far_side])
        self._styles = self._number_styles()
        first_time = next(filter(None, map(self._time_text, headers[0].sample)), "")
        self.time_is_text = clocks.is_time(first_time)
        self.time_is_dated = clocks.has_date(first_time)
        self._last_field_s = 1.0
        if clocks.is_hours_or_minutes(first_time):
            if layout.time.unit not in ("s", "min"):
                raise UserError(
                    f"the time '{first_time}' can be read two ways: "
                    "give --unit time=min for hours:minutes, or --unit time=s for minutes:seconds"
                )
            self._last_field_s = 60.0 if layout.time.unit == "min" else 1.0
        self._oddities: dict[str, tuple[str, int]] = {}  # what: where first, how often
        self._channel: str | None = None
        self._timeless: str | None = None  # a row without a time, which only a footer may be
        self._short: Row | None = None  # a row with fields missing, which may yet turn out to be the last
        self._last_row = self._irregular_blocks = 0
        self._usual_fields = median_low(
            max((k for k, text in enumerate(row[: len(headers[0].names)], 1) if text), default=0)
            for row in headers[0].sample
        )
        self._number_columns, self._text_columns = self._column_kinds()

    def fill(self, spool: Spool) -> None:
        for sheet, header in enumerate(self.headers):
            self._last_row = 0
            for block in blocks(header, 1 + CHUNK_FIELDS // len(header.names)):
                chunk = self._regular(block) or self._row_by_row(block)
                if chunk and len(chunk["line"]):
                    spool.append(chunk | {"sheet": np.full(len(chunk["line"]), sheet)})
            if self._short:
                self._remark("left out the last row, which is cut off", header.table.place(self._short[0]))
        if not spool.rows and (role := self.layout.logger.row_needs):
            raise UserError(f"no row has a {role}: was its sensor connected?")
        if not spool.rows:
            raise UserError(f"{self.layout.time} holds no times: name another with --column time=NAME")
        for column in self.layout.measurements()[:2]:
            if all(np.isnan(chunk[column.index]).all() for chunk in spool):
                if not math.isnan(column.unknown):
                    raise UserError(
                        f"{column} holds no readings: {self.layout.logger.name} "
                        f"writes {column.unknown:g} where it has no sensor"
                    )
                raise UserError(f"{column} holds no numbers: name another with --column {column.role}=NAME")

    def place(self, chunk: Chunk, row: int) -> str:
        return self.headers[chunk["sheet"][row]].table.place(chunk["line"][row])

    def notes(self) -> list[str]:
        return [
            f"{what}: {place}" + (f" and {count - 1} more" if count > 1 else "")
            for what, (place, count) in self._oddities.items()
        ]

    def numbers(self, column: Column, texts: Sequence[str]) -> np.ndarray:
        values = parse_numbers(texts, *self._styles[column.index])
        values = np.abs(values) if column.size_only else values
        is_none = (values == column.unknown) | (np.abs(values) > column.highest)
        return np.where(is_none, np.nan, values * column.factor)

    def _number_styles(self) -> dict[int, tuple[str, str]]:
        """For each column its decimal mark, and the unit written after its numbers."""
        header, layout = self.headers[0], self.layout
        columns = [layout.time, *self._strict, *layout.aids.values(), *filter(None, [layout.clock])]
        texts = {column: [row[column.index] for row in header.sample] for column in columns}
        forced = self._options.decimal
        usual = forced or file_decimal(chain(*texts.values()), header.table.delimiter)
        styles = {}
        for column, sample in texts.items():
            sure, unsure = decimal_marks(sample)
            if (
                not sure and column.unit in ("A", "V") and column.factor == 1
            ):  # these do not come in whole thousands
                sure = unsure
            if header.table.sheet is not None and "." in unsure:  # a number cell, not text
                sure = sure | {"."}
            decimal = sure.pop() if len(sure) == 1 and not forced else usual
            styles[column.index] = decimal, split_number(next(filter(None, sample), ""))[1]
        return styles

    def _column_kinds(self) -> tuple[set[int], set[int]]:
        """The indices of the columns that numpy can read as numbers, and of those needed as text."""
        header, layout = self.headers[0], self.layout
        marks = [*layout.logger.void, layout.logger.channel]
        texts = {index for name in marks for index in positions(name, header.names)}
        texts |= {column.index for column in (*layout.states, layout.date) if column}
        numbers = {column.index for column in (layout.time, *self._strict, *layout.aids.values())}
        for index in numbers:
            is_full = all(is_number(row[index]) for row in header.sample[:_TELLING_ROWS])
            if not is_full or self._styles[index] != (".", ""):
                texts.add(index)
        return numbers - texts, texts

    def _remark(self, what: str, place: str, count: int = 1) -> None:
        first, before = self._oddities.get(what, (place, 0))
        self._oddities[what] = first, before + count

    def _regular(self, block: Block) -> Chunk | None:
        """The chunk of a block that needs no second look at any row."""
        if self._short or self._timeless or self._irregular_blocks > _IRREGULAR_BLOCKS:
            return None
        columns = block.columns(self._number_columns, self._text_columns)
        if columns is None or np.isnan(times := self._times(columns)).any():
            self._irregular_blocks += 1
            return None
        self._irregular_blocks = 0
        return self._chunk(block.header, block.first + np.arange(len(times)), times, columns)

    def _row_by_row(self, block: Block) -> Chunk:
        rows = list(self._whole_rows(block.header, block.rows))
        if not rows:
            return {}
        columns = _transposed(rows)
        times = self._times(columns)
        if self._timeless or np.isnan(times).any():
            rows = list(self._timed_rows(block.header, rows, times))
            columns, times = _transposed(rows), times[~np.isnan(times)]
        return self._chunk(block.header, np.array([line for line, _ in rows]), times, columns) if rows else {}

    def _whole_rows(self, header: Header, rows: Iterable[Row]) -> Iterator[Row]:
        """Rows padded to the header's width. Fields out of place would be read as other quantities."""
        if header.table.sheet is not None:
            yield from self._sheet_rows(header, rows)
            return
        width, place, usual = len(header.names), header.table.place, self._usual_fields
        most = width + self.layout.logger.unnamed_fields
        for number, fields in rows:
            if len(fields) < usual and not any(map(is_value, fields)):
                self._skip(header, number, fields)
                continue
            if self._short:
                yield from self._padded(header, *self._short)
                self._short = None
            if len(fields) < usual:
                self._short = number, fields
            elif len(fields) > most and any(map(is_number, fields[most:])):
                advice = ": with decimal commas, separate by semicolons" * (header.table.delimiter == ",")
                raise UserError(
                    f"{place(number)} has {len(fields)} fields, but the header has {width}{advice}"
                )
            else:
                yield number, fields if len(fields) >= width else fields + [""] * width

    def _padded(self, header: Header, number: int, fields: list[str]) -> Iterator[Row]:
        """A short row that is not the last, if it reaches the columns that are needed."""
        layout, place = self.layout, header.table.place(number)
        if len(fields) > max(column.index for column in (layout.time, *layout.measurements())):
            self._remark("rows with fewer fields than the others", place)
            yield number, fields + [""] * len(header.names)
        elif layout.logger.row_needs:
            self._remark("left out rows that are cut off", place)
        else:
            raise UserError(f"{place} has only {len(fields)} of {self._usual_fields} fields")

    def _sheet_rows(self, header: Header, rows: Iterable[Row]) -> Iterator[Row]:
        """A sheet's cells are never out of place, but some may be no part of its table."""
        width = len(header.names)
        for number, fields in rows:
            fields = fields[:width] + [""] * (width - len(fields))
            if number > (self._last_row or number) + _STRAY_ROWS and fields.count("") >= width - 1:
                self._remark("left out a cell far below the table", header.table.place(number))
            else:
                self._last_row = number
                yield number, fields

    def _skip(self, header: Header, number: int, fields: list[str]) -> None:
        """Pass over a line of text among the samples, unless it changes what the columns mean."""
        place = header.table.place(number)
        keys = [squash(text) for text in fields]
        if keys in ([squash(text) for text in known] for known in (header.names, header.units)):
            return
        if len(roles_named(fields, LogOptions())) == len(REQUIRED):
            raise UserError(f"{place} starts another table with other columns: split the file there")
        if any(keys):
            self._remark("left out text that is not a sample", place)

    def _time_text(self, fields: list[str]) -> str:
        time, date = fields[self.layout.time.index], self.layout.date
        return _on_date(fields[date.index], time) if date else time

    def _times(self, columns: Columns, day_first: bool = False) -> np.ndarray:
        texts, date = columns[self.layout.time.index], self.layout.date
        if self.time_is_dated:
            return clocks.parse_dates(
                list(map(_on_date, columns[date.index], texts)) if date else texts, day_first
            )
        if self.time_is_text:
            return clocks.parse_times(texts, self._last_field_s)
        return self._leniently(self.layout.time, texts)

    def _leniently(self, column: Column, texts: Sequence[str]) -> np.ndarray:
        """The column's numbers, and NaN for each field that is none."""
        with suppress(BadField):
            return self.numbers(column, texts)
        if len(texts) == 1:
            return np.array([np.nan])
        return np.concatenate([self._leniently(column, [text]) for text in texts])

    def _timed_rows(self, header: Header, block: list[Row], times: np.ndarray) -> Iterator[Row]:
        for (number, fields), time in zip(block, times.tolist(), strict=True):
            if time == time:
                if self._timeless:
                    raise UserError(self._timeless)
                yield number, fields
                continue
            if any(is_number(fields[column.index]) for column in self.layout.measurements()):
                self._timeless = self._timeless or (
                    f"{header.table.place(number)}: '{self._time_text(fields)[:40]}' "
                    f"in {self.layout.time} is not a time"
                )
            self._skip(header, number, fields)

    def _chunk(self, header: Header, lines: np.ndarray, times: np.ndarray, texts: Columns) -> Chunk:
        chunk: Chunk = {"line": lines, "time": times}
        if self.time_is_dated:
            chunk["day_first"] = self._times(texts, day_first=True)
        for column in self.layout.aids.values():
            chunk[column.index] = self._leniently(column, texts[column.index])
        for column in self._strict:
            try:
                chunk[column.index] = self.numbers(column, texts[column.index])
            except BadField as bad:
                text = texts[column.index][bad.position][:40]
                raise UserError(
                    f"{header.table.place(lines[bad.position])}: '{text}' in {column} {bad}"
                ) from bad
        self._apply_logger(header, chunk, texts)
        if self.layout.states:
            codes = self.layout.logger.states
            said = [
                [codes.get(text.strip()) or direction(text, column.name) for text in texts[column.index]]
                for column in self.layout.states
            ]
            chunk["state"] = np.sign(np.sum(said, axis=0))
        return self._with_readings(header, chunk)

    def _with_readings(self, header: Header, chunk: Chunk) -> Chunk:
        """Leave out the rows in which the logger had no word of the battery, and note other empty fields."""
        for column in self.layout.measurements()[:2]:
            empty = np.isnan(chunk[column.index])
            if empty.any():
                place = header.table.place(chunk["line"][empty.argmax()])
                if column.role == self.layout.logger.row_needs:
                    self._remark(f"left out rows with no reading in {column}", place, int(empty.sum()))
                    chunk = {key: values[~empty] for key, values in chunk.items()}
                else:
                    self._remark(f"no value in {column}", place, int(empty.sum()))
        return chunk

    def _apply_logger(self, header: Header, chunk: Chunk, texts: Columns) -> None:
        """Add up its currents, blank the rows that it marks as void, and refuse a second battery."""
        layout = self.layout
        for column in layout.more_currents:
            chunk[layout.current.index] += chunk[column.index]
        for name, pattern in layout.logger.void.items():
            for index in positions(name, header.names):
                void = [bool(re.fullmatch(pattern, text)) for text in texts[index]]
                for column in self._strict:
                    chunk[column.index][void] = np.nan
        for index in positions(layout.logger.channel, header.names):
            self._channel = self._channel or texts[index][0].strip()
            for line, text in zip(chunk["line"], texts[index], strict=True):
                if text.strip() != self._channel:
                    raise UserError(
                        f"{header.table.place(line)} is of another battery, by '{header.names[index]}': "
                        "put each one's rows in a file of their own"
                    )


def _on_date(date: str, time: str) -> str:
    return f"{date.strip().removesuffix(' 00:00:00')} {time}" if time else time


def _transposed(rows: list[Row]) -> Columns:
    return dict(enumerate(zip(*(fields for _, fields in rows), strict=False)))
