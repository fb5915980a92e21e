"""Exact derivatives of what a tape computes, by the chain rule from each result backwards."""

import heapq
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ....framework import Array
from ....framework.expressions.terms import Operation, Scalar, Term, apply, gate

_over, _power, _sqrt = (partial(apply, operation) for operation in (np.divide, np.power, np.sqrt))


def _larger(a: Scalar, b: Scalar) -> Scalar:
    """1 if a is the larger, 0 if b is, and a half for a tie."""
    return apply(np.heaviside, a - b, 0.5)


# For each operation, its slope along each operand, as a function of the result r and the operands.
_SLOPES: dict[Operation, tuple[Callable[..., Scalar], ...]] = {
    np.add: (lambda r, a, b: 1.0, lambda r, a, b: 1.0),
    np.subtract: (lambda r, a, b: 1.0, lambda r, a, b: -1.0),
    np.multiply: (lambda r, a, b: b, lambda r, a, b: a),
    np.divide: (lambda r, a, b: _over(1.0, b), lambda r, a, b: -_over(r, b)),
    np.power: (lambda r, a, b: b * _power(a, b - 1), lambda r, a, b: r * apply(np.log, a)),
    np.sin: (lambda r, a: apply(np.cos, a),),
    np.cos: (lambda r, a: -apply(np.sin, a),),
    np.tan: (lambda r, a: 1 + r * r,),
    np.asin: (lambda r, a: _over(1.0, _sqrt(1 - a * a)),),
    np.acos: (lambda r, a: _over(-1.0, _sqrt(1 - a * a)),),
    np.atan: (lambda r, a: _over(1.0, 1 + a * a),),
    np.atan2: (lambda r, a, b: _over(b, a * a + b * b), lambda r, a, b: _over(-a, a * a + b * b)),
    np.sinh: (lambda r, a: apply(np.cosh, a),),
    np.cosh: (lambda r, a: apply(np.sinh, a),),
    np.tanh: (lambda r, a: 1 - r * r,),
    np.exp: (lambda r, a: r,),
    np.log: (lambda r, a: _over(1.0, a),),
    np.log10: (lambda r, a: _over(1 / math.log(10), a),),
    np.sqrt: (lambda r, a: _over(0.5, r),),
    np.abs: (lambda r, a: apply(np.sign, a),),
    np.minimum: (lambda r, a, b: _larger(b, a), lambda r, a, b: _larger(a, b)),
    np.maximum: (lambda r, a, b: _larger(a, b), lambda r, a, b: _larger(b, a)),
    np.mod: (lambda r, a, b: 1.0, lambda r, a, b: -apply(np.floor, _over(a, b))),
    gate: (lambda r, a, b: 0.0, lambda r, a, b: 1.0),
    **dict.fromkeys((np.sign, np.floor, np.ceil, np.heaviside), (lambda *_: 0.0,) * 2),
}


def jacobian(results: Array, arguments: Array) -> Array:
    """The slope of each result, by rows, along each argument."""
    rows = [_slopes_of(result) for result in results]
    return np.array([[slopes.get(argument.index, 0.0) for argument in arguments] for slopes in rows], dtype=object)


def _slopes_of(result: Scalar) -> dict[int, Scalar]:
    """By the index of each line that leads to the result."""
    if not isinstance(result, Term):
        return {}
    slopes: dict[int, Scalar] = {result.index: 1.0}
    # 1 where a line counts, and 0 where `where` leaves it out. Its slopes may have no value there.
    counts: dict[int, Scalar] = {result.index: 1.0}
    waiting = [-result.index]  # the latest line first: by then, all that use it have added their share
    while waiting:
        operation, operands, term = result.tape.lines[-heapq.heappop(waiting)]
        chosen = counts[term.index]
        if operation is gate:
            chosen = apply(gate, chosen, operands[0])
        for slope, operand in zip(_SLOPES[operation] if operation else (), operands, strict=False):
            if isinstance(operand, Term):
                if operand.index not in slopes:
                    heapq.heappush(waiting, -operand.index)
                share = 0.0 if slopes[term.index] == 0 else slopes[term.index] * slope(term, *operands)
                if isinstance(chosen, Term):
                    share = apply(gate, chosen, share)
                slopes[operand.index] = slopes.get(operand.index, 0.0) + share
                counts[operand.index] = _either(counts.get(operand.index, chosen), chosen)
    return slopes


def _either(a: Scalar, b: Scalar) -> Scalar:
    return a if a is b else 1.0 if 1 in (a, b) else apply(np.maximum, a, b)
