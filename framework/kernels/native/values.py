"""The types that the translator knows, and values of them as LLVM registers."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Flag, auto
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..source import KernelSource


class UnsupportedError(Exception):
    """The kernel is left to numba."""


@dataclass(frozen=True)
class Scalar:
    llvm: str
    natural: bool = False
    """Known not to be negative, so that as an index it cannot count from the end."""


BOOL, NATURAL, INT, FLOAT = Scalar("i1"), Scalar("i64", True), Scalar("i64"), Scalar("double")
_WIDENING = [BOOL, NATURAL, INT, FLOAT]
DTYPES: dict[Scalar, np.dtype[Any]] = {BOOL: np.dtype(bool), INT: np.dtype(np.int64), FLOAT: np.dtype(float)}
CLASSES: dict[Scalar, tuple[type, type]] = {BOOL: (bool, np.bool_), INT: (int, np.int64), FLOAT: (float, np.float64)}
_SCALAR_OF = {each: scalar for scalar, classes in CLASSES.items() for each in classes}
_ELEMENT_OF = {dtype: scalar for scalar, dtype in DTYPES.items()}


LANES = 8


@dataclass(frozen=True)
class Wide(Scalar):
    """A number for each of `LANES` runs, in one vector."""


def widened(type_: Scalar) -> Scalar:
    return type_ if isinstance(type_, Wide) else Wide(f"<{LANES} x {type_.llvm}>", type_.natural)


def narrowed(type_: Scalar) -> Scalar:
    return Scalar(type_.llvm.split()[-1].rstrip(">"), type_.natural)


class Origin(Flag):
    """Where an array's memory may be from."""

    CALLER = auto()
    ONCE = auto()
    """Allocated outside any loop, and kept until the function returns."""
    LOOP = auto()
    """Allocated in a loop, and kept only while something refers to it."""


@dataclass(frozen=True)
class ArrayType:
    """Its registers are the data, the allocation that holds them, the shape, and the strides in bytes."""

    element: Scalar
    ndim: int
    dense: bool
    """Along the last axis."""
    writable: bool
    origin: Origin


@dataclass(frozen=True)
class TupleType:
    items: tuple["Type", ...]
    kind: Any = tuple


@dataclass(frozen=True)
class Static:
    """None, or a module, function or class: known when translating, so it has no registers."""

    value: Any


Type: TypeAlias = Scalar | ArrayType | TupleType | Static


class Value(NamedTuple):
    type: Type
    registers: tuple[str, ...] = ()

    @property
    def register(self) -> str:
        expect(self.type, Scalar)
        return self.registers[0]

    @property
    def typed(self) -> list[str]:
        return [f"{kind} {register}" for kind, register in zip(llvm_types(self.type), self.registers, strict=True)]

    @property
    def literal(self) -> int | None:
        """The whole number that it is, if that is known already."""
        return int(self.register) if self.type in (INT, NATURAL) and self.register[0] != "%" else None

    @property
    def items(self) -> list["Value"]:
        items, start = [], 0
        for item in expect(self.type, TupleType).items:
            end = start + len(llvm_types(item))
            items.append(Value(item, self.registers[start:end]))
            start = end
        return items

    @property
    def leaves(self) -> list["Value"]:
        return [leaf for item in self.items for leaf in item.leaves] if isinstance(self.type, TupleType) else [self]


NONE = Value(Static(None))


def expect(type_: Type, kind: type[Any]) -> Any:
    if not isinstance(type_, kind):
        raise UnsupportedError(f"{type_} is no {kind.__name__}")
    return type_


def llvm_types(type_: Type) -> list[str]:
    if isinstance(type_, Scalar):
        return [type_.llvm]
    if isinstance(type_, ArrayType):
        return ["ptr", "ptr", *["i64"] * (2 * type_.ndim)]
    return [each for item in type_.items for each in llvm_types(item)] if isinstance(type_, TupleType) else []


def tuple_of(items: Sequence[Value], kind: Any = tuple) -> Value:
    registers = tuple(register for item in items for register in item.registers)
    return Value(TupleType(tuple(item.type for item in items), kind), registers)


def type_of(value: Any) -> Type:
    """Of an argument from Python."""
    kind = type(value)
    if kind is np.ndarray and value.ndim and value.dtype in _ELEMENT_OF and value.flags.aligned:
        dense = value.shape[-1] < 2 or value.strides[-1] == value.itemsize or not value.size
        return ArrayType(_ELEMENT_OF[value.dtype], value.ndim, dense, value.flags.writeable, Origin.CALLER)
    if kind in _SCALAR_OF and (kind is not int or -(2**63) <= value < 2**63):
        return NATURAL if _SCALAR_OF[kind] == INT and value >= 0 else _SCALAR_OF[kind]
    if kind is tuple or is_named_tuple(kind):
        return TupleType(tuple(map(type_of, value)), kind)
    if value is None:
        return NONE.type
    raise UnsupportedError(f"a value of type {kind.__name__}")


def is_named_tuple(kind: Any) -> bool:
    return isinstance(kind, type) and kind.__bases__ == (tuple,) and hasattr(kind, "_fields")


def constant(value: Any) -> Value:
    if callable(value) or isinstance(value, ModuleType | KernelSource):
        return Value(Static(value))
    type_ = type_of(value)
    if isinstance(type_, TupleType):
        return tuple_of([constant(item) for item in value], type_.kind)
    if type_ == FLOAT:
        return Value(FLOAT, ("0x" + struct.pack(">d", value).hex(),))
    if type_ in (INT, NATURAL):
        return Value(type_, (str(value),))
    if type_ == BOOL:
        return Value(BOOL, ("true" if value else "false",))
    return Value(expect(type_, Static))


def unified(a: Type | None, b: Type | None) -> Type | None:
    """The type that holds both, if there is one."""
    if a == b:
        return a
    if isinstance(a, Scalar) and isinstance(b, Scalar):
        each = max(narrowed(a), narrowed(b), key=_WIDENING.index)
        return widened(each) if isinstance(a, Wide) or isinstance(b, Wide) else each
    if isinstance(a, ArrayType) and isinstance(b, ArrayType) and (a.element, a.ndim) == (b.element, b.ndim):
        return ArrayType(a.element, a.ndim, a.dense and b.dense, a.writable and b.writable, a.origin | b.origin)
    if isinstance(a, TupleType) and isinstance(b, TupleType) and (a.kind, len(a.items)) == (b.kind, len(b.items)):
        items = tuple(filter(None, map(unified, a.items, b.items)))
        return TupleType(items, a.kind) if len(items) == len(a.items) else None
    return None


def with_origin(type_: Type, origin: Origin) -> Type:
    if isinstance(type_, TupleType):
        return TupleType(tuple(with_origin(item, origin) for item in type_.items), type_.kind)
    return replace(type_, origin=origin) if isinstance(type_, ArrayType) else type_
