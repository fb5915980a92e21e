"""Writing LLVM's text with Python's operators and `for` statements.

An operation is written once, and gives two kinds of code. With sizes that are `Value`s its loops stay
loops, and one routine serves every line of every tape. With sizes that are plain numbers they unroll.
Both do the same arithmetic in the same order, with no fused or reordered operations, so they agree to
the bit. A real number is a vector with a lane for each run.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from ...arrays import Array

WIDE = 8
"""The lanes of a vector: runs if there are several, and else neighbours in a row."""

Index: TypeAlias = "Value | int"


def _operator(real: str, whole: str, *, reflected: bool = False) -> Callable[[Value, Any], Value]:
    def method(self: Value, other: Any) -> Value:
        a, b = self.code.alike(*((other, self) if reflected else (self, other)))
        name = real if a.kind == "double" else whole
        result = self.code.assign(f"{name} {a}, {b.name}", "i1" if "cmp" in name else a.kind, a.width)
        result.spans = a.spans or b.spans
        return result

    return method


class Value:
    """A real number, a flag or a whole number that the code will have. A width of 0 is a scalar."""

    def __init__(self, code: Code, name: str, kind: str, width: int = 0) -> None:
        self.code, self.name, self.kind, self.width = code, name, kind, width
        self.spans = False  # an index that stands for WIDE neighbours

    @property
    def type(self) -> str:
        return f"<{self.width} x {self.kind}>" if self.width else self.kind

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", reflected=True)
    __truediv__, __rtruediv__ = _operator("fdiv", "sdiv"), _operator("fdiv", "sdiv", reflected=True)
    __floordiv__ = _operator("", "sdiv")
    __lt__, __le__ = _operator("fcmp olt", "icmp slt"), _operator("fcmp ole", "icmp sle")
    __gt__, __ge__ = _operator("fcmp ogt", "icmp sgt"), _operator("fcmp oge", "icmp sge")
    equals, differs = _operator("fcmp oeq", "icmp eq"), _operator("fcmp une", "icmp ne")
    __and__, __or__, __xor__ = _operator("", "and"), _operator("", "or"), _operator("", "xor")
    __rlshift__ = _operator("", "shl", reflected=True)

    def __invert__(self) -> Value:
        return self ^ -1

    def __neg__(self) -> Value:
        return self.code.assign(f"fneg {self}", self.kind, self.width)

    def __abs__(self) -> Value:
        return self.code.intrinsic("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("this value is not known until the code runs: use code.where or code.when")

    def to(self, cast: str, kind: str) -> Value:
        target = Value(self.code, "", kind, self.width)
        return self.code.assign(f"{cast} {self} to {target.type}", kind, self.width)


class Variable:
    """A value that changes in a loop."""

    def __init__(self, code: Code, initial: Value) -> None:
        self._code, self._latest = code, initial
        if not code.unrolled:
            self._place = code.allocate(initial.type)
            self.value = initial

    @property
    def value(self) -> Value:
        like = self._latest
        if self._code.unrolled:
            return like
        return self._code.assign(f"load {like.type}, ptr {self._place}", like.kind, like.width)

    @value.setter
    def value(self, value: Value) -> None:
        self._latest = value
        if not self._code.unrolled:
            self._code.write(f"store {value}, ptr {self._place}")


class Slots:
    """Consecutive slots: a line's result, or its scratch. With `columns` it takes a row and a column."""

    def __init__(self, code: Code, first: Index, columns: Index = 1, kept: bool = True) -> None:
        self._code, self.first, self._columns, self._kept = code, first, columns, kept

    def part(self, offset: Index, columns: Index = 1) -> Slots:
        return Slots(self._code, self.first + offset, columns, self._kept)

    def __getitem__(self, index: Any) -> Value:
        return self._code.read(self.first + _flat(index, self._columns))

    def __setitem__(self, index: Any, value: Value | float) -> None:
        self._code.set(self.first + _flat(index, self._columns), self._code.real(value), self._kept)


class Table:
    """An operand: slots in any order."""

    def __init__(self, code: Code, table: Value | Array, columns: Index = 1) -> None:
        self._code, self._table, self._columns = code, table, columns

    def matrix(self, columns: Index) -> Table:
        return Table(self._code, self._table, columns)

    def slot(self, index: Any) -> Index:
        index = _flat(index, self._columns)
        if isinstance(self._table, Value):
            return self._code.load(self._table + 4 * index, "i32").to("sext", "i64")
        return int(self._table[index])

    def __getitem__(self, index: Any) -> Value:
        return self._code.read(self.slot(index))


