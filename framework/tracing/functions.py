"""numpy's functions, in terms of the tape's operations. Their arguments have numpy's names.

One that is given an argument which it does not know raises TypeError or NotImplementedError, and
numpy's own function is then called as the record runs.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from .indexing import flatnonzero, nonzero, stable_order
from .native.arithmetic import ARGMAX, reduction
from .tape import Unrecordable
from .traced import BOOL, FLOAT, INT, Traced, apply, cast, each_entry, lift, result_of, where, write


def moved(function: Callable[..., Any], a: Any, *args: Any, **kwargs: Any) -> Any:
    """The result of a function that only moves entries about."""
    return Traced(function((a := lift(a)).slots, *args, **kwargs), a.dtype)


def _rows(a: Traced, axis: Any, keepdims: bool) -> tuple[Any, tuple[int, ...]]:
    """The slots with a row for each result, and the results' shape."""
    axes = range(a.ndim) if axis is None else normalize_axis_tuple(axis, a.ndim)
    kept = [each for each in range(a.ndim) if each not in axes]
    shape = tuple(n if each in kept else 1 for each, n in enumerate(a.shape) if keepdims or each in kept)
    if not a.size:
        raise NotImplementedError
    return a.slots.transpose(*kept, *axes).reshape(math.prod(shape), -1), shape


def _totals(ufunc: np.ufunc, a: Traced, rows: Any, shape: tuple[int, ...], running: bool) -> tuple[Any, Any]:
    slots = write(reduction(ufunc, running), rows.shape, (rows,), shape)
    if ufunc not in (np.add, np.multiply) or a.dtype == FLOAT:
        return slots, a.dtype
    return (slots if a.dtype == BOOL else each_entry("whole", Traced(slots, INT))), INT


