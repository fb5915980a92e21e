"""The function by which Python enters a kernel, for one set of argument types."""

from collections.abc import Iterator
from types import FunctionType, NoneType
from typing import Any

import numpy as np

from . import runtime
from .builder import SYMBOL_PREFIX, Builder
from .lanes import Expansion, Layout, with_shapes
from .module import Module
from .runtime import Column
from .values import (
    BOOL,
    CLASSES,
    DTYPES,
    FLOAT,
    INT,
    NATURAL,
    NONE,
    ArrayType,
    Scalar,
    TupleType,
    Type,
    UnsupportedError,
    Value,
    constant,
    llvm_types,
)

_KINDS = {FLOAT: runtime.IS_FLOAT, INT: runtime.IS_INT, BOOL: runtime.IS_BOOL}


def runtime_text() -> str:
    module = Module()
    for function in runtime.EXPORTED:
        assert isinstance(function, FunctionType)
        kinds = [FLOAT if kind is float else INT for name, kind in function.__annotations__.items() if name != "return"]
        module.define(function, TupleType(tuple(kinds)), exported_as=SYMBOL_PREFIX + function.__name__)
    return module.text()


def entry_text(name: str, function: FunctionType, types: TupleType, sizes: tuple[Any, ...] | None) -> str:
    """A module whose function `name` takes its table and a tuple of arguments. Any `sizes` go before those.

    With no tuple, it takes in the table's place the words that `runtime.unpack` has already made of one.
    """
    module = Module()
    expansion = Expansion(module, sizes.wide) if isinstance(sizes, Layout) else None
    builder, objects = expansion.builder if expansion else Builder(module.declarations), sum(1 for _ in _walk(types))
    kinds = llvm_types(types)
    room = builder.emit(f"alloca i64, i64 {objects + len(kinds)}")
    fits, differs = builder.branch(
        Value(INT, (builder.call("i64", "unpack", "ptr %table", "ptr %all", f"ptr {room}"),))
    )
    differs[0].block.end = f"ret ptr inttoptr (i64 {runtime.MISMATCH} to ptr)"
    builder.meet(fits)
    words = builder.emit(f"select i1 {builder.emit('icmp eq ptr %all, null')}, ptr %table, ptr {room}")
    registers: list[str] = []
    for number, kind in enumerate(kinds):
        address = builder.emit(f"getelementptr i64, ptr {words}, i64 {objects + number}")
        if kind == "i1":
            registers.append(builder.emit(f"icmp ne i64 {builder.emit(f'load i64, ptr {address}')}, 0"))
        elif kind == "ptr" and number and kinds[number - 1] == "ptr":  # Python holds the memory
            registers.append("null")
        else:
            registers.append(builder.emit(f"load {kind}, ptr {address}"))
    arguments = Value(types, tuple(registers))
    if expansion and isinstance(sizes, Layout):
        result = expansion.call(function, *(with_shapes(arguments, sizes.shapes) if sizes.shapes else arguments).items)
    else:
        result = module.call(builder, function, *([] if sizes is None else [constant(sizes)]), *arguments.items)
    layout, parts = _for_python(builder, result)
    text = builder.emit(f"alloca [{len(layout) + 1} x i8]")
    builder.do(f'store [{len(layout) + 1} x i8] c"{layout}\\00", ptr {text}')
    module.declarations["build"] = f"declare ptr @{SYMBOL_PREFIX}Py_BuildValue(ptr, ...)"
    built = builder.invoke("ptr (ptr, ...)", f"{SYMBOL_PREFIX}Py_BuildValue", [f"ptr {text}", *parts])
    builder.release_all()
    builder.block.end = f"ret ptr {built}"
    for path in builder.failures:
        path.block.end = "ret ptr null"
    kernels = module.text(inline_all=sizes is not None)
    return f"{kernels}\ndefine ptr @{name}(ptr %table, ptr %all) nounwind {{\n{builder.text()}\n}}"


def table_for(types: TupleType, entry: int) -> bytes:
    """What `runtime.unpack` checks arguments against. It holds this process's addresses, so the code need not."""
    found = list(_walk(types))
    rows, word = np.zeros((len(found), len(Column)), np.int64), len(found)
    for row, (type_, parent, index) in zip(rows, found, strict=True):
        classes: tuple[type, ...]
        if isinstance(type_, TupleType):
            kind, classes, row[Column.LENGTH] = runtime.IS_TUPLE, (type_.kind,), len(type_.items)
        elif isinstance(type_, ArrayType):
            kind, classes, row[Column.LENGTH] = runtime.IS_ARRAY, (np.ndarray,), type_.ndim
            letters = [ord(letter) for letter in "?dlq" if np.dtype(letter) == DTYPES[type_.element]]
            flags = runtime.ALIGNED | runtime.WRITABLE * type_.writable
            facts = flags, type_.dense, DTYPES[type_.element].itemsize, letters[0], letters[-1]
            row[Column.FLAGS : Column.FIRST_WORD] = facts
        elif type_ == NATURAL:
            kind, classes, row[Column.FLAGS] = runtime.IS_INT, CLASSES[INT], True
        else:
            kind, classes = (
                (_KINDS[type_], CLASSES[type_]) if isinstance(type_, Scalar) else (runtime.IS_NONE, (NoneType,))
            )
        row[: Column.LENGTH], row[Column.FIRST_WORD] = (kind, parent, index, id(classes[0]), id(classes[-1])), word
        word += 0 if isinstance(type_, TupleType) else len(llvm_types(type_))
    return np.array([entry, len(rows)], np.int64).tobytes() + rows.tobytes()


def _walk(types: TupleType) -> Iterator[tuple[Type, int, int]]:
    """Each type, with the number of the tuple that it is in and its place there."""
    waiting: list[tuple[Type, int, int]] = [(types, 0, 0)]
    number = 0
    while waiting:
        yield (found := waiting.pop())
        if isinstance(found[0], TupleType):
            waiting += reversed([(item, number, index) for index, item in enumerate(found[0].items)])
        number += 1


def _for_python(builder: Builder, value: Value) -> tuple[str, list[str]]:
    """The format and arguments of `Py_BuildValue`."""
    match value.type:
        case TupleType(_, kind) if kind is tuple:
            items = [_for_python(builder, item) for item in value.items]
            return f"({''.join(layout for layout, _ in items)})", [part for _, parts in items for part in parts]
        case ArrayType(element, ndim):
            axes = builder.emit(f"alloca i64, i64 {2 * ndim}")
            for i, number in enumerate(value.typed[2:]):
                builder.do(f"store {number}, ptr {builder.emit(f'getelementptr i64, ptr {axes}, i64 {i}')}")
            facts = f"i64 {ndim}", f"ptr {axes}", f"i64 {DTYPES[element].num}"
            return "N", [f"ptr {builder.call('ptr', 'as_ndarray', *value.typed[:2], *facts)}"]
        case Scalar("i1"):
            return "N", [f"ptr {builder.call('ptr', 'PyBool_FromLong', *builder.convert(value, INT).typed)}"]
        case Scalar():
            return "d" if value.type == FLOAT else "L", value.typed
    if value != NONE:
        raise UnsupportedError("returning this to Python")
    return "z", ["ptr null"]
