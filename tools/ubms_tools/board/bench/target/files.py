"""The working folder as a filesystem on which reading takes no time: that is up to the flash."""

import io
import os
import sys
from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ROOT = "/timed"


class Files:
    """Within a `with` block it is the working folder. `waited_us` is the time to leave out."""

    def __init__(self) -> None:
        self.folder = os.getcwd()
        self.waited_us = 0

    def __enter__(self) -> "Files":
        os.mount(self, _ROOT)  # type: ignore[attr-defined]
        os.chdir(_ROOT)
        sys.path.insert(0, _ROOT)
        return self

    def __exit__(self, *exception: object) -> None:
        sys.path.remove(_ROOT)
        os.chdir(self.folder)
        os.umount(_ROOT)  # type: ignore[attr-defined]

    def _untimed(self, function: "Any", path: str) -> "Any":
        began_us = ticks_us()
        try:
            return function(self.folder + "/" + path.lstrip("/"))
        finally:
            self.waited_us += ticks_diff(ticks_us(), began_us)

    def mount(self, *options: object) -> None:
        pass

    umount = chdir = mount

    def stat(self, path: str) -> tuple:
        return tuple(self._untimed(os.stat, path))

    def open(self, path: str, mode: str) -> "Any":
        if "r" not in mode:
            raise OSError(30)
        contents = self._untimed(_contents, path)
        return io.BytesIO(contents) if "b" in mode else io.StringIO(contents.decode())


def _contents(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read(os.stat(path)[6])
