"""The folder in which a board keeps what must outlast a reset."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import BinaryIO


class Files:
    """Each method raises OSError."""

    def __init__(self, folder: str) -> None:
        self.folder = folder

    def names(self) -> "list[str]":
        return os.listdir(self.folder.rstrip("/") or self.folder or os.getcwd())

    def remove(self, name: str) -> None:
        os.remove(self.folder + name)

    def open(self, name: str) -> "BinaryIO":
        return open(self.folder + name, "rb")

    def read(self, name: str) -> bytes:
        with self.open(name) as file:
            return file.read()

    def write(self, name: str, chunks: "Iterable[bytes]") -> None:
        with open(self.folder + name, "wb") as file:
            for chunk in chunks:
                # On a full FAT drive a write comes up short, without an error.
                if file.write(chunk) != len(chunk):
                    raise OSError(28)
