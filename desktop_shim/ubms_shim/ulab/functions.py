"""The functions of ulab.numpy that compute, with ulab's treatment of NaN and of rounding."""

import builtins
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy

from ubms_shim.ulab.ndarray import IntegerArray, ndarray, operand, refuse_overlap, wrap
from ubms_shim.ulab.values import SCALARS, Data, checks, precision, quietly

_dot: Callable[..., Data] = numpy.ndarray.dot  # the method skips numpy.dot's dispatch
# numpy.interp spends most of its time on choosing this function.
_interp: Callable[..., Data] = getattr(import_module("numpy._core.multiarray"), "interp", numpy.interp)


def _data(array: ndarray) -> Data:
    if not checks.on:
        return array._data
    if not isinstance(array, ndarray):
        raise TypeError(f"this function needs an array, not {type(array).__name__}")
    if not array._data.size:
        raise ValueError("ulab reads past the end of an empty array")
    return array._data


def _result(data: Data) -> Any:
    return wrap(data) if data.ndim else data.item()


def _elementwise(ufunc: numpy.ufunc) -> Callable[..., Any]:
    def function(values: Any, /, *, out: ndarray | None = None) -> Any:
        if type(values) is ndarray and out is None:
            result = ndarray()
            result._data = quietly(ufunc, values._data)
            return result
        source = operand(values)
        if out is None:
            return _result(quietly(ufunc, source))
        if checks.on:
            if type(out) is not ndarray or out.shape != source.shape or not out._data.flags.c_contiguous:
                raise ValueError("out must be a dense float array of the input's shape")
            refuse_overlap(out._data, source)
        quietly(ufunc, source, out._data)
        return out

    return function


ceil, cos, exp, expm1 = map(_elementwise, (numpy.ceil, numpy.cos, numpy.exp, numpy.expm1))
floor, log, log10, sin = map(_elementwise, (numpy.floor, numpy.log, numpy.log10, numpy.sin))
sqrt, tan, tanh = map(_elementwise, (numpy.sqrt, numpy.tan, numpy.tanh))


def isfinite(values: Any, /) -> Any:
    return _result(numpy.isfinite(values if isinstance(values, SCALARS) else _data(values)))


def _choose(either: numpy.ufunc, nan_wins: numpy.ufunc, left: Any, right: Any) -> ndarray:
    """ulab computes `left > right ? left : right`: NaN on the left is dropped, on the right kept."""
    if checks.on:
        _check_choice(left, right)
    result = ndarray()
    if type(left) is ndarray and type(right) is float and right == right:
        precision.register[0] = right
        result._data = either(left._data, precision.scalar)
    elif type(right) is ndarray and type(left) is float and left == left:
        precision.register[0] = left
        result._data = nan_wins(precision.scalar, right._data)
    else:
        second = operand(right)
        result._data = nan_wins(either(operand(left), second), second)
    return result


def _check_choice(left: Any, right: Any) -> None:
    if isinstance(left, (int, IntegerArray)) and isinstance(right, (int, IntegerArray)):
        raise TypeError("the result's type varies on ulab: make one operand a float")
    sizes = [len(one) for one in (left, right) if type(one) is not float and not isinstance(one, SCALARS)]
    if not sizes or 0 in sizes:
        raise TypeError("one operand must be an array, and none may be empty")


def maximum(left: Any, right: Any, /) -> ndarray:
    return _choose(numpy.fmax, numpy.maximum, left, right)


def minimum(left: Any, right: Any, /) -> ndarray:
    return _choose(numpy.fmin, numpy.minimum, left, right)


def clip(values: Any, low: Any, high: Any, /) -> Any:
    """In an array NaN becomes `high`; a scalar NaN stays."""
    if type(values) is not ndarray and isinstance(values, SCALARS):
        return low if values < float(low) else high if values > float(high) else values
    return maximum(low, minimum(values, high))


