"""Products, and the functions of `np.linalg` that are compiled. Stacks of matrices broadcast as in numpy."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from ..arrays import Array, Shape
from . import functions
from .functions import moved, total
from .native.matrices import CHOLESKY, LARGE_PRODUCT, PIVOTS, PRODUCT, SOLVE
from .tape import Operation
from .traced import BOOL, FLOAT, INT, Traced, apply, cast, each_entry, lift, result_of, write

_Slogdet = type(np.linalg.slogdet(np.eye(1)))
_LARGEST_EINSUM = 50_000  # terms


def _on_each(operation: Operation, sizes: Shape, matrices: tuple[Array, ...], shape: Shape) -> Array:
    if all(each.ndim == 2 for each in matrices):
        return write(operation, sizes, matrices, shape)
    stack = np.broadcast_shapes(*(each.shape[:-2] for each in matrices))
    matrices = tuple(np.broadcast_to(each, stack + each.shape[-2:]) for each in matrices)
    results = [write(operation, sizes, tuple(each[i] for each in matrices), shape) for i in np.ndindex(stack)]
    return np.array(results, int).reshape(stack + shape)


def _matmul(x1: Any, x2: Any) -> Any:
    a, b = lift(x1), lift(x2)
    left, right = a.slots[None] if a.ndim == 1 else a.slots, b.slots[:, None] if b.ndim == 1 else b.slots
    (rows, inner), (length, columns) = left.shape[-2:], right.shape[-2:]
    dtype = np.result_type(a.dtype, b.dtype)
    if inner != length or not inner or dtype == BOOL:
        raise NotImplementedError
    operation = LARGE_PRODUCT if min(rows, inner) >= 2 and columns >= 8 else PRODUCT
    slots = _on_each(operation, (rows, inner, columns), (left, right), (rows, columns))
    slots = slots[..., 0, :] if a.ndim == 1 else slots
    slots = slots[..., 0] if b.ndim == 1 else slots
    return result_of(each_entry("whole", Traced(slots, INT)) if dtype == INT else slots, dtype)


def _dot(a: Any, b: Any) -> Any:
    if (b := lift(b)).ndim > 2:
        raise NotImplementedError
    return _matmul(a, b) if lift(a).ndim and b.ndim else apply(np.multiply, a, b)


def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    if not isinstance(subscripts, str) or "." in subscripts:
        raise NotImplementedError
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    terms, arrays = given.split(","), [lift(each) for each in operands]
    kept = kept if arrow else "".join(sorted(x for x in given if x != "," and given.count(x) == 1))
    letters = kept + "".join(sorted(set(given) - {",", *kept}))
    lengths = {pair for term, a in zip(terms, arrays, strict=True) for pair in zip(term, a.shape, strict=True)}
    shape = [dict(lengths)[letter] for letter in letters]
    # With one operand numpy may give a view.
    if len(arrays) < 2 or len(lengths) != len(letters) or not 0 < math.prod(shape) <= _LARGEST_EINSUM:
        raise NotImplementedError
    grid = dict(zip(letters, np.indices(shape, sparse=True), strict=True))
    product = lift(
        reduce(np.multiply, (a[tuple(grid[x] for x in term)] for term, a in zip(terms, arrays, strict=True)))
    )
    if product.dtype == BOOL:
        raise NotImplementedError
    return total(product, tuple(range(len(kept), len(letters))))


def _square(a: Any) -> tuple[Array, int]:
    if (a := lift(a)).ndim < 2 or a.shape[-1] != a.shape[-2] or not a.size:
        raise NotImplementedError
    return a.slots, a.shape[-1]


def _solve(a: Any, b: Any) -> Traced:
    (matrix, n), b = _square(a), lift(b)
    right = b.slots[:, None] if b.ndim == 1 else b.slots
    if right.ndim < 2 or right.shape[-2] != n or not right.size:
        raise NotImplementedError
    slots = _on_each(SOLVE, right.shape[-2:], (matrix, right), right.shape[-2:])
    return Traced(slots[..., 0] if b.ndim == 1 else slots, FLOAT)


def _pivots(a: Any) -> Traced:
    matrix, n = _square(a)
    return Traced(_on_each(PIVOTS, (n,), (matrix,), (n + 1,)), FLOAT)


def _slogdet(a: Any) -> Any:
    pivots = _pivots(a)
    sign = functions.reduce(np.multiply, apply(np.sign, pivots), -1)
    return _Slogdet(sign, total(apply(np.log, abs(pivots[..., :-1])), -1))


def _cholesky(a: Any, *, upper: bool = False) -> Traced:
    matrix, n = _square(a)
    slots = _on_each(CHOLESKY, (n,), (matrix.mT if upper else matrix,), (n, n))
    return Traced(slots if upper else slots.mT.copy(), FLOAT)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = cast(x, FLOAT)
    of_vectors = x.ndim == 1 if axis is None else isinstance(axis, int)
    if ord is None or (ord == 2 if of_vectors else ord == "fro"):
        return apply(np.sqrt, total(x * x, axis, keepdims=keepdims))
    if not of_vectors or ord not in (1, np.inf):
        raise NotImplementedError
    return functions.reduce(np.add if ord == 1 else np.maximum, abs(x), axis, keepdims=keepdims)


def _matrix_power(a: Any, n: int) -> Any:
    if type(n) is not int or not 2 <= n <= 16:
        raise NotImplementedError
    return reduce(_matmul, [a] * n)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.matmul: _matmul,
    np.dot: _dot,
    np.vdot: lambda a, b: _matmul(moved(np.ravel, a), moved(np.ravel, b)),
    np.einsum: _einsum,
    np.linalg.multi_dot: lambda arrays: reduce(_dot, arrays),
    np.linalg.matrix_power: _matrix_power,
    np.linalg.solve: _solve,
    np.linalg.inv: lambda a: _solve(a, np.eye(_square(a)[1])),
    np.linalg.det: lambda a: functions.reduce(np.multiply, _pivots(a), -1),
    np.linalg.slogdet: _slogdet,
    np.linalg.cholesky: _cholesky,
    np.linalg.norm: _norm,
}
