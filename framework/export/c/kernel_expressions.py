"""A kernel's expressions. Whatever is known at the export, such as a size, is worked out and not written."""

from __future__ import annotations

import ast
import builtins
import math
import operator
from collections.abc import Callable, Hashable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ...kernels.native import substitutes
from . import syntax
from .syntax import Expression, Kind
from .unit import Untranslatable
from .values import Pass, Several, Storage, View, is_number

OPERATORS: dict[type, tuple[str, Callable[[Any, Any], Any]]] = {
    ast.Add: ("+", operator.add), ast.Sub: ("-", operator.sub), ast.Mult: ("*", operator.mul),
    ast.Div: ("/", np.true_divide), ast.Pow: ("**", operator.pow), ast.FloorDiv: ("//", operator.floordiv),
    ast.Mod: ("%", operator.mod), ast.BitAnd: ("&", operator.and_), ast.BitOr: ("|", operator.or_),
    ast.BitXor: ("^", operator.xor), ast.LShift: ("<<", operator.lshift), ast.RShift: (">>", operator.rshift),
    ast.Lt: ("<", operator.lt), ast.LtE: ("<=", operator.le), ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge), ast.Eq: ("==", operator.eq), ast.NotEq: ("!=", operator.ne),
}  # fmt: skip
_FUNCTIONS = (
    "sin cos tan asin acos atan atan2 sinh cosh tanh exp expm1 log log2 log10 log1p sqrt cbrt hypot fabs floor ceil "
    "trunc rint copysign fmod isnan isinf isfinite"
)
_LIBRARY = {
    getattr(module, name): name
    for name in _FUNCTIONS.split()
    for module in (np, math)
    if hasattr(module, name) and not (module is math and name in ("floor", "ceil", "trunc"))
}
_CASTS: dict[Any, Kind] = {bool: Kind.FLAG, int: Kind.WHOLE, float: Kind.REAL}


def place_of(node: ast.AST) -> Hashable:
    return tuple(getattr(node, name, 0) for name in ("lineno", "col_offset", "end_col_offset"))


def square(a: Any) -> Any:
    result = a * a
    return result  # noqa: RET504 - with one statement it would be written out in place, and `a` with it twice


def smaller(a: Any, b: Any) -> Any:
    if b < a:
        return b
    return a


def larger(a: Any, b: Any) -> Any:
    if b > a:
        return b
    return a


