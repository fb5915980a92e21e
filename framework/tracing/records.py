"""What has been recorded of a function, kept for later steppers of the same function with the same constants.

A record depends only on the branches that it took, so one that is reused gives the bits that a new one would.
"""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .isolation import IMMUTABLE, Watches
from .native.machine import Memory
from .native.tree import FAILED
from .population import Structures
from .tape import Unrecordable

_MOST_KEPT = 32
_LARGEST_KEPT = 500  # recordings


class Records:
    def __init__(self, lanes: int) -> None:
        self.memory, self.structures, self.watches = Memory(lanes), Structures(), Watches({}, {})
        failed = Unrecordable("a matrix is singular, or a function's result changes in size or type", place=("", 0))
        self.refusals = [failed] * (FAILED + 1)
        """A run that waits for Python gives its reason as a place in this list."""
        self.constants_read: set[str] = set()
        """Of the attributes that all the runs have in common."""
        self.count = 0
        self.is_sound = True

    def are_current(self) -> bool:
        tests = (test for each in self.watches for test in each.values())
        return self.is_sound and self.count <= _LARGEST_KEPT and all(test() for test in tests)


class _Kept(threading.local):
    """Steppers that share records share their scratch too, so each thread has its own."""

    def __init__(self) -> None:
        self.records: dict[object, Records] = {}


_KEPT = _Kept()


def records_for(function: Callable[..., Any], common: Mapping[str, Any], lanes: int, *rest: object) -> Records:
    """`rest` is all else on which they depend."""
    key = fingerprint(function), fingerprint(dict(common), copies_match=True), lanes, rest
    kept = _KEPT.records
    found = kept.pop(key, None)
    kept[key] = records = found if found and found.are_current() else Records(lanes)
    if len(kept) > _MOST_KEPT:
        del kept[next(iter(kept))]
    return records


class _Same:
    """Equal only to another for the very same object, which it keeps alive."""

    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return type(other) is _Same and other.value is self.value


def fingerprint(value: Any, copies_match: bool = False) -> object:
    """Equal for two values that a recording cannot tell apart.

    An array or a container that can change matches only itself, unless `copies_match` outside of functions.
    """
    seen: dict[int, tuple[int, Any]] = {}

    def of(value: Any, copies_match: bool) -> object:
        kind = type(value)
        if value is None or kind in (int, bool, str, bytes, range):
            return kind, value
        if kind in (float, slice) or isinstance(value, np.generic):
            return kind, repr(value)  # which tells -0.0 from 0.0, and matches NaN
        if isinstance(value, tuple):
            return kind, *[of(each, copies_match) for each in value]
        if id(value) in seen:
            return "again", seen[id(value)][0]
        seen[id(value)] = len(seen), value
        if kind is np.ndarray and (copies_match or not value.flags.writeable):
            return value.dtype, value.shape, value.flags.writeable, value.tobytes()
        if kind is frozenset or (copies_match and kind in (list, set, deque, dict)):
            return kind, getattr(value, "maxlen", 0), of((*(value.items() if kind is dict else value),), copies_match)
        if not (getattr(value, "takes_stand_ins", False) is True if callable(value) else False):
            if kind is partial:
                return kind, of((value.func, value.args, *value.keywords.items()), False)
            if kind is FunctionType:
                defaults = value.__defaults__, *(value.__kwdefaults__ or {}).items()
                parts = (*map(_contents, value.__closure__ or ()), defaults, *vars(value))
                return _Same(value.__code__), _Same(value.__globals__), of(parts, False)
            if kind is MethodType and not isinstance(value.__self__, type):
                return kind
        is_read = callable(value) or isinstance(value, (*IMMUTABLE, ModuleType, np.ndarray, list, set, deque, dict))
        return _Same(value) if is_read else kind  # a recording refuses anything else

    return of(value, copies_match)


def _contents(cell: Any) -> Any:
    with suppress(ValueError):  # it is not filled yet
        return cell.cell_contents
    return cell
