"""The runs' objects, and moving what they keep into the machine and out again."""

import math
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from ..arrays import Array, Shape
from ..snapshots import Restore, snapshot
from .state import MUTABLE, Splitter, Structure, assemble
from .tape import Unrecordable, owner

GENERATOR = "random"
"""The cached property that holds a run's generator, if its class has one."""


class Structures:
    """The forms that the state has had. A record knows each by its place here."""

    def __init__(self) -> None:
        self.listed: list[tuple[Structure, int]] = []
        """Each with the count of its numbers."""
        self.places: dict[Structure, int] = {}
        self.largest = 0
        self.shared: dict[int, Any] = {}
        """The objects to which they may refer, by id."""


class Population:
    def __init__(self, objects: Sequence[Any], common: Mapping[str, Any], private: Collection[str]) -> None:
        """An attribute that is still the very object in `common` is a constant. `private` ones are left alone."""
        self.objects, self.common, self.private = objects, common, {*private, GENERATOR}
        self.structures = Structures()
        self.shared: dict[int, Any] = {}
        """What a run may hold without owning it, by id. A copy of it would not see what others do to it."""
        self._note_shared(common.values())
        for kind in type(objects[0]).__mro__[:-1]:
            self._note_shared(x for name, x in vars(kind).items() if name[:2] != "__" and not callable(x))
            if kind.__module__ in sys.modules and not kind.__module__.startswith("estiflow."):
                self._note_shared(x for name, x in vars(sys.modules[kind.__module__]).items() if name[:2] != "__")
        if len(objects) > 1:
            first, second = (_reachable(self._kept(each).values()) for each in objects[:2])
            self.shared.update((key, first[key]) for key in first.keys() & second.keys())

    def adopt(self, structures: Structures) -> None:
        self.structures = structures
        self.shared |= structures.shared

    def number(self, structure: Structure, size: int) -> int:
        known = self.structures
        if (number := known.places.get(structure)) is None:
            known.listed.append((structure, size))
            known.largest, number = max(known.largest, size), len(known.listed) - 1
            known.shared |= self.shared
            known.places[structure] = number
        return number

    def generators(self) -> list[Any]:
        return [getattr(each, GENERATOR) for each in self.objects]

    def snapshot(self, runs: Collection[int]) -> Restore:
        """Of what these runs keep on their objects, and of every run's generator."""
        kept = [vars(self.objects[run]) for run in runs]
        private = (each.get(name) for each in kept for name in self.private - {GENERATOR})
        fixed = [*self.shared, *map(id, self.common.values()), *map(id, private)] if kept else []
        generators = [vars(each).get(GENERATOR) for each in self.objects]
        restore_kept = snapshot([*kept, *filter(None, generators)], but=fixed)

        def restore() -> None:
            made = [vars(each).get(GENERATOR) for each in self.objects]
            restore_kept()
            for each, before, now in zip(self.objects, generators, made, strict=True):
                if before is None and now is not None:  # compiled code may point to it, so it is wound back in place
                    now.bit_generator.state = getattr(type(each), GENERATOR).func(each).bit_generator.state
                    vars(each)[GENERATOR] = now

        return restore

    def pack(self, run: int) -> Array:
        """The number of a run's structure, and then its numbers."""
        if lost := self.common.keys() - vars(self.objects[run]).keys():
            raise Unrecordable(f"self.{min(lost)} was deleted", "set it to None")
        splitter = Splitter(self.shared)
        structure = splitter.split(self._kept(self.objects[run]))
        packed = np.concatenate([0.0, *splitter.numbers], axis=None)
        packed[0] = self.number(structure, len(packed) - 1)
        return packed

    def unpack(self, run: int, packed: Array) -> None:
        taken = 1

        def numbers(shape: Shape, dtype: np.dtype[Any], kind: type) -> Any:
            nonlocal taken
            taken += (count := math.prod(shape))
            return (
                packed[taken - count : taken].reshape(shape).astype(dtype)
                if kind is np.ndarray
                else kind(packed[taken - 1])
            )

        def shared(identity: int) -> Any:
            return self.shared.setdefault(identity, self.structures.shared[identity])

        vars(self.objects[run]).update(assemble(self.structures.listed[int(packed[0])][0], numbers, shared))

    def _kept(self, each: Any) -> dict[str, Any]:
        common, private = self.common, self.private
        return {name: x for name, x in vars(each).items() if common.get(name, private) is not x and name not in private}

    def _note_shared(self, values: Iterable[Any]) -> None:
        self.shared.update(_reachable(values, latest=len(self.objects)))


def _reachable(values: Iterable[Any], depth: int = 3, latest: int = 0) -> dict[int, Any]:
    """The arrays and containers among these values and in them. Each run may have added one of the `latest`."""
    found: dict[int, Any] = {}
    for value in values:
        if type(value) is np.ndarray:
            found |= {id(value): value, id(owner(value)): owner(value)}
        elif type(value) in MUTABLE or isinstance(value, tuple):
            if not isinstance(value, tuple):
                found[id(value)] = value
            if depth:
                items = value.values() if type(value) is dict else value
                found |= _reachable(islice(items, 100), depth - 1, latest)
                if len(items) > 100 and type(value) is not set:
                    found |= _reachable(islice(reversed(items), latest), depth - 1)
    return found
