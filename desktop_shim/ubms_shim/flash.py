"""A board's filesystem, kept in a folder, that can fill up, be read-only or lose power."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

from ubms_shim.clock import Reset
from ubms_shim.hardware import current

_LITTLEFS_BLOCKS_A_FILE = 3
_BLOCK_BYTES = 4096


class Flash:
    """Bytes reach the folder as they are written, which is the worst case, as on FAT.

    With `atomic`, a file keeps its old contents until a write is complete, as on littlefs.
    """

    def __init__(self, folder: Path, library: list[Path], read_only: bool, fat: bool) -> None:
        self.folder = folder
        self.read_only = read_only
        self.fat = fat
        self.free_blocks = 300  # as littlefs has on a Pico
        self.worst_erases = 0.0  # of any one sector
        self.free_bytes: int | None = None  # how much more can be written; None is plenty
        self.cut_after_bytes: int | None = None  # power fails once this many more are written
        self.cut_after_changes: int | None = (
            None  # or once this many more files are opened to write, or removed
        )
        self.folder_is_full = False  # so that not even an empty file can be made
        self.atomic = False
        self.write_us = 0  # the stall for each file that is written
        self.bytes_written = 0
        self.files_written = 0
        self._library = library  # where the code is, with the files that it reads beside itself

    def _locate(self, path: str) -> Path:
        if not isinstance(path, str):
            raise TypeError("a path on a board is a string")
        if any(Path(path).is_relative_to(folder) for folder in self._library):
            return Path(path)
        return self.folder / path.lstrip("/")

    def _locate_writable(self, path: str) -> Path:
        if self.read_only:
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        return self.folder / path.lstrip("/")

    def open(self, path: str, mode: str = "r") -> Any:
        if mode in ("r", "rb"):
            return self._locate(path).open(mode, encoding=None if "b" in mode else "utf-8")
        target = self._locate_writable(path)
        if self.folder_is_full and not target.exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        old = (target.read_bytes() if target.exists() else b"") if self.atomic else None
        writer = _Writer(self, target.open(mode.replace("b", "") + "b", buffering=0), old)
        self.files_written += 1
        # FAT rewrites its table and directory as a file is emptied, and again as it is closed.
        self.worst_erases += 2 if self.fat else _LITTLEFS_BLOCKS_A_FILE / self.free_blocks
        current().clock.stall(self.write_us)
        with writer.undone_on_failure():
            self._count_change()
        return writer

    def _remove(self, path: str) -> None:
        self._locate_writable(path).unlink()
        self._count_change()

    def _count_change(self) -> None:
        if self.cut_after_changes is not None:
            self.cut_after_changes -= 1
            if self.cut_after_changes == 0:
                self.cut_after_changes = None
                raise Reset("power")

    def store(self, file: IO[bytes], data: bytes) -> int:
        limits = [limit for limit in (self.free_bytes, self.cut_after_bytes) if limit is not None]
        count = file.write(data[: min([len(data), *limits])])
        self.bytes_written += count
        if self.free_bytes is not None:
            self.free_bytes -= count
        if self.cut_after_bytes is not None:
            self.cut_after_bytes -= count
            if self.cut_after_bytes == 0:
                self.cut_after_bytes = None
                raise Reset("power")
        if count < len(data):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return count

    def _stat(self, path: str) -> tuple:
        """Only FAT ignores the case of a name, whatever this computer's filesystem does."""
        wanted = self._locate(path)
        for found in wanted.parent.iterdir():
            if found.name == wanted.name or (self.fat and found.name.lower() == wanted.name.lower()):
                return tuple(found.stat())
        raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))

    def os_module(self) -> SimpleNamespace:
        return SimpleNamespace(
            getcwd=lambda: "/",
            listdir=lambda path="": sorted(os.listdir(self._locate(path))),
            mkdir=lambda path: self._locate_writable(path).mkdir(),
            remove=self._remove,
            rename=lambda old, new: self._locate_writable(old).replace(self._locate_writable(new)),
            stat=self._stat,
            statvfs=lambda path: (_BLOCK_BYTES, _BLOCK_BYTES, 352, *[self.free_blocks] * 2, 0, 0, 0, 0, 255),
            sync=lambda: None,
        )


class _Writer:
    def __init__(self, flash: Flash, file: IO[bytes], old: bytes | None) -> None:
        """`old` is what a failed write leaves in the file. With None it leaves what was written."""
        self._old = old
        self._flash = flash
        self._file = file
        self.close, self.flush = file.close, file.flush

    def write(self, data: Any) -> int:
        with self.undone_on_failure():
            return self._flash.store(self._file, data.encode() if isinstance(data, str) else bytes(data))

    @contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        try:
            yield
        except (OSError, Reset):
            self.close()
            if self._old is not None:
                Path(self._file.name).write_bytes(self._old)
            raise

    def __enter__(self) -> "_Writer":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
