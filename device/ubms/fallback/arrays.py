"""The array type, of one or two dimensions, and its views."""

from array import array as typed_array

from ubms.fallback import elements, layout
from ubms.fallback.elements import (
    BOOL,
    FLOAT,
    MOST_IN_A_LIST,
    NUMBERS,
    add,
    converted,
    multiply,
    packed,
    subtract,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ubms.fallback.elements import Elements


def array(values: "Any", dtype: int = FLOAT) -> "ndarray":
    if isinstance(values, ndarray):
        return ndarray(converted(values.data, dtype), values.shape, dtype)
    if len(values) and not isinstance(values[0], NUMBERS):
        if any(len(row) != len(values[0]) for row in values):
            raise ValueError("rows are not of the same length")
        shape = (len(values), len(values[0]))
        return ndarray(converted((x for row in values for x in row), dtype), shape, dtype)
    return ndarray(converted(values, dtype), (len(values),), dtype)


def stretched(value: "Any", shape: tuple) -> "Elements":
    """Return the elements of a number or an array that is broadcast to `shape`."""
    if not isinstance(value, ndarray):
        if isinstance(value, NUMBERS):
            return [float(value)] * layout.size_of(shape)
        value = array(value)
    return value.data if value.shape == shape else layout.broadcast(value.data, value.shape, shape)


def combine(kernel: "Callable", left: "Any", right: "Any", dtype: int = FLOAT) -> "ndarray":
    """Apply a kernel of `elements` to two operands, at least one of them an array."""
    if not isinstance(left, ndarray):
        return ndarray(kernel(stretched(left, right.shape), right.data), right.shape, dtype)
    shape = left.shape
    if not isinstance(right, ndarray):
        if isinstance(right, NUMBERS):
            return ndarray(kernel(left.data, stretched(right, shape)), shape, dtype)
        right = array(right)
    if right.shape == shape:
        return ndarray(kernel(left.data, right.data), shape, dtype)
    shape = layout.joint_shape(shape, right.shape)
    return ndarray(kernel(stretched(left, shape), stretched(right, shape)), shape, dtype)


def _operator(kernel: "Callable", dtype: int = FLOAT) -> "Callable":
    return lambda self, other: combine(kernel, self, other, dtype)


class ndarray:
    """Holds its elements row by row in `data`, which views share: change it, never replace it."""

    dtype = FLOAT

    def __init__(self, data: "Elements", shape: tuple, dtype: int = FLOAT) -> None:
        if dtype != FLOAT:
            self.dtype = dtype
        elif len(data) > MOST_IN_A_LIST and type(data) is list:
            data = packed(data)
        self.data = data
        self.shape = shape

    # These are most of the work, so their usual cases do without `combine`.

    def __add__(self, other: "Any") -> "ndarray":
        if isinstance(other, ndarray):
            if other.shape == self.shape:
                return ndarray(add(self.data, other.data), self.shape)
        elif isinstance(other, NUMBERS):
            return ndarray(elements.shift(self.data, float(other)), self.shape)
        return combine(add, self, other)

    def __mul__(self, other: "Any") -> "ndarray":
        if isinstance(other, ndarray):
            if other.shape == self.shape:
                return ndarray(multiply(self.data, other.data), self.shape)
        elif isinstance(other, NUMBERS):
            return ndarray(elements.scale(self.data, float(other)), self.shape)
        return combine(multiply, self, other)

    def __sub__(self, other: "Any") -> "ndarray":
        if type(other) is float:
            return ndarray(elements.shift(self.data, -other), self.shape)
        return combine(subtract, self, other)

    def __rsub__(self, other: "Any") -> "ndarray":
        return combine(subtract, other, self)

    def __rtruediv__(self, other: "Any") -> "ndarray":
        return combine(elements.divide, other, self)

    def __rpow__(self, other: "Any") -> "ndarray":
        return combine(elements.power, other, self)

    def __pow__(self, other: "Any") -> "ndarray":
        is_square = not isinstance(other, ndarray) and other == 2
        return self * self if is_square else combine(elements.power, self, other)

    def __iadd__(self, other: "Any") -> "ndarray":
        self.store(add(self.data, stretched(other, self.shape)))
        return self

    def __isub__(self, other: "Any") -> "ndarray":
        self.store(subtract(self.data, stretched(other, self.shape)))
        return self

    __radd__, __rmul__ = __add__, __mul__
    __truediv__ = _operator(elements.divide)
    __lt__ = _operator(lambda a, b: [x < y for x, y in zip(a, b)], BOOL)
    __le__ = _operator(lambda a, b: [x <= y for x, y in zip(a, b)], BOOL)
    __gt__ = _operator(lambda a, b: [x > y for x, y in zip(a, b)], BOOL)
    __ge__ = _operator(lambda a, b: [x >= y for x, y in zip(a, b)], BOOL)
    __eq__ = _operator(lambda a, b: [x == y for x, y in zip(a, b)], BOOL)
    __ne__ = _operator(lambda a, b: [x != y for x, y in zip(a, b)], BOOL)
    # These are for masks.
    __and__ = _operator(lambda a, b: [x and y for x, y in zip(a, b)], BOOL)
    __or__ = _operator(lambda a, b: [x or y for x, y in zip(a, b)], BOOL)

    def __neg__(self) -> "ndarray":
        return self * -1.0

    def __abs__(self) -> "ndarray":
        return ndarray(list(map(abs, self.data)), self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> "Iterator":
        return iter(self.data) if len(self.shape) == 1 else (self[k] for k in range(len(self)))

    def __getitem__(self, index: "Any") -> "Any":
        base, places = self.storage()
        if type(index) is int:
            if len(self.shape) == 1:
                return base[places[index]]
            return View(base, layout.row(places, self.shape, index), self.shape[1:], self.dtype)
        if isinstance(index, ndarray):
            picked = _gathered(base, _masked(places, index))
            return ndarray(picked, (len(picked),), self.dtype)
        places, shape = layout.select(places, self.shape, index)
        return View(base, places, shape, self.dtype) if shape else base[places]

    def __setitem__(self, index: "Any", value: "Any") -> None:
        base, places = self.storage()
        if isinstance(index, ndarray):
            places = _masked(places, index)
            shape: tuple = (len(places),)
        else:
            places, shape = layout.select(places, self.shape, index)
        values = list(stretched(value, shape or (1,)))
        if self.dtype != FLOAT or (isinstance(value, ndarray) and value.dtype != FLOAT):
            values = converted(values, self.dtype)
        _put(base, places if shape else [places], values)

    def storage(self) -> tuple:
        """Return the sequence that holds the elements, and their places in it, as `layout` has them."""
        return self.data, range(len(self.data))

    def store(self, values: list) -> None:
        data = self.data
        data[:] = values if type(data) is list else packed(values)

    def __getattr__(self, name: str) -> "Any":
        """In place of properties, with which a class takes twice as long to make each object."""
        if name == "size":
            return layout.size_of(self.shape)
        if name == "T":
            return self._transposed()
        if name == "itemsize":
            return len(bytes(typed_array(elements.type_code(self.dtype), [0])))
        raise AttributeError(name)

    def _transposed(self) -> "ndarray":
        if len(self.shape) == 1:
            return self
        base, places = self.storage()
        rows, width = self.shape
        places = [places[row * width + column] for column in range(width) for row in range(rows)]
        return View(base, places, (width, rows), self.dtype)

    def copy(self) -> "ndarray":
        return ndarray(list(self.data), self.shape, self.dtype)

    def flatten(self) -> "ndarray":
        return ndarray(list(self.data), (self.size,), self.dtype)

    def reshape(self, shape: "Any") -> "ndarray":
        base, places = self.storage()
        shape = layout.completed(shape, len(places))
        if type(self) is View and type(places) is range:
            return View(base, places, shape, self.dtype)
        return ndarray(self.data, shape, self.dtype)

    def tobytes(self) -> bytes:
        """Return a copy, where ulab returns the array's own bytes."""
        _, places = self.storage()
        if type(places) is not range:
            raise ValueError("tobytes can be invoked for dense arrays only")
        return bytes(typed_array(elements.type_code(self.dtype), self.data))

    def tolist(self) -> list:
        return list(self.data) if len(self.shape) == 1 else [row.tolist() for row in self]


class View(ndarray):
    """Some of another array's elements."""

    def __init__(self, base: "Elements", places: "Any", shape: tuple, dtype: int) -> None:
        if dtype != FLOAT:
            self.dtype = dtype
        self.base = base
        self.places = places
        self.shape = shape

    def __getattr__(self, name: str) -> "Any":
        if name != "data":
            return super().__getattr__(name)
        places = self.places
        return (
            self.base[places.start : places.stop] if type(places) is range else _gathered(self.base, places)
        )

    def storage(self) -> tuple:
        return self.base, self.places

    def store(self, values: list) -> None:
        _put(self.base, self.places, values)


def _gathered(base: "Elements", places: list) -> list:
    return [base[place] for place in places]


def _masked(places: "Any", mask: ndarray) -> list:
    if mask.shape != (len(places),):
        raise IndexError("the mask's length differs from the array's")
    return [place for place, picked in zip(places, mask.data) if picked]


def _put(base: "Elements", places: "Any", values: list) -> None:
    if type(places) is range:
        base[places.start : places.stop] = values if type(base) is list else packed(values)
    else:
        for place, value in zip(places, values):
            base[place] = value
