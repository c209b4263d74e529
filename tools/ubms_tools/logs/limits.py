"""How much the reader takes. Each limit is far above what loggers write, and is checked before the work."""

from typing import TypeVar

from ubms_tools.errors import UserError

MAX_TEXT_MB = 1000  # also of what a compressed file or a workbook expands to
MAX_WORKBOOK_MB = 100  # a sheet is held in memory whole
MAX_LINE_CHARACTERS = 500_000
MAX_COLUMNS = 5000
LONGEST_FIELD = 200  # longer text is neither a column's name nor a value

Cell = TypeVar("Cell")


class PastLimit(UserError):
    """The file is too large, however it is read."""


def check_size(size: int, limit_mb: int, what: str = "the file") -> None:
    if size > limit_mb * 1e6:
        raise PastLimit(f"{what} is larger than the limit of {limit_mb} MB: split it")


def check_expanded_size(size: int) -> None:
    check_size(size, MAX_TEXT_MB, "what the file expands to")


def long_line(number: int) -> PastLimit:
    return PastLimit(f"line {number} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")


def within_columns(cells: list[Cell], filled: int, place: str) -> list[Cell]:
    """A row without its stray cells past the last column that is read. A row that wide is refused."""
    if filled > MAX_COLUMNS:
        raise PastLimit(f"{place} has {filled:,} columns, over the limit of {MAX_COLUMNS:,}: remove some")
    return cells[:MAX_COLUMNS]
