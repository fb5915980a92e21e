"""Instructions on numbers that have a vector lane for each of several runs."""

import ast
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import NamedTuple

from . import arrays, scalars
from .builder import Builder, Path
from .values import (
    BOOL,
    FLOAT,
    INT,
    LANES,
    NATURAL,
    NONE,
    ArrayType,
    Origin,
    Scalar,
    TupleType,
    Type,
    UnsupportedError,
    Value,
    Wide,
    constant,
    expect,
    narrowed,
    unified,
    widened,
)

EVERY_LANE = constant(True)
_FLAGS, _REALS, _WHOLES = widened(BOOL), widened(FLOAT), widened(INT)
_CASTS = {("i1", "i64"): "zext", ("i1", "double"): "uitofp", ("i64", "double"): "sitofp"}
_MOST_IN_REGISTERS = 256


@dataclass(frozen=True)
class ScatteredType(ArrayType):
    """A view that begins at another place in each lane. Its second register holds those offsets, in bytes."""


class ScatteredEntry(NamedTuple):
    element: Scalar
    address: str
    offsets: str


def is_wide(*values: Value) -> bool:
    types = [leaf.type for value in values for leaf in value.leaves]
    return any(
        isinstance(each, Wide | ScatteredType) or isinstance(getattr(each, "element", 0), Wide) for each in types
    )


