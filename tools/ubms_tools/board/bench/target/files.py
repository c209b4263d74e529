"""A filesystem that passes each call on to the working folder, and keeps its time out of the figures."""

import io
import os
import sys

from .stopwatch import FILES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ROOT = "/untimed"
_PIECE_BYTES = 200  # more at once can overrun the serial port's buffer


def mount() -> None:
    os.mount(_Filesystem(os.getcwd() + "/"), _ROOT)  # type: ignore[attr-defined]
    os.chdir(_ROOT)
    sys.path.insert(0, "")


class _Filesystem:
    def __init__(self, folder: str) -> None:
        self.folder = folder

    def mount(self, *options: object) -> None:
        pass

    umount = chdir = mount

    def getcwd(self) -> str:
        return ""

    def stat(self, path: str) -> "Any":
        return tuple(FILES.call(os.stat, self.folder + path))

    def ilistdir(self, path: str) -> "Any":
        return FILES.call(os.ilistdir, self.folder + path)  # type: ignore[attr-defined]

    def remove(self, path: str) -> None:
        FILES.call(os.remove, self.folder + path)

    def open(self, path: str, mode: str) -> "Any":
        return _File(FILES.call(open, self.folder + path, mode))


class _File(io.IOBase):
    def __init__(self, file: "Any") -> None:
        self.file = file

    def __enter__(self) -> "_File":
        return self

    def __exit__(self, *exception: object) -> None:
        FILES.call(self.file.close)

    def read(self, count: int = -1) -> "Any":
        return FILES.call(self._read_in_pieces, count if count >= 0 else sys.maxsize)

    def _read_in_pieces(self, count: int) -> "Any":
        data = piece = self.file.read(min(count, _PIECE_BYTES))
        while piece and len(data) < count:
            piece = self.file.read(min(count - len(data), _PIECE_BYTES))
            data += piece
        return data

    def readline(self, size: "int | None" = -1) -> "Any":
        return FILES.call(self.file.readline)

    def seek(self, offset: int, whence: int = 0) -> int:
        return FILES.call(self.file.seek, offset, whence)

    def readinto(self, buffer: bytearray) -> int:
        return FILES.call(self.file.readinto, buffer)

    def write(self, data: bytes) -> int:
        return FILES.call(self.file.write, data)

    def ioctl(self, request: int, argument: int) -> int:
        return FILES.call(self.file.ioctl, request, argument)
