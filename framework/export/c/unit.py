"""One C file as it is gathered: its precision, its constants and its functions."""

import copy
import math
import re
from collections.abc import Hashable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from . import syntax
from .syntax import ATOM, UNARY, Expression, Kind
from .text import block, comment, folded, names_in, unused_name, without_comments

SINGLE_RANGE = 1e-37, 1e37
_DIGITS_LOST = 2.0**29  # float's rounding over double's
_TOLERANCE = 1e-11  # in our own code, a number below this stands for rounding
_FRAME = 96  # bytes for a call's return address and saved registers
_DECLARATION = re.compile(r"\b(real|int|bool|long long) \*?\w+((?:\[\d+\])*)")


class Untranslatable(Exception):
    """Its message is a clause that says why."""


class _Function(NamedTuple):
    lines: list[str]
    parameters: int
    body: str


class Unit:
    def __init__(self, single: bool, taken: Iterable[str] = ()) -> None:
        self.single, self.real_size = single, 4 if single else 8
        self._taken, self._known = set(taken), dict[Hashable, str]()
        self._definitions: dict[str, list[str]] = {}
        self._functions: dict[str, _Function] = {}

    def copy(self) -> "Unit":
        """For a trial, whose names and functions are not to stay."""
        twin = copy.copy(self)
        vars(twin).update((name, copy.copy(value)) for name, value in vars(self).items())
        return twin

    def number(self, value: float, kind: Kind | None = None) -> Expression:
        if kind is None:
            is_whole = isinstance(value, int)
            kind = Kind.FLAG if type(value) is bool else Kind.INDEX if is_whole else Kind.REAL
            kind = Kind.WHOLE if is_whole and abs(value) >= 2**15 else kind
        if kind == Kind.FLAG:
            return Expression("true" if value else "false", kind)
        text = self._real(float(value)) if kind == Kind.REAL else f"{int(value)}{'LL' * (abs(value) >= 2**15)}"
        return Expression(text, kind, UNARY if text[0] == "-" else ATOM)

    def _real(self, value: float) -> str:
        if not math.isfinite(value):
            return "(real)NAN" if math.isnan(value) else "-" * (value < 0) + "(real)INFINITY"
        if not self.single:
            return repr(value)
        size = value and min(max(abs(value), SINGLE_RANGE[0]), SINGLE_RANGE[1])
        return f"{np.float32(math.copysign(size, value))!s}f"

    def tolerance(self, value: float) -> float:
        """A number in our own code, as this precision needs it."""
        return value * _DIGITS_LOST if self.single and SINGLE_RANGE[0] < abs(value) < _TOLERANCE else value

    def library(self, name: str, *arguments: Expression) -> Expression:
        """A function of math.h."""
        if name in ("isnan", "isinf", "isfinite"):
            return syntax.cast(syntax.call(name, Kind.INDEX, *arguments), Kind.FLAG)
        return syntax.call(name + "f" * self.single, Kind.REAL, *arguments)

    def initialiser(self, values: Array) -> str:
        def nested(part: Array) -> str:
            if part.ndim:
                return f"{{{', '.join(map(nested, part))}}}"
            return self.number(part.item(), Kind.of(part.dtype)).text

        return nested(values.reshape(syntax.axes(values.shape)))

    def constant(self, wanted: str, values: Array) -> str:
        def lines(name: str) -> list[str]:
            head = f"static const {syntax.declaration(Kind.of(values.dtype), name, values.shape)} ="
            if len(shape := syntax.axes(values.shape)) == 1:
                return [f"{head} {self.initialiser(values)};"]
            return [f"{head} {{", *(f"    {self.initialiser(row)}," for row in values.reshape(shape)), "};"]

        name = self._name(wanted, (wanted, values.dtype, syntax.axes(values.shape), values.tobytes()))
        if name not in self._definitions:
            self._definitions[name] = lines(name)
        return name

    def structure(self, kinds: Sequence[Kind]) -> str:
        """The type in which a function returns several numbers, as `v0`, `v1` and so on."""
        name = self._name("results", tuple(kinds))
        members = " ".join(f"{kind.type} v{place};" for place, kind in enumerate(kinds))
        self._definitions[name] = [f"typedef struct {{ {members} }} {name};"]
        return name

    def function(
        self, wanted: str, returns: str, parameters: Sequence[str], body: Sequence[str], about: str = ""
    ) -> str:
        """Its name. The same function is written once."""
        name = self._name(wanted, (wanted, returns, *parameters, *body))
        lines = [*comment([about] * bool(about)), f"static {returns} {name}({', '.join(parameters) or 'void'})"]
        lines += [line.lstrip() if line == " {" else line for line in block("", body)]
        self._functions[name] = _Function(lines, len(parameters), without_comments("\n".join(body)))
        return name

    def _name(self, wanted: str, identity: Hashable) -> str:
        if identity not in self._known:
            self._known[identity] = unused_name(wanted, self._taken)
            self._taken.add(self._known[identity])
        return self._known[identity]

    def _called(self, code: str) -> set[str]:
        return self._functions.keys() & set(re.findall(r"\b(\w+)\(", without_comments(code)))

    def needed_by(self, lines: Sequence[str]) -> list[str]:
        """The definitions that these lines rest on, each after those that it uses."""
        wanted, functions = self._called("\n".join(lines)), list[list[str]]()
        for name, function in reversed(self._functions.items()):
            if name in wanted:
                wanted |= self._called(function.body)
                functions.insert(0, function.lines)
        used = names_in([*lines, *(line for each in functions for line in each)])
        parts = [*(each for name, each in self._definitions.items() if name in used), *functions]
        return [piece for each in parts for line in (*each, "") for piece in folded(line)]

    def stack(self, lines: Sequence[str]) -> int:
        """The bytes in the deepest chain of calls from these lines, if no two variables share a place."""

        def depth(code: str) -> int:
            sizes = {"real": self.real_size, "int": 4, "bool": 1, "long long": 8}
            own = sum(
                sizes[kind] * math.prod(map(int, re.findall(r"\d+", lengths))) + 16 if lengths else 8
                for kind, lengths in _DECLARATION.findall(code)
            )
            return _FRAME + own + max(map(of_function, self._called(code)), default=0)

        @cache
        def of_function(name: str) -> int:
            return 8 * self._functions[name].parameters + depth(self._functions[name].body)

        return depth(without_comments("\n".join(lines)))
