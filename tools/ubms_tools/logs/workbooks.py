"""A workbook's sheets as rows of text."""

import re
import warnings
import zlib
from collections.abc import Callable, Generator, Iterable, Sequence
from datetime import date, datetime
from functools import partial
from typing import IO, Any
from zipfile import BadZipFile, ZipFile, is_zipfile

from ubms_tools.errors import UserError
from ubms_tools.logs import limits

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SPARE_CELLS = 1_000_000  # so many empty cells cost nothing to speak of
_COLUMN = re.compile(rb"""\sr=["']([A-Z]{1,3})\d""")
_ROW = re.compile(rb"""row\s[^<>]*?\br=["'](\d{1,9})""")

Rows = Callable[[], Generator[tuple[int, list[str]], None, None]]  # each call starts again from the top


def sheets(file: IO[bytes]) -> dict[str, Rows]:
    """Each sheet's rows that hold anything, without their trailing empty cells.

    calamine is quick, but fills in the whole rectangle out to a sheet's farthest cell. So a workbook
    with a stray cell far away goes to openpyxl, which is slow but reads only what is there.
    """
    try:
        sparse = is_zipfile(file) and _has_sparse_sheet(ZipFile(file))
    except (BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise _unreadable(error) from error
    file.seek(0)
    return _by_openpyxl(file) if sparse else _by_calamine(file)


def _has_sparse_sheet(archive: ZipFile) -> bool:
    limits.check_expanded_size(sum(part.file_size for part in archive.infolist()))
    for name in archive.namelist():
        if re.search(r"worksheets/[^/]+\.xml$", name):
            with archive.open(name) as part:
                cells, rectangle = _extent(part)
            if rectangle > 3 * cells + _SPARE_CELLS:
                return True
    return False


def _extent(sheet_xml: IO[bytes]) -> tuple[int, int]:
    """How many cells a sheet has, and how many the rectangle around them. Its stated size may be false."""
    cells, height, tail = 0, 0, b""
    columns: set[bytes] = set()
    while block := sheet_xml.read(1 << 20):
        text, tail = tail + block, block[-200:]  # a tag may lie across two blocks
        letters = _COLUMN.findall(text)
        cells += len(letters)
        columns.update(letters)
        height = max(height, *map(int, _ROW.findall(text)), 0)
    return cells, height * max(map(_column_number, columns), default=1)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _by_calamine(file: IO[bytes]) -> dict[str, Rows]:
    from python_calamine import CalamineError, CalamineWorkbook

    def rows(name: str) -> Generator[tuple[int, list[str]], None, None]:
        try:
            sheet = workbook.get_sheet_by_name(name)
        except CalamineError as error:
            raise UserError(f"sheet '{name}' is damaged: {error}") from error
        if sheet.height:
            yield from _text_rows(name, sheet.iter_rows(), empty="")

    try:
        workbook = CalamineWorkbook.from_filelike(file)
    except CalamineError as error:
        raise _unreadable(error) from error
    return {name: partial(rows, name) for name in workbook.sheet_names}


def _by_openpyxl(file: IO[bytes]) -> dict[str, Rows]:
    """openpyxl has no error of its own: damage comes out as whatever its parsers raise."""
    from openpyxl import load_workbook

    def rows(sheet: Any) -> Generator[tuple[int, list[str]], None, None]:
        sheet.reset_dimensions()  # or each row is padded out to the stray cell
        try:
            yield from _text_rows(sheet.title, sheet.iter_rows(values_only=True), empty=None)
        except UserError:
            raise
        except Exception as error:
            raise UserError(f"sheet '{sheet.title}' is damaged: {error}") from error

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it cannot keep
    try:
        workbook = load_workbook(file, read_only=True, data_only=True, keep_links=False)
    except Exception as error:
        raise _unreadable(error) from error
    return {sheet.title: partial(rows, sheet) for sheet in workbook.worksheets}


def _unreadable(error: Exception) -> UserError:
    return UserError(f"not a workbook that can be read ({error}): export it as CSV")


def _text_rows(
    sheet: str, rows: Iterable[Sequence[Any]], empty: str | None
) -> Generator[tuple[int, list[str]], None, None]:
    for number, cells in enumerate(rows, 1):
        if filled := len(cells) - cells.count(empty):
            kept = limits.within_columns(list(cells), filled, f"sheet '{sheet}', row {number}")
            while kept and kept[-1] == empty:
                kept.pop()
            yield number, [_cell_text(cell) for cell in kept]


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    if isinstance(cell, datetime) and cell.year <= 1900:  # a duration of over a day, formatted as a date
        cell -= datetime(1899, 12, 31)
    if type(cell) is date:  # midnight comes as a date alone
        return f"{cell} 00:00:00"
    return "" if cell is None else str(cell)