def reduce(ufunc: np.ufunc, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    a = cast(a, BOOL) if ufunc in (np.logical_and, np.logical_or) else lift(a)
    return result_of(*_totals(ufunc, a, *_rows(a, axis, keepdims), running=False))


total = partial(reduce, np.add)


def _accumulate(ufunc: np.ufunc, a: Any, axis: int | None = None) -> Traced:
    a, axis = (moved(np.ravel, a), 0) if axis is None else (lift(a), axis)
    last = moved(np.moveaxis, a, axis, -1)
    slots, dtype = _totals(ufunc, a, _rows(last, -1, False)[0], last.shape, running=True)
    return Traced(np.moveaxis(slots, -1, axis), dtype)


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return total(cast(a, FLOAT), axis, keepdims=keepdims) / _rows(lift(a), axis, False)[0].shape[1]


def _var(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    squares = (lift(a) - _mean(a, axis, keepdims=True)) ** 2
    return total(squares, axis, keepdims=keepdims) / max(0, _rows(lift(a), axis, False)[0].shape[1] - ddof)


def _average(a: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    a, weights = lift(a), lift(weights)
    if a.shape != weights.shape:
        if axis is None or weights.shape != (a.shape[axis],):
            raise NotImplementedError
        weights = moved(np.reshape, weights, (-1, *[1] * (a.ndim - 1 - axis % a.ndim)))
    scale = total(moved(np.broadcast_to, weights, a.shape), axis)
    each_entry("required", lift(scale))
    return total(a * weights, axis) / scale


def _argmax(a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    rows, shape = _rows(lift(a), axis, keepdims)
    return result_of(write(ARGMAX, rows.shape, (rows,), shape), INT)


def _take_along_axis(arr: Any, indices: Any, axis: int = -1) -> Any:
    key: list[Any] = [*np.indices(lift(arr).shape, sparse=True)]
    if lift(indices).ndim != len(key):
        raise NotImplementedError
    key[axis] = indices
    return lift(arr)[tuple(key)]


def _argsort(a: Any, axis: int = -1, kind: str | None = None, *, stable: bool | None = None) -> Any:
    last = moved(np.moveaxis, a, axis, -1)
    order = stable_order(last)
    if not stable and kind not in ("stable", "mergesort"):
        ranked = _take_along_axis(last, order)
        if not np.all(ranked[..., 1:] > ranked[..., :-1]):
            raise NotImplementedError  # only numpy knows how it orders ties
    return moved(np.moveaxis, order, -1, axis)


def _sort(a: Any, axis: int = -1, kind: str | None = None) -> Any:
    return _take_along_axis(a, _argsort(a, axis, stable=True), axis)


def _median(a: Any, axis: int | None = None) -> Any:
    a, axis = (moved(np.ravel, a), 0) if axis is None else (lift(a), axis)
    ranked, n = cast(moved(np.moveaxis, _sort(a, axis), axis, 0), FLOAT), a.shape[axis]
    middle = ranked[n // 2] if n % 2 else (ranked[n // 2 - 1] + ranked[n // 2]) / 2
    return where(apply(np.isnan, ranked[-1]), np.nan, middle)[()]


def _take(a: Any, indices: Any, axis: int | None = None) -> Any:
    a, axis = (moved(np.ravel, a), 0) if axis is None else (lift(a), axis)
    if (indices := lift(indices)).dtype != INT:
        raise NotImplementedError
    axis = range(a.ndim)[axis]
    picked = a[(*[slice(None)] * axis, moved(np.ravel, indices))]
    return result_of(picked.slots.reshape(a.shape[:axis] + indices.shape + a.shape[axis + 1 :]), a.dtype)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    result = apply(np.positive, a)
    for ufunc, bound in ((np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max)):
        result = result if bound is None else apply(ufunc, result, bound)
    return result


def _round(a: Any, decimals: int = 0) -> Any:
    if (a := lift(a)).dtype != FLOAT or type(decimals) is not int or not 0 <= decimals <= 22:
        raise NotImplementedError
    a = Traced(a.slots, FLOAT)
    return apply(np.rint, a * 10.0**decimals) / 10.0**decimals if decimals else apply(np.rint, a)


def _nan_to_num(x: Any, *, nan: float = 0.0, posinf: float | None = None, neginf: float | None = None) -> Any:
    x, largest = lift(x), np.finfo(float).max
    if x.dtype != FLOAT:
        raise NotImplementedError
    result = where(apply(np.isnan, x), nan, x)
    result = where(apply(np.equal, x, np.inf), largest if posinf is None else posinf, result)
    return where(apply(np.equal, x, -np.inf), -largest if neginf is None else neginf, result)[()]


def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    a, b = cast(a, FLOAT), cast(b, FLOAT)
    return (abs(a - b) <= atol + rtol * abs(b)) & apply(np.isfinite, b) | (a == b)


def _diff(a: Any, *, axis: int = -1) -> Any:
    first = moved(np.moveaxis, a, axis, 0)
    return moved(np.moveaxis, first[1:] - first[:-1], 0, axis)


def _cross(a: Any, b: Any) -> Any:
    if not (a := lift(a)).shape == (b := lift(b)).shape == (3,):
        raise NotImplementedError
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]


def _kron(a: Any, b: Any) -> Any:
    a, b = lift(a), lift(b)
    return Traced(np.kron(a.slots, np.ones_like(b.slots)), a.dtype) * Traced(
        np.kron(np.ones_like(a.slots), b.slots), b.dtype
    )


def _where(condition: Any, *choices: Any) -> Any:
    return where(condition, *choices) if choices else nonzero(condition)


def _fill_diagonal(a: Any, val: Any) -> None:
    if type(a) is not Traced:
        raise Unrecordable("it changes an array that is not this run's own")
    a.check_writable()
    np.fill_diagonal(a.slots, cast(val, a.dtype).slots)


_FOLDS: dict[np.ufunc, tuple[Any, ...]] = {
    np.add: (np.sum,),
    np.multiply: (np.prod,),
    np.maximum: (np.max, np.amax),
    np.minimum: (np.min, np.amin),
    np.logical_and: (np.all,),
    np.logical_or: (np.any,),
}

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{function: partial(reduce, ufunc) for ufunc, functions in _FOLDS.items() for function in functions},
    np.cumsum: partial(_accumulate, np.add),
    np.cumprod: partial(_accumulate, np.multiply),
    np.mean: _mean,
    np.average: _average,
    np.var: _var,
    np.std: lambda *args, **kwargs: apply(np.sqrt, _var(*args, **kwargs)),
    np.nansum: lambda a, axis=None: total(where(apply(np.isnan, a), False, a), axis),
    np.count_nonzero: lambda a, axis=None: total(cast(a, BOOL), axis),
    np.trace: lambda a, offset=0, axis1=0, axis2=1: total(moved(np.diagonal, a, offset, axis1, axis2), -1),
    np.argmax: _argmax,
    np.argmin: lambda a, *args, **kwargs: _argmax(-cast(a, FLOAT), *args, **kwargs),
    np.argsort: _argsort,
    np.sort: _sort,
    np.median: _median,
    np.take: _take,
    np.take_along_axis: _take_along_axis,
    np.compress: lambda condition, a, axis=None: _take(a, flatnonzero(condition), axis),
    np.nonzero: nonzero,
    np.flatnonzero: flatnonzero,
    np.where: _where,
    np.clip: _clip,
    np.round: _round,
    np.around: _round,
    np.nan_to_num: _nan_to_num,
    np.isclose: _isclose,
    np.allclose: lambda *args, **kwargs: bool(np.all(_isclose(*args, **kwargs))),
    np.diff: _diff,
    np.outer: lambda a, b: moved(np.ravel, a)[:, None] * moved(np.ravel, b),
    np.cross: _cross,
    np.kron: _kron,
}
"""They return new arrays, so numpy itself can work out those of constants."""

IN_PLACE: dict[Any, Callable[..., Any]] = {np.fill_diagonal: _fill_diagonal}
