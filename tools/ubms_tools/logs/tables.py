"""A file as rows of text, in each of the ways it might be read."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from ubms_tools.errors import UserError
from ubms_tools.logs import limits, workbooks

_HEAD_BYTES = 1 << 16
_BEST_RATIO = 1040
_FLIGHT_LOGS = {b"ULog\x01": "ulog2csv -m battery_status", b"H Product:Blackbox": "blackbox_decode"}
JSON_ARRAY = re.compile(r"\s*\[\s*\{")
DELIMITERS = ",\t;| "
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

Row = tuple[int, list[str]]  # its number in the file, and its fields
Lines = Callable[[], Generator[str, None, None]]  # each call starts again from the top

# What stands in for a sample that cannot be made out. The reader leaves it out with a note, as any text.
DAMAGED = ["damaged"]


@dataclass(frozen=True)
class Table:
    rows: Callable[[], Generator[Row, None, None]]  # each call starts again from the top
    delimiter: str | None = None
    sheet: str | None = None
    lines: Lines | None = None  # of a text file

    def head(self, count: int) -> list[Row]:
        """The first rows that hold anything, as far as they can be split this way."""
        found: list[Row] = []
        with closing(self.rows()) as rows, suppress(UserError):
            found.extend(islice((row for row in rows if any(row[1])), count))
        return found

    def place(self, number: int) -> str:
        return f"line {number}" if self.sheet is None else f"sheet '{self.sheet}', row {number}"


@contextmanager
def open_tables(path: Path) -> Iterator[list[Table]]:
    """The sheets of a workbook, or a text file under each likely encoding and delimiter."""
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        if not file.seekable():
            file = _copy(file, stack.enter_context(TemporaryFile()))
        if _head(file).startswith(b"\x1f\x8b"):
            file = _unzip(file, stack.enter_context(TemporaryFile()))
        head = _head(file)
        if not head:
            raise UserError("the file is empty")
        for magic, advice in _FLIGHT_LOGS.items():
            if head.startswith(magic):
                raise UserError(
                    f"this is a flight controller's binary log: make a CSV file of it with {advice}"
                )
        size = file.seek(0, io.SEEK_END)
        if head.startswith(workbooks.MAGIC):
            limits.check_size(size, limits.MAX_WORKBOOK_MB)
            yield [Table(rows, sheet=name) for name, rows in workbooks.sheets(file).items()]
        else:
            limits.check_size(size, limits.MAX_TEXT_MB)
            texts = [partial(_lines, file, encoding) for encoding in _encodings(head)]
            yield [
                Table(partial(_text_rows, lines, delimiter), delimiter, lines=lines)
                for lines in texts
                for delimiter in DELIMITERS
            ]


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    return head


def _unzip(source: IO[bytes], target: IO[bytes]) -> IO[bytes]:
    # The last four bytes state the size. In a file that is cut short they are noise, which shows in a
    # ratio that deflate cannot reach.
    size = source.seek(0, io.SEEK_END)
    source.seek(max(size - 4, 0))
    if (stated := int.from_bytes(source.read(), "little")) < _BEST_RATIO * size:
        limits.check_size(stated, limits.MAX_TEXT_MB, "the file is cut short, or what it expands to")
    source.seek(0)
    try:
        return _copy(gzip.GzipFile(fileobj=source), target)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise UserError(f"the compressed file is damaged: {error}") from error


def _copy(source: IO[bytes] | gzip.GzipFile, target: IO[bytes]) -> IO[bytes]:
    while block := source.read(1 << 20):
        target.write(block)
        limits.check_size(target.tell(), limits.MAX_TEXT_MB)
    return target


def _encodings(head: bytes) -> tuple[str, ...]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return (encoding,)
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[start::2].count(0) > 0.4 * len(head) and head[1 - start :: 2].count(0) < 0.05 * len(head):
            return (encoding,)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 0.01 * len(head) or head.startswith(b"PAR1"):
        raise UserError("this is a binary file: export it as CSV, text or xlsx")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only hide a column's name.
        return ("cp1252", "gb18030")
    return ("utf-8",)


def _lines(file: IO[bytes], encoding: str) -> Generator[str, None, None]:
    with open(file.fileno(), encoding=encoding, errors="replace", closefd=False) as text:
        text.seek(0)
        is_array = JSON_ARRAY.match(text.read(100))
        text.seek(0)
        most, number = limits.MAX_LINE_CHARACTERS, 0
        while line := text.readline(most):
            number += 1
            while len(line) >= most and not line.endswith("\n"):
                # An array of JSON objects may be all on one line, so it is broken after an object.
                end = line.rfind("}") + 1 if is_array else 0
                if not end and not line.endswith("\0"):  # a card's file may end in a long run of zeros
                    raise limits.long_line(number)
                if end:
                    yield line[:end]
                line = line[end:].replace("\0", "")
                line += text.readline(most - len(line))
            yield line.replace("\0", "")


def _text_rows(lines: Lines, delimiter: str) -> Generator[Row, None, None]:
    with closing(lines()) as source:
        yield from split_rows(source, delimiter)


def split_rows(lines: Iterator[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    """`first` is the number of the first line."""
    if delimiter == " ":  # keep a unit in brackets with its name
        lines = (re.sub(r"(?<=\w) (?=[(\[])", "", line.strip().replace("\t", " ")) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    swallowed_row = re.compile(rf"\n.*(?:{re.escape(delimiter)}\s*[-+]?\d.*){{2}}")
    number = first
    try:
        for fields in reader:
            if first + reader.line_num > number + 1 and any(map(swallowed_row.search, fields)):
                raise UserError(f"line {number}: a quotation mark is never closed")
            if len(fields) == 1 and delimiter in fields[0]:  # a spreadsheet quoted the whole line
                fields = fields[0].split(delimiter)
            if len(fields) > limits.MAX_COLUMNS:
                fields = limits.within_columns(fields, len(fields) - fields.count(""), f"line {number}")
            yield number, fields
            number = first + reader.line_num
    except csv.Error as error:
        raise UserError(f"line {number}: not a row of a table ({error})") from error
