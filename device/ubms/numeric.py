"""Arithmetic that stays right in single precision and as ticks wrap, and running a sliced step to its end."""

from micropython import const
from ulab import numpy as np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any, TypeAlias

    Array: TypeAlias = Any  # a ulab ndarray
    Slices: TypeAlias = Generator[None, None, Any]  # yields between slices, returns the new state

# Every port's tick counter wraps at a multiple of 2**29, so (later - earlier) & TICKS is the time between.
TICKS = const(0x1FFFFFFF)


def add(total: "Array", carry: "Array", step: "Array") -> tuple:
    """Return (total + step, carry) as a compensated sum, for floats or arrays.

    A plain sum drops any step below 3e-8 of the total: 1 A from 280 Ah in 100 ms is that small.
    """
    step = step + carry
    result = total + step
    return result, step - (result - total)


def square(values: "Array") -> "Array":
    """On ulab, `values ** 2` calls pow for every element, which is many times slower."""
    return values * values


def where(mask: "Array", new: "Array", old: "Array") -> "Array":
    """Return `new` where `mask` is 1.0 and `old` where it is 0.0, exactly; ulab's own `where` can crash."""
    return new * mask + old * (1.0 - mask)


def stack(rows: list) -> "Array":
    """Like np.array(rows), which on ulab makes a Python float of every element."""
    return np.concatenate(tuple(rows)).reshape((len(rows), len(rows[0])))


def rows_of(value: "Any") -> list:
    """Return a copy of a float, an array or a list of rows, as a list of flat arrays."""
    if isinstance(value, (int, float)):
        return [np.array([value])]
    return [row.flatten() for row in (value if isinstance(value, list) else [value])]


def is_finite(rows: list) -> bool:
    return all(np.all(np.isfinite(row)) for row in rows)


def finish(slices: "Slices") -> "Any":
    """Run all the slices of one step at once and return its new state."""
    try:
        while True:
            next(slices)
    except StopIteration as done:
        return done.value