def _flat(index: Any, columns: Index) -> Any:
    return index[0] * columns + index[1] if isinstance(index, tuple) else index


class Code:
    """One function, `i64 f(context, slots, arguments, mask)`. The mask has a bit for each lane in use."""

    def __init__(self, lanes: int, unrolled: bool = False) -> None:
        self.lanes, self.unrolled = lanes, unrolled
        self.context, self.arguments, self.mask = (Value(self, f"%{x}", "i64") for x in ("context", "line", "mask"))
        self._entry: list[str] = []
        self._body: list[str] = []
        self._declared: set[str] = set()
        self._known: dict[int, Value] = {}
        self._count = 0
        self._failed = Variable(self, self.literal(0, "i1", lanes))
        self.free: Index = 0
        """The first slot after those of the line in hand. Later lines have yet to use it."""

    def text(self) -> str:
        """The finished module. The function returns the lanes that failed."""
        self.write(f"ret {self.bits(self._failed.value)}")
        head = "define i64 @f(i64 %context, ptr noalias %slots, i64 %line, i64 %mask) nounwind #0 {"
        tail = 'attributes #0 = { "min-legal-vector-width"="512" "no-builtins" }'
        return "\n".join([*sorted(self._declared), head, *self._entry, *self._body, "}", tail])

    def write(self, text: str) -> None:
        self._body.append(text)

    def assign(self, text: str, kind: str, width: int = 0) -> Value:
        self.write(f"{(name := self._name())} = {text}")
        return Value(self, name, kind, width)

    def allocate(self, of: str) -> str:
        self._entry.append(f"{(name := self._name())} = alloca {of}")
        return name

    def _name(self) -> str:
        self._count += 1
        return f"%v{self._count}"

    # Values

    def literal(self, number: float, kind: str, width: int = 0) -> Value:
        text = f"0x{struct.pack('>d', number).hex()}" if kind == "double" else str(int(number))
        return Value(self, f"<{', '.join([f'{kind} {text}'] * width)}>" if width else text, kind, width)

    def real(self, value: Value | float) -> Value:
        """A real number in every lane, from a number, a flag or an index."""
        if not isinstance(value, Value):
            return self.literal(value, "double", self.lanes)
        if value.kind == "i1":
            return self.where(value, 1.0, 0.0)
        return self._spread(
            value if value.kind == "double" else value.to("sitofp", "double"), value.width or self.lanes
        )

    def whole(self, value: Index) -> Value:
        return value if isinstance(value, Value) else self.literal(value, "i64")

    def alike(self, *values: Any) -> list[Value]:
        given = [each for each in values if isinstance(each, Value)]
        kind, width = given[0].kind, max(each.width for each in given)
        return [self._spread(x, width) if isinstance(x, Value) else self.literal(x, kind, width) for x in values]

    def _spread(self, value: Value, width: int) -> Value:
        if value.width == width:
            return value
        if not value.width:
            value = self.assign(f"insertelement <1 x {value.kind}> poison, {value}, i64 0", value.kind, 1)
        text = f"shufflevector {value}, {value.type} poison, <{width} x i32> zeroinitializer"
        return self.assign(text, value.kind, width)

    def where(self, flag: Value, a: Value | float, b: Value | float) -> Value:
        a, b = self.alike(a if isinstance(a, Value) or isinstance(b, Value) else self.real(a), b)
        flag = self._spread(flag, max(flag.width, a.width))
        return self.assign(
            f"select {flag}, {self._spread(a, flag.width)}, {self._spread(b, flag.width)}", a.kind, flag.width
        )

    def variable(self, initial: Value | float) -> Variable:
        return Variable(self, initial if isinstance(initial, Value) else self.real(initial))

    def bits(self, flag: Value) -> Value:
        return self.assign(f"bitcast {flag} to i{flag.width}", f"i{flag.width}").to("zext", "i64")

    def flags(self, bits: Value) -> Value:
        return self.assign(f"bitcast {bits.to('trunc', f'i{self.lanes}')} to <{self.lanes} x i1>", "i1", self.lanes)

    def fail(self, flag: Value) -> None:
        """In these lanes numpy might raise or differ, so their sample is done again in Python."""
        self._failed.value = self._failed.value | flag

    def intrinsic(self, name: str, *values: Value) -> Value:
        """One of LLVM's functions, which round exactly."""
        return self._named(f"llvm.{name}.v{values[0].width}f64", *values)

    def library(self, name: str, *values: Value) -> Value:
        """A function of the C library, a lane at a time, so that no lane depends on how many there are."""
        result = values[0]
        for lane in range(result.width):
            each = self._named(name, *(self.assign(f"extractelement {x}, i64 {lane}", "double") for x in values))
            result = self.assign(f"insertelement {result}, {each}, i64 {lane}", "double", result.width)
        return result

    def _named(self, name: str, *values: Value) -> Value:
        like = values[0]
        self._declared.add(f"declare {like.type} @{name}({', '.join(each.type for each in values)})")
        return self.assign(f"call {like.type} @{name}({', '.join(map(str, values))})", like.kind, like.width)

    def call(self, address: Value | None, kind: str, *values: Value | str) -> Value:
        """Call the function at an address, or with None this one."""
        target = "@f" if address is None else address.to("inttoptr", "ptr").name
        return self.assign(f"call {kind} {target}({', '.join(map(str, values))})", kind)

    # Memory

    def load(self, address: Value, kind: str = "i64", width: int = 0) -> Value:
        like = Value(self, "", kind, width)
        return self.assign(f"load {like.type}, {address.to('inttoptr', 'ptr')}, align 1", kind, width)

    def store(self, address: Value, value: Index) -> None:
        self.write(f"store {self.whole(value)}, {address.to('inttoptr', 'ptr')}, align 1")

    def scratch(self, rows: Index, columns: Index = 1) -> Slots:
        """Room for the line in hand: in all, at most four times its operands and results."""
        first, self.free = self.free, self.free + rows * columns
        return Slots(self, first, columns, kept=False)

    def read(self, slot: Index) -> Value:
        if isinstance(slot, int) and slot in self._known:
            return self._known[slot]
        width = WIDE if isinstance(slot, Value) and slot.spans else self.lanes
        return self.assign(f"load <{width} x double>, {self._place(slot)}, align 8", "double", width)

    def set(self, slot: Index, value: Value, kept: bool) -> None:
        if isinstance(slot, int):
            self._known[slot] = value
        elif slot.spans:
            value = self._spread(value, WIDE)
        if kept or not self.unrolled:
            self.write(f"store {value}, {self._place(slot)}, align 8")

    def read_lane(self, slot: Index, lane: Value) -> Value:
        return self.assign(f"load double, {self._place(slot, lane)}", "double")

    def set_lane(self, slot: Index, lane: Value, value: Value) -> None:
        self.write(f"store {value}, {self._place(slot, lane)}")

    def _place(self, slot: Index, lane: Index = 0) -> Value:
        indices = f"{self.whole(slot)}, {self.whole(lane)}"
        return self.assign(f"getelementptr [{self.lanes} x double], ptr %slots, {indices}", "ptr")

    # Control

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        inside, after = self._name(), self._name()
        self.write(f"br {condition}, label {inside}, label {after}\n{inside[1:]}:")
        yield
        self.write(f"br label {after}\n{after[1:]}:")

    @contextmanager
    def repeat(self, condition: Callable[[], Value]) -> Iterator[None]:
        head = self._name()
        self.write(f"br label {head}\n{head[1:]}:")
        with self.when(condition()):
            yield
            self.write(f"br label {head}\n{self._name()[1:]}:")

    def leave(self, result: Index) -> None:
        self.write(f"ret {self.whole(result)}\n{self._name()[1:]}:")

    def if_any(self, flag: Value) -> Iterator[None]:
        """A loop of one pass, which may be skipped. It must change nothing in the lanes without the flag."""
        if self.unrolled:
            yield
        else:
            with self.when(self.bits(flag).differs(0)):
                yield

    def range(self, first: Index, last: Index | None = None, step: int = 1) -> Iterator[Any]:
        first, last = (0, first) if last is None else (first, last)
        if self.unrolled:
            yield from range(first, last, step)  # type: ignore[arg-type]
            return
        counter = Variable(self, self.whole(first))
        with self.repeat(lambda: counter.value < last):
            yield counter.value
            counter.value = counter.value + step

    def along(self, first: Index, last: Index) -> Iterator[Any]:
        """`range`, for passes that are independent and index a row of `Slots`. One run does several at once."""
        if self.lanes == 1 and not self.unrolled:
            first, start = first + (last - first) // WIDE * WIDE, first
            for index in self.range(start, first, WIDE):
                index.spans = True
                yield index
        yield from self.range(first, last)

    def each_lane(self, mask: Value | None = None) -> Iterator[Value]:
        """The lanes in use."""
        left = Variable(self, self.mask if mask is None else mask)
        with self.repeat(lambda: left.value.differs(0)):
            yield self.first_lane(left.value)
            left.value = left.value & (left.value - 1)

    def first_lane(self, mask: Value) -> Value:
        return self.whole(0) if self.lanes == 1 else self._named("llvm.cttz.i64", mask, self.literal(1, "i1"))
