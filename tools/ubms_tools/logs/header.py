"""Finding the table of samples in a file: its header, its first rows, and the sheets it goes on in."""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from statistics import median_high

from ubms_tools.errors import UserError
from ubms_tools.logs.clocks import is_time
from ubms_tools.logs.limits import LONGEST_FIELD, PastLimit
from ubms_tools.logs.logger import Logger
from ubms_tools.logs.loggers import identify
from ubms_tools.logs.names import meanings, squash, unit_named
from ubms_tools.logs.numbers import is_number
from ubms_tools.logs.options import REQUIRED, LogOptions
from ubms_tools.logs.shapes import reshape
from ubms_tools.logs.tables import Row, Table

MAX_HEADER_LINES = 2000
SAMPLE_ROWS = 200
_MOST_SEARCHED_CHARACTERS = 2_000_000
_TELLING_FIELDS = 50  # so many tell a sample from a header
_STANDS_FOR = {"clock": "time", "step_time": "time", "cell": "voltage"}
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|#+$)")  # but not a spreadsheet's #VALUE!
_TOTALS = re.compile(r"(grand )?totals?:?|sum(me)?|average|mean", re.IGNORECASE)
_SUMMARY_SHEET = re.compile(r"statis|summary|step|cycle", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    table: Table
    number: int  # of the last line above the samples
    names: list[str]
    units: list[str]  # from a row of units, or empty strings
    sample: list[list[str]]  # the first rows of numbers, padded to the width of the names
    indent: int  # in a nested export, the leading fields that only the summary rows fill
    logger: Logger
    sample_line: int  # of the first row below the header, whose names may take several lines

    def body(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Whatever is below the header, but for blank rows, comments, totals and summary rows."""
        for row in rows:
            if row[0] > self.number and is_filled(row[1]) and not any(row[1][: self.indent]):
                yield row


def find_headers(tables: list[Table], options: LogOptions) -> list[Header]:
    """The header of the samples, and those of any further sheets that continue them."""
    if options.sheet is not None:
        tables = [_sheet_named(tables, options.sheet)]
    complete: list[Header] = []
    best: tuple[tuple[int, int], Header] | None = None
    failure = None
    for table in reshape(tables, options):
        try:
            found = _search(table, options)
        except PastLimit:
            raise
        except UserError as error:  # perhaps only because this is the wrong delimiter
            failure = failure or error
            continue
        if found and found[0][0] == len(REQUIRED) and found[1].sample:
            complete.append(found[1])
            if table.sheet is None:
                break
        elif found and (best is None or found[0] > best[0]):
            best = found
    if complete:
        return _continuing(complete)
    if failure or best is None:
        raise failure or UserError(
            "found no header that names time, current and voltage: "
            "give --column time=NAME, and so for the others (a number serves for NAME)"
        )
    return [best[1]]  # choosing its columns will say what is missing


def roles_named(fields: list[str], options: LogOptions) -> set[str]:
    """Which of the required columns a row would provide if it were the header."""
    named = {_STANDS_FOR.get(role, role) for name in fields for role in meanings(name)}
    # Split at the wrong delimiter, each row of numbers looks like text, and trying every logger is slow.
    if len(fields) >= len(REQUIRED) and sum(squash(name)[:1].isalpha() for name in fields) > 1:
        logger = identify(fields)
        own = (
            each.role for each in logger.fields if any(logger.column(0, name, each.role) for name in fields)
        )
        named = {_STANDS_FOR.get(role, role) for role in own} | (set() if logger.only_fields else named)
    for role, wanted in options.columns.items():
        if any(position_of(name, fields) is not None for name in wanted):
            named.add(_STANDS_FOR.get(role, role))
    if options.voltage_only and named.intersection(REQUIRED):
        named.add("current")
    return named.intersection(REQUIRED)


def is_value(text: str) -> bool:
    return len(text) <= LONGEST_FIELD and (is_number(text) or (":" in text and is_time(text)))


def position_of(wanted: str, names: list[str]) -> int | None:
    """The column that the user means by a name, or by a number counted from 1."""
    if wanted.isdecimal():
        return int(wanted) - 1 if 0 < int(wanted) <= len(names) else None
    for spelling in (str.strip, squash):
        spelt = [spelling(name) for name in names]
        if spelling(wanted) and spelt.count(spelling(wanted)) == 1:
            return spelt.index(spelling(wanted))
    return None


def _sheet_named(tables: list[Table], name: str) -> Table:
    if tables[0].sheet is None:
        raise UserError("--sheet is for workbooks, and this is a text file")
    for table in tables:
        if str(table.sheet).lower() == name.lower():
            return table
    raise UserError(f"no sheet '{name}': the sheets are {', '.join(str(table.sheet) for table in tables)}")


def _continuing(headers: list[Header]) -> list[Header]:
    """Testers go on in 'Channel_1_2' when 'Channel_1_1' is full."""
    headers = [each for each in headers if not _SUMMARY_SHEET.match(each.table.sheet or "")] or headers
    first, *others = headers
    stem = re.escape(re.sub(r"(?<=\d)_\d+$", "", first.table.sheet or ""))
    for other in others:
        if other.names != first.names or not re.fullmatch(rf"{stem}(_\d+)+", str(other.table.sheet)):
            sheets = ", ".join(f"'{each.table.sheet}'" for each in headers)
            raise UserError(f"the sheets {sheets} all hold a log: choose one with --sheet")
    return headers


def _search(table: Table, options: LogOptions) -> tuple[tuple[int, int], Header] | None:
    """The most header-like row, scored by the required columns it names and then by its width."""
    rows = _top_rows(table)
    needed = [role for role in REQUIRED if role != "current" or not options.voltage_only]
    numbered = all(options.columns.get(role, [""])[0].isdecimal() for role in needed)
    best = None
    for position, (number, fields) in enumerate(rows):
        if _is_sample(fields):
            if numbered and best is None:  # a file without a header
                names = [f"column {index}" for index in range(1, len(fields) + 1)]
                return (len(REQUIRED), len(names)), _header(table, [(number - 1, names)], rows[position:])
            continue
        score = (len(roles_named(fields, options)), len(fields))
        if best and number == best[1].number and score[0] < len(REQUIRED):  # that header's row of units
            continue
        if not score[0] or len(fields) < 2:
            continue
        below = rows[position + 1 : position + 1 + SAMPLE_ROWS]
        if score[0] == len(REQUIRED) and _heads(fields, below, options):
            return score, _header(table, rows[: position + 1], below)
        if (
            not numbered
            and (best is None or score > best[0])
            and (score[0] > 1 or _heads(fields, below, options))
        ):
            best = score, _header(table, rows[: position + 1], below)
    return best


def _top_rows(table: Table) -> list[Row]:
    """The rows in which to look for a header and its first samples, with long text cut short."""
    rows, characters = [], 0
    with closing(table.rows()) as source:
        for number, fields in islice(source, MAX_HEADER_LINES + SAMPLE_ROWS):
            if any(fields):
                rows.append((number, [text[: LONGEST_FIELD + 1] for text in fields]))
            if (characters := characters + len(fields) + sum(map(len, fields))) > _MOST_SEARCHED_CHARACTERS:
                break
    if table.sheet is None or not rows:
        return rows
    width = median_high(len(fields) for _, fields in rows)  # a sheet's last columns may have no name
    return [(number, fields + [""] * (width - len(fields))) for number, fields in rows]


def _heads(names: list[str], below: list[Row], options: LogOptions) -> bool:
    """Whether samples follow soon, with no other header in between."""
    for _, fields in below[:10]:
        if _is_sample(fields) and len(fields) <= 2 * len(names) + 2:
            return True
        if fields != names and not _is_units(fields) and len(roles_named(fields, options)) == len(REQUIRED):
            return False
    return False


def _header(table: Table, top: list[Row], below: list[Row]) -> Header:
    """`top` ends in the row of names."""
    *above, (number, fields) = top
    names = [" ".join(name.split()) for name in fields]
    if names[0] in ("#", "//", "%") and table.delimiter == " ":
        del names[0]
    units = [""] * len(names)
    if below and _is_units(below[0][1]):
        number, units = below[0][0], (below[0][1] + units)[: len(names)]
    indent = 2 if names[:2] == ["", ""] and any(not any(fields[:2]) for _, fields in below) else 0
    sample = [
        fields + [""] * (len(names) - len(fields))
        for _, fields in below
        if is_filled(fields) and _is_sample(fields) and not any(fields[:indent])
    ]
    for index, name in enumerate(names[1:]):
        if sample and squash(name) in ("unit", "units"):  # Maccor's auxiliary channels
            units[index] = sample[0][index + 1]
    logger = identify(names, "\n".join(" ".join(fields) for _, fields in above), sample)
    sample_line = next((line for line, _ in below if line > number), number + 1)
    return Header(table, number, names, units, sample, indent, logger, sample_line)


def is_filled(fields: list[str]) -> bool:
    return any(fields) and not _COMMENT.match(fields[0]) and not _TOTALS.fullmatch(fields[0].strip())


def _is_sample(fields: list[str]) -> bool:
    fields = list(islice(filter(None, fields), _TELLING_FIELDS))
    values = sum(map(is_value, fields))
    return values >= 2 and values >= sum(bool(meanings(text)) for text in fields if len(text) > 3)


def _is_units(fields: list[str]) -> bool:
    units = any(unit_named(text, role) for text in fields for role in ("current", "voltage"))
    return units and not any(map(is_number, fields))
