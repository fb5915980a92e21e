"""A kernel as a C function, for the sizes and constants of one call. Its names, loops and docstring are kept."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from types import FunctionType
from typing import Any

from ...arrays import Array
from ...kernels.source import KernelSource, syntax_of
from . import syntax
from .kernel_expressions import OPERATORS, Expressions, place_of
from .syntax import Expression, Kind
from .text import block, identifier, names_in, unused_name
from .unit import Untranslatable
from .values import Pass, Routine, Several, Storage, View, is_number, same

_syntax_of = lru_cache(maxsize=256)(syntax_of)


def function_of(kernel: Any) -> FunctionType:
    function = kernel._function if isinstance(kernel, KernelSource) else kernel
    if not isinstance(function, FunctionType):
        raise Untranslatable(f"it calls `{getattr(kernel, '__name__', kernel)}`")
    return function


@lru_cache(maxsize=2048)
def _assigned(*nodes: ast.AST) -> set[str]:
    found = (each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name))
    return {each.id for each in found if isinstance(each.ctx, ast.Store)}


class Body(Expressions):
    """The statements of one function. A number that is known stays known for as long as no branch could change it."""

    def __init__(self, of: Pass, outer: dict[str, Any], path: tuple[Hashable, ...]) -> None:
        super().__init__(of, outer, path)
        self.lines: list[str] = []
        self.reads: set[Hashable] = set()
        self.writes: set[Hashable] = set()
        self._spellings: dict[Hashable, str] = {}
        self._taken = {name.strip("_") for name, each in outer.items() if isinstance(each, KernelSource)}
        self._taken |= {"square", "smaller", "larger"}
        self._variables: dict[str, Hashable] = {}
        self._new_arrays: dict[Storage, Array] = {}
        self._returns: list[Any] = []
        self._has_left = False
        self._jumps = 0

    def spelt(self, name: str, identity: Hashable = None) -> str:
        """Its name in C."""
        if (key := identity or name) not in self._spellings:
            self._spellings[key] = unused_name(identifier(name), self._taken)
            self._taken.add(self._spellings[key])
        return self._spellings[key]

    # Calls

    def call(self, function: Any, arguments: Sequence[Any], node: ast.AST, prefix: str = "") -> Any:
        if isinstance(function, Routine):
            return self._call_routine(function, arguments)
        real = function_of(self.of.substitutes.get(function, function))
        if (tree := _syntax_of(real)) is None:
            raise Untranslatable(f"the source of `{real.__name__}` cannot be read")
        path = (*self.path, (real.__name__, place_of(node)))
        callee, given = Body(self.of, real.__globals__, path), inspect.signature(real).bind(*arguments)
        given.apply_defaults()
        statements = tree.body[ast.get_docstring(tree) is not None :]
        if len(statements) == 1 and isinstance(only := statements[0], ast.Return) and only.value:
            callee.names, callee._new_arrays = dict(given.arguments), self._new_arrays
            return callee.value(only.value)
        passed: dict[str, tuple[str, Expression]] = {}
        for name, value in given.arguments.items():
            callee.names[name] = callee._receive(name, value, passed)
            if name in _assigned(tree) and isinstance(value, int | float):
                callee.assign(ast.Name(name), value)
        callee.statements(statements)
        return self._finish(callee, prefix + identifier(real.__name__), passed, ast.get_docstring(tree) or "")

    def _receive(self, name: str, value: Any, passed: dict[str, tuple[str, Expression]], field: str = "") -> Any:
        """`passed` gets the declaration of each parameter, and the caller's argument for it."""
        if isinstance(value, tuple):
            fields = getattr(value, "_fields", range(len(value)))
            owner = field if 0 < len(field) < 3 else ""  # f and h have the same fields
            items = [
                self._receive(f"{name}.{x}", each, passed, f"{owner}_{x}".strip("_"))
                for x, each in zip(fields, value, strict=True)
            ]
            return tuple.__new__(type(value), items)
        if isinstance(value, Expression):
            spelt = self.spelt(field or name, name)
            kind = self.of.widen((*self.path, name), value.kind)
            passed[spelt] = f"{kind.type} {spelt}", self.expression(value, kind)
            return Expression(spelt, kind, reads=frozenset([(*self.path, name)]))
        if not isinstance(value, View) or value.is_fixed:
            return value
        storage, whole = value.storage, (value.storage.key, value.indices)
        is_new, spelt = whole not in self._spellings, self.spelt(field or name, whole)
        if is_new:
            qualifier = "const " * (storage.constant is not None)
            passed[spelt] = qualifier + syntax.declaration(storage.kind, spelt, value.shape), value.place(self.unit)
        return View(Storage(storage.key, value.shape, storage.kind, spelt))

    def _finish(self, callee: Body, wanted: str, passed: dict[str, tuple[str, Expression]], about: str) -> Any:
        writes = {key for key in callee.writes if not _is_within(key, callee.path)}
        results = callee._returns or [None]
        if not writes and all(same(each, results[0]) and isinstance(each, int | float | None) for each in results):
            return results[0]
        used, kinds = names_in(callee.lines), callee._result_kinds(results[0])
        parameters = [each for name, each in passed.items() if name in used]
        scalars = {
            name: key
            for name, key in callee._variables.items()
            if name not in passed and key in callee.reads | callee.writes
        }
        declarations = [
            f"{kind.type} {', '.join(f'{name} = 0' for name in names)};"
            for kind in Kind
            if (names := [name for name, key in scalars.items() if self.of.found.kinds[key] == kind])
        ]
        is_several = isinstance(results[0], tuple)
        returns = self.unit.structure(kinds) if is_several else kinds[0].type if kinds else "void"
        declared = [text for text, _ in parameters]
        name = self.unit.function(wanted, returns, declared, declarations + callee.lines, about.partition("\n\n")[0])
        call = syntax.call(name, kinds[0] if kinds else Kind.FLAG, *(argument for _, argument in parameters))
        call = replace(call, reads=call.reads | callee.reads, has_effect=call.has_effect or bool(writes))
        self.writes |= writes
        return Several(call, kinds) if is_several else call

    def _call_routine(self, routine: Routine, arguments: Sequence[Any]) -> Expression:
        *given, result = [each for each in arguments if not isinstance(each, View) or all(each.shape)]
        call = syntax.call(
            routine.name, Kind.FLAG,
            *(x.place(self.unit) if isinstance(x, View) else self.expression(x, Kind.REAL) for x in (*given, result)),
        )  # fmt: skip
        self.writes.add(result.storage.key)
        self.of.found.written.add(result.storage.key)
        reads = {each.storage.key for each in (*given, result) if isinstance(each, View)}
        return replace(call, reads=call.reads | reads, has_effect=True)

    def _result_kinds(self, result: Any) -> tuple[Kind, ...]:
        count = 0 if result is None else len(result) if isinstance(result, tuple) else 1
        return tuple(self.of.found.kinds[*self.path, "return", place] for place in range(count))

    def created(self, storage: Storage, values: Any) -> View:
        self._new_arrays[storage] = values
        return View(storage)

    # Statements

    def write(self, line: str, *parts: Expression) -> None:
        self.lines.append(line)
        self.reads.update(*(each.reads for each in parts))

    def discard(self, value: Any) -> None:
        value = value.call if isinstance(value, Several) else value
        if isinstance(value, Expression) and value.has_effect:
            self.write(f"{value.text};" if value.level == syntax.ATOM else f"(void)({value.text});", value)

    @contextmanager
    def _inside(self) -> Iterator[list[str]]:
        outer, self.lines = self.lines, []
        yield self.lines
        self.lines = outer

    def statements(self, statements: Iterable[ast.stmt]) -> None:
        for each in statements:
            if not self._has_left:
                self._statement(each)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets, value):
                self._assign_all(targets, self.value(value))
            case ast.AnnAssign(target, _, ast.expr() as value):
                self.assign(target, self.value(value))
            case ast.AugAssign(target, operation, value):
                self._change(target, operation, self.value(value), node)
            case ast.If(test, if_true, if_false):
                self._branch(self.test(test), if_true, if_false)
            case ast.While(test, body, []):
                self._repeat(test, body)
            case ast.For(target, ast.Call(function, arguments), body, []) if self.value(function) is range:
                self._count(target, [self.value(each) for each in arguments], body)
            case ast.For(target, over, body, []):
                self._go_through(target, self.value(over), body)
            case ast.Break() | ast.Continue():
                self.write("break;" if isinstance(node, ast.Break) else "continue;")
                self._has_left, self._jumps = True, self._jumps + 1
            case ast.Return(ast.IfExp(test, if_true, if_false)) if ast.Tuple in (type(if_true), type(if_false)):
                self._branch(self.test(test), [ast.Return(if_true)], [ast.Return(if_false)])
            case ast.Return(value):
                self._return(self._unpacked(self.value(value), value) if value else None)
            case ast.Expr(value):
                self.discard(self.value(value))
            case ast.Pass():
                pass
            case _:
                raise Untranslatable(f"it has the statement `{ast.unparse(node).partition(chr(10))[0]}`")

    def _return(self, value: Any) -> None:
        items = [] if value is None else value if isinstance(value, tuple) else [value]
        kinds = [self.of.widen((*self.path, "return", i), self.expression(x).kind) for i, x in enumerate(items)]
        parts = [*map(self.expression, items, kinds)]
        text = ", ".join(each.text for each in parts)
        text = f"({self.unit.structure(kinds)}){{{text}}}" if isinstance(value, tuple) else text
        self.write(f"return {text};" if parts else "return;", *parts)
        self._returns.append(value)
        self._has_left = True

    # Assignments

    def _assign_all(self, targets: Sequence[ast.expr], value: Any) -> None:
        is_name = isinstance(value, Expression) and value.text.isidentifier()
        if len(targets) > 1 and isinstance(value, Expression) and not is_name:  # it is worked out once
            first = next((each for each in targets if isinstance(each, ast.Name)), None)
            if first:
                self.assign(first, value)
            value = self.value(first) if first else self._held(value, targets[0])
            targets = [each for each in targets if each is not first]
        for target in targets:
            self.assign(target, value)

    def _held(self, value: Expression, node: ast.AST, wanted: str = "held") -> Expression:
        """Its value now, whatever is assigned next."""
        name = self.spelt(wanted, key := (*self.path, wanted, place_of(node)))
        if self.of.is_live(key):
            self.write(f"const {value.kind.type} {name} = {value.text};", value)
        else:
            self.discard(value)
        return Expression(name, value.kind, reads=frozenset([key]))

    def _unpacked(self, value: Any, node: ast.AST) -> Any:
        if not isinstance(value, Several):
            return value
        name = self.spelt("found", key := (*self.path, "found", place_of(node)))
        if self.of.is_live(key):
            self.write(f"const {self.unit.structure(value.kinds)} {name} = {value.call.text};", value.call)
        else:
            self.discard(value)
        return tuple(Expression(f"{name}.v{i}", kind, reads=frozenset([key])) for i, kind in enumerate(value.kinds))

    def _key(self, target: ast.expr) -> Hashable:
        if isinstance(target, ast.Subscript):
            view: View = self.value(target.value)
            return view.storage.key
        return (*self.path, target.id) if isinstance(target, ast.Name) else None

    def assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Tuple(targets):
                if isinstance(value, View):
                    value = [self.item(value, place) for place in range(value.shape[0])]
                items, earlier = [*self._unpacked(value, target)], set[Hashable]()
                for place, (each, item) in enumerate(zip(targets, items, strict=True)):
                    if isinstance(item, Expression) and item.reads & earlier:
                        items[place] = self._held(item, each)
                    earlier.add(self._key(each))
                for each, item in zip(targets, items, strict=True):
                    self.assign(each, item)
            case ast.Name(name) if is_number(value):
                self.of.widen((*self.path, name), self.expression(value).kind)
                variable = self._variable(name)
                self._store(self._key(target), variable, "=", value, frozenset())
                self.names[name] = variable if isinstance(value, Expression) else value
            case ast.Name(name):
                self.names[name] = value = self._unpacked(value, target)
                self._declare(name, value)
            case ast.Subscript():
                self._store_entry(target, "=", value)
            case _:
                raise Untranslatable(f"it assigns to `{ast.unparse(target)}`")

    def _declare(self, name: str, value: Any) -> None:
        if isinstance(value, tuple):
            for field, each in zip(getattr(value, "_fields", range(len(value))), value, strict=True):
                self._declare(f"{name}_{field}", each)
        elif isinstance(value, View) and (values := self._new_arrays.pop(storage := value.storage, None)) is not None:
            storage.name = self.spelt(name, storage.key)
            if storage.constant is None and self.of.is_live(storage.key):
                start = self.unit.initialiser(values if values.any() else values.flat[:1].reshape(1))
                braces = len(syntax.axes(storage.shape)) - 1 if not values.any() else 0
                declared = syntax.declaration(storage.kind, storage.name, storage.shape)
                self.write(f"{declared} = {'{' * braces}{start}{'}' * braces};")
        elif isinstance(value, View) and any(isinstance(each, Expression) and each.reads for each in value.indices):
            raise Untranslatable(f"`{name}` is a part of an array that depends on the data")

    def _variable(self, name: str) -> Expression:
        key = self._variables[self.spelt(name)] = (*self.path, name)
        return Expression(self.spelt(name), self.of.widen(key, Kind.FLAG), reads=frozenset([key]))

    def _change(self, target: ast.expr, operation: ast.operator, value: Any, node: ast.stmt) -> None:
        before, symbol = self.value(target), OPERATORS[type(operation)][0]
        after = self.binary(operation, before, value, node)
        if after == before and isinstance(after, Expression):
            return
        if not isinstance(before, Expression) or after.kind != before.kind or symbol not in set("+-*/&|"):
            self.assign(target, after)
        elif isinstance(target, ast.Subscript):
            self._store_entry(target, f"{symbol}=", value)
        else:
            self._store(self._key(target), before, f"{symbol}=", value, frozenset())

    def _store_entry(self, target: ast.Subscript, symbol: str, value: Any) -> None:
        owner, index = self.value(target.value), self.value(target.slice)
        view = owner.at(*(index if isinstance(index, tuple) else [index]))
        if view.shape:
            raise Untranslatable("it assigns to several entries at once")
        if all(view.storage.shape):
            self.of.found.written.add(view.storage.key)
            place = view.place(self.unit)
            self._store(view.storage.key, place, symbol, value, place.reads)

    def _store(self, key: Hashable, place: Expression, symbol: str, value: Any, reads: frozenset[Hashable]) -> None:
        if not self.of.is_live(key):
            return self.discard(value)
        is_exact = place.kind != Kind.REAL and Kind.FLAG < place.kind >= self.expression(value).kind
        written = self.expression(value, None if is_exact and isinstance(value, Expression) else place.kind)
        if (place.text, symbol) != (written.text, "="):
            self.write(
                f"{place.text} {symbol} {written.text};", replace(written, reads=(written.reads | reads) - {key})
            )
            self.writes.add(key)
        return None

    # Branches and loops

    def _forget(self, names: Iterable[str]) -> None:
        """From here on they may have more than one value."""
        for name in names:
            if is_number(self.names.pop(name, None)) or self.spelt(name) in self._variables:
                self.names[name] = self._variable(name)

    def _branch(self, test: bool | Expression, if_true: list[ast.stmt], if_false: list[ast.stmt]) -> None:
        if not isinstance(test, Expression):
            return self.statements(if_true if test else if_false)
        before, sides, ends = self.names, [], []
        for statements in (if_true, if_false):
            self.names, self._has_left = dict(before), False
            with self._inside() as lines:
                self.statements(statements)
            sides.append(lines)
            ends += [] if self._has_left else [self.names]
        self.names, self._has_left = (ends[0] | ends[-1] if ends else before), not ends
        self._forget([x for x in self.names if not all(x in end and same(end[x], self.names[x]) for end in ends)])
        yes, no = sides
        if not yes and not no:
            return self.discard(test)
        if not yes:
            test, yes, no = syntax.unary("!", test), no, []
        self.reads |= test.reads
        self.lines += block(f"if ({test.text})", yes)
        if no:
            self.lines[-1:] = block("} else", no)
        return None

    def _loop(self, head: str, body: Sequence[ast.stmt], changed: set[str], *parts: Expression) -> None:
        jumps = self._jumps
        with self._inside() as lines:
            self.statements(body)
        self._has_left, self._jumps = False, jumps
        self._forget(changed)
        if lines or head.startswith("while"):
            self.lines += block(head, lines)
            self.reads.update(*(each.reads for each in parts))

    def _repeat(self, test: ast.expr, body: list[ast.stmt]) -> None:
        if (first := self.test(test)) is False:
            return
        if first is True:  # it may be known to take one pass
            names, jumps = dict(self.names), self._jumps
            with self._inside() as lines:
                self.statements(body)
            if self._jumps == jumps and (self._has_left or self.test(test) is False):
                self.lines += lines
                return
            self.names, self._jumps, self._has_left = names, jumps, False
        self._forget(changed := _assigned(*body))
        condition = self.expression(self.test(test))
        self._loop(f"while ({condition.text})", body, changed, condition)

    def _count(self, target: ast.expr, limits: list[Any], body: list[ast.stmt]) -> None:
        first, last, step = (0, limits[0], 1) if len(limits) == 1 else (*limits, 1)[:3]
        if not isinstance(target, ast.Name) or not isinstance(step, int) or target.id in (changed := _assigned(*body)):
            raise Untranslatable("a loop changes its counter, or has a step that depends on the data")
        if isinstance(first, int) and isinstance(last, int) and len(passes := range(first, last, step)) < 2:
            return self._once(target, first, body) if passes else None
        start, end = self.expression(first), self.expression(last)
        end = self._held(end, target, f"{target.id}_end") if end.reads else end
        self._forget(changed)
        name = self.spelt(target.id)
        self.names[target.id] = Expression(name, Kind.INDEX)
        more = syntax.binary("<" if step > 0 else ">", self.names[target.id], end).text
        advance = {1: f"{name}++", -1: f"{name}--"}.get(step, f"{name} += {step}")
        self._loop(f"for (int {name} = {start.text}; {more}; {advance})", body, changed, start, end)
        self.names.pop(target.id, None)
        return None

    def _once(self, target: ast.Name, value: int, body: list[ast.stmt]) -> None:
        """A loop of one pass, such as that over the runs, is written as its body."""
        jumps, self.names[target.id] = self._jumps, value
        with self._inside() as lines:
            self.statements(body)
        if lines[-1:] == ["continue;"]:
            self._has_left, self._jumps = False, self._jumps - 1
            lines.pop()
        if self._jumps > jumps:
            self._has_left, self._jumps = False, jumps
            self._forget(_assigned(*body))
            lines = [*block("do", lines)[:-1], "} while (0);"]
        self.lines += lines

    def _go_through(self, target: ast.expr, table: Any, body: list[ast.stmt]) -> None:
        if not isinstance(table, View):
            raise Untranslatable("it loops over a tuple")
        self.names[" table"] = table
        row = ast.Subscript(ast.Name(" table", ast.Load()), ast.Name("row ", ast.Load()), ast.Load())
        self._count(ast.Name("row "), [table.shape[0]], [ast.Assign([target], row), *body])


def _is_within(key: Hashable, path: tuple[Hashable, ...]) -> bool:
    return isinstance(key, tuple) and key[: len(path)] == path
