"""Counting the work that expressions ask for, so that a short text cannot take an hour or a terabyte.

An operation is one entry of a value that is worked out, or a hundred multiplications inside a matrix
product. So the count bounds both the time and the memory, and it is the same on every machine.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from .terms import is_symbolic

_PRODUCTS_IN_AN_OPERATION = 100
_PYTHON = 50  # the operations that take as long as a step in Python does
_ENTRIES_AT_ONCE = 10_000_000
_AHEAD_IN_A_GRAPH = 100_000_000
_AHEAD_IN_A_VALUE = 2_000_000


class Meter:
    """The operations of one evaluation, at one tick, or else of a whole graph."""

    def __init__(self) -> None:
        self.operations = 0
        self.ahead = _AHEAD_IN_A_GRAPH

    @contextmanager
    def running(self) -> Iterator[None]:
        token = _expression.set(self)
        try:
            yield
        finally:
            _expression.reset(token)

    def count_value(self, entries: int, value: Array) -> None:
        self.spend(entries * _PYTHON if is_symbolic(value) else entries, overhead=_PYTHON)

    def spend(self, operations: int, overhead: int = 0) -> None:
        self.operations += operations
        if self.operations > limits.EXPRESSION_OPERATIONS:
            raise InputError(f"it takes too much arithmetic; the limit is {limits.EXPRESSION_OPERATIONS:,} operations")
        _spend_on_graph(operations + overhead)


_expression: ContextVar[Meter | None] = ContextVar("expression", default=None)
_graph: ContextVar[Meter | None] = ContextVar("graph", default=None)


@contextmanager
def graph_allowance() -> Iterator[None]:
    """Count together all that is evaluated inside: a thousand blocks may each name one costly variable."""
    token = _graph.set(Meter())
    try:
        yield
    finally:
        _graph.reset(token)


def spend_on_products(multiplications: int, *operands: Array) -> None:
    """Call this before the product, which may cost far more than its size shows."""
    if meter := _expression.get():
        slow = is_symbolic(*operands)
        meter.spend(multiplications * _PYTHON if slow else multiplications // _PRODUCTS_IN_AN_OPERATION)


def spend_on_matrix(size: int, products: int = 1) -> None:
    """Count, towards the graph's allowance, work on a square matrix that no expression shows."""
    _spend_on_graph(size**2 + products * size**3 // _PRODUCTS_IN_AN_OPERATION)


def _spend_on_graph(operations: int) -> None:
    if graph := _graph.get():
        graph.operations += operations
        if graph.operations > limits.GRAPH_OPERATIONS:
            limit = f"the limit is {limits.GRAPH_OPERATIONS:,} operations"
            raise InputError(f"by here, the graph's values together take too much arithmetic; {limit}")


def in_batches(evaluate: Callable[[Array], Array], k: Array, cost: int) -> Array:
    """`evaluate(k)`, for so few ticks at a time that the values on the way stay small."""
    size = max(1, _ENTRIES_AT_ONCE // max(cost, 1))
    if len(k) <= size:
        return evaluate(k)
    return np.concatenate([evaluate(k[start : start + size]) for start in range(0, len(k), size)])


def worth_checking(ticks: range, cost: int) -> range:
    """As many of these ticks as a value can be evaluated at before the run, with no wait to speak of."""
    graph = _graph.get() or Meter()
    affordable = min(_AHEAD_IN_A_VALUE, graph.ahead) // max(cost, 1)
    graph.ahead -= len(ticks[:affordable]) * cost
    return ticks[: affordable + 1]
