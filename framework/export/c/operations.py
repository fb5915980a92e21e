"""The tape's operations in C. Each is written once, for `tracing.Code`, and this stands in for that class.

An operation takes every value to be fixed when it is made. So each is first noted as a step of its own, and is then
written out where it is used, unless it is used twice, or what it read has changed in between.
"""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

from ...tracing import Operation, Slots
from ...tracing.native.arithmetic import EXACT
from ...tracing.native.matrices import DOUBTFUL, LARGE_PRODUCT, PIVOTS, PRODUCT
from . import syntax
from .syntax import Expression, Kind
from .text import identifier, names_in, unused_name
from .unit import Unit

_DEEPEST = 5  # operations in one expression


def _operator(symbol: str, reflected: bool = False) -> Callable[[Value, Any], Value]:
    def method(self: Value, other: Any) -> Value:
        if self.kind == Kind.INDEX and other == {"+": 0, "*": 1}.get(symbol):
            return self
        if self.flag and symbol in ("==", "!=") and other in (0, 1):
            return self.flag if (symbol == "==") == other else ~self.flag
        a, b = self.code.alike(*((other, self) if reflected else (self, other)))
        written = {"&": "&&", "|": "||", "^": "!="}.get(symbol, symbol)
        kind = a.kind if symbol in "+-*/" else Kind.FLAG
        return self.code.value(kind, partial(syntax.binary, written), a, b)

    return method


