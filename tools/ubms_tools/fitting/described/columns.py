"""A small table of points, as people type, paste and export it, read as named columns."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ubms_tools.errors import UserError
from ubms_tools.logs.header import is_filled
from ubms_tools.logs.numbers import BadField, file_decimal, parse_numbers, split_number
from ubms_tools.logs.tables import Row, Table, open_tables

MOST_ROWS = 200_000
_LIKELIEST_FIRST = (None, "\t", ";", "|", ",", " ")  # a comma or a space may also stand inside a number
_AXIS = re.compile(r"soc|dod|ocv|volt|capac|state|temp|ah\b|%|\b[vxy]\b", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(m?v|m?ah?|%|-|°?[cfk]|degc|volts?)?[)\]]?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    name: str  # empty if the table has no header
    number: int  # counted from 1
    texts: list[str]
    places: list[str]  # of each text in the file
    decimal: str

    def __str__(self) -> str:
        return f"'{self.name}'" if self.name else f"column {self.number}"

    @property
    def unit(self) -> str:
        """What follows the numbers themselves, as in 3.7V or 50%."""
        units = ("%" if "%" in text else split_number(text)[1] for text in self.texts)
        return next(filter(None, units), "")

    @property
    def label(self) -> str:
        """The name and the unit, in lower case and with spaces between the words."""
        name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", self.name))
        return f"{name} {self.unit}".lower().replace("_", " ").replace("\u2212", "-").strip()

    def says(self, pattern: str) -> bool:
        """Whether the label has one of these words."""
        return bool(re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", self.label))

    def stated(self, unit: str) -> float | None:
        """The number that stands before this unit in the name, such as 25 in 'OCV at 25 °C'."""
        found = re.search(rf"(-?\d+(?:[.,p]\d+)?)\s*(?:{unit})(?![a-z])", self.label)
        return float(re.sub("[,p]", ".", found[1])) if found else None

    @property
    def has_numbers(self) -> bool:
        return any(map(_is_number, self.texts))

    @property
    def values(self) -> np.ndarray:
        """NaN where a field is empty."""
        try:
            values = parse_numbers([text.replace("%", "") for text in self.texts], self.decimal, self.unit)
        except BadField as bad:
            place, text = self.places[bad.position], self.texts[bad.position]
            raise UserError(f"{place}: '{text}' in {self} is not a number") from None
        return np.where(np.isfinite(values), values, np.nan)


def read_columns(path: Path, sheet: str | None = None, decimal: str | None = None) -> list[Column]:
    """Return the columns that hold anything."""
    with open_tables(path) as tables:
        table, rows = _choose(tables, sheet)
    if len(rows) > MOST_ROWS:
        raise UserError(f"this has over {MOST_ROWS} rows: if it is a log, use ubms fit")
    # A header of bare numbers, such as currents, may stand above one of names.
    first = next(
        index
        for index, (_, fields) in enumerate(rows)
        if _is_point(fields) and (index + 1 == len(rows) or not _is_header(rows[index + 1][1]))
    )
    body = [row for row in rows[first:] if is_filled(row[1]) and _holds_values(row[1])]
    decimal = decimal or file_decimal(
        (text.replace("%", "") for _, fields in body for text in fields), table.delimiter
    )
    names = _names([fields for _, fields in rows[:first]], table.delimiter)
    for number, fields in body:
        if names and table.delimiter == "," and any(map(_is_number, fields[len(names) :])):
            raise UserError(f"{table.place(number)} has more fields than the header: is a comma decimal?")
    places = [table.place(number) for number, _ in body]
    fields_down = zip_longest(*(fields for _, fields in body), fillvalue="")
    return [
        Column(names[index] if index < len(names) else "", index + 1, list(texts), places, decimal)
        for index, texts in enumerate(fields_down)
        if any(texts)
    ]


def only(columns: list[Column], what: str) -> Column | None:
    if len(columns) > 1:
        raise UserError(f"{listed(columns)} could each be {what}: keep one, or name them apart")
    return columns[0] if columns else None


def listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns))


def _choose(tables: list[Table], sheet: str | None) -> tuple[Table, list[Row]]:
    """Return the sheet, or the way to split the text, that gives the most points."""
    if sheet is not None:
        tables = [table for table in tables if (table.sheet or "").lower() == sheet.lower()]
        if not tables:
            raise UserError(f"there is no sheet '{sheet}'")
    tables = sorted(tables, key=lambda table: _LIKELIEST_FIRST.index(table.delimiter))
    each = [_upright(_rows(table)) for table in tables]
    counts = [sum(_is_point(fields) for _, fields in rows) for rows in each]
    if max(counts, default=0) < 2:
        raise UserError("found no table: it needs rows of at least two numbers")
    filled = [f"'{table.sheet}'" for table, count in zip(tables, counts, strict=True) if count > 2]
    if tables[0].sheet is not None and len(filled) > 1:
        raise UserError(f"the sheets {', '.join(filled)} all hold a table: choose one with --sheet")
    # Split at spaces, a title may pass for one more point.
    best = next(index for index, count in enumerate(counts) if count > 0.6 * max(counts))
    return tables[best], each[best]


def _rows(table: Table) -> list[Row]:
    rows = ((number, [text.strip() for text in fields]) for number, fields in table.head(MOST_ROWS + 1))
    return [row for row in rows if re.search(r"\w", "".join(row[1]))]


def _upright(rows: list[Row]) -> list[Row]:
    """Turn a table that has a row for each quantity."""
    wide = [row for row in rows if sum(map(_is_number, row[1])) > max(len(rows), 3)]
    if len(wide) < 2 or len({_is_number(fields[0]) for _, fields in wide}) > 1:
        return rows
    turned = zip_longest(*(fields for _, fields in wide), fillvalue="")
    return [(wide[0][0], list(fields)) for fields in turned]


def _is_number(text: str) -> bool:
    return bool(split_number(text.replace("%", ""))[0])


def _is_header(fields: list[str]) -> bool:
    first = next(filter(None, fields), "")
    return not _is_number(first) and bool(_AXIS.search(first))


def _is_point(fields: list[str]) -> bool:
    return sum(map(_is_number, fields)) >= 2 and is_filled(fields) and not _is_header(fields)


def _holds_values(fields: list[str]) -> bool:
    """A row with a slip in it is kept, so that the slip is named. A footnote is not."""
    return _is_point(fields) or (sum(map(bool, fields)) > 1 and _is_number(next(filter(None, fields))))


def _names(above: list[list[str]], delimiter: str | None) -> list[str]:
    """Return the columns' names, from the rows above the first point."""
    above = [fields for fields in above if sum(map(bool, fields)) > 1 or len(fields) > 1]
    if not above:
        return []
    names = above[-1]
    if delimiter == " " and names[0] in ("#", "%", "//"):
        names = names[1:]
    titles = (above[-2] if len(above) > 1 else []) + [""] * len(names)
    if all(_UNIT.fullmatch(unit) and (title or not unit) for title, unit in zip(titles, names, strict=False)):
        return [f"{title} {unit}".strip() for title, unit in zip(titles, names, strict=False)]
    if len(names) > 3 and names[:2] == names[2:4]:
        # A digitiser writes the name of each curve once, above its X and Y.
        return [f"{titles[index - index % 2]} {name}".strip() for index, name in enumerate(names)]
    return names
