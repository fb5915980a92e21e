"""The stand-in for an array or a number, which writes what is done to it on the tape.

It holds an array of slot numbers, and numpy itself indexes, reshapes and assigns to that. So views
and changes in place behave as they do on the real array. What a stand-in cannot do it refuses.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from functools import cache, wraps
from typing import Any, ClassVar, NoReturn, ParamSpec, TypeVar

import numpy as np

from ..arrays import Array, Shape
from .native.arithmetic import EXACT, FORMULAS, entrywise
from .tape import Operation, Unrecordable, current_tape, owner

P = ParamSpec("P")
R = TypeVar("R")

FLOAT, INT, BOOL = DTYPES = np.dtype(float), np.dtype(np.int64), np.dtype(bool)
PYTHON_TYPES: dict[Any, type] = {FLOAT: float, INT: int, BOOL: bool}
LARGEST_INDEX = 64
"""Each value of a number that Python itself must know, such as an index into a list, is a branch of its own."""

NOT_COMPILED = object()
"""Given to `Traced.call` before a function that has no compiled form."""

_ON_FLAGS: dict[Any, Any] = {
    **dict.fromkeys([np.add, np.bitwise_or], np.logical_or),
    **dict.fromkeys([np.multiply, np.bitwise_and], np.logical_and),
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}


def refusing(function: Callable[P, R]) -> Callable[P, R]:
    """An error might be the stand-in's and not the author's. Python will tell, so no `except` may see it first."""

    @wraps(function)
    def careful(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            return function(*args, **kwargs)
        except Exception as error:
            raise Unrecordable(f"it cannot be done on stand-ins ({error})") from error

    return careful


def _binary(ufunc: np.ufunc) -> tuple[Any, Any, Any]:
    """An operator, its reflection, and its form in place."""

    def operate(*operands: Any) -> Any:
        if not any(isinstance(each, np.ndarray) for each in operands):
            if any(isinstance(each, list | tuple) for each in operands):
                if ufunc is not np.multiply:
                    raise TypeError("a number with a list")
                return operator.mul(
                    *(each if isinstance(each, list | tuple) else each.__index__() for each in operands)
                )
            if not any(isinstance(each, np.generic) for each in operands):
                return _in_python(ufunc, *operands)
        return Traced.call(ufunc, *operands) if ufunc is np.matmul else apply(ufunc, *operands)

    def in_place(self: Traced, other: Any) -> Any:
        return self.receive(operate(self, other)) if self.real_type is np.ndarray else NotImplemented

    return refusing(lambda a, b: operate(a, b)), refusing(lambda a, b: operate(b, a)), refusing(in_place)


def _unary(ufunc: np.ufunc) -> Any:
    return refusing(lambda a: (_in_python if a.real_type in (int, float) else apply)(ufunc, a))


def _in_python(ufunc: np.ufunc, *operands: Any) -> Any:
    """Python's own numbers raise where numpy's give an infinity."""
    result = apply(ufunc, *operands)
    if ufunc in (np.divide, np.floor_divide, np.remainder):
        require(apply(np.not_equal, operands[1], 0))
    if ufunc is np.power:
        require(apply(np.isfinite, result))
    return as_python(result)


def _needs_value(what: str, cure: str) -> Any:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise Unrecordable(what, cure)

    return refuse


class Traced:
    __slots__ = ("dtype", "real_type", "slots")

    call: ClassVar[Callable[..., Any]]
    """Does one of numpy's functions on stand-ins. Those are written with this class, so calls.py sets it."""

    def __init__(self, slots: Array, dtype: np.dtype[Any], real_type: type = np.ndarray) -> None:
        self.slots, self.dtype, self.real_type = slots, dtype, real_type

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So `isinstance` answers as it would for the real value."""
        return self.real_type

    @property
    def shape(self) -> Shape:
        return self.slots.shape

    @property
    def ndim(self) -> int:
        return self.slots.ndim

    @property
    def size(self) -> int:
        return self.slots.size

    @property
    def T(self) -> Traced:
        return Traced(self.slots.T, self.dtype, self.real_type)

    @property
    def is_constant(self) -> bool:
        return not self.slots.size or (self.slots.item(0) < 0 and self.slots.max() < 0)

    def __len__(self) -> int:
        return len(self.slots)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    @refusing
    def __getitem__(self, key: Any) -> Any:
        return Traced.call(operator.getitem, self, key)

    @refusing
    def __setitem__(self, key: Any, value: Any) -> None:
        self.check_writable()
        Traced.call(operator.setitem, self, key, value)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or not hasattr(self.real_type, name):
            raise AttributeError(f"'{self.real_type.__name__}' object has no attribute '{name}'")
        return Traced.call(getattr, self, name)

    def check_writable(self) -> None:
        if self.real_type is not np.ndarray or not self.slots.flags.writeable:
            raise Unrecordable("it changes an array that is not this run's own", "change a copy, or keep it on self")
        if id(owner(self.slots)) in current_tape().reshaped:
            cause = "it changes a matrix in place after `ravel` or `reshape`, which may or may not have copied it"
            raise Unrecordable(cause, "use `flatten`, or index the matrix itself")

    def receive(self, result: Any) -> Traced:
        """Be the `out` of an operation."""
        self.check_writable()
        result = lift(result)
        if not np.can_cast(result.dtype, self.dtype, "same_kind") or result.ndim > self.ndim:
            raise TypeError("the result does not fit")
        self.slots[...] = result.slots
        return self

    __add__, __radd__, __iadd__ = _binary(np.add)
    __sub__, __rsub__, __isub__ = _binary(np.subtract)
    __mul__, __rmul__, __imul__ = _binary(np.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _binary(np.divide)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _binary(np.floor_divide)
    __mod__, __rmod__, __imod__ = _binary(np.remainder)
    __pow__, __rpow__, __ipow__ = _binary(np.power)
    __matmul__, __rmatmul__, __imatmul__ = _binary(np.matmul)
    __and__, __rand__, __iand__ = _binary(np.bitwise_and)
    __or__, __ror__, __ior__ = _binary(np.bitwise_or)
    __xor__, __rxor__, __ixor__ = _binary(np.bitwise_xor)
    __lt__, __le__, __eq__ = (_binary(each)[0] for each in (np.less, np.less_equal, np.equal))
    __gt__, __ge__, __ne__ = (_binary(each)[0] for each in (np.greater, np.greater_equal, np.not_equal))
    __neg__, __pos__, __abs__, __invert__ = map(_unary, (np.negative, np.positive, np.absolute, np.invert))

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    @refusing
    def __contains__(self, value: Any) -> bool:
        return bool((self == value).any())

    @refusing
    def __bool__(self) -> bool:
        return bool(current_tape().guard(cast(self, BOOL).slots.item(), range(2)))

    def __index__(self) -> int:
        if self.dtype != INT or self.ndim:
            raise Unrecordable("it takes something other than a whole number for an index")
        if self.is_constant:
            return int(value_of(self))
        clipped = apply(np.minimum, apply(np.maximum, self, -LARGEST_INDEX - 1), LARGEST_INDEX + 1)
        value = current_tape().guard(clipped.slots.item(), range(-LARGEST_INDEX, LARGEST_INDEX + 1))
        if abs(value) > LARGEST_INDEX:
            raise Unrecordable("Python needs the value of a number that keeps changing", "index an array, not a list")
        return value

    def __hash__(self) -> int:
        return hash(bool(self) if self.real_type is np.bool_ else self.__index__())

    def __round__(self, digits: int | None = None) -> Any:
        if digits is None:
            return as_python(cast(apply(np.rint, cast(self, FLOAT)), INT))
        return Traced.call(round, self, digits)

    def __format__(self, _: str = "") -> str:
        return current_tape().text()

    __repr__ = __str__ = __format__

    def __copy__(self, *_: Any) -> Traced:
        return Traced(self.slots.copy(), self.dtype, self.real_type)

    __deepcopy__ = __copy__

    @refusing
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        return Traced.call(ufunc if method == "__call__" else getattr(ufunc, method), *args, **kwargs)

    @refusing
    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        return Traced.call(function, *args, **kwargs)

    __array__ = __float__ = __int__ = __complex__ = __reduce_ex__ = _needs_value(
        "it hands a value to code that cannot be recorded", "use numpy's or math's functions"
    )
    __lshift__ = __rshift__ = __rlshift__ = __rrshift__ = _needs_value("it shifts bits", "use * or // by a power of 2")


def lift(value: Any) -> Traced:
    """A stand-in for anything that numpy would take for an array."""
    if type(value) is Traced:
        return value
    if isinstance(value, list | tuple) and value:
        parts = [lift(each) for each in value]
        return Traced(np.array([each.slots for each in parts]), np.result_type(*{each.dtype for each in parts}))
    if type(value) is not np.ndarray and not isinstance(value, int | float | np.generic | list | tuple | range):
        if isinstance(value, complex) or not hasattr(value, "__len__") or isinstance(value, np.ndarray | dict | str):
            raise Unrecordable(f"it computes with a {type(value).__name__}", "use real numbers and plain arrays")
        return lift(list(value)) if hasattr(value, "__getitem__") else lift(None)
    array = np.asarray(value)
    if checked(array.dtype) == INT and array.size and max(-int(array.min()), int(array.max())) >= EXACT:
        raise Unrecordable("a whole number in it is too large")
    real_type = type(value) if type(value) in (int, float, bool) or isinstance(value, np.generic) else np.ndarray
    return Traced(current_tape().constants.slots(array), array.dtype, real_type)


def checked(dtype: Any) -> np.dtype[Any]:
    if (found := np.dtype(dtype)) not in DTYPES:
        raise Unrecordable(f"it computes with {found}", "use float, int or bool")
    return found  # type: ignore[no-any-return]


def value_of(constant: Traced) -> Any:
    array = np.asarray(current_tape().constants.values[~constant.slots]).astype(constant.dtype)
    return array if constant.real_type is np.ndarray else constant.real_type(array)


def result_of(slots: Any, dtype: np.dtype[Any]) -> Any:
    """As numpy gives a result: with no axes it is a number. A constant number needs no stand-in."""
    if (slots := np.asarray(slots)).ndim:
        return Traced(slots, dtype)
    number = Traced(slots, dtype, dtype.type)
    return value_of(number) if slots < 0 else number


def as_python(number: Any) -> Any:
    """`number.item()`. There is no standing in for True, which `is` can test, so a flag becomes a branch."""
    number = lift(number)
    if number.dtype == BOOL:
        return bool(number)
    result = Traced(number.slots.reshape(()).copy(), number.dtype, PYTHON_TYPES[number.dtype])
    return value_of(result) if result.is_constant else result


def write(operation: Operation, sizes: Shape, operands: tuple[Traced | Array, ...], shape: Shape) -> Array:
    tables = tuple(each.slots if type(each) is Traced else each for each in operands)
    if not (count := math.prod(shape)):
        return np.zeros(shape, int)
    return current_tape().write(operation, sizes, tables, count).reshape(shape)  # type: ignore[arg-type]


def each_entry(key: object, *operands: Traced) -> Array:
    tables = [each.slots for each in operands]
    if any(each.shape != tables[0].shape for each in tables):
        shape = np.broadcast(*tables).shape
        tables = [each + np.zeros(shape, int) for each in tables]
    return write(entrywise(key), (tables[0].size,), tuple(tables), tables[0].shape)


def require(flags: Any) -> None:
    """Leave to Python the samples in which any of these is false."""
    if not (flags := lift(flags)).is_constant:
        each_entry("required", flags)
    elif not np.all(value_of(flags)):
        raise Unrecordable("numpy might raise here")


def cast(value: Any, dtype: Any) -> Traced:
    """It may share its slots with `value`."""
    value, dtype = lift(value), checked(dtype)
    if dtype == BOOL and value.dtype != BOOL:
        return lift(apply(np.not_equal, value, 0))
    if dtype == INT and value.dtype == FLOAT:
        whole = lift(apply(np.trunc, value))
        return lift(value_of(whole).astype(INT)) if whole.is_constant else Traced(each_entry("whole", whole), INT)
    return Traced(value.slots, dtype)


@cache
def _result_type(ufunc: np.ufunc, *dtypes: np.dtype[Any]) -> np.dtype[Any]:
    return ufunc.resolve_dtypes((*dtypes, None))[-1]


def apply(ufunc: np.ufunc, *values: Any) -> Any:
    """One of numpy's functions of single numbers."""
    operands = [lift(each) for each in values]
    if all(each.is_constant for each in operands):
        result = ufunc(*map(value_of, operands))
        return lift(result) if np.ndim(result) else result
    dtype = checked(_result_type(ufunc, *(each.dtype for each in operands)))
    key = _ON_FLAGS.get(ufunc, ufunc) if dtype == BOOL else ufunc
    if key not in FORMULAS:
        return Traced.call(NOT_COMPILED, ufunc, values, {})
    if key is np.power and type(values[1]) in (int, float) and values[1] in (2, 0.5):
        key, operands = np.square if values[1] == 2 else np.sqrt, operands[:1]
    if dtype == INT and key in (np.power, np.floor_divide, np.remainder, np.fmod):
        require(apply(np.greater_equal if key is np.power else np.not_equal, operands[1], 0))
    slots = each_entry(key, *operands)
    if dtype == INT and key not in (np.minimum, np.maximum):
        slots = each_entry("whole", Traced(slots, INT))
    return result_of(slots, dtype)


def where(flags: Any, a: Any, b: Any) -> Traced:
    flags, a, b = lift(flags), lift(a), lift(b)
    dtype = np.result_type(a.dtype, b.dtype)
    if flags.is_constant:
        return Traced(np.where(value_of(flags), a.slots, b.slots), dtype)
    return Traced(each_entry("where", flags, a, b), dtype)
