"""Going through rows one by one: which are samples, which can be passed over, and which spoil the file."""

from collections.abc import Iterable, Iterator
from statistics import median_low

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.logs.header import Header, is_value, roles_named
from ubms_tools.logs.layout import Layout
from ubms_tools.logs.names import squash
from ubms_tools.logs.numbers import is_number
from ubms_tools.logs.options import REQUIRED, LogOptions
from ubms_tools.logs.tables import Row

_STRAY_ROWS = 10  # a lone cell further than this below a sheet's table is no sample


class Remarks:
    """Oddities of a file, each said once, with where it first occurs and how often."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[str, int]] = {}

    def add(self, what: str, place: str, count: int = 1) -> None:
        first, before = self._found.get(what, (place, 0))
        self._found[what] = first, before + count

    def notes(self) -> list[str]:
        return [
            f"{what}: {place}" + (f" and {count - 1} more" if count > 1 else "")
            for what, (place, count) in self._found.items()
        ]


class RowCheck:
    """Checks the rows below one header, over as many calls as they come in."""

    def __init__(self, header: Header, layout: Layout, remarks: Remarks) -> None:
        self._header, self._layout, self._remarks = header, layout, remarks
        self._place, self._width = header.table.place, len(header.names)
        self._usual_fields = median_low(
            max((k for k, text in enumerate(row[: self._width], 1) if text), default=0)
            for row in header.sample
        )
        self._short: Row | None = None  # a row with fields missing, which may yet turn out to be the last
        self._timeless: str | None = None  # the refusal of a row without a time, which only a footer may be
        self._last_row = 0

    @property
    def is_waiting(self) -> bool:
        """Whether a row is in doubt, until it is known if any samples follow it."""
        return bool(self._short or self._timeless)

    def whole(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The rows, padded to the header's width."""
        return self._of_text(rows) if self._header.table.sheet is None else self._of_sheet(rows)

    def timed(self, rows: list[Row], times: np.ndarray) -> Iterator[Row]:
        """Those of the rows whose time could be read."""
        layout = self._layout
        for (number, fields), is_timeless in zip(rows, np.isnan(times).tolist(), strict=True):
            if not is_timeless:
                if self._timeless:
                    raise UserError(self._timeless)
                yield number, fields
                continue
            if not self._timeless and any(is_number(fields[each.index]) for each in layout.measurements()):
                text = layout.time_text(fields)[:40]
                self._timeless = f"{self._place(number)}: '{text}' in {layout.time} is not a time"
            self._skip(number, fields)

    def finish(self) -> None:
        if self._short:
            self._remarks.add("left out the last row, which is cut off", self._place(self._short[0]))

    def _of_text(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Fields out of place would be read as other quantities."""
        width, usual = self._width, self._usual_fields
        most = width + self._layout.logger.unnamed_fields
        for number, fields in rows:
            if len(fields) < usual and not any(map(is_value, fields)):
                self._skip(number, fields)
                continue
            if self._short:
                yield from self._padded(*self._short)
                self._short = None
            if len(fields) < usual:
                self._short = number, fields
            elif len(fields) > most and any(map(is_number, fields[most:])):
                message = f"{self._place(number)} has {len(fields)} fields, but the header has {width}"
                if self._header.table.delimiter == ",":
                    message += ": with decimal commas, separate by semicolons"
                raise UserError(message)
            else:
                yield number, fields if len(fields) >= width else fields + [""] * width

    def _padded(self, number: int, fields: list[str]) -> Iterator[Row]:
        """A short row that is not the last, if it reaches the columns that are needed."""
        layout, place = self._layout, self._place(number)
        if len(fields) > max(column.index for column in (layout.time, *layout.measurements())):
            self._remarks.add("rows with fewer fields than the others", place)
            yield number, fields + [""] * self._width
        elif layout.logger.row_needs:
            self._remarks.add("left out rows that are cut off", place)
        else:
            raise UserError(f"{place} has only {len(fields)} of {self._usual_fields} fields")

    def _of_sheet(self, rows: Iterable[Row]) -> Iterator[Row]:
        """A sheet's cells are never out of place, but some may be no part of its table."""
        width = self._width
        for number, fields in rows:
            fields = fields[:width] + [""] * (width - len(fields))
            if number > (self._last_row or number) + _STRAY_ROWS and fields.count("") >= width - 1:
                self._remarks.add("left out a cell far below the table", self._place(number))
            else:
                self._last_row = number
                yield number, fields

    def _skip(self, number: int, fields: list[str]) -> None:
        """Pass over a line of text among the samples, unless it changes what the columns mean."""
        header, place = self._header, self._place(number)
        keys = [squash(text) for text in fields]
        if keys in ([squash(text) for text in known] for known in (header.names, header.units)):
            return
        if len(roles_named(fields, LogOptions())) == len(REQUIRED):
            raise UserError(f"{place} starts another table with other columns: split the file there")
        if any(keys):
            self._remarks.add("left out text that is not a sample", place)
