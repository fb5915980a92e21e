"""Evaluation of a syntax tree from an allow-list, for many ticks at once."""

import ast
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, plural
from ..errors import InputError, blame, excerpt, unknown
from . import algebra
from .conditions import compare
from .cost import Meter
from .functions import CONSTANTS, FUNCTIONS, INSTEAD
from .syntax import CHAIN_TOO_LONG, parse

_OPERATORS: dict[type[ast.operator], Callable[[Array, Array], Array]] = {
    ast.Add: partial(algebra.entrywise, np.add),
    ast.Sub: partial(algebra.entrywise, np.subtract),
    ast.Div: partial(algebra.entrywise, np.divide),
    ast.Pow: partial(algebra.entrywise, np.power),
    ast.Mod: partial(algebra.entrywise, np.multiply),
    ast.Mult: algebra.times,
    ast.MatMult: algebra.product,
}


class Setting(NamedTuple):
    """A value as it was typed, and where: 'graph.yaml:12' or '--set R'."""

    text: str
    place: str | None = None

    def __deepcopy__(self, _: object) -> "Setting":
        return self  # every run copies its document


class Evaluation:
    """Expressions at the ticks `k`. Each variable is worked out once.

    `arguments` are further names with their values, which a formula uses for the state.
    """

    def __init__(self, variables: Mapping[str, Setting], k: Array, arguments: Mapping[str, Array] = {}) -> None:
        self.uses_k = False
        self._meter = Meter()
        self._arguments = arguments
        self._variables = variables
        self._k = k.astype(float)
        self._known: dict[str, Array] = {}
        self._open: list[str] = []

    @property
    def used(self) -> set[str]:
        """The variables that have been read, directly or through others."""
        return set(self._known)

    @property
    def cost(self) -> int:
        """The operations so far, for one tick."""
        return self._meter.operations

    def of(self, setting: Setting) -> Array:
        """The value, with a leading axis over the ticks that has length 1 if it is constant."""
        with blame(place=setting.place), np.errstate(all="ignore"), self._meter.running():
            try:
                tree = parse(setting.text)
            except InputError as error:
                raise InputError(f"cannot read '{excerpt(setting.text)}': {error.cause}") from error
            try:
                return self._value(tree)
            except RecursionError:
                raise InputError(f"cannot work out '{excerpt(setting.text)}': {CHAIN_TOO_LONG}") from None

    def _value(self, node: ast.expr) -> Array:
        match node:
            case ast.Constant(value=float(number)):
                value = np.array([number])
            case ast.Name(id=name):
                value = self.variable(name[1:])
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                value = -self._value(operand)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                value = self._value(operand)
            case ast.BinOp(left=base, op=ast.Pow(), right=ast.UnaryOp(op=ast.Invert(), operand=exponent)):
                value = algebra.matrix_power(self._value(base), self._value(exponent))
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                value = _OPERATORS[type(operator)](self._value(left), self._value(right))
            case ast.Compare(left=left, ops=operators, comparators=others):
                value = compare(operators, self._values([left, *others]))
            case ast.Attribute(value=value, attr="T"):
                value = algebra.transpose(self._value(value))
            case ast.List(elts=entries):
                value = algebra.stack(self._values(entries))
            case ast.Set(elts=rows):
                value = algebra.join_blocks([self._values(r.elts) for r in rows if isinstance(r, ast.Tuple)])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                value = self._call(name[1:], arguments)
            case ast.Tuple(elts=[_, *_]):
                raise InputError("a list needs square brackets, as in [1, 2], and a decimal a point, as in 0.5")
            case ast.Subscript():
                raise InputError("an operator or a comma is missing before '['; expressions have no indexing")
            case _:
                raise InputError("an operator or a value is missing")
        self._meter.count_value(1 if isinstance(node, ast.Name) else math.prod(value.shape[1:]), value)
        return value

    def _values(self, nodes: list[ast.expr]) -> list[Array]:
        return [self._value(node) for node in nodes]

    def variable(self, name: str) -> Array:
        if name in self._arguments:
            return self._arguments[name]
        if name == "k":
            self.uses_k = True
            return self._k
        if name not in self._variables:
            if name in CONSTANTS:
                return np.array([CONSTANTS[name]])
            if name == "copy":
                raise InputError("unknown variable 'copy': only the values of a block with `copies` can name it")
            raise unknown("variable", name, dict.fromkeys([*self._arguments, *self._variables, "k", *CONSTANTS]))
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"variable '{name}' is defined by itself: {circle}")
        if name not in self._known:
            self._open.append(name)
            self._known[name] = self.of(self._variables[name])
            self._open.pop()
        return self._known[name]

    def _call(self, name: str, arguments: list[ast.expr]) -> Array:
        if name in INSTEAD:
            raise InputError(f"unknown function '{name}'; {INSTEAD[name]}")
        if name not in FUNCTIONS and name in self._variables:
            raise InputError(f"'{name}' is a variable, and expressions have no indexing; row({name}, 2) gives a row")
        if name not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS)
        apply, fewest, most = FUNCTIONS[name]
        if not fewest <= len(arguments) <= most:
            wanted = plural(most, "argument") if fewest == most else f"{fewest} to {most} arguments"
            raise InputError(f"{name} takes {wanted}, not {len(arguments)}")
        return apply(*self._values(arguments))
