"""The one pass over a file's text, which leaves its numbers in a spool, still in the file's own units.

A chunk's keys are the columns' indices, and: "line" and "sheet" for messages; "time"; "day_first", the
time if dates put the day first; "state", which is 1 for discharge, -1 for charge and otherwise 0.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from statistics import median_low

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.logs import clocks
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

CHUNK_FIELDS = 20_000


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

    def fill(self, spool: Spool) -> None:
        for sheet, header in enumerate(self.headers):
            rows = self._whole_rows(header)
            while block := list(islice(rows, 1 + CHUNK_FIELDS // len(header.names))):
                if chunk := self._parse(header, block):
                    spool.append(chunk | {"sheet": np.full(len(chunk["line"]), sheet)})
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
        return np.where(values == column.unknown, np.nan, values * column.factor)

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

    def _remark(self, what: str, place: str, count: int = 1) -> None:
        first, before = self._oddities.get(what, (place, 0))
        self._oddities[what] = first, before + count

    def _whole_rows(self, header: Header) -> Iterator[Row]:
        """Rows padded to the header's width. Fields out of place would be read as other quantities."""
        width, place = len(header.names), header.table.place
        usual = median_low(
            max((k for k, text in enumerate(row[:width], 1) if text), default=0) for row in header.sample
        )
        needed = max(column.index for column in (self.layout.time, *self.layout.measurements())) + 1
        short: Row | None = None
        for number, fields in header.rows():
            if len(fields) < usual and not any(map(is_value, fields)):
                self._skip(header, number, fields)
                continue
            if short:
                if len(short[1]) < needed:
                    raise UserError(f"{place(short[0])} has only {len(short[1])} of {usual} fields")
                self._remark("rows with fewer fields than the others", place(short[0]))
                yield short[0], short[1] + [""] * width
                short = None
            if len(fields) < usual:
                short = number, fields
            elif len(fields) > width and any(map(is_number, fields[width:])):
                raise UserError(
                    f"{place(number)} has {len(fields)} fields, but the header has {width}"
                    + (
                        ": with decimal commas, separate by semicolons"
                        if header.table.delimiter == ","
                        else ""
                    )
                )
            else:
                yield number, fields if len(fields) >= width else fields + [""] * width
        if short:
            self._remark("left out the last row, which is cut off", place(short[0]))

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
        return f"{fields[date.index].strip().removesuffix(' 00:00:00')} {time}" if date and time else time

    def _times(self, block: list[Row]) -> np.ndarray:
        texts = [self._time_text(fields) for _, fields in block]
        if self.time_is_dated:
            return clocks.parse_dates(texts, day_first=False)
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

    def _parse(self, header: Header, block: list[Row]) -> Chunk:
        times = self._times(block)
        block = list(self._timed_rows(header, block, times))
        if not block:
            return {}
        lines, rows = zip(*block, strict=True)
        texts = list(zip(*rows, strict=False))
        chunk: Chunk = {"line": np.array(lines), "time": times[~np.isnan(times)]}
        if self.time_is_dated:
            chunk["day_first"] = clocks.parse_dates([self._time_text(row) for row in rows], day_first=True)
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
        for column in self.layout.measurements()[:2]:
            if (gaps := np.flatnonzero(np.isnan(chunk[column.index]))).size:
                self._remark(f"no value in {column}", header.table.place(lines[gaps[0]]), gaps.size)
        if self.layout.states:
            codes = self.layout.logger.states
            said = [
                [codes.get(text.strip()) or direction(text, column.name) for text in texts[column.index]]
                for column in self.layout.states
            ]
            chunk["state"] = np.sign(np.sum(said, axis=0))
        return chunk

    def _apply_logger(self, header: Header, chunk: Chunk, texts: list[tuple[str, ...]]) -> None:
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
