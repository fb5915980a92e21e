"""Translating a kernel so that its loop over `in_lanes(runs)` does several runs with each instruction.

Whatever follows from the run's number has a lane for each run, and so has every array that the kernel
allocates. A branch on such a value takes both sides, each for its own lanes. Every lane does the arithmetic
of the plain kernel in the same order, so the bits are the same. Calls are expanded in place, and loops of a
known, short length are unrolled; that much also serves a single long run.
"""

import ast
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from ..source import syntax_of
from . import arrays, scalars, substitutes
from .builder import Path
from .expressions import CASTS, Expressions
from .module import Module, in_order
from .statements import Exits, Statements, range_of
from .values import (
    BOOL,
    FLOAT,
    INT,
    LANES,
    NATURAL,
    ArrayType,
    Scalar,
    Static,
    UnsupportedError,
    Value,
    constant,
    expect,
    narrowed,
    tuple_of,
    widened,
)
from .wide import ScatteredEntry, WideBuilder, is_wide

_LONGEST_UNROLLED = 16


class Layout(NamedTuple):
    """How a kernel is to be expanded. `shapes` has each array's axes after the second, if they are compiled in."""

    wide: bool
    shapes: tuple[tuple[int, ...], ...] | None


class Expansion:
    """The code of one kernel and all that it calls. Unless it is `wide`, it takes one run at a time."""

    def __init__(self, module: Module, wide: bool) -> None:
        self.module, self.builder, self.wide = module, WideBuilder(module.declarations), wide
        self.among_runs = False
        self._open: list[FunctionType] = []

    def call(self, function: FunctionType, *values: Value, named: Mapping[str, Value] | None = None) -> Value:
        if (syntax := syntax_of(function)) is None or function in self._open:
            raise UnsupportedError(f"the source of {function.__name__}, or recursion")
        if named or len(values) != function.__code__.co_argcount:
            values = in_order(function, values, named or {})
        outer, self.builder.variables = (
            self.builder.variables,
            dict(zip(function.__code__.co_varnames, values, strict=False)),
        )
        self._open.append(function)
        result = _Statements(self, _Expressions(function, self)).body(syntax.body)
        self._open.pop()
        self.builder.variables = outer
        return result


class _Expressions(Expressions):
    def __init__(self, function: FunctionType, expansion: Expansion) -> None:
        super().__init__(function, expansion.builder, expansion.call)
        self._wide, self._lanes = expansion.wide, expansion.builder

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.UnaryOp(operation, operand) if not isinstance(operand, ast.Constant):
                value = self.value(operand)
                unary = self._lanes.unary if is_wide(value) else partial(scalars.unary, self._lanes)
                return unary(type(operation), value)
            case ast.IfExp(test, if_true, if_false):
                return self._choose(self.value(test), if_true, if_false)
            case ast.BoolOp(operation, [first, *rest]):
                value, later = self.value(first), ast.BoolOp(operation, rest) if rest[1:] else rest[0]
                return self._choose(value, *((value, later) if isinstance(operation, ast.Or) else (later, value)))
        return super().value(node)

    def item(self, whole: Value, indices: Sequence[Value | arrays.Slice]) -> Value:
        if isinstance(whole.type, ArrayType):
            return self._lanes.load(self._lanes.locate(whole, indices))
        return super().item(whole, indices)

    def binary(self, operation: type[ast.operator], a: Value, b: Value) -> Value:
        if is_wide(a, b):
            return self._lanes.binary(operation, a, b)
        if operation in (ast.FloorDiv, ast.Mod) and a.literal is not None and b.literal:
            return constant(divmod(a.literal, b.literal)[operation is ast.Mod])
        return super().binary(operation, a, b)

    def _choose(self, test: Value, if_true: ast.expr | Value, if_false: ast.expr | Value) -> Value:
        builder, name = self._lanes, f"#chosen{self._lanes.new_register()}"

        def evaluate(choice: ast.expr | Value) -> None:
            value = choice if isinstance(choice, Value) else self.value(choice)
            builder.variables[name] = value

        if not is_wide(test):
            ends = []
            for paths, choice in zip(builder.branch(test), (if_true, if_false), strict=True):
                if builder.meet(paths):
                    evaluate(choice)
                    ends += builder.leave()
            return builder.meet_for(name, ends)
        for flags, choice in (builder.truth(test), if_true), (builder.unary(ast.Not, test), if_false):
            with builder.only(flags, isinstance(choice, ast.expr) and _does_work([choice])):
                evaluate(choice)
        return builder.meet_for(name, builder.leave())

    def _compare(self, operation: type[ast.cmpop], a: Value, b: Value) -> Value:
        if operation in scalars.COMPARISONS and is_wide(a, b):
            return self._lanes.compare(operation, a, b)
        return super()._compare(operation, a, b)

    def _library_call(self, function: Any, values: list[Value]) -> Value:
        builder = self._lanes
        if function is len or not is_wide(*values):
            return super()._library_call(function, values)
        types = {narrowed(expect(value.type, Scalar)) for value in values}
        if function in (min, max) and len(values) > 1 and BOOL not in types:
            return builder.extreme(ast.Lt if function is min else ast.Gt, *values)
        if function in substitutes.OF_REAL_NUMBERS and types == {FLOAT}:
            return self.call(substitutes.OF_REAL_NUMBERS[function], *values)
        name, count = (
            ("llvm.fabs.f64", 1) if function in (abs, np.abs) else scalars.REAL_FUNCTIONS.get(function, ("", 0))
        )
        if count == len(values) == 1 and types == {FLOAT}:
            return (builder.exact_function if name.startswith("llvm.") else builder.library_function)(name, *values)
        raise UnsupportedError(f"{function} in lanes")

    def _new_array(self, function: Any, shape: Value, dtype: Value | None = None) -> Value:
        element = CASTS.get(expect(dtype.type, Static).value) if dtype else FLOAT
        if element is None or function is np.eye:
            raise UnsupportedError("this array in lanes")
        array = self._lanes.scratch(shape, widened(element) if self._wide else element, function is np.zeros)
        if function is np.ones:
            self.fill(array, constant(1))
        return array


