"""An LLVM module: one function for each kernel that is called, and each set of argument types."""

import inspect
from collections.abc import Mapping
from functools import partial
from types import FunctionType
from typing import NamedTuple

from ..source import syntax_of
from .builder import Builder
from .expressions import Expressions
from .statements import Statements
from .values import ArrayType, Origin, Type, UnsupportedError, Value, constant, llvm_types, tuple_of, with_origin

_SHORT = 40  # lines


class _Function(NamedTuple):
    name: str
    result: Type
    may_fail: bool
    """If so, it returns one more register, which is false if it did."""

    @property
    def returned(self) -> list[str]:
        return [*llvm_types(self.result), *["i1"] * self.may_fail]

    @property
    def llvm_result(self) -> str:
        return "{" + ", ".join(self.returned) + "}" if len(self.returned) > 1 else (self.returned or ["void"])[0]


class Module:
    def __init__(self) -> None:
        self.declarations: dict[str, str] = {}
        self._definitions: dict[str, tuple[str, str]] = {}  # the head and the body
        self._functions: dict[tuple[FunctionType, Type], _Function | None] = {}
        self._exported: set[str] = set()

    def text(self, inline_all: bool = False) -> str:
        """Inlining a function early saves optimising it twice, unless it is long and called from several places."""
        lines = [line for name, line in self.declarations.items() if name not in self._exported]
        bodies = "".join(body for _, body in self._definitions.values())
        for name, (head, body) in self._definitions.items():
            if name not in self._exported:
                inlined = inline_all or body.count("\n") < _SHORT or bodies.count(f"@{name}(") < 2
                head = f"internal {head} {'alwaysinline' * inlined}"
            lines.append(f"define {head} {{\n{body}\n}}")
        return "\n".join(lines)

    def call(
        self, builder: Builder, function: FunctionType, *values: Value, named: Mapping[str, Value] | None = None
    ) -> Value:
        if named or len(values) != function.__code__.co_argcount:
            values = in_order(function, values, named or {})
        arguments = tuple_of(values)
        key = function, with_origin(arguments.type, Origin.CALLER)
        if key not in self._functions:
            self._functions[key] = None
            self._functions[key] = self.define(*key)
        if (callee := self._functions[key]) is None:
            raise UnsupportedError("recursion")
        whole, count = builder.invoke(callee.llvm_result, callee.name, arguments.typed), len(callee.returned)
        registers = [whole] * count
        if count > 1:
            registers = [builder.emit(f"extractvalue {callee.llvm_result} {whole}, {i}") for i in range(count)]
        if callee.may_fail:
            builder.fail_unless(registers.pop())
        result = Value(with_origin(callee.result, builder.origin), tuple(registers))
        builder.adopt(result)
        return result

    def define(self, function: FunctionType, argument_types: Type, exported_as: str = "") -> _Function:
        if (syntax := syntax_of(function)) is None:
            raise UnsupportedError(f"the source of {function.__name__}")
        builder = Builder(self.declarations)
        arguments = builder.new_value(argument_types)
        builder.variables = dict(zip(function.__code__.co_varnames, arguments.items, strict=False))
        try:
            result = Statements(builder, Expressions(function, builder, partial(self.call, builder))).body(syntax.body)
            if any(isinstance(leaf.type, ArrayType) and leaf.type.origin & Origin.CALLER for leaf in result.leaves):
                raise UnsupportedError("returning a view of an argument")
        except UnsupportedError as error:
            error.add_note(f"in {function.__name__}")
            raise
        defined = _Function(exported_as or f"k{len(self._definitions)}", result.type, bool(builder.failures))
        builder.retain(result, ~Origin.CALLER)
        _return(builder, defined, [*result.registers, "true"])
        if builder.meet([path._replace(variables={}) for path in builder.failures]):
            _return(builder, defined, [*["undef"] * len(result.registers), "false"])
        head = f"{defined.llvm_result} @{defined.name}({', '.join(arguments.typed)}) nounwind"
        self._exported.add(exported_as)
        self._definitions[defined.name] = head, builder.text()
        return defined


def _return(builder: Builder, function: _Function, registers: list[str]) -> None:
    builder.release_all()
    whole = registers[0] if function.returned else ""
    if len(function.returned) > 1:
        whole = "undef"
        for i, kind in enumerate(function.returned):
            whole = builder.emit(f"insertvalue {function.llvm_result} {whole}, {kind} {registers[i]}, {i}")
    builder.block.end = f"ret {function.llvm_result} {whole}"


def in_order(function: FunctionType, values: tuple[Value, ...], named: Mapping[str, Value]) -> tuple[Value, ...]:
    signature = inspect.signature(function)
    try:
        given = signature.bind(*values, **named).arguments
    except TypeError as error:
        raise UnsupportedError(str(error)) from error
    return tuple(given.get(name) or constant(each.default) for name, each in signature.parameters.items())
