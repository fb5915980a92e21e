"""Where each of a step's arrays lies in C, and how it gets its values.

The filter is prepared for one tick and for several. An array that grows with the ticks holds a sample for each, and
what is in it then shows whether it is the tick, the time step, a matrix that uses k, or always the same.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ...framework import Array
from ...framework.export.c.syntax import Kind, axes
from ...framework.export.c.text import identifier, unused_name
from ...framework.export.c.unit import Untranslatable
from ...framework.export.c.values import Storage, View
from .steps import Path

WORK = "self->work."


@dataclass(eq=False)
class Held:
    """An array of the step. Unless it is `constant`, it is a member of the filter's structure."""

    name: str
    values: Array
    """At the start."""
    owner: str = WORK
    constant: bool = False
    samples: Array | None = None
    """If it has a sample for each tick: those of the longer frame, along a first axis."""
    sources: dict[tuple[int, ...], str] = field(default_factory=dict)
    """For some entries, the C that gives them at each step."""
    table: Array | None = None

    @property
    def kind(self) -> Kind:
        return Kind.of(self.values.dtype)

    def view(self, shape: tuple[int, ...] | None = None) -> View:
        shape = self.values.shape if shape is None else shape
        if self.constant:
            return View(Storage(self, shape, self.kind, f"fixed_{self.name}", self.values.reshape(shape)))
        return View(Storage(self, shape, self.kind, self.owner + self.name))


class Arrays:
    def __init__(self) -> None:
        self._by_memory: dict[Hashable, Held] = {}
        self._kept: list[Array] = []  # so that no address is used twice

    @property
    def all(self) -> list[Held]:
        return list(dict.fromkeys(self._by_memory.values()))

    def find(self, array: Array, path: Path = (), owner: str = WORK) -> Held:
        """Views of the same entries are one array."""
        key = (array.ctypes.data, array.dtype, axes(array.shape)) if array.size else (array.shape, array.dtype)
        if key not in self._by_memory:
            if any(np.shares_memory(array, other) for other in self._kept):
                raise Untranslatable(f"`{path[-1]}` is a part of another array")
            taken = {each.name for each in self.all if each.owner == owner} | {"work", "tick", "memory", "structure"}
            names = [identifier("_".join(path[-length:])) for length in (1, 2)]
            name = unused_name(next((each for each in names if each not in taken), names[-1]), taken)
            self._by_memory[key] = Held(name, array.copy(), owner, constant=not array.size)
            self._kept.append(array)
        return self._by_memory[key]

    def view(self, array: Array) -> View:
        return self.find(array).view(array.shape)

    def replace(self, old: Held, new: Held) -> None:
        self._by_memory = {key: new if each is old else each for key, each in self._by_memory.items()}


def along_ticks(one: Array, several: Array) -> Array | None:
    """`several` with its ticks along a first axis, or None if it is no larger than `one`."""
    grown = [axis for axis, (a, b) in enumerate(zip(one.shape, several.shape, strict=True)) if a != b]
    return np.moveaxis(several, grown[0], 0).reshape(-1, *one.shape) if grown and one.size else None


def clear(arrays: Iterable[Held]) -> None:
    """For scratch, which may hold anything. An entry that is the same in every sample may have been set, and stays."""
    for each in arrays:
        is_set = False if each.samples is None else (each.samples == each.values).all(axis=0)
        each.values = np.where(is_set, each.values, np.zeros_like(each.values))
