"""Samples that name each of their values, as a table."""

from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing
from functools import cache

from ubms_tools.logs.limits import MAX_COLUMNS, PastLimit
from ubms_tools.logs.tables import DAMAGED, Row, Table

Sample = tuple[int, dict[str, str]]  # its first line, and its values by name: none if it is damaged


def table(
    samples: Callable[[], Generator[Sample, None, None]], titles: Callable[[list[str]], list[str]] = list
) -> Table:
    """A column for each name, wherever in the file it first appears. `titles` may reword the names."""

    @cache
    def names() -> list[str]:
        counts: Counter[str] = Counter()
        with closing(samples()) as source:
            for number, values in source:
                counts.update(values.keys())
                if len(counts) > MAX_COLUMNS:
                    raise PastLimit(f"line {number}: more names than the limit of {MAX_COLUMNS:,} columns")
        return list(counts)

    def rows() -> Generator[Row, None, None]:
        columns = names()
        yield 0, titles(columns)
        with closing(samples()) as source:
            for number, values in source:
                yield number, [values.get(name, "") for name in columns] if values else DAMAGED

    return Table(rows)
