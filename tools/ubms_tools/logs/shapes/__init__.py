"""Files that are not tables of samples, presented as if they were. Rows keep their line numbers."""

from collections.abc import Iterator
from contextlib import closing
from itertools import islice

from ubms_tools.logs.options import LogOptions
from ubms_tools.logs.shapes import groups, history, json_lines, labels, monitor, records
from ubms_tools.logs.tables import DELIMITERS, Table

_HEAD_LINES = 300
_LINE_START = 1000  # so many characters show what kind of line it is


def reshape(tables: list[Table], options: LogOptions) -> list[Table]:
    """The tables to search for a header, the likeliest first."""
    likely: list[Table] = []
    possible: list[Table] = []
    for share, table in _shapes(tables):
        if share:
            (likely if share >= 0.5 else possible).append(table)
    return (
        likely
        + [history.pivoted(table, options) or groups.joined(table) or table for table in tables]
        + possible
    )


def _shapes(tables: list[Table]) -> Iterator[tuple[float, Table]]:
    """Each other way to read the file, and the share of its first lines that speak for it."""
    for lines in filter(None, dict.fromkeys(table.lines for table in tables)):  # one for each encoding
        with closing(lines()) as source:
            head = list(islice(filter(str.strip, source), _HEAD_LINES))
        yield json_lines.share(head), json_lines.table(lines)
        head = [line[:_LINE_START] for line in head]
        yield labels.share(head), labels.table(lines)
        stamped = monitor.share(head)
        yield from ((stamped, monitor.table(lines, delimiter)) for delimiter in DELIMITERS)
    for table in tables:
        yield from records.tables(table)
