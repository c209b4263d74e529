"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from ubms_tools.errors import UserError

_OVERLOAD = 1e30  # instruments write 9.9e37 for a reading out of range
_SPELLING = str.maketrans("\u2212\u2013", "--", " '\u2019\t\x1a")
_NUMBER = re.compile(r"([-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)([A-Za-zμ°]{0,4})")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is one and a bit, or over a thousand


class BadField(Exception):
    """A field that cannot be read, by its position in the column."""

    def __init__(self, position: int, reason: str) -> None:
        super().__init__(reason)
        self.position = position


def split_number(text: str) -> tuple[str, str]:
    """The number in a field and the unit after it; two empty strings if it holds no number."""
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).strip().translate(_SPELLING))
    return (match[1], match[2]) if match else ("", "")


def is_number(text: str) -> bool:
    return bool(split_number(text)[0])


def decimal_marks(texts: Iterable[str]) -> tuple[set[str], set[str]]:
    """The marks that are surely decimal in these fields, and those that may also group thousands."""
    sure, unsure = set(), set()
    for number, _ in map(split_number, texts):
        if match := _EITHER_WAY.fullmatch(number):
            unsure.add(match[1])
        elif match := _GROUPED.fullmatch(number):
            sure.add("," if match[1] == "." else ".")
        elif len(marks := re.findall("[.,]", number)) == 1:
            sure.add(marks[0])
    return sure, unsure


def file_decimal(texts: Iterable[str], delimiter: str | None) -> str:
    """The decimal mark of a file, from a sample of its fields."""
    sure, unsure = decimal_marks(texts)
    if sure:
        return "." if "." in sure else ","
    if "," not in unsure:
        return "."
    if unsure == {","} and delimiter != ",":
        return ","
    raise UserError("numbers such as 1,234 can be read two ways: give --decimal point or --decimal comma")


def parse_numbers(texts: Sequence[str] | np.ndarray, decimal: str, suffix: str = "") -> np.ndarray:
    """A column of numbers, each perhaps followed by `suffix`. A field without digits is NaN."""
    try:
        values = np.array(texts if decimal == "." else _swap_marks(texts), dtype=float)
    except ValueError:
        has_decimals = any(decimal in text for text in texts)
        parsed = {}
        for text in dict.fromkeys(texts):  # a column that is mostly empty, or "none", has few different texts
            try:
                parsed[text] = _parse(text, decimal, suffix, has_decimals)
            except ValueError:
                raise BadField(list(texts).index(text), "is not a number") from None
        values = np.array([parsed[text] for text in texts], dtype=float)
    values[np.abs(values) > _OVERLOAD] = math.nan
    return values


def _swap_marks(texts: Iterable[str]) -> list[str]:
    """Make each comma a point, and make any point fail the quick way of reading."""
    return "\0".join(texts).replace(".", ";").replace(",", ".").split("\0")


def _parse(text: str, decimal: str, suffix: str, has_decimals: bool) -> float:
    number, unit = split_number(text)
    if not number and (not re.search(r"\d", text) or "#" in text):  # '#DIV/0!', '-1.#IND'
        return math.nan
    if unit not in ("", suffix):
        raise ValueError
    if either := _EITHER_WAY.fullmatch(number):
        if either[1] != decimal:
            if has_decimals:  # among 1.25 and 1.5, a 1,375 is more likely a slip than a thousand
                raise ValueError
            number = number.replace(either[1], "")
    elif grouped := _GROUPED.fullmatch(number):
        number = number.replace(grouped[1], "")
    return float(number.replace(",", "."))