class _Statements(Statements):
    def __init__(self, expansion: Expansion, expressions: _Expressions) -> None:
        super().__init__(expansion.builder, expressions)
        self._expansion, self._lanes, self._mask = expansion, expansion.builder, expansion.builder.mask

    def _one(self, statement: ast.stmt) -> None:
        builder, expansion = self._lanes, self._expansion
        match statement:
            case ast.If(test, if_true, if_false):
                self._if(builder.truth(self._value(test)), if_true, if_false)
            case ast.Break() | ast.Continue() | ast.Return() if builder.mask is not self._mask:
                raise UnsupportedError("a jump that only some runs take")
            case ast.AugAssign(ast.Subscript() as target, operation, value):
                place = self._place(target)
                self._store(place, self._expressions.binary(type(operation), builder.load(place), self._value(value)))
            case ast.Expr(ast.Call(function, arguments, [])) if not expansion.among_runs:
                # What all runs share is worked out once, by the plain kernel.
                called, values = expect(self._value(function).type, Static).value, list(map(self._value, arguments))
                plain = partial(expansion.module.call, builder)
                (expansion.call if is_wide(*values) else plain)(called._function, *values)
            case _:
                super()._one(statement)

    def _if(self, flags: Value, if_true: Sequence[ast.stmt], if_false: Sequence[ast.stmt]) -> None:
        builder = self._lanes
        if not is_wide(flags):
            yes, no = builder.branch(flags)
            builder.meet(self._through(yes, if_true) + self._through(no, if_false))
            return
        for chosen, body in (flags, if_true), (builder.unary(ast.Not, flags), if_false):
            if body:
                with builder.only(chosen, _does_work(body)):
                    self._all(body)

    def _place(self, target: ast.Subscript) -> Any:
        array = self._value(target.value)
        if not expect(array.type, ArrayType).writable:
            raise UnsupportedError("writing to a read-only array")
        return self._lanes.locate(array, self._expressions.indices(target.slice))

    def _store(self, place: arrays.Entry | ScatteredEntry | Value, value: Value) -> None:
        if isinstance(place, Value):
            self._expressions.fill(place, value)
            return
        shared = isinstance(place, arrays.Entry) and not is_wide(constant(0)._replace(type=place.element))
        if shared and self._expansion.wide and self._expansion.among_runs:
            raise UnsupportedError("several runs writing to one entry")
        self._lanes.store(place, value)

    def _for(self, target: ast.expr, over: ast.expr, body: Sequence[ast.stmt], assigned: set[str]) -> None:
        body = _without_continue(body)
        match target, over:
            case ast.Name(name), ast.Call(ast.Name(called), arguments, []) if self._value(over.func) == constant(range):
                start, stop, step = range_of(list(map(self._value, arguments)))
                self._lanes.variables.pop(name, None)  # or a branch around the loop would give it lanes
                if called == "in_lanes":
                    with self._among_runs():
                        self._over_runs(name, start, stop, body, assigned)
                elif (
                    start.literal is None
                    or stop.literal is None
                    or abs(stop.literal - start.literal) > _LONGEST_UNROLLED
                ):
                    super()._for(target, over, body, assigned)
                else:
                    self._unrolled(name, range(start.literal, stop.literal, step), body)
                self._lanes.variables.pop(name, None)
            case _:
                raise UnsupportedError("this loop in lanes")

    def _unrolled(self, name: str, passes: range, body: Sequence[ast.stmt]) -> None:
        builder, breaks = self._lanes, list[Path]()
        for index in passes:
            if not builder.reachable:
                break
            builder.variables[name] = constant(index)
            self._loops.append(exits := Exits(breaks, []))
            self._all(body)
            self._loops.pop()
            builder.meet(builder.leave() + exits.continues)
        builder.meet(builder.leave() + breaks)

    def _over_runs(self, name: str, start: Value, stop: Value, body: Sequence[ast.stmt], assigned: set[str]) -> None:
        """Spare lanes repeat the last run in step with it, so they write what it writes."""
        builder, wide = self._lanes, self._expansion.wide
        if start.literal != 0:
            raise UnsupportedError("runs that do not count from 0")

        def next_runs() -> tuple[list[Path], list[Path]]:
            run = builder.variables["#run"]
            more, done = builder.branch(scalars.compare(builder, ast.Lt, run, stop))
            builder.meet(more)
            builder.variables["#run"] = scalars.binary(builder, ast.Add, run, constant(LANES if wide else 1))
            if wide:
                lanes = Value(widened(INT), (f"<{', '.join(f'i64 {lane}' for lane in range(LANES))}>",))
                last = scalars.binary(builder, ast.Sub, stop, constant(1))
                run = builder.extreme(ast.Lt, builder.binary(ast.Add, run, lanes), last)
            builder.variables[name] = run._replace(type=widened(NATURAL) if wide else NATURAL)
            return builder.leave(), done

        for each in assigned:  # no run may see what another left
            builder.variables.pop(each, None)
        builder.variables["#run"] = start
        self._loop({"#run"}, next_runs, body, vectorise=False)
        del builder.variables["#run"]

    @contextmanager
    def _among_runs(self) -> Iterator[None]:
        if self._expansion.among_runs:
            raise UnsupportedError("a loop over runs inside another")
        self._expansion.among_runs = True
        yield
        self._expansion.among_runs = False


