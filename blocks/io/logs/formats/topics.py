"""Files whose columns come in topics. The fields of a topic share their rows, and topics may have their own clocks."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from .....framework import Array, InputError, limits
from .....framework.errors import blame, excerpt
from ..names import cell_text, loosely, quoted, tidy, without_unit
from ..options import Options
from ..spool import Rows
from ..table import Table
from .field_names import field_like, path_of, places_of

SAMPLE_ROWS = 300
HEAD_MESSAGES = 50
"""How many of a topic's first messages show its fields and its rate."""
LISTED_ENTRIES = 64
"""Of a longer array in a message, the rest are listed only if `columns` names the array."""

PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_YEARS = np.array(["1700", "2251"], dtype="M8[s]")
_NAMED_IN_A_MESSAGE = 8


@dataclass(eq=False)
class Topic:
    name: str
    length: int
    fields: dict[str, int] = field(default_factory=dict)
    """The column of each field, by its name within the topic."""
    clock: int | None = None
    """The column that says when each row was measured."""
    stamped: bool = False
    """The format says so. Otherwise the clock is only a guess from a name."""
    not_measured: set[int] = field(default_factory=set)
    """Columns of text or of times, which the topic's name alone does not choose."""

    def measures(self, column: int) -> bool:
        return column not in self.not_measured and column != self.clock


