"""Indices that depend on the data.

Flags cost a branch for each number of them that is set, not for each pattern: the rows that they
pick are looked up when the record runs.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from .native.arithmetic import ARGSORT, PUT, TAKE, reduction
from .tape import current_tape
from .traced import BOOL, INT, Traced, apply, cast, lift, require, result_of, value_of, where, write


def stable_order(a: Traced) -> Traced:
    """`argsort` along the last axis."""
    return Traced(write(ARGSORT, (math.prod(a.shape[:-1]), a.shape[-1]), (a,), a.shape), INT)


def flatnonzero(a: Any) -> Traced:
    flags = Traced(cast(a, BOOL).slots.ravel(), BOOL)
    if flags.is_constant:
        return lift(np.flatnonzero(value_of(flags)))
    total = write(reduction(np.add, False), (1, flags.size), (flags,), ())
    count = current_tape().guard(total.item(), range(flags.size + 1))
    if count in (0, flags.size):
        return lift(np.arange(count))
    return Traced(stable_order(apply(np.logical_not, flags)).slots[:count], INT)


def nonzero(a: Any) -> tuple[Traced, ...]:
    shape, places = lift(a).shape, flatnonzero(a)
    if len(shape) == 1:
        return (places,)
    return tuple(places // math.prod(shape[axis + 1 :]) % shape[axis] for axis in range(len(shape)))


def get(a: Traced, key: Any) -> Any:
    if _is_plain(key):
        return picked(a, a.slots[key])
    parts = _parts(a, key)
    if not any(type(each) is Traced for each in parts):
        return picked(a, a.slots[tuple(parts)])
    starts, offsets = _places(a, parts)
    is_view = starts.ndim and not any(isinstance(each, np.ndarray) and each.ndim for each in parts)
    if is_view and a.slots.flags.writeable:  # later changes to either must show in the other
        return picked(a, a.slots[tuple(each.__index__() if type(each) is Traced else each for each in parts)])
    slots = write(TAKE, (starts.size,), (a, starts, offsets), starts.shape)
    slots.flags.writeable = not is_view
    return result_of(slots, a.dtype)


def put(a: Traced, key: Any, value: Any) -> None:
    new = cast(value, a.dtype)
    if type(key) is Traced and key.dtype == BOOL and key.ndim and key.shape == a.shape[: key.ndim] and not new.ndim:
        a.slots[...] = where(Traced(key.slots.reshape(key.shape + (1,) * (a.ndim - key.ndim)), BOOL), new, a).slots
        return
    parts = _parts(a, key)
    if not any(type(each) is Traced for each in parts):
        a.slots[tuple(parts)] = new.slots
        return
    starts, offsets = _places(a, parts)
    values = np.broadcast_to(new.slots, starts.shape)
    a.slots[...] = write(PUT, (a.size, starts.size), (a, starts, offsets, values), a.shape)


def _is_plain(key: Any) -> bool:
    return all(map(_is_plain, key)) if type(key) is tuple else type(key) in (int, slice, type(None))


def picked(a: Traced, slots: Any) -> Any:
    return Traced(slots, a.dtype) if isinstance(slots, np.ndarray) else result_of(slots, a.dtype)


def _parts(a: Traced, key: Any) -> list[Any]:
    """The key with one part for each axis, and None for new ones. What is still a stand-in holds indices."""
    given = [lift(x) if isinstance(x, list | tuple) and x else x for x in (key if isinstance(key, tuple) else [key])]

    def axes(part: Any) -> int:
        is_flags = isinstance(part, np.ndarray | np.bool_ | bool) and lift(part).dtype == BOOL
        if is_flags and not lift(part).ndim:
            raise IndexError("a single flag as an index")
        return part.ndim if is_flags else int(part is not None and part is not ...)

    parts: list[Any] = []
    axis = 0
    for part in given:
        count = a.ndim - sum(map(axes, given)) if part is ... else axes(part)
        if isinstance(part, np.ndarray) and part.dtype == BOOL:
            if part.shape != a.shape[axis : axis + count]:
                raise IndexError("the flags do not fit the array")
            parts += nonzero(part)
        else:
            parts.append(part)
        axis += count
    return [value_of(each) if type(each) is Traced and each.is_constant else each for each in parts]


def _places(a: Traced, parts: list[Any]) -> tuple[Array, Array]:
    """For each entry picked: its place in `a` if the unknown indices were 0, and the slot of what they add."""
    unknown = [place for place, part in enumerate(parts) if type(part) is Traced]
    named = sum(part is not None and part is not ... for part in parts)
    counts = [a.ndim - named if part is ... else int(part is not None) for part in parts]
    offset: Any = None
    for place in unknown:
        index, axis = parts[place], sum(counts[:place])
        if index.dtype != INT:
            raise IndexError("an index must be a whole number")
        index, length = Traced(index.slots, INT), a.shape[axis]
        require((index >= -length) & (index < length))
        step = where(index < 0, cast(index, float) + length, index)
        step = step * stride if (stride := math.prod(a.shape[axis + 1 :])) > 1 else step
        offset = step if offset is None else offset + step
    offsets = lift(offset).slots
    key = [np.zeros(offsets.shape, int) if type(part) is Traced else part for part in parts]
    starts = np.arange(a.size).reshape(a.shape)[tuple(key)]
    # numpy lays out the offsets as it does the entries, if they are put along one of the axes that they index.
    axis = sum(counts[: unknown[0]])
    along = offsets.reshape(-1, *[1] * (a.ndim - axis - 1))
    key[unknown[0]] = np.arange(offsets.size).reshape(offsets.shape)
    spread = np.broadcast_to(along, (*a.shape[:axis], offsets.size, *a.shape[axis + 1 :]))
    return np.asarray(starts), np.asarray(spread[tuple(key)])
