"""The text of one LLVM function: its blocks, the variables where paths meet, and the memory that it holds."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from itertools import count
from typing import NamedTuple

from .values import (
    BOOL,
    FLOAT,
    ArrayType,
    Origin,
    Scalar,
    TupleType,
    Type,
    UnsupportedError,
    Value,
    llvm_types,
    unified,
)

SYMBOL_PREFIX = "estiflow."
"""Of every outside function. LLVM then knows none of them, so it cannot swap one for another with other last bits."""


@dataclass
class Block:
    label: str
    lines: list[str] = field(default_factory=list)
    end: str = "unreachable"


class Path(NamedTuple):
    """A block that has yet to be told where it leads, and the variables at its end."""

    block: Block
    variables: dict[str, Value]


class Builder:
    def __init__(self, declarations: dict[str, str]) -> None:
        self._declarations, self._numbers = declarations, count()
        self.blocks: list[Block] = []
        self.variables: dict[str, Value] = {}
        self.block = self.new_block()
        self.reachable, self.loop_depth = True, 0
        self.failures: list[Path] = []
        self._holders: dict[object, str] = {}

    def new_register(self) -> str:
        return f"%v{next(self._numbers)}"

    def new_value(self, type_: Type) -> Value:
        return Value(type_, tuple(self.new_register() for _ in llvm_types(type_)))

    def emit(self, instruction: str) -> str:
        register = self.new_register()
        self.block.lines.append(f"{register} = {instruction}")
        return register

    def scalar(self, type_: Scalar, instruction: str) -> Value:
        return Value(type_, (self.emit(instruction),))

    def do(self, instruction: str) -> None:
        self.block.lines.append(instruction)

    def call(self, result: str, name: str, *arguments: str, attributes: str = "") -> str:
        """An intrinsic or an outside function. Each argument is a type and a register."""
        name = name if name.startswith("llvm.") else SYMBOL_PREFIX + name
        kinds = ", ".join(argument.split()[0] for argument in arguments)
        self._declarations[name] = f"declare {result} @{name}({kinds}) nounwind {attributes}"
        return self.invoke(result, name, arguments)

    def symbol(self, name: str) -> str:
        """The address of something outside, or of an exported function."""
        self._declarations[SYMBOL_PREFIX + name] = f"@{SYMBOL_PREFIX}{name} = external global i8"
        return f"@{SYMBOL_PREFIX}{name}"

    def invoke(self, result: str, name: str, arguments: Sequence[str]) -> str:
        instruction = f"call {result} @{name}({', '.join(arguments)})"
        if result != "void":
            return self.emit(instruction)
        self.do(instruction)
        return ""

    def text(self) -> str:
        return "\n".join("\n  ".join([f"{block.label}:", *block.lines, block.end]) for block in self.blocks)

    def convert(self, value: Value, type_: Type) -> Value:
        if isinstance(type_, TupleType):
            items = map(self.convert, value.items, type_.items)
            return Value(type_, tuple(register for item in items for register in item.registers))
        if not isinstance(type_, Scalar):
            return Value(type_, value.registers)
        register, (source,) = value.register, value.typed
        if llvm_types(value.type) == [type_.llvm]:
            return Value(type_, (register,))
        if type_ == BOOL:
            return self.scalar(BOOL, f"fcmp une {source}, 0.0" if value.type == FLOAT else f"icmp ne {source}, 0")
        if type_ == FLOAT:
            return self.scalar(FLOAT, f"{'uitofp' if value.type == BOOL else 'sitofp'} {source} to double")
        if value.type == BOOL:
            return self.scalar(type_, f"zext {source} to i64")
        fits = self.emit(f"fcmp olt double {self.call('double', 'llvm.fabs.f64', source)}, {2**63}.0")
        return self.scalar(type_, f"select i1 {fits}, i64 {self.emit(f'fptosi {source} to i64')}, i64 {-(2**63)}")

    # Paths

    def new_block(self) -> Block:
        self.blocks.append(Block(f"b{next(self._numbers)}"))
        return self.blocks[-1]

    def leave(self) -> list[Path]:
        paths = [Path(self.block, self.variables)] if self.reachable else []
        self.reachable = False
        return paths

    def branch(self, condition: Value) -> tuple[list[Path], list[Path]]:
        """The paths on which it is true, and those on which it is false."""
        truth = self.convert(condition, BOOL).register
        if truth in ("true", "false"):
            return (self.leave(), []) if truth == "true" else ([], self.leave())
        yes, no = self.new_block(), self.new_block()
        self.block.end, self.reachable = f"br i1 {truth}, label %{yes.label}, label %{no.label}", False
        return [Path(yes, self.variables)], [Path(no, self.variables)]

    def meet(self, paths: Sequence[Path]) -> bool:
        """Go on where these join, if there are any. A variable that one lacks, or that has no one type, is lost."""
        self.reachable = bool(paths)
        if len(paths) == 1:
            self.block, self.variables = paths[0].block, dict(paths[0].variables)
        elif paths:
            block, variables, merged = self.new_block(), {}, {}
            for name, value in paths[0].variables.items():
                if all(path.variables.get(name) is value for path in paths):
                    variables[name] = value
                elif type_ := common_type(paths, name):
                    merged[name] = self.new_value(type_)
            self.lead(paths, block, merged)
            self.block, self.variables = block, variables | merged
        return self.reachable

    def lead(self, paths: Sequence[Path], target: Block, merged: dict[str, Value]) -> None:
        """Lead the paths to a block in which `merged` are the values of those variables."""
        incoming: dict[str, list[str]] = {}
        for self.block, variables in paths:
            self.block.end = f"br label %{target.label}"
            for name, value in merged.items():
                given = self.convert(variables[name], value.type)
                for register, source in zip(value.registers, given.registers, strict=True):
                    incoming.setdefault(register, []).append(f"[{source}, %{self.block.label}]")
        target.lines[:0] = [
            f"{register} = phi {kind} {', '.join(incoming[register])}"
            for value in merged.values()
            for kind, register in zip(llvm_types(value.type), value.registers, strict=True)
        ]

    def advise(self, back: Sequence[Path], vectorise: bool) -> None:
        """Tell LLVM how to treat the loop that these paths close. Left to itself, it writes every loop out 20-fold."""
        hint = '!"llvm.loop.interleave.count", i32 1' if vectorise else '!"llvm.loop.isvectorized", i32 1'
        name = f"!{len(self._declarations)}"
        self._declarations[name] = f"{name} = distinct !{{{name}, !{{{hint}}}}}"
        for path in back:
            path.block.end += f", !llvm.loop {name}"

    def leave_with(self, name: str, value: Value) -> list[Path]:
        self.variables = self.variables | {name: value}
        return self.leave()

    def meet_for(self, name: str, paths: Sequence[Path]) -> Value:
        if not self.meet(paths) or name not in self.variables:
            raise UnsupportedError("values of different types")
        return self.variables.pop(name)

    def fail_unless(self, condition: str) -> None:
        """Python's exception is set already."""
        sound, failed = self.branch(Value(BOOL, (condition,)))
        self.failures += failed
        self.meet(sound)

    # Memory. An allocation counts its holders: the place in the code that made it, and any variables.

    @property
    def origin(self) -> Origin:
        """Of what is allocated here."""
        return Origin.LOOP if self.loop_depth else Origin.ONCE

    def adopt(self, value: Value) -> None:
        """Hold new arrays until this place is reached again, or the function returns."""
        for allocation in _allocations(value, ~Origin.CALLER):
            before = self._swap(object(), allocation)
            if self.loop_depth:
                self.call("void", "release", f"ptr {before}")

    @contextmanager
    def holding(self, key: object, value: Value) -> Iterator[None]:
        """Hold arrays in the place of those last held under this key, which last to the end of the `with`."""
        allocations = _allocations(value, Origin.LOOP)
        self.retain(value, Origin.LOOP)
        before = [self._swap((key, number), allocation) for number, allocation in enumerate(allocations)]
        yield
        for allocation in before:
            self.call("void", "release", f"ptr {allocation}")

    def retain(self, value: Value, origin: Origin) -> None:
        for allocation in _allocations(value, origin):
            self.call("void", "retain", f"ptr {allocation}")

    def release_all(self) -> None:
        for holder in self._holders.values():
            self.call("void", "release", f"ptr {self.emit(f'load ptr, ptr {holder}')}")

    def _swap(self, key: object, allocation: str) -> str:
        if key not in self._holders:
            self._holders[key] = holder = self.new_register()
            self.blocks[0].lines[:0] = [f"{holder} = alloca ptr", f"store ptr null, ptr {holder}"]
        before = self.emit(f"load ptr, ptr {self._holders[key]}")
        self.do(f"store ptr {allocation}, ptr {self._holders[key]}")
        return before


def common_type(paths: Sequence[Path], name: str) -> Type | None:
    return reduce(unified, [path.variables[name].type if name in path.variables else None for path in paths])


def _allocations(value: Value, origin: Origin) -> list[str]:
    return [
        leaf.registers[1] for leaf in value.leaves if isinstance(leaf.type, ArrayType) and leaf.type.origin & origin
    ]
