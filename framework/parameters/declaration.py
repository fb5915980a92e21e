"""What a block says about a parameter. Validation, help and the reference all come from this."""

from __future__ import annotations

import types
import typing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

REQUIRED: Any = ...


@dataclass(frozen=True)
class Parameter:
    default: Any
    help: str
    at_least: float | None = None
    at_most: float | None = None
    above: float | None = None
    below: float | None = None
    example: Any = None
    advanced: bool = False
    kind: Any = None
    """The annotation, less any `| None`."""

    @property
    def limits(self) -> dict[str, float]:
        given = {"at least": self.at_least, "above": self.above, "at most": self.at_most, "below": self.below}
        return {words: limit for words, limit in given.items() if limit is not None}


def parameter(
    default: Any = REQUIRED,
    *,
    help: str,
    at_least: float | None = None,
    at_most: float | None = None,
    above: float | None = None,
    below: float | None = None,
    example: Any = None,
    advanced: bool = False,
) -> Any:
    """Declare a block's parameter: `gain: float = parameter(1, at_least=0, help="...")`.

    The annotation gives its kind: `float`, `int`, `bool`, `str`, `Path`, `Literal[...]`, `list[float]`,
    `list[int]`, `list[str]`, `Array` (fixed) or `Varying` (may name `k`). With no default it is
    required; with the default `None` it may be left out. `example` is what a block that is new in
    the editor starts with, so that it runs before anything has been typed. One that is `advanced` is seldom
    needed, so the editor folds it away until it has a value.
    """
    return Parameter(default, help, at_least, at_most, above, below, example, advanced)


def declared_parameters(owner: type) -> dict[str, Parameter]:
    """The parameters of a class and of its bases, the bases' first."""
    declared = {
        name: value
        for base in reversed(owner.__mro__)
        for name, value in vars(base).items()
        if isinstance(value, Parameter)
    }
    hints = typing.get_type_hints(owner) if declared else {}
    for name in declared.keys() - hints.keys():
        raise TypeError(f"{owner.__name__}.{name} needs an annotation, as in '{name}: float = parameter(...)'")
    return {name: replace(value, kind=_without_none(hints[name])) for name, value in declared.items()}


def _without_none(hint: Any) -> Any:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return next(option for option in typing.get_args(hint) if option is not type(None))
    return hint


def as_text(value: Any) -> str:
    """A Python value as a user would type it. Numbers keep every digit."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)
