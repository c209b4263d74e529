"""The flat sequences that hold an array's elements, and arithmetic on them that never raises."""

import math
from array import array

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    Elements: TypeAlias = Any  # a list, or an array.array

# As in ulab, a dtype is a type code of the array module, as an integer.
BOOL, UINT8, UINT16, INT16, FLOAT = b"?BHhf"
NUMBERS = (float, int, bool)  # on MicroPython, bool is no subclass of int
INF, NAN = float("inf"), float("nan")
FLOAT_CODE = "d" if float("1.000000001") > 1 else "f"

# Reading a list allocates nothing, but each float in it is an object. Many of those overflow the
# collector's mark stack of 64, and it then walks the heap again. They also take five times the room, and
# leave no hole in the heap for a buffer. So longer runs, such as those of 16 cells, are packed.
MOST_IN_A_LIST = const(12)


def packed(values: "Elements") -> "Elements":
    return array(FLOAT_CODE, values)


def type_code(dtype: int) -> str:
    """Return the dtype as `array` and `struct` spell it."""
    return FLOAT_CODE if dtype == FLOAT else "B" if dtype == BOOL else chr(dtype)


def converted(values: "Elements", dtype: int) -> list:
    return list(map(float if dtype == FLOAT else bool if dtype == BOOL else round, values))  # type: ignore[arg-type]


def shift(a: "Elements", amount: float) -> list:
    return [x + amount for x in a]


def scale(a: "Elements", factor: float) -> list:
    return [x * factor for x in a]


def add(a: "Elements", b: "Elements") -> list:
    return [a[k] + b[k] for k in range(len(a))]


def subtract(a: "Elements", b: "Elements") -> list:
    return [a[k] - b[k] for k in range(len(a))]


def multiply(a: "Elements", b: "Elements") -> list:
    return [a[k] * b[k] for k in range(len(a))]


def divide(a: "Elements", b: "Elements") -> list:
    try:
        return [a[k] / b[k] for k in range(len(a))]
    except ZeroDivisionError:
        return [x / y if y else x * math.copysign(INF, y) for x, y in zip(a, b)]


def power(a: "Elements", b: "Elements") -> list:
    return list(map(_power, a, b))


def _power(x: float, y: float) -> float:
    try:
        return math.pow(x, y)  # `**` would make a complex number
    except (ValueError, OverflowError):
        if x < 0 and y % 1:
            return NAN
        return math.copysign(INF, x) if y % 2 == 1 else INF
