"""A first look at a data file, for the editor and the command line.

A block offers to read such files with the class members `opens`, its suffixes, and `preview(path)`, which gives the
names of the columns, their first rows as text, and the parameters that seem to suit the file.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..arrays import plural
from ..errors import InputError
from .registry import registry


class TopicPreview(NamedTuple):
    """Columns that share their rows, in a file that has several such sets."""

    name: str
    length: int
    columns: Sequence[int]
    measured: Sequence[int]
    """Those of its columns that hold neither times nor text."""
    stamped: bool
    """Its rows have times of their own, so no time column need be chosen."""
    period: float | None
    """The usual seconds between its first rows, if it is stamped."""

    @property
    def summary(self) -> str:
        return plural(self.length, "row") + (f", about {float(f'{1 / self.period:.3g}'):,g} Hz" if self.period else "")

    def field(self, name: str) -> str:
        return name.removeprefix(f"{self.name}.")


class _Parts(NamedTuple):
    names: tuple[str, ...]
    rows: list[list[str]]
    suggested: dict[str, str]
    """Parameters as they would be typed."""


class Preview(_Parts):
    """It unpacks as the three parts that any block's `preview` gives."""

    topics: Sequence[TopicPreview] = ()
    """Empty for a plain table."""
    units: Mapping[int, str] = {}
    warnings: Sequence[str] = ()

    def first_values(self, column: int, count: int) -> list[str]:
        return [row[column] for row in self.rows[:count] if row[column]]


def preview_of(kind: Any, path: Path) -> Preview:
    found = kind.preview(path)
    return found if isinstance(found, Preview) else Preview(*found)


def suffixes_of(kind: Any) -> tuple[str, ...]:
    """Those of the files that a block opens. A plugin may mean something else by `opens`."""
    opens = getattr(kind, "opens", ())
    is_reader = hasattr(kind, "preview") and isinstance(opens, tuple | list | set | frozenset)
    return tuple(each for each in opens if isinstance(each, str)) if is_reader else ()


def reader_of(path: Path, otherwise: str = "") -> Any:
    """The block that opens files with this suffix, or else those with the suffix `otherwise`."""
    readers = {suffix: kind for kind in registry().blocks.values() for suffix in suffixes_of(kind)}
    if kind := readers.get(path.suffix.lower()) or readers.get(".mcap" if path.is_dir() else otherwise):
        return kind
    raise InputError(f"no block reads {path.name}; these can be dropped: .yaml, {', '.join(readers)}")
