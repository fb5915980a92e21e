"""Files of named arrays, which can be read at any row. A vector is a column, and a matrix is several."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .....framework import Array, EstiflowError, InputError, limits
from ..names import is_time_name, matches, tidy
from ..options import Options
from ..spool import stretch_rows
from .binary_checks import cause_of
from .topics import SAMPLE_ROWS, Topic, TopicTable

_PARTS_OF_A_DAMAGED_STRETCH = 64


class Variable(NamedTuple):
    shape: tuple[int, ...]
    read: Callable[[tuple[int | slice, ...]], Array]
    """Indexes it, with an entry for each axis."""
    unit: str = ""

    @classmethod
    def of(cls, array: Array) -> "Variable":
        array = np.atleast_1d(array)
        return cls(array.shape, array.__getitem__)

    @property
    def axes(self) -> list[int]:
        """Those that are longer than 1."""
        return [axis for axis, size in enumerate(self.shape) if size != 1] or [0]

    def vector(self, along: int, entry: int, rows: slice) -> Array:
        return self.read(tuple(rows if axis == along else entry * (size > 1) for axis, size in enumerate(self.shape)))


class ArrayTable(TopicTable):
    """The vectors of one struct or group that have one length make a topic."""

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._vectors: list[Callable[[slice], Array]] = []
        self._variables: dict[str, list[int]] = {}
        self._turned: dict[int, str] = {}

    def add_variables(self, variables: Mapping[str, Variable]) -> None:
        """A dot in a name follows the name of its struct or group."""
        usable = {tidy(name): each for name, each in variables.items() if all(each.shape) and len(each.axes) <= 2}
        usable = {name: each for name, each in usable.items() if max(each.shape) > 1} or usable
        lengths = {max(each.shape) for each in usable.values() if len(each.axes) == 1}
        topics: dict[tuple[str, int], Topic] = {}
        for name, variable in usable.items():
            (group, _, last), first = name.rpartition("."), len(self.names)
            along, names = variable.axes[0], [last if group else name]
            if len(variable.axes) == 2:
                along, width = self._samples_axis(name, variable, lengths)
                names = [f"{names[0]}_{number + 1}" for number in range(width)]
            topic = topics.setdefault((group, variable.shape[along]), Topic(group, variable.shape[along]))
            for entry, each in enumerate(names):
                self.add_vector(topic, each, partial(variable.vector, along, entry), variable.unit)
            self._variables[name] = list(range(first, len(self.names)))
        cure = "A MATLAB table or timetable must be saved as arrays, or as CSV"
        self.finish_listing(f"it holds no vector or matrix. {cure}")

    def _samples_axis(self, name: str, matrix: Variable, lengths: set[int]) -> tuple[int, int]:
        """The axis that matches a vector in the file, or else the longer one; and the size of the other."""
        rows, width = (matrix.shape[axis] for axis in matrix.axes)
        turned = rows not in lengths and (width in lengths or width > rows)
        if turned and width not in lengths:
            self._turned[len(self.names)] = f"'{name}' is {rows} by {width}, so each column is taken as a sample"
        count = rows if turned else width
        limits.refuse_above(limits.LOG_COLUMNS, len(self.names) + count, str(self.path), "columns")
        return matrix.axes[turned], count

    def add_vector(self, topic: Topic, name: str, read: Callable[[slice], Array], unit: str = "") -> int:
        try:
            head = read(slice(0, min(topic.length, SAMPLE_ROWS)))
        except EstiflowError:
            raise
        except Exception:  # it is reported if the column is chosen
            head = np.empty(0)
        self._vectors.append(read)
        column = self.add_field(topic, name, head, unit)
        if (
            topic.clock is None
            and is_time_name(name)
            and head.dtype.kind in "iufmM"
            and not (head[1:] < head[:-1]).any()
        ):
            topic.clock = column
        return column

    def find(self, name: str) -> list[int]:
        whole = list(self._variables)
        found = matches(name, whole) or matches(name, [each.rpartition(".")[2] for each in whole])
        return self._variables[whole[found[0]]] if len(found) == 1 else super().find(name)

    def every_column(self) -> list[int]:
        """Those of the length that most of the file's numbers have."""
        if any(topic.stamped for topic in self.topics):
            return super().every_column()
        lengths = Counter(topic.length for topic in self.topic_of)
        usual = max(lengths, key=lambda length: length * lengths[length])
        return [column for column, topic in enumerate(self.topic_of) if topic.length == usual]

    def batches(self, groups: Sequence[Sequence[int]]) -> Iterator[tuple[int, Sequence[Array]]]:
        for number, columns in enumerate(groups):
            self.warnings += [f"{self.path}: {self._turned[each]}" for each in columns if each in self._turned]
            length, step = self.topic_of[columns[0]].length, stretch_rows(len(columns))
            unread = dict.fromkeys(columns, 0)
            for begin in range(0, length, step):
                yield number, [self._read(column, begin, min(begin + step, length), unread) for column in columns]

    def _read(self, column: int, begin: int, end: int, unread: dict[int, int]) -> Array:
        """Missing samples stand for the parts that are damaged, which `unread` counts."""
        spans, parts, fault = [(begin, end)], list[Any](), ""
        for first, last in spans:
            try:
                parts.append(self._vectors[column](slice(first, last)))
                if len(parts[-1]) != last - first:
                    raise ValueError(f"{len(parts.pop()):,} values came for {last - first:,}")
            except EstiflowError:
                raise
            except Exception as error:
                if len(spans) == 1:
                    spans += pairwise(
                        np.unique(np.linspace(begin, end, _PARTS_OF_A_DAMAGED_STRETCH + 1, dtype=int)).tolist()
                    )
                    continue
                fault = fault or f"'{self.names[column]}' is damaged from about row {first + 1:,} ({cause_of(error)})"
                unread[column] += last - first
                parts.append(last - first)
        if unread[column] == self.topic_of[column].length:
            raise InputError(f"'{self.names[column]}' cannot be read at all: {fault}", place=str(self.path))
        if fault:
            self.damaged(fault)
        like = next((part for part in parts if not isinstance(part, int)), np.empty(0))
        return np.concatenate([missing_like(like, part) if isinstance(part, int) else part for part in parts])


def missing_like(cells: Array, count: int) -> Array:
    kind = cells.dtype.kind
    return np.full(count, "NaT" if kind in "mM" else "", cells.dtype) if kind in "mMUSO" else np.full(count, np.nan)
