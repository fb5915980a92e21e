"""C's expressions, with no more brackets than a reader or a compiler's warnings want."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ...arrays import Shape


class Kind(IntEnum):
    """A value of one kind fits a variable of any later one."""

    FLAG = 0
    INDEX = 1
    WHOLE = 2
    REAL = 3

    @property
    def type(self) -> str:
        return ("bool", "int", "long long", "real")[self]

    @classmethod
    def of(cls, dtype: np.dtype[Any]) -> "Kind":
        return {"b": cls.FLAG, "i": cls.WHOLE}.get(dtype.kind, cls.REAL)


CHOICE, LOGIC, COMPARISON, SUM, PRODUCT, UNARY, ATOM = range(7)
"""How tightly an expression binds."""

LEVELS = {
    **dict.fromkeys(("&&", "||", "&", "|", "^", "<<", ">>"), LOGIC),
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), COMPARISON),
    **dict.fromkeys("+-", SUM),
    **dict.fromkeys("*/%", PRODUCT),
}


@dataclass(frozen=True)
class Expression:
    text: str
    kind: Kind
    level: int = ATOM
    reads: frozenset[Hashable] = frozenset()
    """The variables and arrays on which it depends."""
    has_effect: bool = False

    def within(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


def made_of(text: str, kind: Kind, level: int, *parts: Expression) -> Expression:
    reads = frozenset().union(*(each.reads for each in parts))
    return Expression(text, kind, level, reads, any(each.has_effect for each in parts))


def binary(symbol: str, a: Expression, b: Expression) -> Expression:
    """The order of the operations is kept, since rounding depends on it."""
    level = LEVELS[symbol]
    is_test = level == COMPARISON or symbol in ("&&", "||")
    if level == LOGIC:
        left = right = COMPARISON if is_test else UNARY
    elif level == COMPARISON:
        left = right = ATOM if Kind.FLAG in (a.kind, b.kind) else SUM
    else:
        left, right = level, level + 1
    kind = Kind.FLAG if is_test else max(a.kind, b.kind, Kind.FLAG if level == LOGIC else Kind.INDEX)
    return made_of(f"{a.within(left)} {symbol} {b.within(right)}", kind, level, a, b)


def unary(symbol: str, a: Expression) -> Expression:
    return made_of(f"{symbol}{a.within(ATOM)}", Kind.FLAG if symbol == "!" else max(a.kind, Kind.INDEX), UNARY, a)


def choice(test: Expression, a: Expression, b: Expression) -> Expression:
    text = f"{test.within(LOGIC)} ? {a.within(COMPARISON)} : {b.within(COMPARISON)}"
    return made_of(text, max(a.kind, b.kind), CHOICE, test, a, b)


def cast(a: Expression, kind: Kind) -> Expression:
    if a.kind == kind:
        return a
    if kind == Kind.FLAG:
        return binary("!=", a, Expression("0", Kind.INDEX))
    return made_of(f"({kind.type}){a.within(UNARY)}", kind, UNARY, a)


def call(name: str, kind: Kind, *arguments: Expression) -> Expression:
    return made_of(f"{name}({', '.join(each.text for each in arguments)})", kind, ATOM, *arguments)


def axes(shape: Shape) -> Shape:
    """Those of length 1 are left out, such as the axes of the runs and the samples."""
    return tuple(length for length in shape if length != 1) or (1,)


def declaration(kind: Kind, name: str, shape: Shape) -> str:
    return f"{kind.type} {name}{''.join(f'[{length}]' for length in axes(shape))}"
