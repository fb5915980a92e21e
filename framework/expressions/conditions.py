"""Comparisons, which give 1 or 0, and the choice between two values. What has no value compares as NaN."""

import ast
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from ..arrays import Array
from .algebra import entrywise
from .terms import gate

_ZERO, _ONE = np.zeros(1), np.ones(1)


def _is_zero(value: Array) -> Array:
    return 1 - entrywise(np.abs, entrywise(np.sign, value))


# Each as a function of the left side less the right.
_COMPARISONS: dict[type[ast.cmpop], Callable[[Array], Array]] = {
    ast.Gt: lambda gap: entrywise(np.heaviside, gap, _ZERO),
    ast.GtE: lambda gap: entrywise(np.heaviside, gap, _ONE),
    ast.Lt: lambda gap: entrywise(np.heaviside, -gap, _ZERO),
    ast.LtE: lambda gap: entrywise(np.heaviside, -gap, _ONE),
    ast.Eq: _is_zero,
    ast.NotEq: lambda gap: 1 - _is_zero(gap),
}


def compare(operators: Sequence[ast.cmpop], values: Sequence[Array]) -> Array:
    """1 where every comparison of a chain such as `0 < a <= 1` holds."""
    gaps = (entrywise(np.subtract, *pair) for pair in pairwise(values))
    holds = (_COMPARISONS[type(operator)](gap) for operator, gap in zip(operators, gaps, strict=True))
    return reduce(partial(entrywise, np.multiply), holds)


def where(condition: Array, then: Array, otherwise: Array) -> Array:
    """Entry by entry. The side that is not chosen need have no value."""
    fails = _is_zero(condition)
    return entrywise(np.add, entrywise(gate, 1 - fails, then), entrywise(gate, fails, otherwise))