def _without_continue(body: Sequence[ast.stmt]) -> list[ast.stmt]:
    """`if test: continue` becomes a branch around the rest of the pass."""
    for index, statement in enumerate(body):
        match statement:
            case ast.If(test, [ast.Continue()], []):
                rest = ast.If(ast.UnaryOp(ast.Not(), test), _without_continue(body[index + 1 :]), [])
                return [*body[:index], ast.copy_location(rest, statement)]
    return list(body)


def _does_work(nodes: Sequence[ast.AST]) -> bool:
    """Whether it must be skipped when no lane needs it, as it may be costly or reach outside an array."""
    kinds = ast.Subscript | ast.Call | ast.For | ast.While
    return any(isinstance(each, kinds) for node in nodes for each in ast.walk(node))


def with_shapes(arguments: Value, shapes: Sequence[tuple[int, ...]]) -> Value:
    """The arguments with the sizes of each array's axes after the second compiled in."""
    leaves, known = [], iter(shapes)
    for leaf in arguments.leaves:
        sizes = tuple(map(str, next(known))) if isinstance(leaf.type, ArrayType) else ()
        leaves.append(leaf._replace(registers=leaf.registers[:4] + sizes + leaf.registers[4 + len(sizes) :]))
    return arguments._replace(registers=tuple_of(leaves).registers)
