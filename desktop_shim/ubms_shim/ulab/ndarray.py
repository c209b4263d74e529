"""ulab's array type. The operators are the hot path of a replay, hence their flat style."""

from collections.abc import Callable, Iterator
from operator import add, mul, sub
from typing import Any, NoReturn

import numpy

from ubms_shim.ulab.values import FLOAT, SCALARS, Data, checked_shape, checks, convert, precision, quietly

Operator = Callable[["ndarray", Any], "ndarray"]


def wrap(data: Data) -> "ndarray":
    result = ndarray() if data.dtype.kind == "f" else IntegerArray()
    result._data = data
    return result


def operand(value: Any) -> Data:
    """Return an array, a number or a sequence as floats."""
    if type(value) is ndarray:
        return value._data
    if type(value) is IntegerArray:
        return value._data.astype(precision.dtype)
    data = convert(value, precision.dtype)
    return checked_shape(data) if data.ndim else data


def _binary(ufunc: numpy.ufunc, compares: bool = False) -> Operator:
    def operator(self: "ndarray", other: Any) -> "ndarray":
        result = IntegerArray() if compares else ndarray()
        if type(other) is ndarray:
            result._data = quietly(ufunc, self._data, other._data)
        elif type(other) is float or type(other) is int:
            precision.register[0] = other
            result._data = quietly(ufunc, self._data, precision.scalar)
        elif isinstance(other, _OPERANDS):
            result._data = quietly(ufunc, self._data, operand(other))
        else:
            return NotImplemented  # type: ignore[no-any-return]
        return result

    return operator


def _comparison(ufunc: numpy.ufunc) -> Operator:
    return _binary(ufunc, compares=True)


def _reflected(ufunc: numpy.ufunc) -> Operator:
    def operator(self: "ndarray", other: Any) -> "ndarray":
        result = ndarray()
        if type(other) is float:
            precision.register[0] = other
            result._data = quietly(ufunc, precision.scalar, self._data)
        else:
            result._data = quietly(ufunc, operand(other), self._data)
        return result

    return operator


def _in_place(ufunc: numpy.ufunc, plain: Callable[[float, float], float] | None = None) -> Operator:
    """`plain` does the same to Python's floats. On one element, as for one cell, that is much faster."""

    def operator(self: "ndarray", other: Any) -> "ndarray":
        target = self._data
        if type(other) is float:
            precision.register[0] = other
            source = precision.scalar
        else:
            source = other._data if type(other) is ndarray else operand(other)
        if target.size == 1 and plain and source.size == 1 and target.ndim >= source.ndim:
            register = precision.register
            register[0] = plain(target.item(), source.item())
            target.fill(register[0])
            return self
        if checks.on and (source.base is not None or target.base is source):
            refuse_overlap(target, source)
        quietly(ufunc, target, source, target)
        return self

    return operator


def refuse_overlap(target: Data, source: Data) -> None:
    """ulab writes while it reads, so `P += P.T` is wrong there. The very same elements are safe."""
    if numpy.shares_memory(target, source) and target.__array_interface__ != source.__array_interface__:
        raise ValueError("ulab gives a wrong result when the target overlaps an operand: copy() it first")


def _index(data: Data, index: Any) -> Any:
    parts = index if type(index) is tuple else (index,)
    if all(type(part) in (int, slice) for part in parts):
        return index
    if isinstance(index, ndarray) and index._data.dtype.kind == "b" and index._data.ndim == data.ndim == 1:
        return index._data
    raise IndexError("ulab indexes by integers and slices, and a vector by a Boolean vector")