class WideBuilder(Builder):
    """Each method does in every lane what its namesake in `scalars` or `arrays` does to one number."""

    mask = EVERY_LANE
    """The lanes that the code in hand is for."""

    def convert(self, value: Value, type_: Type) -> Value:
        if not isinstance(type_, Wide):
            if isinstance(value.type, Wide):
                raise UnsupportedError("a value that differs between runs, where one is needed for all")
            return super().convert(value, type_)
        if not isinstance(value.type, Wide):
            one = super().convert(value, narrowed(type_))
            if one.register[0] != "%":
                return Value(type_, (f"splat ({one.typed[0]})",))
            first = self.emit(f"insertelement {type_.llvm} poison, {one.typed[0]}, i64 0")
            return self.scalar(
                type_, f"shufflevector {type_.llvm} {first}, {type_.llvm} poison, <{LANES} x i32> zeroinitializer"
            )
        if value.type.llvm == type_.llvm:
            return Value(type_, value.registers)
        if type_ == _FLAGS:
            return self.compare(ast.NotEq, value, constant(0))
        if (cast := _CASTS.get((narrowed(value.type).llvm, narrowed(type_).llvm))) is None:
            raise UnsupportedError("rounding in lanes")
        return self.scalar(type_, f"{cast} {value.typed[0]} to {type_.llvm}")

    def truth(self, value: Value) -> Value:
        return self.convert(value, _FLAGS if is_wide(value) else BOOL)

    def binary(self, operation: type[ast.operator], a: Value, b: Value) -> Value:
        if operation is ast.Pow and b.literal == 2:
            return self.binary(ast.Mult, a, a)
        bitwise = operation in scalars.BITWISE
        a, b = scalars.promoted(self, a, b, at_least=FLOAT if operation is ast.Div else BOOL if bitwise else NATURAL)
        name = (scalars.ARITHMETIC | scalars.BITWISE | {ast.Div: "div"}).get(operation)
        if name is None or (bitwise and a.type == _REALS):
            raise UnsupportedError(f"{operation.__name__} in lanes")
        type_ = _WHOLES if name == "sub" and a.type != _REALS else expect(a.type, Wide)
        return self.scalar(type_, f"{'f' * (type_ == _REALS)}{name} {a.typed[0]}, {b.register}")

    def unary(self, operation: type[ast.unaryop], value: Value) -> Value:
        if operation is ast.Not:
            return self.binary(ast.BitXor, self.truth(value), EVERY_LANE)
        if operation is not ast.USub or value.type != _REALS:
            raise UnsupportedError(f"{operation.__name__} in lanes")
        return self.scalar(_REALS, f"fneg {value.typed[0]}")

    def compare(self, operation: type[ast.cmpop], a: Value, b: Value) -> Value:
        (a, b), (whole, real) = scalars.promoted(self, a, b), scalars.COMPARISONS[operation]
        return self.scalar(
            _FLAGS, f"{f'fcmp {real}' if a.type == _REALS else f'icmp {whole}'} {a.typed[0]}, {b.register}"
        )

    def select(self, flags: Value, a: Value, b: Value) -> Value:
        type_ = widened(expect(unified(a.type, b.type) or NONE.type, Scalar))
        operands = self.convert(flags, _FLAGS), self.convert(a, type_), self.convert(b, type_)
        return self.scalar(type_, f"select {', '.join(each.typed[0] for each in operands)}")

    def extreme(self, beats: type[ast.cmpop], *values: Value) -> Value:
        return reduce(lambda best, other: self.select(self.compare(beats, other, best), other, best), values)

    def exact_function(self, name: str, value: Value) -> Value:
        """One of LLVM's intrinsics, named for one number."""
        name = name.replace(".f64", f".v{LANES}f64")
        self._declarations[name] = f"declare {_REALS.llvm} @{name}({_REALS.llvm})"
        return Value(_REALS, (self.invoke(_REALS.llvm, name, self.convert(value, _REALS).typed),))

    def library_function(self, name: str, value: Value) -> Value:
        """The C library's, on one lane after another: its vector forms have other last bits."""
        room = self.on_stack(_REALS.llvm)
        self.do(f"store {self.convert(value, _REALS).typed[0]}, ptr {room}")
        given = self._bits(self.mask)
        before, head, left, variables = self.leave(), self.new_block(), self.new_value(INT), self.variables
        self.meet([Path(head, variables)])
        more, done = self.branch(left)
        self.meet(more)
        lane = self.call("i64", "llvm.cttz.i64", *left.typed, "i1 true")
        place = self.emit(f"getelementptr double, ptr {room}, i64 {lane}")
        result = scalars.call_real(self, name, self.scalar(FLOAT, f"load double, ptr {place}"))
        self.do(f"store {result.typed[0]}, ptr {place}")
        rest = scalars.binary(self, ast.BitAnd, left, scalars.binary(self, ast.Sub, left, constant(1)))
        self.lead([Path(before[0].block, {"left": given}), Path(self.block, {"left": rest})], head, {"left": left})
        self.meet(done)
        return self.scalar(_REALS, f"load {_REALS.llvm}, ptr {room}")

    # Branches

    @contextmanager
    def only(self, flags: Value, skippable: bool) -> Iterator[None]:
        """Translate code for the lanes that have the flag. The others keep their variables as they were."""
        outer, before = self.mask, dict(self.variables)
        self.mask = flags if outer is EVERY_LANE else self.binary(ast.BitAnd, outer, flags)
        skipped: list[Path] = []
        if skippable:
            entered, skipped = self.branch(self._bits(self.mask))
            self.meet(entered)
        yield
        for name, value in list(self.variables.items()):
            old = before.get(name)
            if value is old:
                continue
            if not isinstance(value.type, Scalar) or not (old is None or isinstance(old.type, Scalar)):
                del self.variables[name]
            elif old is None:
                before[name] = Value(value.type, ("zeroinitializer",))
            else:
                self.variables[name] = self.select(flags, value, old)
        self.mask = outer
        self.meet(self.leave() + [Path(path.block, before) for path in skipped])

    def _bits(self, flags: Value) -> Value:
        bits = self.emit(f"bitcast {self.convert(flags, _FLAGS).typed[0]} to i{LANES}")
        return self.scalar(INT, f"zext i{LANES} {bits} to i64")

    # Memory

    def on_stack(self, kind: str) -> str:
        self.blocks[0].lines.insert(0, f"{(place := self.new_register())} = alloca {kind}")
        return place

    def scratch(self, shape: Value, element: Scalar, zeroed: bool) -> Value:
        """A new array. If it is small and its shape is known, LLVM can keep it in registers."""
        sizes = shape.items if isinstance(shape.type, TupleType) else [shape]
        known = [size.literal for size in sizes if size.literal is not None and size.literal >= 0]
        if self.loop_depth:
            raise UnsupportedError("allocating in a loop")
        lanes = LANES if isinstance(element, Wide) and element != _FLAGS else 1  # the flags of all lanes share a byte
        type_ = ArrayType(element, len(sizes), True, True, Origin.CALLER)  # the builder need not count its holders
        if len(known) == len(sizes) and prod(known) <= _MOST_IN_REGISTERS:
            kind, size = f"[{prod(known)} x {arrays.stored(element)}]", lanes * (1 if narrowed(element) == BOOL else 8)
            self.do(f"store {kind} zeroinitializer, ptr {(data := self.on_stack(kind))}")
            strides = [size * prod(known[axis + 1 :]) for axis in range(len(known))]
            return Value(type_, (data, "null", *map(str, [*known, *strides])))
        padded = Value(TupleType((INT,) * (len(sizes) + 1)), (*(size.register for size in sizes), str(lanes)))
        data, _, *axes = arrays.allocate(self, padded, narrowed(element), zeroed).registers
        return Value(type_, (data, "null", *axes[: len(sizes)], *axes[len(sizes) + 1 : -1]))

    def locate(self, array: Value, indices: Sequence[Value | arrays.Slice]) -> arrays.Entry | ScatteredEntry | Value:
        type_: ArrayType = expect(array.type, ArrayType)
        offsets = [Value(_WHOLES, (array.registers[1],))] if isinstance(type_, ScatteredType) else []
        common = list(indices)
        for axis, index in enumerate(indices[: type_.ndim]):
            if isinstance(index, Value) and is_wide(index):
                size, stride = (Value(INT, (array.registers[2 + axis + skip],)) for skip in (0, type_.ndim))
                if narrowed(expect(index.type, Wide)) not in (INT, NATURAL) or isinstance(type_.element, Wide):
                    raise UnsupportedError("this index in lanes")
                if index.type == _WHOLES:
                    index = self.select(
                        self.compare(ast.Lt, index, constant(0)), self.binary(ast.Add, index, size), index
                    )
                offsets.append(self.binary(ast.Mult, index, stride))
                common[axis] = constant(0)
        place = arrays.locate(self, array, common)
        if not offsets:
            return place
        offset = reduce(lambda a, b: self.binary(ast.Add, a, b), offsets).register
        if isinstance(place, arrays.Entry):
            return ScatteredEntry(*place, offset)
        return Value(ScatteredType(**vars(place.type)), (place.registers[0], offset, *place.registers[2:]))

    def load(self, place: arrays.Entry | ScatteredEntry | Value) -> Value:
        if not isinstance(place, ScatteredEntry):
            return arrays.load(self, place)
        type_, loaded = widened(place.element), "poison"
        for lane, entry in enumerate(self._entries(place)):
            loaded = self.emit(f"insertelement {type_.llvm} {loaded}, {arrays.load(self, entry).typed[0]}, i64 {lane}")
        return Value(type_, (loaded,))

    def store(self, place: arrays.Entry | ScatteredEntry, value: Value) -> None:
        if isinstance(place, ScatteredEntry):
            each = self._each_lane(self.convert(value, widened(place.element)))
            for entry, number in zip(self._entries(place), each, strict=True):
                arrays.store(self, entry, number)
        elif self.mask is EVERY_LANE:
            arrays.store(self, place, value)
        else:
            arrays.store(self, place, self.select(self.mask, self.convert(value, place.element), self.load(place)))

    def _entries(self, place: ScatteredEntry) -> list[arrays.Entry]:
        """One by one is faster than the processor's own gather and scatter, where it has them."""
        offsets = self._each_lane(Value(_WHOLES, (place.offsets,)))
        addresses = [self.emit(f"getelementptr i8, ptr {place.address}, {offset.typed[0]}") for offset in offsets]
        return [arrays.Entry(place.element, address) for address in addresses]

    def _each_lane(self, value: Value) -> list[Value]:
        """Lanes outside the mask repeat the first one in it, so they touch no other memory. There must be one."""
        type_ = narrowed(expect(value.type, Wide))
        if self.mask is not EVERY_LANE:
            first = self.call("i64", "llvm.cttz.i64", *self._bits(self.mask).typed, "i1 true")
            value = self.select(self.mask, value, self.scalar(type_, f"extractelement {value.typed[0]}, i64 {first}"))
        return [self.scalar(type_, f"extractelement {value.typed[0]}, i64 {lane}") for lane in range(LANES)]
