"""What all translated kernels share: memory, and the way in from Python and out again.

These functions are translated as kernels are, and never run in Python. Every address is a whole number. Objects
are read at the offsets that CPython's and numpy's headers give.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from ..source import KernelSource
from .builder import Builder
from .expressions import Primitive
from .values import INT, NONE, Value

_HEAD = object.__basicsize__
_TYPE, _TUPLE_ITEMS = _HEAD - 8, tuple.__basicsize__
_DATA, _NDIM, _SHAPE, _STRIDES, _BASE, _DTYPE, _FLAGS = range(_HEAD, _HEAD + 56, 8)
_DTYPE_LETTER, _DTYPE_ORDER = _HEAD + 9, _HEAD + 10
_FOREIGN_ORDER = ord(">" if np.little_endian else "<")
ALIGNED, WRITABLE = 0x100, 0x400
_ALIGNMENT = 64  # of an allocation's data. Before it lie the count of its holders, and the address to free.
MISMATCH = 1
"""What an entry returns, in the place of an object, for arguments of other types."""


class Column(IntEnum):
    """The table of an entry has a row for its tuple of arguments, and one for each thing inside."""

    KIND, PARENT, INDEX, CLASS, OTHER_CLASS, LENGTH, FLAGS, DENSE, ITEM_SIZE, LETTER, OTHER_LETTER, FIRST_WORD = range(
        12
    )


(_KIND, _PARENT, _INDEX, _CLASS, _OTHER_CLASS, _LENGTH, _NEEDED, _DENSE, _ITEM_SIZE, _LETTER, _OTHER_LETTER, _WORD) = (
    8 * column for column in Column
)
_ROW = 8 * len(Column)
IS_TUPLE, IS_ARRAY, IS_FLOAT, IS_INT, IS_BOOL, IS_NONE = range(6)
TABLE_HEAD = 16
"""Before the rows: the address of the entry, and their number."""

OUTSIDE_FUNCTIONS: list[str] = []
OBJECTS = {"ValueError": ValueError, "negative_size": "negative dimensions not allowed", "ndarray": np.ndarray}


def _outside(name: str, result: str = "i64") -> Any:
    def emit(builder: Builder, *values: Value) -> Value:
        register = builder.call(result, name, *(value.typed[0] for value in values))
        if result == "i32":
            return builder.scalar(INT, f"sext i32 {register} to i64")
        return NONE if result == "void" else Value(INT, (register,))

    OUTSIDE_FUNCTIONS.append(name)
    return Primitive(emit)


def _address_of(name: str) -> Any:
    return Primitive(lambda builder: builder.scalar(INT, f"ptrtoint ptr {builder.symbol(name)} to i64"))


def _pointer(builder: Builder, address: Value) -> str:
    return builder.emit(f"inttoptr i64 {address.register} to ptr")


def _reader(kind: str) -> Any:
    def emit(builder: Builder, address: Value) -> Value:
        loaded = builder.scalar(INT, f"load {kind}, ptr {_pointer(builder, address)}")
        return loaded if kind == "i64" else builder.scalar(INT, f"sext {kind} {loaded.register} to i64")

    return Primitive(emit)


def _emit_write(builder: Builder, address: Value, word: Value) -> Value:
    builder.do(f"store i64 {word.register}, ptr {_pointer(builder, address)}")
    return NONE


def _emit_call(builder: Builder, address: Value, *values: Value) -> Value:
    arguments = ", ".join(value.typed[0] for value in values)
    return builder.scalar(INT, f"call i64 {_pointer(builder, address)}({arguments})")


_word, _int, _byte = _reader("i64"), _reader("i32"), _reader("i8")
_write, _call = Primitive(_emit_write), Primitive(_emit_call)
_malloc, _calloc, _free = _outside("PyMem_RawMalloc"), _outside("PyMem_RawCalloc"), _outside("PyMem_RawFree", "void")
_no_memory, _raise = _outside("PyErr_NoMemory"), _outside("PyErr_SetObject", "void")
_value_error, _negative_size, _ndarray = map(_address_of, OBJECTS)
_release_base = _address_of("release_base")
_list_size, _list_item, _bytes = _outside("PyList_Size"), _outside("PyList_GetItem"), _outside("PyBytes_AsString")
_call_object, _is_true = _outside("PyObject_Call"), _outside("PyObject_IsTrue", "i32")
_as_whole_number, _let_go = _outside("PyLong_AsLongLongAndOverflow"), _outside("Py_DecRef", "void")
_new_capsule, _capsule_address = _outside("PyCapsule_New"), _outside("PyCapsule_GetPointer")
_new_array, _set_base = _outside("PyArray_New"), _outside("PyArray_SetBaseObject", "i32")


def allocate(size: int, signs: int, exact_size: float, zeroed: int) -> int:
    """`signs` is negative if any axis is, and `exact_size` has not wrapped round."""
    if signs < 0:
        _raise(_value_error(), _negative_size())
        return 0
    whole = size + 16 + _ALIGNMENT
    start = 0 if exact_size > 1e18 else _calloc(whole, 1) if zeroed else _malloc(whole)
    if not start:
        return int(_no_memory())
    data = (start + 15 + _ALIGNMENT) & -_ALIGNMENT
    _write(data - 16, start)
    _write(data - 8, 1)
    return data


def retain(data: int) -> None:
    if data:
        _write(data - 8, _word(data - 8) + 1)


def release(data: int) -> None:
    if data:
        _write(data - 8, _word(data - 8) - 1)
        if not _word(data - 8):
            _free(_word(data - 16))


_release: Any = KernelSource(release)


def release_base(capsule: int) -> None:
    _release(_capsule_address(capsule, 0))


def as_ndarray(data: int, allocation: int, ndim: int, axes: int, type_number: int) -> int:
    """`axes` is the address of the shape, and then the strides."""
    array = _new_array(_ndarray(), ndim, axes, type_number, axes + 8 * ndim, data, 0, WRITABLE, 0)
    if array:
        _write(allocation - 8, _word(allocation - 8) + 1)
        _set_base(array, _new_capsule(allocation, 0, _release_base()))
    return int(array)


def dispatch(choices: int, arguments: int) -> int:
    """`choices` is a list: what to call if no entry fits, and then the table of each entry."""
    for i in range(1, _list_size(choices)):
        table = _bytes(_list_item(choices, i))
        result = _call(_word(table), table, arguments)
        if result != MISMATCH:
            return int(result)
    return int(_call_object(_list_item(choices, 0), arguments, 0))


def unpack(table: int, arguments: int, words: int) -> int:
    """Whether the arguments fit. If so, `words` holds the object of each row, and then all their registers."""
    for number in range(_word(table + 8) if arguments else 0):
        row, value = table + TABLE_HEAD + number * _ROW, arguments
        if number:
            value = _word(_word(words + 8 * _word(row + _PARENT)) + _TUPLE_ITEMS + 8 * _word(row + _INDEX))
        _write(words + 8 * number, value)
        kind, out, length = _word(row + _KIND), words + 8 * _word(row + _WORD), _word(row + _LENGTH)
        if _word(value + _TYPE) not in (_word(row + _CLASS), _word(row + _OTHER_CLASS)):
            return 0
        if kind == IS_ARRAY:
            dtype, needed = _word(value + _DTYPE), _word(row + _NEEDED)
            if _int(value + _NDIM) != length or _int(value + _FLAGS) & needed != needed:
                return 0
            if _byte(dtype + _DTYPE_LETTER) not in (_word(row + _LETTER), _word(row + _OTHER_LETTER)):
                return 0
            _write(out, _word(value + _DATA))
            size, stride, empty = 0, 0, False
            for axis in range(length):
                size, stride = _word(_word(value + _SHAPE) + 8 * axis), _word(_word(value + _STRIDES) + 8 * axis)
                _write(out + 8 * (2 + axis), size)
                _write(out + 8 * (2 + length + axis), stride)
                empty |= size == 0
            dense = size < 2 or stride == _word(row + _ITEM_SIZE) or empty
            if dense != _word(row + _DENSE) or _byte(dtype + _DTYPE_ORDER) == _FOREIGN_ORDER:
                return 0
        elif kind == IS_INT:
            whole = _as_whole_number(value, out)
            if _int(out) or (whole < 0 and _word(row + _NEEDED)):  # it overflowed, or must not be negative
                return 0
            _write(out, whole)
        elif kind == IS_FLOAT:
            _write(out, _word(value + _HEAD))
        elif kind == IS_BOOL:
            _write(out, _is_true(value))
        elif kind == IS_TUPLE and _word(value + _HEAD) != length:
            return 0
    return 1


def run_orders(links: int, orders: int, position: int, count: int) -> int:
    """See `Program`. Each link is an entry or 0, its words, and where in those `first` is. Returns where it stopped."""
    while position < count:
        order = orders + 24 * position
        link = links + 24 * _word(order)
        if not _word(link):
            break
        _write(_word(link + 16), _word(order + 8))
        _write(_word(link + 16) + 8, _word(order + 16))
        result = _call(_word(link), _word(link + 8), 0)
        if not result:
            break
        _let_go(result)
        position += 1
    return position


EXPORTED = (allocate, retain, release, release_base, as_ndarray, dispatch, unpack, run_orders)