def interp(x: Any, xp: Any, fp: Any, /) -> ndarray:
    if type(x) is type(xp) is type(fp) is ndarray:
        points, knots, values = x._data, xp._data, fp._data
    else:
        points, knots, values = numpy.atleast_1d(operand(x)), operand(xp), operand(fp)
    if points.ndim > 1 or len(knots) < 2:
        raise ValueError("interp takes a number or a vector, and a table of two points or more")
    result = ndarray()
    result._data = _interp(points, knots, values).astype(precision.dtype)
    return result


def dot(left: ndarray, right: ndarray, /) -> Any:
    first, second = _data(left), _data(right)
    if type(left) is not ndarray:
        first = operand(left)
    return _result(quietly(_dot, first, second))


def _mean(data: Data) -> float:
    if data.size == 1:
        return float(data.item())
    if not checks.on:
        precision.register[0] = builtins.sum(data.ravel().tolist()) / data.size
        return float(precision.register[0])
    register, running = precision.register, 0.0
    for count, value in enumerate(data.ravel().tolist(), 1):
        register[0] = running + (value - running) / count
        running = register[0]
    return running


def mean(array: ndarray, /, axis: int | None = None) -> Any:
    data = _data(array)
    return _mean(data) if axis is None else _result(quietly(operand(array).mean, axis))


def sum(array: ndarray, /, axis: int | None = None) -> Any:
    """ulab multiplies a running mean by the length: a sum of whole floats need not be whole."""
    data = _data(array)
    if axis is None:
        precision.register[0] = _mean(data) * data.size if checks.on else builtins.sum(data.ravel().tolist())
        return precision.register[0] if type(array) is ndarray else round(precision.register[0])
    if type(array) is not ndarray or data.ndim == 1:
        raise TypeError("along an axis, ulab wraps the sum of integers and gives the mean of a vector")
    return wrap(quietly(numpy.add.reduce, data, axis))


def _extreme(pick: Callable[..., Any], find: Callable[[Data], Any], position: bool) -> Callable[..., Any]:
    # Python's min and max scan as ulab's do: they skip NaN unless it comes first.
    def scan(values: list[Any]) -> Any:
        return values.index(pick(values)) if position else pick(values)

    def function(array: ndarray, /, axis: int | None = None) -> Any:
        data = _data(array)
        if axis is None:
            place = find(data)  # quicker than a scan, but it stops at any NaN
            value = data.item(place)
            return scan(data.ravel().tolist()) if value != value else int(place) if position else value
        if data.ndim == 1 or data.shape[axis] == data.size:
            raise ValueError("ulab returns a number, not an array, when one element is left: omit axis")
        lines = (data if axis % 2 else data.T).tolist()
        return wrap(numpy.array([scan(line) for line in lines], numpy.int16 if position else data.dtype))

    return function


max, argmax = (_extreme(builtins.max, numpy.ndarray.argmax, position) for position in (False, True))
min, argmin = (_extreme(builtins.min, numpy.ndarray.argmin, position) for position in (False, True))


def all(array: ndarray, /) -> bool:
    return builtins.all(_data(array).ravel().tolist())


def any(array: ndarray, /) -> bool:
    return builtins.any(_data(array).ravel().tolist())


def _sortable(array: ndarray) -> Data:
    data = _data(array)
    if data.ndim > 1 or numpy.isnan(data).any():
        raise ValueError("only a vector without NaN sorts reliably on ulab")
    return data


def sort(array: ndarray, /) -> ndarray:
    return wrap(numpy.sort(_sortable(array)))


def argsort(array: ndarray, /, *, axis: int) -> ndarray:
    """The order of equal elements is unspecified. ulab has no default for `axis`."""
    return wrap(numpy.argsort(_sortable(array), axis).astype(numpy.uint16))


def median(array: ndarray, /) -> float:
    return float(numpy.median(_sortable(array)))
