"""Which of a library's functions may be called on stand-ins, and how each is recorded."""

import math
import operator
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import functions, indexing, linear_algebra
from .functions import moved
from .tape import Unrecordable, current_tape, owner
from .through_python import leaves, mapped, own, real, through_python, unknowns
from .traced import FLOAT, INT, NOT_COMPILED, Traced, apply, as_python, cast, checked, lift, refusing, require

_PURE_MODULES = ("numpy.linalg", "scipy.linalg", "scipy.special")
_RANDOMISED = ("interpolative", "sketches")
_DENSITIES = ("pdf", "logpdf", "pmf", "logpmf")
_TAILS = ("cdf", "logcdf", "sf", "logsf", "ppf", "isf")
_IMPURE = "load save fromfile fromregex genfrom memmap set get print info show test may_share shares_ from_dlpack"
"""How the names begin of numpy's functions that do more than turn arguments into results."""


def _named(names: str) -> list[Any]:
    return [getattr(np, name) for name in names.split()]


def is_distribution(value: Any) -> bool:
    """Whether it is one of those that scipy.stats names, such as `chi2`."""
    if not type(value).__module__.startswith("scipy.stats.") or not hasattr(value, "rvs"):
        return False
    return any(value is each for each in vars(sys.modules["scipy.stats"]).values())


def is_pure(function: Any) -> bool:
    if isinstance(function, np.ufunc):
        return "vectorized" not in function.__name__  # made from a Python function
    name, module = getattr(function, "__name__", ""), getattr(function, "__module__", None) or ""
    if isinstance(function, type) or not isinstance(name, str):
        return False
    if is_distribution(law := getattr(function, "__self__", None)):
        return name in _DENSITIES or (name in _TAILS and hasattr(law, "ppf"))  # a multivariate cdf draws numbers
    if vars(np).get(name) is function:
        return not name.startswith(tuple(_IMPURE.split()))
    return module == "math" or (module.startswith(_PURE_MODULES) and not any(each in module for each in _RANDOMISED))