class ndarray:
    """An array of floats, in one or two dimensions."""

    __slots__ = ("_data",)
    __array_priority__ = 100.0  # a numpy scalar on the left must not turn the result into numpy's
    _data: Data

    __add__, __radd__, __iadd__ = _binary(numpy.add), _reflected(numpy.add), _in_place(numpy.add, add)
    __sub__, __rsub__ = _binary(numpy.subtract), _reflected(numpy.subtract)
    __isub__ = _in_place(numpy.subtract, sub)
    __mul__, __rmul__ = _binary(numpy.multiply), _reflected(numpy.multiply)
    __imul__ = _in_place(numpy.multiply, mul)
    __truediv__, __rtruediv__ = _binary(numpy.divide), _reflected(numpy.divide)
    __itruediv__ = _in_place(numpy.divide)
    __pow__, __rpow__, __ipow__ = _binary(numpy.power), _reflected(numpy.power), _in_place(numpy.power)
    __lt__, __le__ = _comparison(numpy.less), _comparison(numpy.less_equal)
    __gt__, __ge__ = _comparison(numpy.greater), _comparison(numpy.greater_equal)
    __eq__, __ne__ = _comparison(numpy.equal), _comparison(numpy.not_equal)  # type: ignore[assignment]

    def __neg__(self) -> "ndarray":
        return wrap(-self._data)

    def __abs__(self) -> "ndarray":
        result = ndarray()
        result._data = abs(self._data)
        return result

    def __bool__(self) -> NoReturn:
        raise TypeError("on ulab any non-empty array is true: use np.any(), np.all() or `is None`")

    def __len__(self) -> int:
        return len(self._data)

    def __iter__(self) -> Iterator[Any]:
        data = self._data
        return map(data.item, range(len(data))) if data.ndim == 1 else map(wrap, data)

    def __getitem__(self, index: Any) -> Any:
        data = self._data
        if type(index) is int:
            if data.ndim == 1:
                return data.item(index)
            row = type(self)()
            row._data = data[index]
            return row
        if type(index) is slice and (part := data[index]).size:
            rows = type(self)()
            rows._data = part
            return rows
        part = data[_index(data, index) if checks.on or isinstance(index, ndarray) else index]
        return wrap(checked_shape(part)) if part.ndim else part.item()

    def __setitem__(self, index: Any, value: Any) -> None:
        data = self._data
        if type(index) is not int and (checks.on or isinstance(index, ndarray)):
            index = _index(data, index)
            if not isinstance(index, numpy.ndarray) and not data[index].size:
                raise ValueError("ulab writes one element when assigning to an empty slice")
        if type(self) is not ndarray:
            data[index] = convert(value, data.dtype)
        elif type(value) is float:
            precision.register[0] = value
            data[index] = precision.register[0]
        else:
            data[index] = value._data if type(value) is ndarray else operand(value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Data:
        """Let desktop code read the array with numpy.asarray()."""
        return numpy.array(self._data, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"array({self._data.tolist()}, dtype={self._data.dtype})"

    @property
    def dtype(self) -> int:
        """ulab reports a Boolean array as uint8."""
        return FLOAT if type(self) is ndarray else ord(self._data.dtype.char.replace("?", "B"))

    @property
    def itemsize(self) -> int:
        return self._data.itemsize

    @property
    def shape(self) -> tuple[int, ...]:
        return self._data.shape

    @property
    def size(self) -> int:
        return self._data.size

    def transpose(self) -> "ndarray":
        return wrap(self._data.T)

    T = property(transpose)

    def copy(self) -> "ndarray":
        return wrap(self._data.copy())

    def flatten(self) -> "ndarray":
        return wrap(self._data.flatten())

    def reshape(self, shape: int | tuple[int, ...], /) -> "ndarray":
        data = self._data
        if not data.flags.c_contiguous:
            if data.strides[0] == data[:1].nbytes:  # all that ulab checks before it takes a view
                raise ValueError("ulab takes this view for a dense array: copy() it first")
            data = data.copy()
        return wrap(checked_shape(data.reshape(shape)))

    def tobytes(self) -> memoryview:
        """Return the array's own bytes: as on ulab, they change with it."""
        if not self._data.flags.c_contiguous:
            raise ValueError("tobytes can be invoked for dense arrays only")
        return self._data.data.cast("B")

    def tolist(self) -> Any:
        return self._data.tolist()


def _as_float(name: str) -> Operator:
    def operator(self: ndarray, other: Any) -> ndarray:
        if isinstance(other, (int, IntegerArray)):
            raise TypeError("ulab wraps or truncates integers and Booleans: make one operand a float")
        return getattr(wrap(operand(self)), name)(other)  # type: ignore[no-any-return]

    return operator


def _logical(ufunc: numpy.ufunc) -> Operator:
    def operator(self: ndarray, other: Any) -> ndarray:
        if not isinstance(other, IntegerArray) or other._data.dtype != self._data.dtype:
            raise TypeError("&, | and ^ need two arrays of the same integer or Boolean type")
        return wrap(ufunc(self._data, other._data))

    return operator


def _refused(self: ndarray, *other: Any) -> NoReturn:
    raise TypeError("ulab wraps or refuses this on an integer or Boolean array: make it float first")


class IntegerArray(ndarray):
    """An array of integers or Booleans: raw readings and masks. Arithmetic needs a float operand."""

    __slots__ = ()

    __add__, __radd__ = _as_float("__add__"), _as_float("__radd__")
    __sub__, __rsub__ = _as_float("__sub__"), _as_float("__rsub__")
    __rmul__ = _as_float("__rmul__")
    __truediv__, __rtruediv__ = _as_float("__truediv__"), _as_float("__rtruediv__")
    __iadd__ = __isub__ = __imul__ = __itruediv__ = __pow__ = __rpow__ = __ipow__ = _refused
    __neg__ = __abs__ = _refused
    __and__, __or__ = _logical(numpy.bitwise_and), _logical(numpy.bitwise_or)
    __xor__ = _logical(numpy.bitwise_xor)

    def __mul__(self, other: Any) -> ndarray:
        if isinstance(other, ndarray) and self._data.dtype == other._data.dtype == bool:
            return wrap((self._data & other._data).astype(numpy.uint8))
        return IntegerArray.__rmul__(self, other)

    def __invert__(self) -> ndarray:
        return wrap(~self._data)


_OPERANDS = (ndarray, list, tuple, range, numpy.ndarray, *SCALARS)
