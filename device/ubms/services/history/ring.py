"""Lines in a row of numbered files, of which the oldest makes way. A file is only ever appended to."""

import os
from collections import namedtuple

from micropython import const

from ubms.files.store import Files
from ubms.services.history.lines import PREFIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ubms.numeric import Slices

_BLOCK = const(4096)
_POINTER_BYTES = const(8)  # that littlefs keeps in each block, on average
_FILES = const(16)
LEAST_FILE_BYTES = const(12288)
_PIECE = const(1024)  # bytes that are read at once
_LINES_A_SLICE = const(7)
_LONGEST_LINE = const(2048)
_PLENTY = const(1 << 29)
# A run begins with this, and so does what follows a failed write. It ends a torn line, and marks a hole.
HOLE = b"\n\n"

File = namedtuple("File", ("number", "size"))
# The files, oldest first, and the lines that wait in RAM. One assignment replaces both.
Contents = namedtuple("Contents", ("files", "waiting"))


def free_bytes(folder: str) -> int:
    try:
        _, block, blocks, free = os.statvfs(folder or os.getcwd())[:4]
    except (OSError, AttributeError):
        return _PLENTY
    return block * free if blocks else _PLENTY


def holds_bytes(most_bytes: int, batch_bytes: float) -> float:
    """Return the least that a full ring holds. Its oldest file goes whole, and no batch is split."""
    file_bytes = _file_bytes(most_bytes)
    return (most_bytes - file_bytes - _BLOCK) * (1 - batch_bytes / file_bytes)


class Ring:
    """The methods that change a file raise OSError, and each makes one change."""

    def __init__(self, folder: str, kind: str) -> None:
        self.folder = folder
        self.prefix = PREFIX + kind + "."
        self.contents = Contents(self._listed(), HOLE)

    def _listed(self) -> "list[File]":
        ends = [
            name[len(self.prefix) :] for name in Files(self.folder).names() if name.startswith(self.prefix)
        ]
        numbers = sorted(int(end) for end in ends if end.isdigit())
        return [File(number, os.stat(self.path(number))[6]) for number in numbers]

    def path(self, number: int) -> str:
        return "%s%s%d" % (self.folder, self.prefix, number)

    def used_bytes(self) -> int:
        return sum(_on_flash(file.size) for file in self.contents.files)

    def add(self, line: bytes) -> None:
        self.contents = Contents(self.contents.files, self.contents.waiting + line)

    def has_news(self) -> bool:
        return len(self.contents.waiting) > len(HOLE)

    def give_up(self) -> None:
        """Drop the lines that wait."""
        self.contents = Contents(self.contents.files, HOLE)

    def would_exceed(self, most_bytes: int) -> bool:
        files, waiting = self.contents
        return bool(files) and self.used_bytes() + _on_flash(len(waiting)) > most_bytes

    def remove_oldest(self) -> None:
        files, waiting = self.contents
        self.contents = Contents(files[1:], waiting)
        os.remove(self.path(files[0].number))

    def write(self, most_bytes: int) -> None:
        """Append the lines that wait. If that fails or is interrupted, they are lost rather than repeated."""
        files, waiting = self.contents
        self.give_up()
        if waiting.startswith(HOLE):  # an earlier write may have got part of the way
            files = self._listed()
        last = files[-1] if files else File(0, 0)
        if last.size and _on_flash(last.size + len(waiting)) > _file_bytes(most_bytes):
            last = File(last.number + 1, 0)
        with open(self.path(last.number), "ab") as file:
            if file.write(waiting) != len(waiting):  # as on a full FAT drive
                raise OSError(28)
        files = [file for file in files if file.number != last.number]
        self.contents = Contents(files + [File(last.number, last.size + len(waiting))], b"")

    def read(self, file: File, start: int, count: int) -> bytes:
        """Return nothing if the file has gone. It is not kept open, since a reader may never come back."""
        try:
            with open(self.path(file.number), "rb") as opened:
                opened.seek(start)
                return opened.read(count)
        except OSError:
            return b""

    def forwards(self) -> "Iterator[list[bytes]]":
        """Yield the lines, oldest first, a slice's worth at a time."""
        for size, read in self._sources():
            rest = b""
            for start in range(0, size, _PIECE):
                found = (rest[-_LONGEST_LINE:] + (read(start, min(_PIECE, size - start)) or HOLE)).split(
                    b"\n"
                )
                rest = found.pop()
                yield from _sliced(found)
            if rest:
                yield [rest]

    def backwards(self) -> "Iterator[list[bytes]]":
        """Yield the same lines, newest first."""
        for size, read in reversed(self._sources()):
            rest = b""
            for end in range(size, 0, -_PIECE):
                start = max(end - _PIECE, 0)
                found = ((read(start, end - start) or HOLE) + rest[:_LONGEST_LINE]).split(b"\n")
                if end == size and not found[-1]:  # nothing follows the last newline
                    found.pop()
                rest = found.pop(0) if start else b""
                found.reverse()
                yield from _sliced(found)

    def finding_last(self, decode: "Callable[[bytes], Any]") -> "Slices":
        """Return the last sound record, or None."""
        for found in self.backwards():
            for line in found:
                if record := decode(line):
                    return record
            yield
        return None

    def _sources(self) -> "list[tuple[int, Callable[[int, int], bytes]]]":
        """Return the size of each file and of what waits, with a function that reads a piece of it."""

        def reader(file: File) -> "Callable[[int, int], bytes]":
            return lambda start, count: self.read(file, start, count)

        files, waiting = self.contents
        in_ram = (len(waiting), lambda start, count: waiting[start : start + count])
        return [(file.size, reader(file)) for file in files] + [in_ram]


def _sliced(lines: "list[bytes]") -> "list[list[bytes]]":
    return [lines[at : at + _LINES_A_SLICE] for at in range(0, len(lines), _LINES_A_SLICE)]


def _file_bytes(most_bytes: int) -> int:
    return max(most_bytes // _FILES // _BLOCK * _BLOCK, LEAST_FILE_BYTES)


def _on_flash(size: int) -> int:
    return -(-size // (_BLOCK - _POINTER_BYTES)) * _BLOCK
