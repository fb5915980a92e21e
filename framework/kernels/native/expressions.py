"""Translating expressions."""

import ast
import builtins
from collections.abc import Callable, Sequence
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..source import KernelSource
from . import arrays, scalars, substitutes
from .builder import Builder, Path
from .values import (
    CLASSES,
    FLOAT,
    INT,
    NATURAL,
    NONE,
    ArrayType,
    Scalar,
    Static,
    TupleType,
    UnsupportedError,
    Value,
    constant,
    expect,
    is_named_tuple,
    tuple_of,
)

_CHOSEN = "#chosen"  # no variable of Python's has such a name
CASTS = {each: scalar for scalar, classes in CLASSES.items() for each in classes}


class Primitive(NamedTuple):
    """A function that writes its own instructions, given the builder and its arguments."""

    emit: Callable[..., Value]

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("this runs only as machine code")


class Expressions:
    def __init__(self, function: FunctionType, builder: Builder, call: Callable[..., Value]) -> None:
        self._function, self._builder, self.call = function, builder, call

    def value(self, node: ast.expr) -> Value:
        builder = self._builder
        match node:
            case ast.Name(name):
                return builder.variables.get(name) or constant(self._outer(name))
            case ast.Constant(value):
                return constant(value)
            case ast.Tuple(items):
                return tuple_of(self._values(items))
            case ast.Subscript(whole, index):
                return self.item(self.value(whole), self.indices(index))
            case ast.Attribute(whole, name):
                return self._attribute(self.value(whole), name)
            case ast.BinOp(left, operation, right):
                return self.binary(type(operation), self.value(left), self.value(right))
            case ast.UnaryOp(ast.USub(), ast.Constant(float(number))):
                return constant(-number)
            case ast.UnaryOp(operation, operand):
                return scalars.unary(builder, type(operation), self.value(operand))
            case ast.Compare(left, operations, rights):
                return self._comparisons(self.value(left), operations, rights)
            case ast.BoolOp(operation, operands):
                return self._first_decisive(operands, isinstance(operation, ast.Or))
            case ast.IfExp(test, if_true, if_false):
                ends = []
                for paths, choice in zip(self.branch(test), (if_true, if_false), strict=True):
                    if builder.meet(paths):
                        ends += builder.leave_with(_CHOSEN, self.value(choice))
                return builder.meet_for(_CHOSEN, ends)
            case ast.Call(ast.Attribute(whole, "fill"), [argument], []):
                return self.fill(self.value(whole), self.value(argument))
            case ast.Call(function, arguments, keywords):
                called = expect(self.value(function).type, Static).value
                return self._call(called, self._values(arguments), {k.arg: self.value(k.value) for k in keywords})
        raise UnsupportedError(type(node).__name__)

    def branch(self, test: ast.expr) -> tuple[list[Path], list[Path]]:
        """The paths on which it is true, and those on which it is false."""
        if isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
            no, yes = self.branch(test.operand)
            return yes, no
        if not isinstance(test, ast.BoolOp):
            return self._builder.branch(self.value(test))
        is_or, decided, undecided = isinstance(test.op, ast.Or), [], self._builder.leave()
        for operand in test.values:
            if self._builder.meet(undecided):
                yes, no = self.branch(operand)
                decided += yes if is_or else no
                undecided = no if is_or else yes
        return (decided, undecided) if is_or else (undecided, decided)

    def indices(self, node: ast.expr) -> list[Value | arrays.Slice]:
        return [self._index(each) for each in (node.elts if isinstance(node, ast.Tuple) else [node])]

    def item(self, whole: Value, indices: Sequence[Value | arrays.Slice]) -> Value:
        builder = self._builder
        if isinstance(whole.type, ArrayType):
            return arrays.load(builder, arrays.locate(builder, whole, indices))
        items = whole.items
        match indices:
            case [arrays.Slice() as ends] if all(end is None or end.literal is not None for end in ends):
                return tuple_of(items[slice(*(end and end.literal for end in ends))])
            case [Value() as index] if index.literal is not None and -len(items) <= index.literal < len(items):
                return items[index.literal]
        raise UnsupportedError("an index of a tuple that is not a constant")

    def fill(self, array: Value, value: Value) -> Value:
        expect(array.type, ArrayType)
        return self.call(substitutes.fill, array, Value(expect(value.type, Scalar), value.registers))

    def binary(self, operation: type[ast.operator], a: Value, b: Value) -> Value:
        if operation is ast.Mod and FLOAT in (a.type, b.type):
            return self.call(substitutes.real_remainder, *scalars.promoted(self._builder, a, b))
        if operation in (ast.FloorDiv, ast.Mod):
            return scalars.divide_whole(self._builder, a, b)[operation is ast.Mod]
        return scalars.binary(self._builder, operation, a, b)

    def _values(self, nodes: Sequence[ast.expr]) -> list[Value]:
        values = []
        for node in nodes:
            values += self.value(node.value).items if isinstance(node, ast.Starred) else [self.value(node)]
        return values

    def _index(self, node: ast.expr) -> Value | arrays.Slice:
        if isinstance(node, ast.Slice) and node.step is None:
            return arrays.Slice(*(self.value(end) if end else None for end in (node.lower, node.upper)))
        return self.value(node)

    def _outer(self, name: str) -> Any:
        function, code = self._function, self._function.__code__
        if name in code.co_freevars and function.__closure__:
            return function.__closure__[code.co_freevars.index(name)].cell_contents
        if name not in code.co_varnames + code.co_cellvars:
            for names in (function.__globals__, vars(builtins)):
                if name in names:
                    return names[name]
        raise UnsupportedError(f"'{name}' may have no value, or values of different types")

    def _attribute(self, whole: Value, name: str) -> Value:
        match whole.type:
            case Static(ModuleType() as module) if hasattr(module, name):
                return constant(getattr(module, name))
            case TupleType(_, kind) if name in getattr(kind, "_fields", ()):
                return whole.items[int(kind._fields.index(name))]
            case ArrayType() if name == "shape":
                return arrays.shape_of(whole)
        raise UnsupportedError(f"the attribute '{name}'")

    def _first_decisive(self, operands: Sequence[ast.expr], is_or: bool) -> Value:
        builder, ends = self._builder, []
        for operand in operands[:-1]:
            builder.variables[_CHOSEN] = value = self.value(operand)
            yes, no = builder.branch(value)
            ends += yes if is_or else no
            if not builder.meet(no if is_or else yes):
                return builder.meet_for(_CHOSEN, ends)
        return builder.meet_for(_CHOSEN, ends + builder.leave_with(_CHOSEN, self.value(operands[-1])))

    def _comparisons(self, left: Value, operations: Sequence[ast.cmpop], rights: Sequence[ast.expr]) -> Value:
        builder, right = self._builder, self.value(rights[0])
        result = self._compare(type(operations[0]), left, right)
        if len(operations) == 1:
            return result
        builder.variables[_CHOSEN] = result
        yes, ends = builder.branch(result)
        if builder.meet(yes):
            ends += builder.leave_with(_CHOSEN, self._comparisons(right, operations[1:], rights[1:]))
        return builder.meet_for(_CHOSEN, ends)

    def _compare(self, operation: type[ast.cmpop], a: Value, b: Value) -> Value:
        builder = self._builder
        if operation in (ast.Is, ast.IsNot):
            if b != NONE:
                raise UnsupportedError("'is' with anything but None")
            return constant((a == NONE) == (operation is ast.Is))
        if operation in (ast.In, ast.NotIn):
            found = constant(False)
            for item in b.items:
                found = scalars.binary(builder, ast.BitOr, found, scalars.compare(builder, ast.Eq, a, item))
            return found if operation is ast.In else scalars.unary(builder, ast.Not, found)
        return scalars.compare(builder, operation, a, b)

    def _call(self, function: Any, values: list[Value], named: dict[Any, Value]) -> Value:
        builder = self._builder
        if isinstance(function, KernelSource):
            return self.call(function._function, *values, named=named)
        if is_named_tuple(function):
            fields = function._fields[len(values) :]
            if set(fields) == set(named) and len(values) <= len(function._fields):
                return tuple_of([*values, *map(named.__getitem__, fields)], function)
        elif function in (np.empty, np.zeros, np.ones, np.eye):
            if len(values) == 1 and set(named) <= {"dtype"}:
                return self._new_array(function, *values, *named.values())
            if len(values) == 2 and not named and function is not np.eye:
                return self._new_array(function, *values)
        elif not named:
            if isinstance(function, Primitive):
                return function.emit(builder, *values)
            return self._library_call(function, values)
        raise UnsupportedError(f"this call of {function}")

    def _library_call(self, function: Any, values: list[Value]) -> Value:
        builder, types = self._builder, {value.type for value in values}
        if function in scalars.REAL_FUNCTIONS:
            return scalars.real_function(builder, function, *values)
        if function in substitutes.OF_REAL_NUMBERS and types == {FLOAT}:
            return self.call(substitutes.OF_REAL_NUMBERS[function], *values)
        match values:
            case [value] if function is len:
                is_array = isinstance(value.type, ArrayType)
                return arrays.shape_of(value).items[0] if is_array else constant(len(value.items))
            case [value] if function in (abs, np.abs):
                return scalars.magnitude(builder, value)
            case [value] if function in CASTS:
                return builder.convert(value, CASTS[function])
            case [a, b] if function is divmod:
                return tuple_of(scalars.divide_whole(builder, a, b))
            case [_, _, *_] if function in (min, max) and types <= {NATURAL, INT, FLOAT}:
                return scalars.extreme(builder, ast.Lt if function is min else ast.Gt, *values)
        raise UnsupportedError(f"this call of {function}")

    def _new_array(self, function: Any, shape: Value, dtype: Value | None = None) -> Value:
        element = CASTS.get(expect(dtype.type, Static).value) if dtype else FLOAT
        if element is None:
            raise UnsupportedError("this dtype")
        shape = tuple_of([shape, shape]) if function is np.eye else shape
        array = arrays.allocate(self._builder, shape, element, zeroed=function in (np.zeros, np.eye))
        if function is np.ones:
            self.fill(array, constant(1))
        elif function is np.eye:
            self.call(substitutes.fill_diagonal, array)
        return array
