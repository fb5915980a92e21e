"""Translating the body of a function. A variable takes its type from the path that led to it, as in numba."""

import ast
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from . import arrays, scalars
from .builder import Builder, Path, common_type
from .expressions import Expressions
from .values import INT, NATURAL, NONE, ArrayType, TupleType, UnsupportedError, Value, constant, expect

RESULT = "#result"


class Exits(NamedTuple):
    breaks: list[Path]
    continues: list[Path]


class Statements:
    def __init__(self, builder: Builder, expressions: Expressions) -> None:
        self._builder, self._expressions, self._value = builder, expressions, expressions.value
        self._loops: list[Exits] = []
        self._returns: list[Path] = []

    def body(self, statements: Sequence[ast.stmt]) -> Value:
        """What it returns."""
        self._all(statements)
        ends = self._returns + self._builder.leave_with(RESULT, NONE)
        return self._builder.meet_for(RESULT, [Path(block, {RESULT: variables[RESULT]}) for block, variables in ends])

    def _all(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            if self._builder.reachable:
                try:
                    self._one(statement)
                except UnsupportedError as error:
                    error.add_note(f"line {statement.lineno}")
                    raise

    def _one(self, statement: ast.stmt) -> None:
        builder = self._builder
        match statement:
            case ast.Assign(targets, value):
                self._assign(targets, self._value(value))
            case ast.AnnAssign(target, _, ast.expr() as value):
                self._assign([target], self._value(value))
            case ast.AugAssign(ast.Name() as target, operation, value):
                self._assign(
                    [target], self._expressions.binary(type(operation), self._value(target), self._value(value))
                )
            case ast.AugAssign(ast.Subscript() as target, operation, value):
                place = self._place(target)
                result = self._expressions.binary(type(operation), arrays.load(builder, place), self._value(value))
                self._store(place, result)
            case ast.If(test, if_true, if_false):
                ends = []
                for paths, body in zip(self._expressions.branch(test), (if_true, if_false), strict=True):
                    ends += self._through(paths, body)
                builder.meet(ends)
            case ast.Match(subject, cases):
                self._match(self._value(subject), cases)
            case ast.While(test, body, []):
                self._loop(_assigned(statement), lambda: self._expressions.branch(test), body, vectorise=False)
            case ast.For(target, over, body, []):
                self._for(target, over, body, _assigned(statement))
            case ast.Break():
                self._loops[-1].breaks.extend(builder.leave())
            case ast.Continue():
                self._loops[-1].continues.extend(builder.leave())
            case ast.Return(value):
                self._returns += builder.leave_with(RESULT, self._value(value) if value else NONE)
            case ast.Pass() | ast.Expr(ast.Constant()):
                pass
            case ast.Expr(value):
                self._value(value)
            case _:
                raise UnsupportedError(type(statement).__name__)

    def _through(self, paths: Sequence[Path], body: Sequence[ast.stmt]) -> list[Path]:
        self._builder.meet(paths)
        self._all(body)
        return self._builder.leave()

    def _assign(self, targets: Sequence[ast.expr], value: Value) -> None:
        with ExitStack() as held:  # in `a, b = b, a`, neither array may be freed in between
            for target in targets:
                self._bind(target, value, held)

    def _bind(self, target: ast.expr, value: Value, held: ExitStack) -> None:
        match target:
            case ast.Name(name):
                held.enter_context(self._builder.holding(name, value))
                self._builder.variables[name] = value
            case ast.Tuple(targets) if len(targets) == len(value.items):
                for each, item in zip(targets, value.items, strict=True):
                    self._bind(each, item, held)
            case ast.Subscript():
                self._store(self._place(target), value)
            case _:
                raise UnsupportedError("this assignment")

    def _place(self, target: ast.Subscript) -> arrays.Entry | Value:
        array = self._value(target.value)
        if not expect(array.type, ArrayType).writable:
            raise UnsupportedError("writing to a read-only array")
        return arrays.locate(self._builder, array, self._expressions.indices(target.slice))

    def _store(self, place: arrays.Entry | Value, value: Value) -> None:
        if isinstance(place, Value):
            self._expressions.fill(place, value)
        else:
            arrays.store(self._builder, place, value)

    def _match(self, subject: Value, cases: Sequence[ast.match_case]) -> None:
        builder, ends = self._builder, []
        for case in cases:
            match case:
                case ast.match_case(ast.MatchValue(value), None):
                    yes, no = builder.branch(scalars.compare(builder, ast.Eq, subject, self._value(value)))
                case ast.match_case(ast.MatchAs(None, None), None):
                    yes, no = builder.leave(), []
                case _:
                    raise UnsupportedError("this pattern")
            ends += self._through(yes, case.body)
            builder.meet(no)
        builder.meet(ends + builder.leave())

    def _for(self, target: ast.expr, over: ast.expr, body: Sequence[ast.stmt], assigned: set[str]) -> None:
        builder, sequence, counter = self._builder, None, f"#counter{self._builder.loop_depth}"
        if isinstance(over, ast.Call) and self._value(over.func) == constant(range) and not over.keywords:
            start, stop, step = range_of([self._value(argument) for argument in over.args])
        else:
            sequence = self._value(over)
            with builder.holding(counter, sequence):
                is_tuple = isinstance(sequence.type, TupleType)
                length = constant(len(sequence.items)) if is_tuple else arrays.shape_of(sequence).items[0]
            start, stop, step = range_of([length])
        stays_natural = start.type == NATURAL if step > 0 else stop.type == NATURAL or stop.literal == -1

        def next_item() -> tuple[list[Path], list[Path]]:
            index = Value(NATURAL if stays_natural else INT, builder.variables[counter].registers)
            more, done = builder.branch(scalars.compare(builder, ast.Lt if step > 0 else ast.Gt, index, stop))
            builder.meet(more)
            builder.variables[counter] = builder.scalar(INT, f"add nsw i64 {index.register}, {step}")
            self._assign([target], index if sequence is None else self._item(sequence, index))
            return builder.leave(), done

        builder.variables[counter] = Value(INT, start.registers)
        self._loop({counter, *assigned}, next_item, body, vectorise=_runs_along_rows(target, body))
        builder.variables.pop(counter, None)

    def _item(self, sequence: Value, index: Value) -> Value:
        if isinstance(sequence.type, ArrayType):
            return self._expressions.item(sequence, [index])
        if not sequence.items:
            raise UnsupportedError("a loop over an empty tuple")
        chosen, builder = sequence.items[0], self._builder
        for number, item in enumerate(sequence.items[1:], 1):
            chosen = scalars.select(builder, scalars.compare(builder, ast.Eq, index, constant(number)), item, chosen)
        return chosen

    def _loop(
        self,
        assigned: set[str],
        test: Callable[[], tuple[list[Path], list[Path]]],
        body: Sequence[ast.stmt],
        vectorise: bool,
    ) -> None:
        """The body is translated again for as long as a pass through it widens the type of a variable."""
        builder = self._builder
        (entry,) = builder.leave()
        unchanged = {name: value for name, value in entry.variables.items() if name not in assigned}
        types = {name: value.type for name, value in entry.variables.items() if name in assigned}
        written = [(items, len(items)) for items in (builder.blocks, builder.failures, self._returns)]
        builder.loop_depth += 1
        while True:
            head, carried = builder.new_block(), {name: builder.new_value(type_) for name, type_ in types.items()}
            builder.meet([Path(head, unchanged | carried)])
            inside, done = test()
            self._loops.append(exits := Exits(done, []))
            again = self._through(inside, body) + exits.continues
            self._loops.pop()
            ends = [Path(head, carried), *again]
            widened = {name: type_ for name in types if (type_ := common_type(ends, name))}
            if widened == types:
                break
            types = widened
            for items, length in written:
                del items[length:]
        builder.loop_depth -= 1
        builder.lead([entry, *again], head, carried)
        builder.advise(again, vectorise)
        builder.meet(exits.breaks)


def _assigned(loop: ast.stmt) -> set[str]:
    return {node.id for node in ast.walk(loop) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


def _runs_along_rows(target: ast.expr, body: Sequence[ast.stmt]) -> bool:
    """Whether it writes to arrays, and its variable indexes only last axes. Other loops gain little from vectors."""
    places = [node for statement in body for node in ast.walk(statement) if isinstance(node, ast.Subscript)]
    leading = [index for place in places if isinstance(place.slice, ast.Tuple) for index in place.slice.elts[:-1]]
    names = {node.id for index in leading for node in ast.walk(index) if isinstance(node, ast.Name)}
    return ast.unparse(target) not in names and any(isinstance(place.ctx, ast.Store) for place in places)


def range_of(arguments: list[Value]) -> tuple[Value, Value, int]:
    match arguments if {argument.type for argument in arguments} <= {INT, NATURAL} else None:
        case [stop]:
            return constant(0), stop, 1
        case [start, stop]:
            return start, stop, 1
        case [start, stop, step] if step.literal:
            return start, stop, step.literal
    raise UnsupportedError("this range")