@dataclass(eq=False)
class Value:
    code: Code
    kind: Kind
    form: Callable[..., Expression]
    """Its expression, given those of its operands."""
    operands: Sequence[Value] = ()
    source: str = ""
    """The variable or array that it reads."""
    flag: Value | None = None
    """The flag that it is the number of."""
    uses: list[int] = field(default_factory=list)
    depth: int = 0
    name: str = ""

    __add__, __radd__, __mul__, __rmul__ = _operator("+"), _operator("+", True), _operator("*"), _operator("*", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", True)
    __lt__, __le__, __gt__, __ge__ = map(_operator, ("<", "<=", ">", ">="))
    equals, differs, __and__, __or__, __xor__ = map(_operator, ("==", "!=", "&", "|", "^"))

    def __invert__(self) -> Value:
        return self.code.value(Kind.FLAG, partial(syntax.unary, "!"), self)

    def __neg__(self) -> Value:
        return self.code.value(self.kind, partial(syntax.unary, "-"), self)

    def __abs__(self) -> Value:
        return self.code.library("fabs", self)

    def to(self, _: str, kind: str) -> Value:
        return self.code.cast(self, Kind.REAL if kind == "double" else Kind.INDEX)

    def expression(self) -> Expression:
        return Expression(self.name, self.kind) if self.name else self.form(*(x.expression() for x in self.operands))


@dataclass(frozen=True)
class Address:
    """A place in an array that has one axis."""

    array: str
    offset: Any = 0

    def __add__(self, more: Any) -> Address:
        return Address(self.array, self.offset + more)

    @property
    def pointer(self) -> str:
        return f"{self.array} + {self.offset}" if self.offset else self.array


class Operand(Slots):
    """As `tracing.Table`, for entries that lie side by side."""

    def matrix(self, columns: Any) -> Operand:
        return Operand(self._code, self.first, columns)


class Variable:
    def __init__(self, code: Code, initial: Value) -> None:
        self._code, self._kind, self._name = code, initial.kind, code.name("flag" if initial.kind == Kind.FLAG else "s")
        code.write(f"{self._kind.type} {self._name} = {{}};", initial)

    @property
    def value(self) -> Value:
        return self._code.value(self._kind, lambda: Expression(self._name, self._kind), source=self._name)

    @value.setter
    def value(self, value: Value) -> None:
        self._code.write(f"{self._name} = {{}};", value, changes=self._name)


@dataclass
class _Statement:
    template: str
    operands: Sequence[Value]
    changes: str


class Code:
    """The body of one function. `failure` is the statement that leaves it where numpy would raise."""

    def __init__(self, unit: Unit, failure: str = "") -> None:
        self.unit, self._failure = unit, failure
        self._steps: list[tuple[Value | _Statement, tuple[int, ...]]] = []
        """Each with the places at which the loops around it begin."""
        self._loops: tuple[int, ...] = ()
        self._loop_ends: dict[int, int] = {}
        self._indents: list[int] = []
        self._indent = 0
        self._counts: dict[str, Iterator[int]] = {}

    def name(self, stem: str) -> str:
        return f"{stem}{next(self._counts.setdefault(stem, itertools.count(1)))}"

    def value(self, kind: Kind, form: Callable[..., Expression], *operands: Value, source: str = "") -> Value:
        self._note(value := Value(self, kind, form, operands, source))
        return value

    def write(self, template: str, *operands: Value, changes: str = "") -> None:
        """Each `{}` is the next operand."""
        self._note(_Statement(template, operands, changes))

    def _note(self, step: Value | _Statement) -> None:
        self._steps.append((step, self._loops))
        self._indents.append(self._indent)

    @contextmanager
    def block(self, head: str, *operands: Value) -> Iterator[None]:
        self.write(f"{head} {{", *operands)
        self._indent += 1
        yield
        self._indent -= 1
        self.write("}")

    def known(self, expression: Expression) -> Value:
        """Something that never changes, and is as short as a name."""
        return Value(self, expression.kind, lambda: expression)

    def cast(self, value: Value, kind: Kind) -> Value:
        if value.kind == kind or (value.flag and kind == Kind.FLAG):
            return value if value.kind == kind else value.differs(0)
        converted = self.value(kind, partial(syntax.cast, kind=kind), value)
        converted.flag = value if value.kind == Kind.FLAG else None
        return converted

    def alike(self, *values: Any) -> list[Value]:
        kind = next((each.kind for each in values if isinstance(each, Value)), Kind.REAL)
        return [x if isinstance(x, Value) else self.known(self.unit.number(self._own(x), kind)) for x in values]

    def _own(self, number: float) -> float:
        """With no Python to decide a doubtful case, only a certain one fails."""
        if number == EXACT and self.unit.single:
            return 2.0**24
        return 0.0 if number == DOUBTFUL else self.unit.tolerance(number)

    # What an operation may ask for

    def real(self, value: Value | float) -> Value:
        return self.cast(self.alike(value)[0], Kind.REAL)

    def where(self, flag: Value, a: Value | float, b: Value | float) -> Value:
        first, second = self.alike(a, b)
        return self.value(first.kind, syntax.choice, flag, first, second)

    def variable(self, initial: Value | float) -> Variable:
        return Variable(self, self.alike(initial)[0])

    def library(self, name: str, *values: Value) -> Value:
        return self.value(Kind.REAL, partial(self.unit.library, name), *values)

    intrinsic = library

    def fail(self, flag: Value) -> None:
        if self._failure:
            with self.block("if ({})", flag):
                self.write(self._failure)

    def array(self, stem: str, size: int) -> Address:
        self.write(f"real {(name := self.name(stem))}[{size or 1}] = {{0}};")
        return Address(name)

    def scratch(self, rows: int, columns: int = 1) -> Slots:
        return Slots(self, self.array("room", rows * columns), columns)  # type: ignore[arg-type]

    def _index(self, address: Address) -> Value:
        offset = address.offset
        return offset if isinstance(offset, Value) else self.known(self.unit.number(int(offset)))

    def read(self, address: Address) -> Value:
        def form(index: Expression) -> Expression:
            return Expression(f"{address.array}[{index.text}]", Kind.REAL)

        return self.value(Kind.REAL, form, self._index(address), source=address.array)

    def set(self, address: Address, value: Value, *_: Any) -> None:
        self.write(f"{address.array}[{{}}] = {{}};", self._index(address), value, changes=address.array)

    def read_lane(self, address: Address, _: Any) -> Value:
        return self.read(address)

    def set_lane(self, address: Address, _: Any, value: Value) -> None:
        self.set(address, value)

    def each_lane(self) -> Iterator[None]:
        yield None

    def if_any(self, flag: Value) -> Iterator[None]:
        with self.block("if ({})", flag):
            yield None

    def range(self, first: Any, last: Any = None) -> Iterator[Any]:
        first, last = (0, first) if last is None else (first, last)
        name, start = "ij"[depth] if (depth := len(self._loops)) < 2 else f"i{depth + 1}", len(self._steps)
        counter = self.known(Expression(name, Kind.INDEX))
        with self.block(f"for (int {name} = {{}}; {name} < {{}}; {name}++)", *self.alike(counter, first, last)[1:]):
            self._loops += (start,)
            yield counter
        self._loops, self._loop_ends[start] = self._loops[:-1], len(self._steps)

    along = range

    # The text

    def lines(self) -> list[str]:
        changes: dict[str, list[int]] = {}
        for place, (step, _) in enumerate(self._steps):
            if isinstance(step, _Statement) and step.changes:
                changes.setdefault(step.changes, []).append(place)
        named = set()
        for place, (step, _) in reversed([*enumerate(self._steps)]):
            uses, depth = [place], 0
            if isinstance(step, Value):
                if self._can_wait(step, place, changes.get(step.source, ())):
                    uses, depth = step.uses, step.depth + 1
                else:
                    named.add(place)
            for each in step.operands:
                each.uses += uses
                each.depth = max(each.depth, depth)
        lines = []
        for place, (step, _) in enumerate(self._steps):
            if isinstance(step, _Statement):
                first, *rest = step.template.split("{}") if step.operands else [step.template]
                line = first + "".join(x.expression().text + part for x, part in zip(step.operands, rest, strict=True))
            elif place in named:
                text, step.name = step.expression().text, self.name("v")
                line = f"const {step.kind.type} {step.name} = {text};"
            else:
                continue
            lines.append("    " * self._indents[place] + line if line else "")
        return lines

    def _can_wait(self, value: Value, place: int, changes: Sequence[int]) -> bool:
        """Whether it may be worked out where it is used. One that is never used then vanishes."""
        reaches = [self._reach(place, use) for use in value.uses]
        if value.source:
            return not any(place < change < reach for change in changes for reach in reaches)
        is_simple = len(value.uses) == 1 and reaches == value.uses and value.depth < _DEEPEST
        return not value.uses or value.kind == Kind.INDEX or is_simple

    def _reach(self, place: int, use: int) -> int:
        """A use in a later loop may come after anything else in that loop."""
        return next((self._loop_ends[start] for start in self._steps[use][1] if start > place), use)


def function_for(unit: Unit, operation: Operation, sizes: Sequence[int], operands: int) -> tuple[str, bool]:
    """The name of its function for these sizes, and whether that returns false where numpy would raise."""
    operation = PRODUCT if operation is LARGE_PRODUCT else operation
    returns, parameters, body, about = _function(operation, tuple(sizes), operands, unit.single)
    wanted = f"{identifier(operation.name)}_{'x'.join(map(str, sizes))}"
    return unit.function(wanted, returns, parameters, body, about), returns == "bool"


@lru_cache(maxsize=256)  # each branch of a record asks for the same few
def _function(
    operation: Operation, sizes: tuple[int, ...], operands: int, single: bool
) -> tuple[str, Sequence[str], Sequence[str], str]:
    code = Code(Unit(single), "" if operation is PIVOTS else "return false;")  # a determinant may be zero
    names = [*inspect.signature(operation.emit).parameters][1:]
    arrays = [unused_name(name, ("i", "j")) for name in names[len(sizes) :]]
    operation.emit(code, *sizes, *(Operand(code, Address(name)) for name in arrays))  # type: ignore[arg-type]
    body = code.lines()
    fails = any("return false;" in line for line in body)
    body = [*(f"(void){name};" for name in arrays if name not in names_in(body)), *body, *["return true;"] * fails]
    parameters = [*(f"const real *{name}" for name in arrays[:operands]), f"real *{arrays[-1]}"]
    about = ", ".join(f"{name} = {size}" for name, size in zip(names, sizes, strict=False))
    about = f"{inspect.getdoc(operation.emit) or ''} Matrices lie row after row, and {about}.".strip()
    return "bool" if fails else "void", parameters, body, about
