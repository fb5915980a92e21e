"""What a kernel's names stand for while it is translated, besides numbers that are known and `Expression`s."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Array, Shape
from . import syntax
from .syntax import ATOM, Expression, Kind
from .unit import Unit, Untranslatable


@dataclass(eq=False)
class Storage:
    """An array as one function knows it."""

    key: Hashable
    """The same in every function that it is handed to."""
    shape: Shape
    kind: Kind
    name: str = ""
    """A new array has none until it is assigned."""
    constant: Array | None = None


@dataclass(frozen=True)
class View:
    """An array with its first few indices given."""

    storage: Storage
    indices: tuple[int | Expression, ...] = ()

    @property
    def shape(self) -> Shape:
        return self.storage.shape[len(self.indices) :]

    def at(self, *indices: int | Expression) -> View:
        if len(indices) > len(self.shape) or not all(map(is_number, indices)):
            raise Untranslatable("it indexes an array by something other than a number for each axis")
        pairs = zip(indices, self.shape, strict=False)
        fitted = (0 if n == 1 else i + n if isinstance(i, int) and i < 0 else i for i, n in pairs)
        return View(self.storage, (*self.indices, *fitted))

    @property
    def values(self) -> Array | None:
        """Of a constant: all the entries that its indices may lead to."""
        constant = self.storage.constant
        if constant is None or not constant.size:
            return constant
        return np.asarray(constant[tuple(each if isinstance(each, int) else slice(None) for each in self.indices)])

    @property
    def is_fixed(self) -> bool:
        """Whether it means the same anywhere in the file."""
        return self.storage.constant is not None and all(isinstance(each, int) for each in self.indices)

    def place(self, unit: Unit) -> Expression:
        """Its entry, or a pointer to what is left of it. Its `reads` are those of the indices."""
        storage = self.storage
        name = storage.name if storage.constant is None else unit.constant(storage.name, storage.constant)
        given = [
            unit.number(each) if isinstance(each, int) else syntax.cast(each, Kind.INDEX)
            for each, length in zip(self.indices, storage.shape, strict=False)
            if length != 1
        ]
        text = name + "".join(f"[{each.text}]" for each in given)
        if not self.shape and not given:
            text += "[0]"
        elif given and self.shape and max(self.shape) == 1:
            text = f"&{text}"
        return syntax.made_of(text, storage.kind, ATOM, *given)

    def entry(self, unit: Unit) -> Any:
        if (values := self.values) is not None:
            if not values.size:  # in a loop that has no passes
                return values.dtype.type(0).item()
            if (values == values.flat[0]).all():
                return values.flat[0].item()
        place = self.place(unit)
        return Expression(place.text, place.kind, place.level, place.reads | {self.storage.key}, place.has_effect)


@dataclass(frozen=True)
class Several:
    """A call that returns several numbers."""

    call: Expression
    kinds: tuple[Kind, ...]

    def item(self, place: int) -> Expression:
        return syntax.made_of(f"{self.call.text}.v{place % len(self.kinds)}", self.kinds[place], ATOM, self.call)


@dataclass(frozen=True)
class Routine:
    """A C function that is written already. It takes numbers and arrays, and fills the last of them."""

    name: str


@dataclass
class Facts:
    """What one translation of all the kernels found. They are translated again until nothing new is found.

    So what nobody reads is not computed, what nobody writes is a constant, and a variable has its widest type.
    """

    read: set[Hashable] = field(default_factory=set)
    written: set[Hashable] = field(default_factory=set)
    kinds: dict[Hashable, Kind] = field(default_factory=dict)


@dataclass
class Pass:
    unit: Unit
    substitutes: Mapping[Any, Callable[..., Any]]
    """Functions to translate in place of some kernels."""
    constants: Mapping[str, float]
    """Values to take in place of the kernels' global constants of these names."""
    before: Facts | None
    found: Facts

    def is_live(self, key: Hashable) -> bool:
        return self.before is None or key in self.before.read

    def widen(self, key: Hashable, kind: Kind) -> Kind:
        self.found.kinds[key] = widest = max(kind, self.found.kinds.get(key, kind))
        return widest


def is_number(value: Any) -> bool:
    return isinstance(value, Expression | int | float)


def same(a: Any, b: Any) -> bool:
    return a is b or (type(a) is type(b) and isinstance(a, int | float | View) and a == b)
