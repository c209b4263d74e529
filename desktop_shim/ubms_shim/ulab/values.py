"""Element types, the precision of floats, the switch for the checks, and how Python values become numpy's."""

import array
import contextvars
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy
from numpy.typing import NDArray

Data = NDArray[Any]

# ulab's dtypes are the type codes of the array module, as integers.
BOOL, UINT8, INT8, UINT16, INT16, FLOAT = map(ord, "?BbHhf")
SCALARS = (int, float, numpy.number, numpy.bool_)

# ulab gives inf and NaN without a word. numpy keeps its error handling in a context variable, so
# computing in a context of our own leaves the host's warnings on, at a tenth of errstate's cost.
_context = contextvars.Context()
_context.run(numpy.seterr, all="ignore")
quietly = _context.run


class Precision:
    """The float type in use, and a register that rounds a Python float to it.

    A scalar is stored in `register[0]` and handed to numpy as `scalar`, a view of the same bytes:
    that is much faster than having numpy convert it.
    """

    __slots__ = ("dtype", "register", "scalar")

    def select(self, code: str) -> None:
        self.dtype = numpy.dtype(code)
        self.register: array.array[Any] = array.array(code, [0])
        self.scalar = numpy.frombuffer(self.register, self.dtype).reshape(())


precision = Precision()
precision.select("f")


@contextmanager
def double_precision() -> Iterator[None]:
    """Make arrays created in the block double, as on a board with a double-precision build."""
    before = precision.dtype.char
    precision.select("d")
    try:
        yield
    finally:
        precision.select(before)


class Checks:
    """Whether to look for the uses that ulab gets wrong, and to copy the rounding of its sums."""

    __slots__ = ("on",)

    def __init__(self) -> None:
        self.on = False


checks = Checks()


@contextmanager
def checking(on: bool = True) -> Iterator[None]:
    """Make the shim strict within the block, or lean again. Code that has passed need not pay for checks."""
    before, checks.on = checks.on, on
    try:
        yield
    finally:
        checks.on = before


def numpy_dtype(dtype: int) -> numpy.dtype[Any]:
    if type(dtype) is not int or dtype not in (BOOL, UINT8, INT8, UINT16, INT16, FLOAT):
        raise TypeError("dtype must be np.float, np.bool, np.uint8, np.int8, np.uint16 or np.int16")
    return precision.dtype if dtype == FLOAT else numpy.dtype(chr(dtype))


def checked_shape(data: Data) -> Data:
    if not 1 <= data.ndim <= 2:
        raise ValueError("ulab arrays have one or two dimensions")
    if data.ndim == 2 and not data.size:
        raise ValueError("ulab mishandles empty matrices")
    return data


def convert(values: Any, dtype: numpy.dtype[Any]) -> Data:
    """Return a dense copy of numbers, refusing those that ulab would round, wrap or crash on."""
    source = numpy.asarray(list(values) if isinstance(values, bytes) else values)
    if source.dtype.kind not in "fiub":
        raise TypeError(f"ulab cannot make an array of {type(values).__name__}: give a sequence of numbers")
    data: Data = quietly(source.astype, dtype, order="C")
    if dtype.kind != "f" and not numpy.array_equal(data, source):
        raise ValueError(f"these values do not fit {dtype}, and ulab would round or wrap them")
    return data