@refusing
def call(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    if special := _SPECIAL.get(function):
        return special(*args, **kwargs)
    if (out := kwargs.pop("out", None)) is not None:
        (out,) = out if isinstance(out, tuple) else (out,)
        if type(out) is not Traced:
            raise Unrecordable("it changes an array that is not this run's own")
        if "where" in kwargs:
            return out.receive(call(np.where, kwargs.pop("where"), call(function, *args, **kwargs), out))
        return out.receive(call(function, *args, **kwargs))
    if not unknowns((args, kwargs)):
        if any(callable(each) and not isinstance(each, type) for each in leaves((args, kwargs))):
            raise Unrecordable("it hands a function to a library")
        return mapped(own, function(*mapped(real, args), **mapped(real, kwargs)))
    if compiled := functions.FUNCTIONS.get(function) or linear_algebra.FUNCTIONS.get(function):
        try:
            return compiled(*args, **kwargs)
        except (TypeError, NotImplementedError):
            pass
    elif isinstance(function, np.ufunc) and not (kwargs or function.signature) and function.nargs == len(args) + 1:
        return apply(function, *args)
    elif not kwargs and (twin := _MATH.get(function)) and twin.nin == len(args):
        return _from_math(twin, *args)
    return through_python(function, args, kwargs)


def _from_math(ufunc: np.ufunc, *args: Any) -> Any:
    result = apply(ufunc, *(cast(each, FLOAT)[()] for each in args))
    if ufunc in (np.floor, np.ceil, np.trunc):
        result = cast(result, INT)
    elif result.dtype == FLOAT:
        require(apply(np.isfinite, result))  # math raises where numpy does not
    return as_python(result)


_MATH_NAMES = (
    "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp expm1 log log2 log10 log1p sqrt pow hypot "
    "fabs floor ceil trunc copysign fmod radians degrees isnan isinf isfinite"
)
_MATH = {getattr(math, name): getattr(np, name) for name in _MATH_NAMES.split()}


# Functions that only move entries. Many give views, so they work on the slots even of constants.


_RESHAPES = (np.ravel, np.reshape, np.ndarray.reshape)


def _settings(args: Any, kwargs: Any) -> tuple[Any, Any]:
    if kwargs.keys() & {"dtype", "out"} or any(x in ("K", "A") for x in (*args, *kwargs.values()) if type(x) is str):
        raise Unrecordable("it depends on how an array lies in memory")
    return mapped(real, args), mapped(real, kwargs)


def _move(function: Any, a: Any, /, *args: Any, **kwargs: Any) -> Any:
    args, kwargs = _settings(args, kwargs)
    a = lift(a)
    if any(type(each) is Traced and each.ndim for each in leaves((args, kwargs))):
        raise Unrecordable("the size of its result depends on the data")
    if function in (np.atleast_1d, np.atleast_2d) and args:
        return tuple(_move(function, each) for each in (a, *args))
    result = function(a.slots, *args, **kwargs)
    if function in _RESHAPES and a.slots.squeeze().ndim > 1 and result.squeeze().shape != a.slots.squeeze().shape:
        current_tape().reshaped.update((id(each), each) for each in (owner(a.slots), owner(result)))
    return mapped(lambda slots: indexing.picked(a, slots), result)


def _move_among_zeros(function: Any, a: Any, /, *args: Any, **kwargs: Any) -> Traced:
    zero = lift(0.0).slots
    args, kwargs = _settings(args, kwargs)
    if function is np.diag and lift(a).ndim == 2:
        return moved(np.diag, a, *args, **kwargs)  # type: ignore[no-any-return]
    return Traced(function((a := lift(a)).slots - zero, *args, **kwargs) + zero, a.dtype)


def _join(function: Any, arrays: Any, /, *args: Any, **kwargs: Any) -> Traced:
    args, kwargs = _settings(args, kwargs)
    parts = mapped(lift, arrays) if function is np.block else [lift(each) for each in arrays]
    dtype = np.result_type(*{each.dtype for each in leaves(parts)})
    return Traced(function(mapped(lambda each: each.slots, parts), *args, **kwargs), dtype)


def _array(object: Any, dtype: Any = None, *, copy: bool | None = True, order: Any = None, ndmin: int = 0) -> Any:
    if order == "F" or copy is False:
        raise Unrecordable("it depends on how an array lies in memory")
    a = lift(object)
    if dtype is not None and checked(dtype) != a.dtype:
        a, copy = cast(a, dtype), True
    if not copy and a.real_type is np.ndarray and a.ndim >= ndmin:
        return a
    return Traced(np.array(a.slots, ndmin=ndmin, copy=True if a.real_type is not np.ndarray else copy), a.dtype)


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Traced:
    value = _array(fill_value, dtype)
    return Traced(np.full(mapped(real, shape), value.slots), value.dtype)


def _full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Traced:
    return _full(lift(a).shape if shape is None else shape, fill_value, lift(a).dtype if dtype is None else dtype)


def _sized(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """A new array of constants, whose size may be a number that is kept on self."""
    args, kwargs = mapped(
        lambda x: x.__index__() if type(x) is Traced and not x.is_constant else real(x), (args, kwargs)
    )
    return own(function(*args, **kwargs))


def _ix(*indices: Any) -> tuple[Any, ...]:
    picks = [indexing.flatnonzero(x) if lift(x).dtype == bool else lift(x) for x in indices]
    return tuple(
        moved(np.reshape, each, (-1, *[1] * (len(picks) - 1 - i)))[(None,) * i] for i, each in enumerate(picks)
    )


# Methods


def _to_list(a: Traced) -> Any:
    return [_to_list(lift(each)) for each in a] if a.ndim else as_python(a)


def _as_type(a: Traced, dtype: Any, *, copy: bool = True) -> Any:
    result = _array(a, dtype, copy=copy or None)
    return result if a.real_type is np.ndarray else result[()]


_AS_FUNCTIONS = (
    "sum prod max min all any mean var std cumsum cumprod trace argmax argmin argsort take nonzero clip round dot "
    "ravel squeeze swapaxes diagonal repeat conj"
)
_METHODS: dict[str, Callable[..., Any]] = {
    **{name: partial(call, getattr(np, name)) for name in _AS_FUNCTIONS.split()},
    **{name: partial(_move, getattr(np.ndarray, name)) for name in ("reshape", "transpose", "flatten")},
    "copy": lambda a: a.__copy__(),
    "view": lambda a: moved(np.ndarray.view, a),
    "astype": _as_type,
    "item": lambda a, *index: as_python(a[index] if len(index) > 1 else a.ravel()[index] if index else a),
    "tolist": _to_list,
    "compress": lambda a, condition, axis=None: call(np.compress, condition, a, axis),
    "fill": lambda a, value: a.__setitem__(..., as_python(value) if lift(value).ndim else value),
    "sort": lambda a, *args, **kwargs: a.__setitem__(..., call(np.sort, a, *args, **kwargs)),
}
_PROPERTIES: dict[str, Callable[[Traced], Any]] = {
    "mT": lambda a: Traced(a.slots.mT, a.dtype),
    "real": lambda a: a,
    "flags": lambda a: a.slots.flags,
}


def _attribute(a: Traced, name: str) -> Any:
    if name in _PROPERTIES:
        return _PROPERTIES[name](a)
    if name not in _METHODS:
        raise Unrecordable(f"`.{name}` cannot be recorded", "use an index, or one of numpy's functions")
    return refusing(partial(_METHODS[name], a))


_MOVES = (
    "reshape ravel transpose matrix_transpose swapaxes moveaxis squeeze expand_dims atleast_1d atleast_2d broadcast_to "
    "diagonal flip fliplr flipud roll tile repeat delete split array_split hsplit vsplit"
)
_SPECIAL: dict[Any, Callable[..., Any]] = {
    NOT_COMPILED: through_python,
    getattr: _attribute,
    operator.getitem: indexing.get,
    operator.setitem: indexing.put,
    **functions.IN_PLACE,
    **{each: partial(_move, each) for each in _named(_MOVES)},
    **{each: partial(_move_among_zeros, each) for each in _named("diag diagflat triu tril")},
    **{each: partial(_join, each) for each in _named("concatenate stack hstack vstack column_stack dstack block")},
    **{each: partial(_sized, each) for each in _named("zeros ones eye identity arange")},
    np.empty: partial(_sized, np.zeros),
    np.append: lambda arr, values, axis=None: _join(np.concatenate, (arr, values), axis=axis),
    np.array: _array,
    np.asarray: partial(_array, copy=None),
    np.copy: lambda a: _array(a),
    np.real: lambda val: val if type(val) is Traced else lift(val) if isinstance(val, list | tuple) else np.real(val),
    np.full: _full,
    np.full_like: _full_like,
    **dict.fromkeys([np.zeros_like, np.empty_like], lambda a, *args, **kwargs: _full_like(a, 0, *args, **kwargs)),
    np.ones_like: lambda a, *args, **kwargs: _full_like(a, 1, *args, **kwargs),
    np.ix_: _ix,
    np.shape: lambda a: lift(a).shape,
    np.ndim: lambda a: lift(a).ndim,
    np.size: lambda a, axis=None: np.size(lift(a).slots, axis),
    np.isscalar: lambda element: isinstance(element, int | float | str | np.generic),
}

Traced.call = call
