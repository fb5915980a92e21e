"""Making arrays, and reaching their entries and views. As in numba, no index is checked."""

import ast
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from .builder import Builder
from .scalars import binary, compare, extreme, select
from .values import (
    BOOL,
    DTYPES,
    INT,
    NATURAL,
    ArrayType,
    Scalar,
    TupleType,
    UnsupportedError,
    Value,
    constant,
    expect,
    tuple_of,
)


class Slice(NamedTuple):
    start: Value | None
    stop: Value | None


class Entry(NamedTuple):
    element: Scalar
    address: str


def shape_of(array: Value) -> Value:
    ndim = expect(array.type, ArrayType).ndim
    return tuple_of([Value(NATURAL, (size,)) for size in array.registers[2 : 2 + ndim]])


def allocate(builder: Builder, shape: Value, element: Scalar, zeroed: bool) -> Value:
    sizes = [_whole(size) for size in (shape.items if isinstance(shape.type, TupleType) else [shape])]
    if not 0 < len(sizes) < 8:
        raise UnsupportedError("so many axes")
    strides, signs, most = [constant(DTYPES[element].itemsize)], constant(0), constant(float(DTYPES[element].itemsize))
    for size in reversed(sizes):
        strides.insert(0, binary(builder, ast.Mult, strides[0], size))
        signs, most = binary(builder, ast.BitOr, signs, size), binary(builder, ast.Mult, most, size)
    arguments = *strides[0].typed, *signs.typed, *most.typed, f"i64 {int(zeroed)}"
    data = builder.call("noalias ptr", "allocate", *arguments)
    builder.fail_unless(builder.emit(f"icmp ne ptr {data}, null"))
    type_ = ArrayType(element, len(sizes), True, True, builder.origin)
    array = Value(type_, (data, data, *(each.register for each in [*sizes, *strides[1:]])))
    builder.adopt(array)
    return array


def locate(builder: Builder, array: Value, indices: Sequence[Value | Slice]) -> Entry | Value:
    """One entry, or a view."""
    type_: ArrayType = expect(array.type, ArrayType)
    if len(indices) > type_.ndim:
        raise UnsupportedError("too many indices")
    (data, allocation), sizes, strides = array.registers[:2], shape_of(array).items, array.registers[2 + type_.ndim :]
    kept = {axis: sizes[axis] for axis in range(len(indices), type_.ndim)}
    for axis, index in enumerate(indices):
        if isinstance(index, Slice):
            start = _clipped(builder, index.start, sizes[axis]) if index.start else constant(0)
            stop = _clipped(builder, index.stop, sizes[axis]) if index.stop else sizes[axis]
            kept[axis] = extreme(builder, ast.Gt, binary(builder, ast.Sub, stop, start), constant(0))
        else:
            start = from_start(builder, index, sizes[axis])
        if start.literal == 0:
            continue
        if type_.dense and axis == type_.ndim - 1:
            data = builder.emit(f"getelementptr {stored(type_.element)}, ptr {data}, i64 {start.register}")
        else:
            offset = builder.emit(f"mul i64 {start.register}, {strides[axis]}")
            data = builder.emit(f"getelementptr i8, ptr {data}, i64 {offset}")
    if not kept:
        return Entry(type_.element, data)
    view, axes = replace(type_, ndim=len(kept), dense=type_.dense and type_.ndim - 1 in kept), sorted(kept)
    return Value(view, (data, allocation, *(kept[axis].register for axis in axes), *(strides[axis] for axis in axes)))


def load(builder: Builder, place: Entry | Value) -> Value:
    if isinstance(place, Value):
        return place
    register = builder.emit(f"load {stored(place.element)}, ptr {place.address}")
    return Value(place.element, (builder.emit(f"icmp ne i8 {register}, 0") if place.element == BOOL else register,))


def store(builder: Builder, entry: Entry, value: Value) -> None:
    register = builder.convert(value, entry.element).register
    register = builder.emit(f"zext i1 {register} to i8") if entry.element == BOOL else register
    builder.do(f"store {stored(entry.element)} {register}, ptr {entry.address}")


def from_start(builder: Builder, index: Value, size: Value) -> Value:
    if _whole(index).type == NATURAL:
        return index
    return select(builder, compare(builder, ast.Lt, index, constant(0)), binary(builder, ast.Add, index, size), index)


def _clipped(builder: Builder, index: Value, size: Value) -> Value:
    return extreme(builder, ast.Lt, extreme(builder, ast.Gt, from_start(builder, index, size), constant(0)), size)


def _whole(value: Value) -> Value:
    if value.type not in (INT, NATURAL):
        raise UnsupportedError("an index or size that is no whole number")
    return value


def stored(element: Scalar) -> str:
    return "i8" if element == BOOL else element.llvm
