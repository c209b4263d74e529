"""The one pass over a file's text, which leaves its numbers in a spool, still in the file's own units.

A chunk's keys are the columns' indices, and: "line" and "sheet" for messages; "time"; "day_first", the
time if dates put the day first; "state", which is 1 for discharge, -1 for charge and otherwise 0.
"""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.logs import clocks
from ubms_tools.logs.blocks import Block, blocks
from ubms_tools.logs.header import Header
from ubms_tools.logs.layout import NO_CURRENT, Layout, on_date
from ubms_tools.logs.logger import positions
from ubms_tools.logs.names import Column, direction
from ubms_tools.logs.numbers import (
    BadField,
    decimal_marks,
    file_decimal,
    is_number,
    parse_numbers,
    split_number,
)
from ubms_tools.logs.options import LogOptions
from ubms_tools.logs.rows import Remarks, RowCheck
from ubms_tools.logs.spool import Chunk, Spool
from ubms_tools.logs.tables import Row

CHUNK_FIELDS = 80_000
_IRREGULAR_BLOCKS = 20  # after so many in a row, it is the file's habit, and not worth trying numpy again
_TELLING_ROWS = 20  # these show whether a column holds nothing but numbers

Columns = Mapping[int, Any]  # by index: a column's texts, or an array of its numbers


class Scanner:
    def __init__(self, headers: list[Header], layout: Layout, options: LogOptions) -> None:
        self.headers = headers
        self.layout = layout
        self._options = options
        self._strict = [*layout.measurements(), *layout.temperatures, *layout.more_currents]
        self._strict += filter(None, [layout.far_side])
        self._styles = self._number_styles()
        first_time = next(filter(None, map(layout.time_text, headers[0].sample)), "")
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
        self.remarks = Remarks()
        self._channel: str | None = None
        self._irregular_blocks = 0
        self._number_columns, self._text_columns = self._column_kinds()

    def fill(self, spool: Spool) -> None:
        for sheet, header in enumerate(self.headers):
            check = RowCheck(header, self.layout, self.remarks)
            for block in blocks(header, 1 + CHUNK_FIELDS // len(header.names)):
                chunk = None if check.is_waiting else self._regular(block)
                chunk = chunk or self._row_by_row(block, check)
                if chunk and len(chunk["line"]):
                    if self.layout.current is NO_CURRENT:
                        chunk[NO_CURRENT.index] = np.zeros(len(chunk["line"]))
                    spool.append(chunk | {"sheet": np.full(len(chunk["line"]), sheet)})
            check.finish()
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

    def _regular(self, block: Block) -> Chunk | None:
        """The chunk of a block that needs no second look at any row."""
        if self._irregular_blocks > _IRREGULAR_BLOCKS:
            return None
        columns = block.columns(self._number_columns, self._text_columns)
        if columns is None or np.isnan(times := self._times(columns)).any():
            self._irregular_blocks += 1
            return None
        self._irregular_blocks = 0
        return self._chunk(block.header, block.first + np.arange(len(times)), times, columns)

    def _row_by_row(self, block: Block, check: RowCheck) -> Chunk:
        rows = list(check.whole(block.rows))
        if not rows:
            return {}
        columns = _transposed(rows)
        times = self._times(columns)
        if check.is_waiting or np.isnan(times).any():
            rows = list(check.timed(rows, times))
            columns, times = _transposed(rows), times[~np.isnan(times)]
        return self._chunk(block.header, np.array([line for line, _ in rows]), times, columns) if rows else {}

    def _times(self, columns: Columns, day_first: bool = False) -> np.ndarray:
        texts, date = columns[self.layout.time.index], self.layout.date
        if self.time_is_dated:
            return clocks.parse_dates(
                list(map(on_date, columns[date.index], texts)) if date else texts, day_first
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
                    self.remarks.add(f"left out rows with no reading in {column}", place, int(empty.sum()))
                    chunk = {key: values[~empty] for key, values in chunk.items()}
                else:
                    self.remarks.add(f"no value in {column}", place, int(empty.sum()))
        return chunk

    def _apply_logger(self, header: Header, chunk: Chunk, texts: Columns) -> None:
        """Add up its currents, blank the rows that it marks as void, and refuse a second battery."""
        layout = self.layout
        for column in layout.more_currents:
            chunk[layout.current.index] += chunk[column.index]
        for name, pattern in layout.logger.void.items():
            for index in positions(name, header.names):
                void = [bool(re.fullmatch(pattern, text.strip())) for text in texts[index]]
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


def _transposed(rows: list[Row]) -> Columns:
    return dict(enumerate(zip(*(fields for _, fields in rows), strict=False)))
