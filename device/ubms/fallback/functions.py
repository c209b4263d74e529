"""The functions of `ulab.numpy` that most configs use."""

import math

from ubms.fallback.arrays import array, combine, ndarray
from ubms.fallback.elements import BOOL, FLOAT, INF, INT16, NAN, NUMBERS, UINT16, converted
from ubms.fallback.layout import size_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ubms.fallback.elements import Elements


# Making arrays.


def full(shape: "int | tuple", value: float, dtype: int = FLOAT) -> ndarray:
    shape = (shape,) if isinstance(shape, int) else shape
    return ndarray(converted((value,), dtype) * size_of(shape), shape, dtype)


def zeros(shape: "int | tuple", dtype: int = FLOAT) -> ndarray:
    return full(shape, 0, dtype)


def ones(shape: "int | tuple", dtype: int = FLOAT) -> ndarray:
    return full(shape, 1, dtype)


def eye(size: int) -> ndarray:
    return array([[row == column for column in range(size)] for row in range(size)])


def linspace(start: float, stop: float, num: int = 50) -> ndarray:
    step = (stop - start) / (num - 1)
    return ndarray([k * step + start for k in range(num)], (num,))


def concatenate(parts: tuple, axis: int = 0) -> ndarray:
    if axis and len(parts[0].shape) == 2:
        return concatenate(tuple([part.T for part in parts])).T.copy()
    row_shape = parts[0].shape[1:]
    data: list = []
    length = 0
    for part in parts:
        if part.shape[1:] != row_shape:
            raise ValueError("input arrays are not compatible")
        data.extend(part.data)
        length += part.shape[0]
    return ndarray(data, (length,) + row_shape, parts[0].dtype)


# Working element by element. As in ulab, these give inf and NaN where `math` raises.


def elementwise(function: "Callable", beyond: "Callable" = lambda x: NAN) -> "Callable":
    """`beyond` gives the result where `function` refuses its argument."""

    def careful(x: float) -> float:
        try:
            return function(x)
        except (ValueError, OverflowError):
            return beyond(x)

    def apply(values: "Any") -> "Any":
        if isinstance(values, NUMBERS):
            return careful(values)
        values = _as_array(values)
        try:
            results = list(map(function, values.data))
        except (ValueError, OverflowError):
            results = list(map(careful, values.data))
        return ndarray(results, values.shape)

    return apply


def _as_array(values: "Any") -> ndarray:
    if isinstance(values, ndarray):
        return values
    return array((values,) if isinstance(values, NUMBERS) else values)


exp = elementwise(math.exp, lambda x: INF)
floor = elementwise(lambda x: x // 1.0 if math.isfinite(x) else x)
log = elementwise(math.log, lambda x: NAN if x else -INF)
sqrt = elementwise(math.sqrt)


def isfinite(values: "Any") -> "Any":
    if isinstance(values, ndarray):
        return ndarray(list(map(math.isfinite, values.data)), values.shape, BOOL)
    return math.isfinite(values)


def maximum(left: "Any", right: "Any") -> ndarray:
    """As in ulab, NaN on the left is dropped, and on the right kept."""
    return combine(_larger, _as_floats(left), _as_floats(right))


def minimum(left: "Any", right: "Any") -> ndarray:
    return combine(_smaller, _as_floats(left), _as_floats(right))


def _larger(a: "Elements", b: "Elements") -> list:
    return [x if x > y else y for x, y in zip(a, b)]


def _smaller(a: "Elements", b: "Elements") -> list:
    return [x if x < y else y for x, y in zip(a, b)]


def _as_floats(value: "Any") -> "Any":
    return value * 1.0 if isinstance(value, ndarray) and value.dtype != FLOAT else value


def clip(values: "Any", low: "Any", high: "Any") -> "Any":
    if isinstance(values, ndarray):
        return maximum(low, minimum(values, high))
    return low if values < low else high if values > high else values


def interp(x: "Any", xp: "Any", fp: "Any") -> ndarray:
    knots, values = _as_array(xp).data, _as_array(fp).data
    if not 2 <= len(knots) == len(values):
        raise ValueError("interp is defined for 1D iterables of equal length")
    results = []
    # A pack's cells are mostly on one segment, so it is kept from each point to the next.
    left = right = level = slope = NAN
    for point in _as_array(x).data:
        if not left <= point < right:
            low, high = 0, len(knots) - 1
            if not knots[low] < point < knots[high]:
                results.append(point if point != point else values[low if point <= knots[low] else high])
                continue
            while high - low > 1:
                middle = (low + high) >> 1
                if point < knots[middle]:
                    high = middle
                else:
                    low = middle
            left, right, level = knots[low], knots[high], values[low]
            slope = (values[high] - level) / (right - left)
        results.append((point - left) * slope + level)
    return ndarray(results, (len(results),))


# Reducing an array, or each of its rows or columns, to a number.


def _reduction(function: "Callable", dtype: int = FLOAT) -> "Callable":
    def reduce(values: ndarray, axis: "int | None" = None) -> "Any":
        if axis is None or len(values.shape) == 1:
            return function(values.data)
        data, width = list(values.data), values.shape[1]
        if axis:
            results = [function(data[at : at + width]) for at in range(0, len(data), width)]
        else:
            results = [function(data[at::width]) for at in range(width)]
        return ndarray(results, (len(results),), dtype)

    return reduce


def _position(pick: "Callable") -> "Callable":
    return _reduction(lambda data: pick(range(len(data)), key=lambda k: data[k]), INT16)


# Python's min and max scan as ulab's do: they pass over NaN unless it comes first.
min_of, max_of = _reduction(min), _reduction(max)
argmin, argmax = _position(min), _position(max)
sum_of, all_of, any_of = _reduction(sum), _reduction(all), _reduction(any)
mean = _reduction(lambda data: sum(data) / len(data))


def argsort(values: ndarray, axis: int) -> ndarray:
    """For a vector."""
    data = values.data
    return ndarray(sorted(range(len(data)), key=lambda k: data[k]), values.shape, UINT16)


def dot(left: ndarray, right: ndarray) -> "Any":
    inner = left.shape[-1]
    if inner != right.shape[0]:
        raise ValueError("dimensions do not match")
    first, second = left.data, right.data
    width = right.shape[1] if len(right.shape) == 2 else 1
    results = []
    for start in range(0, len(first), inner):
        row = list(first[start : start + inner])
        for at in range(width):
            total = 0.0
            for weight in row:
                total += weight * second[at]
                at += width
            results.append(total)
    shape = left.shape[:-1] + right.shape[1:]
    return ndarray(results, shape) if shape else results[0]
