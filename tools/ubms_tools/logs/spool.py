"""Columns of numbers kept in a temporary file, so that a long log takes no more memory than a short one."""

import io
import pickle
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

Chunk = dict[Any, np.ndarray]
OVERVIEW_VALUES = 300_000


class Spool:
    """Append chunks, then iterate over them as often as needed. Each gains "row", which counts from 0."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._starts: list[int] = []
        self._step = 1
        self.rows = 0

    def append(self, chunk: Chunk) -> None:
        self._starts.append(self._file.seek(0, io.SEEK_END))
        pickle.dump(chunk, self._file)
        self.rows += len(next(iter(chunk.values())))

    def __iter__(self) -> Iterator[Chunk]:
        passed = 0
        for start in self._starts[:: self._step]:
            self._file.seek(start)
            chunk = {key: values[:: self._step] for key, values in pickle.load(self._file).items()}
            length = min(len(next(iter(chunk.values()))), self.rows - passed)
            if length:
                yield {key: values[:length] for key, values in chunk.items()} | {
                    "row": passed + np.arange(length)
                }
            passed += length

    def reverse(self) -> None:
        """Hand the rows out last first from now on."""
        self._step = -self._step

    def cut(self, rows: int) -> None:
        """Hand out only so many rows from now on."""
        self.rows = rows

    def overview(self) -> Chunk:
        """All the rows of a short log, and evenly spaced rows of a long one."""
        keys = list(next(iter(self)))
        stride = 1 + self.rows * len(keys) // OVERVIEW_VALUES
        parts, passed = [], 0
        for chunk in self:
            parts.append([chunk[key][-passed % stride :: stride].copy() for key in keys])
            passed += len(chunk[keys[0]])
        return dict(zip(keys, map(np.concatenate, zip(*parts, strict=True)), strict=True))
