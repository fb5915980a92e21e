"""A pure function that has no compiled form, such as `eigh`, as one line that calls it when the record runs."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from .native.arithmetic import EXACT
from .tape import Unrecordable, current_tape
from .traced import INT, Traced, as_python, lift, value_of


def mapped(change: Callable[[Any], Any], value: Any) -> Any:
    """Lists, tuples and dictionaries, with what is in them changed."""
    if type(value) is dict:
        return {key: mapped(change, each) for key, each in value.items()}
    if type(value) is not Traced and isinstance(value, list | tuple):
        items = [mapped(change, each) for each in value]
        return type(value)(*items) if hasattr(value, "_fields") else items if isinstance(value, list) else tuple(items)
    return change(value)


def leaves(value: Any) -> Iterator[Any]:
    if type(value) is not Traced and isinstance(value, list | tuple | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from leaves(each)
    else:
        yield value


def unknowns(value: Any) -> list[Traced]:
    return [each for each in leaves(value) if type(each) is Traced and not each.is_constant]


def real(value: Any) -> Any:
    """A constant as numpy knows it. A function that wrote to it would be writing to a copy, so none may."""
    if type(value) is Traced and value.is_constant:
        return _read_only(value_of(value))
    return value


def _read_only(value: Any) -> Any:
    if type(value) is np.ndarray:
        value.flags.writeable = False
    return value


def own(result: Any) -> Any:
    """A stand-in for each array that a function made from constants."""
    if isinstance(result, np.ndarray):
        if not result.flags.writeable:
            raise Unrecordable("it makes a view in a way that cannot be followed", "index the array, or copy it")
        return lift(result)
    if not isinstance(result, int | float | np.generic | np.dtype | np.finfo | np.iinfo | type(None)):
        raise Unrecordable(f"it makes a {type(result).__name__}", "use real numbers and plain arrays")
    return result


def through_python(function: Any, args: Any, kwargs: Any, in_lane: Callable[[int], Any] | None = None) -> Any:
    """The sizes of its results are taken from a trial. A sample that gives others is done again in Python.

    `in_lane` gives the function for each lane, if it is not the one on trial.
    """
    arguments = mapped(real, (args, kwargs))
    if any(callable(each) and not isinstance(each, type) for each in leaves(arguments)):
        raise Unrecordable("it hands a function to a library")
    given = unknowns(arguments)
    if any(isinstance(each, Iterator) for each in leaves(arguments)):
        raise Unrecordable("it hands an iterator to a library", "make a list of it")

    def evaluate(function: Any, values: list[Array]) -> Any:
        rest = iter(values)

        def fill(each: Any) -> Any:
            if type(each) is not Traced:
                return each
            array = next(rest).astype(each.dtype)
            return _read_only(array) if each.real_type is np.ndarray else each.real_type(array)

        args, kwargs = mapped(fill, arguments)
        return function(*args, **kwargs)

    trial = _on_trial(lambda values: evaluate(function, values), given)
    stand_ins = [lift(own(each)) for each in leaves(trial)]
    expected = [(type(each), np.shape(each), np.result_type(each)) for each in leaves(trial)]
    ends = np.cumsum([0, *(each.size for each in given)]).tolist()

    def run(values: Array, lane: int) -> Array:
        parts = [values[a:b].reshape(each.shape) for a, b, each in zip(ends, ends[1:], given, strict=False)]
        results = []
        found = leaves(evaluate(in_lane(lane) if in_lane else function, parts))
        for each, like in zip(found, expected, strict=True):
            array = np.asarray(each)
            if (type(each), array.shape, array.dtype) != like or (like[2] == INT and (abs(array) >= EXACT).any()):
                raise ValueError("the result is not like that of the trial")
            results.append(array.ravel())
        return results[0] if len(results) == 1 else np.concatenate(results)

    operand = np.concatenate([np.zeros(0, int), *(each.slots.ravel() for each in given)])
    slots = current_tape().call(run, operand, sum(each.size for each in stand_ins), getattr(function, "__name__", ""))
    pieces = zip(np.split(slots, np.cumsum([each.size for each in stand_ins])[:-1]), stand_ins, strict=True)

    def result(_: Any) -> Any:
        piece, like = next(pieces)
        value = Traced(piece.reshape(like.shape).copy(), like.dtype, like.real_type)
        return as_python(value) if like.real_type is bool else value

    return mapped(result, trial)


def _on_trial(evaluate: Callable[[list[Array]], Any], given: list[Traced]) -> Any:
    """On plain values, never on the data: what is recorded must not depend on which run came first."""

    def identity(a: Traced) -> Array:
        return np.broadcast_to(np.eye(a.shape[-2], a.shape[-1]), a.shape) if a.ndim >= 2 else np.ones(a.shape)

    try:
        return evaluate([identity(each) for each in given])
    except ValueError:  # it may want probabilities
        return evaluate([identity(each) / (each.size if each.ndim == 1 else 1 + (each.dtype != INT)) for each in given])
