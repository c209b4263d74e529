"""What only some configs use. It is loaded when one of its names is first looked up."""

import math
import struct

from ubms.fallback.arrays import View, array, ndarray
from ubms.fallback.elements import FLOAT, FLOAT_CODE, INF, type_code
from ubms.fallback.functions import elementwise

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SMALLEST_PIVOT = 1.2e-7 if FLOAT_CODE == "f" else 2.3e-16  # ulab's, so that both refuse the same matrices


def _inv(matrix: ndarray) -> ndarray:
    """Gauss-Jordan elimination that, like ulab's, swaps rows only to avoid a tiny pivot."""
    size = len(matrix)
    if matrix.shape != (size, size):
        raise ValueError("input must be square matrix")
    rows = [row + [float(k == at) for k in range(size)] for at, row in enumerate(matrix.tolist())]
    for column in range(size):
        usable = [k for k in range(column, size) if not abs(rows[k][column]) < _SMALLEST_PIVOT]
        if not usable:
            raise ValueError("input matrix is singular")
        pivot = rows[usable[0]]
        rows[usable[0]], rows[column] = rows[column], pivot
        for row in rows:
            if row is not pivot:
                factor = row[column] / pivot[column]
                for k in range(column, 2 * size):
                    row[k] -= factor * pivot[k]
    return array([[x / row[at] for x in row[size:]] for at, row in enumerate(rows)])


class linalg:
    inv = staticmethod(_inv)


class _Buffer:
    """Reads numbers from bytes that may change meanwhile. MicroPython's memoryview has no `cast`."""

    def __init__(self, buffer: "Any", code: str, offset: int) -> None:
        self.buffer = buffer
        self.code = code
        self.offset = offset
        self.itemsize = struct.calcsize(code)

    def __getitem__(self, index: "int | slice") -> "Any":
        if isinstance(index, int):
            return struct.unpack_from(self.code, self.buffer, self.offset + index * self.itemsize)[0]
        return [self[at] for at in range(index.start, index.stop)]


def frombuffer(buffer: "Any", dtype: int = FLOAT, count: int = -1, offset: int = 0) -> ndarray:
    """The result follows the buffer, and cannot be written to."""
    base = _Buffer(buffer, type_code(dtype), offset)
    count = (len(buffer) - offset) // base.itemsize if count < 0 else count
    return View(base, range(count), (count,), dtype)


def _expm1(x: float) -> float:
    """Kahan's form, in which the rounding of exp cancels. Not every build's `math` has expm1."""
    grown = math.exp(x)
    if grown == 1:
        return float(x)
    return (grown - 1) * x / math.log(grown) if -1 < x < 1 else grown - 1


expm1 = elementwise(_expm1, lambda x: INF)