class TopicTable(Table):
    """A format lists its fields with `add_field` and `finish_listing`, and reads them in `batches`."""

    has_aligned_rows = True
    """Topics of one length may be read side by side, with one time column or none."""
    clock: int | None = None
    """The time column of the first topic that is chosen."""
    no_measurements = "the chosen columns have no rows that can be read"

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self.topics: list[Topic] = []
        self.topic_of: list[Topic] = []
        self._heads: list[list[str]] = []
        self._clocks: dict[Topic, int] = {}
        """Filled in if the chosen topics do not all have one time column."""
        self._damage: set[str] = set()

    def batches(self, groups: Sequence[Sequence[int]]) -> Iterator[tuple[int, Sequence[Array]]]:
        """Some further rows of one of these groups of columns: its number, and a vector for each column."""
        raise NotImplementedError

    def add_field(self, topic: Topic, name: str, head: Sequence[Any] | Array, unit: str = "") -> int:
        """`head` holds its first values. Returns its column."""
        column, name = len(self.names), tidy(name)
        limits.refuse_above(limits.LOG_COLUMNS, column + 1, str(self.path), "columns")
        if not topic.fields:
            self.topics.append(topic)
        topic.fields.setdefault(name, column)
        self.topic_of.append(topic)
        self.names.append(f"{topic.name}.{name}" if topic.name else name)
        self._heads.append([_as_text(cell) for cell in head])
        if any(isinstance(cell, str | bytes | np.datetime64) for cell in head[:1]):
            topic.not_measured.add(column)
        if unit := excerpt(tidy(unit)):
            self.units[column] = unit
        return column

    def finish_listing(self, if_empty: str) -> None:
        if not self.names:
            raise InputError("; ".join([if_empty, *sorted(self._damage)]), place=str(self.path))
        self.sample = [list(row) for row in zip_longest(*self._heads, fillvalue="")]

    def damaged(self, cause: str) -> None:
        """Warns once of each kind of damage, wherever in the file it is."""
        if re.sub(r"[\d,]+", "", cause) not in {re.sub(r"[\d,]+", "", each) for each in self._damage}:
            self._damage.add(cause)
            self.warnings.append(f"{self.path}: {cause}; what could be read is used")

    def find(self, name: str) -> list[int]:
        """A topic, a nested message or an array stands for all its fields. The start of a name may be left out."""
        if len(found := self._columns_named.get(tidy(name), ())) == 1:
            return list(found)
        if found := [column for topic in self.topics if topic.name == name for column in self.measured(topic)]:
            return found
        for form in (loosely, without_unit):
            places = places_of(name, [tuple(map(form, path)) for path in self._paths])
            if len(places) == 1:
                (found,) = places.values()
                return [each for each in found if self.topic_of[each].measures(each)] or found
            if places:
                choices = (quoted(self.names[columns[0]]) for columns in list(places.values())[:_NAMED_IN_A_MESSAGE])
                raise InputError(f"'{excerpt(name)}' may be {' or '.join(choices)}", place=str(self.path))
        return super().find(name)

    @cached_property
    def _columns_named(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for column, name in enumerate(self.names):
            found.setdefault(name, []).append(column)
        return found

    @cached_property
    def _paths(self) -> list[tuple[str, ...]]:
        return [path_of(name) for name in self.names[: len(self.topic_of)]]

    def measured(self, topic: Topic) -> list[int]:
        return list(filter(topic.measures, topic.fields.values()))

    def every_column(self) -> list[int]:
        if len(self.topics) > 1:
            names = list(dict.fromkeys(topic.name for topic in self.topics))
            shown = ", ".join(names[:_NAMED_IN_A_MESSAGE]) + ", ..." * (len(names) > _NAMED_IN_A_MESSAGE)
            cause = f"the file has several topics ({shown}), so name the topics or fields to read"
            raise InputError(f"{cause}; 'estiflow preview' lists them", place=str(self.path), parameter="columns")
        is_plain = self.has_aligned_rows and not self.topics[0].stamped
        return super().every_column() if is_plain else self.measured(self.topics[0])

    def find_clocks(self) -> None:
        with blame(parameter="columns"):
            columns = [column for name in self.options.columns for column in self.find(name)] or self.every_column()
        topics = list(dict.fromkeys(self.topic_of[column] for column in columns))
        if "+" in self.options.time or not topics:
            return
        with blame(parameter="time"):
            clocks = (
                {topic: self._named_clock(topic) for topic in topics} if self.options.time else self.own_clocks(topics)
            )
        if not clocks:
            return
        first, *others = dict.fromkeys(clocks.values())
        self.clock, name, unit = first, self.names[first], self.units.get(first, "")
        if others:
            if self.options.node:
                raise InputError("it works only with columns that share one time column", parameter="node")
            self._clocks, name = clocks, "the time of each topic"
            self.names.append(name)
            for row in self.sample:
                row.append(row[first])
        elif len(self._columns_named[name]) > 1:
            name = str(first + 1)
        self.options = replace(self.options, time=name)
        if unit in PER_SECOND and self.options.time_unit == "auto":
            self.time_unit, self.options = unit, replace(self.options, time_unit=unit)

    def own_clocks(self, topics: list[Topic]) -> dict[Topic, int]:
        """If no time column is named: those that the topics have, unless their rows can be read side by side."""
        aligned = self.has_aligned_rows and len({topic.length for topic in topics}) == 1
        clocks = {topic: topic.clock for topic in topics if topic.clock is not None and (topic.stamped or not aligned)}
        return clocks if len(clocks) == len(topics) else {}

    def _named_clock(self, topic: Topic) -> int:
        """`time` may name a field that each topic has, or one topic's, which then stands for the others' too."""
        typed = self.options.time
        if typed not in self._columns_named and (column := field_like(topic.fields, typed)) is not None:
            return column
        found = self.find(typed)
        if len(found) > 1:
            raise InputError(f"'{typed}' is {len(found)} columns")
        column, owner = found[0], self.topic_of[found[0]]
        if owner is topic or (self.has_aligned_rows and owner.length == topic.length):
            return column
        alike = field_like(topic.fields, self.names[column].removeprefix(f"{owner.name}."))
        return next(each for each in (alike, topic.clock, column) if each is not None)

    def stretches(self, columns: Sequence[int], as_text: Sequence[int]) -> Iterator[int]:
        done = 0
        for cells in self._merged(columns) if self._clocks else self._side_by_side(columns):
            self.cells = {column: self._as_cells(column, cells[column], as_text) for column in columns}
            self.lines = np.arange(done, done := done + len(cells[columns[0]])) + 1
            yield done

    def _check_group(self, columns: Sequence[int]) -> None:
        first = self.topic_of[columns[0]]
        limits.refuse_above(limits.LOG_CELLS, first.length * len(columns), str(self.path), "cells")
        for column in columns:
            if (topic := self.topic_of[column]).length != first.length:
                sizes = (
                    f"'{self.names[each]}' has {self.topic_of[each].length:,} values" for each in (columns[0], column)
                )
                raise InputError(", but ".join(sizes), place=str(self.path))
            if topic is not first and not self.has_aligned_rows:
                cause = f"'{self.names[columns[0]]}' and '{self.names[column]}' are of different topics"
                raise InputError(f"{cause}, so they cannot share their rows", place=str(self.path))

    def _side_by_side(self, columns: Sequence[int]) -> Iterator[Mapping[Any, Array]]:
        self._check_group(columns)
        return (dict(zip(columns, cells, strict=True)) for _, cells in self.batches([columns]))

    def _merged(self, columns: Sequence[int]) -> Iterator[Mapping[Any, Array]]:
        """The topics' rows in order of time. A topic keeps its own order, so a clock that starts again still shows."""
        (time,), rows = self.time_columns, Rows()
        values = [column for column in columns if column != time]
        clocks = list(dict.fromkeys(self._clocks.values()))
        groups = [[*(each for each in values if self._clocks[self.topic_of[each]] == clock), clock] for clock in clocks]
        for group in groups:
            self._check_group(group)
        reached, kinds = dict[int, Any](), set[bool]()
        for number, (*cells, stamps) in self.batches(groups):
            stamps = self._in_one_unit(stamps, clocks[number], clocks[0])
            kinds.add(stamps.dtype.kind == "M")
            if stamps.dtype.kind not in "iufM" or len(kinds) > 1:
                raise InputError("to be merged, the topics' times must be all numbers or all dates", parameter="time")
            keys = stamps.view(np.int64) if stamps.dtype.kind == "M" else np.nan_to_num(stamps, nan=-np.inf)
            keys = np.maximum.accumulate(np.maximum(keys, reached.get(number, keys[0])))
            reached[number], absent = keys[-1], np.full(len(keys), np.nan)
            given = {
                column: self._as_cells(column, each, ()) for column, each in zip(groups[number], cells, strict=False)
            }
            rows.append({column: given.get(column, absent) for column in values} | {time: stamps, None: keys})
            limits.refuse_above(limits.LOG_CELLS, len(rows) * len(columns), "the log, so far,", "cells")
        return rows.in_order(None)

    def _in_one_unit(self, stamps: Array, column: int, first: int) -> Array:
        if stamps.dtype.kind in "mM":
            return stamps / np.timedelta64(1, "s") if stamps.dtype.kind == "m" else stamps.astype("M8[ns]")
        own, wanted = (PER_SECOND.get(self.units.get(each, "")) for each in (column, first))
        return stamps * (wanted / own) if own and wanted and own != wanted else stamps

    def _as_cells(self, column: int, cells: Array, as_text: Sequence[int]) -> Array:
        kind = cells.dtype.kind
        if kind not in "biufMmUSO":
            raise InputError(f"'{self.names[column]}' holds {cells.dtype} values", place=str(self.path))
        if kind == "M" and column in as_text and list(self.time_columns) == [column]:
            if ((cells.astype("M8[s]") < _YEARS[0]) | (cells.astype("M8[s]") >= _YEARS[1])).any():
                cause = f"'{self.names[column]}' holds a date whose year is not between 1700 and 2250"
                raise InputError(cause, place=str(self.path))
            return cells
        if kind in "MUS":
            return np.array([_as_text(cell) for cell in cells], dtype=object)
        with np.errstate(invalid="ignore"):  # damage may leave a signalling NaN
            return cells / np.timedelta64(1, "s") if kind == "m" else cells + np.float64(0) if kind == "f" else cells


def _as_text(cell: Any) -> str:
    if isinstance(cell, np.timedelta64 | np.bool_ | bool):
        cell = cell / np.timedelta64(1, "s") if isinstance(cell, np.timedelta64) else int(cell)
    return cell_text(cell).strip()