class Expressions:
    """The part of a function's translation that writes no statements."""

    def __init__(self, of: Pass, outer: dict[str, Any], path: tuple[Hashable, ...]) -> None:
        self.of, self.unit, self.path = of, of.unit, path
        self.names: dict[str, Any] = {}
        self._outer = outer

    def call(self, function: Any, arguments: Sequence[Any], node: ast.AST) -> Any:
        """Of a function that is translated in its turn."""
        raise NotImplementedError

    def expression(self, value: Any, kind: Kind | None = None) -> Expression:
        if not is_number(value):
            raise Untranslatable("it computes with a whole array")
        if isinstance(value, Expression):
            return value if kind is None else syntax.cast(value, kind)
        return self.unit.number(value, kind)

    def alike(self, *values: Any, least: Kind = Kind.FLAG) -> list[Expression]:
        """Whole numbers of different widths are left for C to convert."""
        kind = max(least, *(self.expression(each).kind for each in values))
        return [self.expression(each, kind if kind == Kind.REAL else None) for each in values]

    def test(self, node: ast.expr) -> bool | Expression:
        if isinstance(node, ast.BoolOp):
            return self._logic(isinstance(node.op, ast.Or), (self.test(each) for each in node.values))
        value = self.value(node)
        return syntax.cast(value, Kind.FLAG) if isinstance(value, Expression) else bool(value)

    def _logic(self, is_or: bool, tests: Any) -> bool | Expression:
        open_tests: list[Expression] = []
        for each in tests:
            if isinstance(each, Expression):
                open_tests.append(self.expression(each, Kind.FLAG))
            elif bool(each) == is_or:
                if not any(test.has_effect for test in open_tests):
                    return is_or
                open_tests.append(self.unit.number(is_or))
                break
        if len(open_tests) < 2:
            return open_tests[0] if open_tests else not is_or
        text = (" || " if is_or else " && ").join(each.within(syntax.COMPARISON) for each in open_tests)
        return syntax.made_of(text, Kind.FLAG, syntax.LOGIC, *open_tests)

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return self._known(value)
            case ast.Name(name):
                return self.names[name] if name in self.names else self._global(name)
            case ast.Tuple(items):
                return tuple(map(self.value, items))
            case ast.Slice(first, last, None):
                return slice(first and self.value(first), last and self.value(last))
            case ast.Attribute(owner, name):
                return self._attribute(self.value(owner), name)
            case ast.Subscript(owner, index):
                return self.item(self.value(owner), self.value(index))
            case ast.BinOp(left, operation, right):
                return self.binary(operation, self.value(left), self.value(right), node)
            case ast.UnaryOp(ast.Not(), operand):
                test = self.test(operand)
                return syntax.unary("!", test) if isinstance(test, Expression) else not test
            case ast.UnaryOp(ast.USub(), operand):
                value = self.value(operand)
                return syntax.unary("-", value) if isinstance(value, Expression) else -value
            case ast.BoolOp(operation, items):
                return self._logic(isinstance(operation, ast.Or), map(self._flag, items))
            case ast.Compare(left, operations, others):
                values = [self.value(each) for each in (left, *others)]
                return self._logic(False, map(self._compare, operations, values, values[1:]))
            case ast.IfExp(condition, if_true, if_false):
                if isinstance(test := self.test(condition), Expression):
                    return syntax.choice(test, *self.alike(self.value(if_true), self.value(if_false)))
                return self.value(if_true if test else if_false)
            case ast.Call(function, arguments, []):
                return self._call(self.value(function), self._arguments(arguments), node)
        raise Untranslatable(f"it uses `{ast.unparse(node)}`")

    def _flag(self, node: ast.expr) -> Any:
        """Outside a test, `or` gives one of its operands, and C's does not."""
        if self.expression(value := self.value(node)).kind != Kind.FLAG:
            raise Untranslatable("it takes the value of `and` or `or` on numbers")
        return value

    def _arguments(self, nodes: Sequence[ast.expr]) -> list[Any]:
        parts = (self.value(each.value) if isinstance(each, ast.Starred) else [self.value(each)] for each in nodes)
        return [value for each in parts for value in each]

    def _known(self, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        return self.unit.tolerance(value) if isinstance(value, float) else value

    def _global(self, name: str) -> Any:
        if name not in self._outer and not hasattr(builtins, name):
            raise Untranslatable(f"what `{name}` stands for depends on the data")
        value = self._outer[name] if name in self._outer else getattr(builtins, name)
        if type(value) is np.ndarray or (type(value) is tuple and value):
            table = np.array(value)
            return View(Storage(name, table.shape, Kind.of(table.dtype), f"fixed_{name.strip('_').lower()}", table))
        return self.of.constants.get(name, self._known(value))

    def _attribute(self, owner: Any, name: str) -> Any:
        if not isinstance(owner, View):
            return getattr(owner, name)
        if name not in ("shape", "size", "ndim"):
            raise Untranslatable(f"it uses `.{name}` of an array")
        return getattr(np.broadcast_to(0, owner.shape), name)

    def item(self, owner: Any, index: Any) -> Any:
        if isinstance(owner, View):
            view = owner.at(*(index if isinstance(index, tuple) else [index]))
            return view if view.shape else view.entry(self.unit)
        if not isinstance(index, int | slice):
            raise Untranslatable("it indexes a tuple by something that depends on the data")
        return owner.item(index) if isinstance(owner, Several) and isinstance(index, int) else owner[index]

    def _compare(self, operation: ast.cmpop, a: Any, b: Any) -> Any:
        if isinstance(operation, ast.Is | ast.IsNot):
            return (a is b) == isinstance(operation, ast.Is)
        return self.binary(operation, a, b, operation)

    def binary(self, operation: ast.AST, a: Any, b: Any, node: ast.AST) -> Any:
        symbol, function = OPERATORS[type(operation)]
        if not isinstance(a, Expression) and not isinstance(b, Expression):
            with np.errstate(all="ignore"):
                result = function(a, b)
            return result.item() if isinstance(result, np.generic) else result
        if symbol == "**":
            if b == 2:
                return self.call(square, [a], node)
            return self.unit.library("pow", *self.alike(a, b, least=Kind.REAL))
        left, right = self.alike(a, b, least=Kind.REAL if symbol == "/" else Kind.FLAG)
        if symbol == "%" and left.kind == Kind.REAL:
            return self.call(substitutes.real_remainder, [left, right], node)
        if symbol == "%" and isinstance(b, int) and b > 0:  # unlike C's own, it is never negative
            return syntax.binary("%", syntax.binary("+", syntax.binary("%", left, right), right), right)
        if symbol in ("//", "%"):
            raise Untranslatable(f"it uses `{symbol}` on something that depends on the data")
        if max(left.kind, right.kind) > Kind.FLAG:  # an operation that changes nothing is left out
            if b == {"+": 0, "-": 0, "*": 1, "/": 1}.get(symbol):
                return left
            if a == {"+": 0, "*": 1}.get(symbol):
                return right
        return syntax.binary(symbol, left, right)

    def _call(self, function: Any, arguments: list[Any], node: ast.Call) -> Any:
        if function is len:
            return arguments[0].shape[0] if isinstance(arguments[0], View) else len(arguments[0])
        if function in (np.empty, np.zeros, np.ones):
            return self._new_array(function, node, *arguments)
        if isinstance(function, type) and issubclass(function, tuple):
            return function(*arguments)
        is_plain = function in (*_LIBRARY, *_CASTS, abs, np.abs, min, max)
        if is_plain and all(isinstance(each, int | float) for each in arguments):
            with np.errstate(all="ignore"):
                return np.asarray(function(*arguments)).item()
        if function in _LIBRARY:
            return self.unit.library(_LIBRARY[function], *self.alike(*arguments, least=Kind.REAL))
        if function in _CASTS:
            return self.expression(arguments[0], _CASTS[function])
        if function in (abs, np.abs):
            if (a := self.expression(arguments[0])).kind == Kind.REAL:
                return self.unit.library("fabs", a)
            return self.call(larger, [a, syntax.unary("-", a)], node)
        if function in (min, max):
            choose = smaller if function is min else larger
            return reduce(lambda a, b: self.call(choose, self._widened(a, b), node), arguments)
        return self.call(substitutes.OF_REAL_NUMBERS.get(function, function), arguments, node)

    def _widened(self, a: Any, b: Any) -> list[Expression]:
        kind = max(each.kind for each in self.alike(a, b))
        return [self.expression(a, kind), self.expression(b, kind)]

    def _new_array(self, function: Any, node: ast.Call, shape: Any, dtype: Any = float) -> tuple[Any, ...] | View:
        shape = shape if isinstance(shape, tuple) else (shape,)
        if not all(isinstance(each, int) for each in shape):
            raise Untranslatable("the size of an array depends on the data")
        key, values = (*self.path, place_of(node)), np.full(shape, function is np.ones, dtype)
        storage = Storage(key, shape, Kind.of(values.dtype), constant=None if values.size else values)
        return self.created(storage, values)

    def created(self, storage: Storage, values: Any) -> View:
        """A new array, which is to be declared with these values once it has a name."""
        raise NotImplementedError
