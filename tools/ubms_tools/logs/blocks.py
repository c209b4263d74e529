"""The samples below a header, a few thousand rows at a time.

Nearly every block of a long log is regular: each line has all its fields, and numbers where numbers belong.
numpy splits such a block several times as fast as Python. Any other is gone through row by row.
"""

import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from ubms_tools.logs.header import Header, is_filled
from ubms_tools.logs.tables import Row, split_rows

_MOST_CHARACTERS = 1 << 21  # of a block, however few its lines


@dataclass(frozen=True)
class Block:
    header: Header
    rows: Iterable[Row]
    first: int = 0  # the number of the first of `lines`
    lines: list[str] | None = None  # the text of the rows, if they are a text file's lines

    def columns(self, numbers: Collection[int], texts: Collection[int]) -> dict[int, Any] | None:
        """The columns with these indices, as numbers and as text, if the block is regular."""
        if not self.lines:
            return None
        width = min(len(self.header.sample[0]), len(self.header.names) + self.header.logger.unnamed_fields)
        kinds = ["U1"] * width  # the other columns are only counted
        for indices, kind in (([0], "O"), (numbers, "f8"), (texts, "O")):
            for index in indices:
                kinds[index] = kind
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of a block of blank lines
                table = np.loadtxt(
                    self.lines,
                    np.dtype([("", kind) for kind in kinds]),
                    delimiter=self.header.table.delimiter,
                    comments=None,
                    quotechar='"',
                    ndmin=1,
                )
        except ValueError:
            return None
        if len(table) < len(self.lines):  # blank lines, or a field over several
            return None
        if kinds[0] == "O" and not all(is_filled([text.lstrip(), "-"]) for text in set(table["f0"])):
            return None  # a comment or a row of totals
        found = {index: table[f"f{index}"].tolist() for index in texts}
        return found | {index: table[f"f{index}"] for index in numbers}


def blocks(header: Header, rows_each: int) -> Iterator[Block]:
    table = header.table
    if table.lines is None or table.delimiter in (None, " ") or header.indent:
        with closing(table.rows()) as rows:
            yield from _of_rows(header, rows, rows_each)
        return
    delimiter = str(table.delimiter)
    with closing(table.lines()) as source:
        first = header.sample_line
        rest = islice(source, first - 1, None)
        while lines := _next_lines(rest, rows_each):
            # A quoted field may go on past the block's end, and numpy takes no space before one.
            if (text := "".join(lines)).count('"') % 2 or f'{delimiter} "' in text:
                yield from _of_rows(header, split_rows(chain(lines, rest), delimiter, first), rows_each)
                return
            yield Block(header, header.body(split_rows(iter(lines), delimiter, first)), first, lines)
            first += len(lines)


def _of_rows(header: Header, rows: Iterator[Row], rows_each: int) -> Iterator[Block]:
    body = header.body(rows)
    while some := list(islice(body, rows_each)):
        yield Block(header, some)


def _next_lines(source: Iterator[str], most: int) -> list[str]:
    lines, characters = [], 0
    for line in islice(source, most):
        lines.append(line)
        if (characters := characters + len(line)) > _MOST_CHARACTERS:
            break
    return lines
