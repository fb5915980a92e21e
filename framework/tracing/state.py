"""What a run keeps on `self`, split into a structure, which has a record of its own, and numbers."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array, Shape
from .tape import Unrecordable, owner
from .traced import BOOL, FLOAT, INT, Traced, checked

Structure: TypeAlias = tuple[Any, ...]
"""A tag, and what that kind of value needs. Equal structures differ only in their numbers."""

MOST_VARIANTS = 40
"""A pattern that could be shuffled in more ways than this would need too many records, and is left to Python."""
LARGEST = 6400
"""Entries of an array. Beyond this numpy's own overhead is lost in its arithmetic, and a record copies too much."""
_MOST_PARTS = 200
_NUMBERS: dict[type, np.dtype[Any]] = {float: FLOAT, int: INT, np.float64: FLOAT, np.int64: INT, np.bool_: BOOL}
MUTABLE = (np.ndarray, list, dict, deque, set)


def variants(counts: Iterable[int]) -> int:
    """The orders in which things of several kinds could come."""
    counts = list(counts)
    return math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))


def is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_fields")


def cure_for(culprit: Any, otherwise: str) -> str:
    """For a function or a class that cannot be recorded."""
    home = getattr(getattr(culprit, "__self__", None), "__module__", None) or getattr(culprit, "__module__", None)
    return "draw from self.random" if f"{home}.".startswith(("numpy.random.", "random.")) else otherwise


class Splitter:
    """Takes apart real values or stand-ins. `shared` has, by id, the objects that belong to no one run."""

    def __init__(self, shared: Mapping[int, Any], real_type: Callable[[type], type] = lambda kind: kind) -> None:
        self.numbers: list[Any] = []
        self.seen: dict[int, int] = {}
        self._shared, self._real_type = shared, real_type
        self._arrays: dict[int, list[Array]] = {}
        self._parts = 0
        self._name = ""

    def split(self, attributes: Mapping[str, Any]) -> Structure:
        parts = []
        for self._name in sorted(attributes):
            parts.append((self._name, self._structure(attributes[self._name])))
        for arrays in self._arrays.values():
            if len(arrays) > 1 and any(np.shares_memory(*pair) for pair in combinations(arrays, 2)):
                raise Unrecordable("two of the arrays that it keeps are views of the same entries", "keep copies")
        return tuple(parts)

    def _structure(self, value: Any) -> Structure:
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise self._refusal("holds too many separate things", "keep them in one array of a fixed size")
        kind = value.real_type if type(value) is Traced else self._real_type(type(value))
        if kind in _NUMBERS:
            if type(value) is not Traced and _NUMBERS[kind] == INT and abs(int(value)) >= 2**53:
                raise self._refusal("holds a whole number that is too large")
            self.numbers.append(value)
            return "number", kind
        if value is None or kind in (bool, str, np.ufunc) or issubclass(kind, Enum):
            return "constant", kind, value
        if id(value) in self._shared:
            return "shared", id(self._shared[id(value)])
        if kind in MUTABLE:
            if id(value) in self.seen:
                return "again", self.seen[id(value)]
            self.seen[id(value)] = len(self.seen)
        if kind is np.ndarray:
            return self._array(value)
        if kind is dict:
            if not all(type(key) in (str, int) for key in value):
                raise self._refusal("has keys that are not fixed strings or plain ints", "use an array of a fixed size")
            return "dict", tuple(value), tuple(map(self._structure, value.values()))
        if kind in (list, tuple, deque) or is_named_tuple(kind):
            items = tuple(map(self._structure, value))
            if kind in (list, deque) and len(set(items)) > 1 and variants(Counter(items).values()) > MOST_VARIANTS:
                raise self._refusal("mixes things of different kinds", "keep arrays of one size, and flags in an array")
            return "sequence", kind, getattr(value, "maxlen", None), items
        cure = "keep numbers and arrays, or plain lists, tuples or dicts of them"
        raise self._refusal(f"holds a {kind.__name__}", cure_for(kind, cure))

    def _array(self, value: Any) -> Structure:
        array = value.slots if type(value) is Traced else value
        if array.size > LARGEST:
            cure = "give a history as an output, and make a table in a @before_run method"
            raise self._refusal(f"has more than {LARGEST:,} entries", cure)
        if array.flags.writeable and id(owner(array)) in self._shared:
            raise self._refusal("is a view of an array that all the runs share", "keep a copy")
        if type(value) is not Traced and value.dtype == INT and (abs(value.astype(float)) >= 2**53).any():
            raise self._refusal("holds a whole number that is too large")
        self._arrays.setdefault(id(owner(array)), []).append(array)
        self.numbers.append(value)
        return "array", value.shape, checked(value.dtype), array.flags.writeable

    def _refusal(self, cause: str, cure: str = "") -> Unrecordable:
        _, mangled, name = self._name.rpartition("__")  # a base keeps it for the author
        return Unrecordable(f"{'its ' if mangled else 'self.'}{name} {cause}", cure, place=("", 0))


def assemble(
    structure: Structure,
    numbers: Callable[[Shape, np.dtype[Any], type], Any],
    shared: Callable[[int], Any],
    stand_in_type: Callable[[type], type] = lambda kind: kind,
) -> dict[str, Any]:
    """The attributes again. `numbers` gives the next array or number, in the order in which they were split off."""
    seen: list[Any] = []

    def build(part: Structure) -> Any:
        match part:
            case "number", kind:
                return numbers((), _NUMBERS[kind], kind)
            case "constant", _, value:
                return value
            case "shared", identity:
                return shared(identity)
            case "again", index:
                return seen[index]
            case "array", shape, dtype, writable:
                seen.append(array := numbers(shape, dtype, np.ndarray))
                (array.slots if type(array) is Traced else array).flags.writeable = writable
                return array
            case "dict", keys, values:
                entries: dict[Any, Any] = {}
                seen.append(entries)
                entries.update(zip(keys, map(build, values), strict=True))
                return entries
        _, kind, longest, items = part
        if issubclass(kind, tuple):
            return tuple.__new__(stand_in_type(kind), map(build, items))
        sequence: list[Any] | deque[Any] = [] if kind is list else deque(maxlen=longest)
        seen.append(sequence)
        sequence.extend([build(each) for each in items])
        return sequence

    attributes = {name: build(part) for name, part in structure}
    build = None  # type: ignore[assignment]  # it refers to itself, and would keep the arrays until a collection
    return attributes
