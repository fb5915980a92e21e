"""What text files and spreadsheets share: a header to find, and rows that are not all measurements."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any, TypeAlias

from ......framework import limits
from ......framework.arrays import plural
from ...names import matches, quoted
from ...nodes import node_name
from ...numbers import FAILED, is_missing, is_number
from ...table import Table
from .header import Row, find_layout, is_comment, is_value

Rows: TypeAlias = Iterable[tuple[int, list[Any]]]
"""Each row's number and cells. A blank line has no cells."""

_OTHER_NODE = "is of another node"
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_NOTES = re.compile(r"(comment|note|remark|event|mark(er)?|kommentar)s?", re.IGNORECASE)
_TEXT = re.compile(rf"{_NOTES.pattern}|status|state|label|name|tag|id", re.IGNORECASE)
_MESSAGE = re.compile(
    r"[^\W\d]{2}[:,]? +\w|[a-z](\.|!|:)$|\.\.\.|^[-+]?[0-9.]+[A-Za-z]{4}|^[^ -~]|[\0-\x1f]$|[-=*_]{4}"
)
"""A sentence, a ruled line or line noise, as opposed to one word where a number should be."""


def usual(counts: Counter[int]) -> set[int]:
    """The lengths of whole rows: the commonest, and any that comes too often to be an accident."""
    commonest = max(counts, key=lambda length: (counts[length], length), default=0)
    return {commonest} | {length for length, count in counts.items() if length > 1 < count > counts.total() / 4}


def _was_a_sample(first: str) -> bool:
    """A stray row that begins with a number was probably half written."""
    return is_value(first) or ('"' in first and first.lstrip('"+-.')[:1].isdigit())


class RowTable(Table):
    has_blank_lines = True
    """The format can tell a blank line from a row of empty cells."""
    last_line_cut = 0
    """The number of the last line, if no line end follows it."""

    _odd_start = ""

    def read_head(self, head: Sequence[Row]) -> None:
        limits.refuse_above(
            limits.LOG_COLUMNS, max((len(row.cells) for row in head), default=0), str(self.path), "columns"
        )
        self.layout = find_layout(head, self.options, self.warn)
        self.names = [name or str(number) for number, name in enumerate(self.layout.names, 1)]
        body = [row for row in head if row.line >= self.layout.first_line and any(row.cells)]
        body = [row for row in body if not is_comment(row.cells)]
        measured = [cells for _, cells in body if any(map(is_value, cells))]
        # A logger that starts again writes the details above the names again.
        self.above = {cells[0] for line, cells in head if line < self.layout.first_line and cells}
        firsts = [cells[0] for cells in measured if cells[0] not in self.above or not self._is_word(cells[0])]
        self.begins_with_value = len(firsts) > 2 * sum(map(self._is_word, firsts))
        self._first_is_measured = self.begins_with_value and all(firsts) and not _TEXT.fullmatch(self.names[0])
        if self.begins_with_value:
            measured = [cells for cells in measured if not self._is_word(cells[0])]
        self._learn_lengths(measured)
        self._labels = {cells[0] for _, cells in body[:-1] if not self.begins_with_value}
        padding = [""] * len(self.names)
        self.sample = [(cells + padding)[: len(padding)] for _, cells in body if self.why_skipped(cells, ()) is None]

    def _learn_lengths(self, measured: list[list[str]]) -> None:
        """How many cells a whole row has. Each node may have its own number, as NMEA's sentences do."""
        node = self.options.node.strip()
        numbered = [int(node) - 1] if node.isdecimal() and len(node) < 9 else []
        self._node = next(iter(matches(node, self.names) or numbered), None) if node else None
        self._wanted: dict[str, bool] = {}
        counts: defaultdict[str, Counter[int]] = defaultdict(Counter)
        for cells in measured:
            counts[self._kind(cells)][len(cells)] += 1
        asked = [kind for kind in counts if self._is_wanted(kind)]
        # A node with only one row may be no node at all, but a half-written line.
        lengths = {kind: usual(each) for kind, each in counts.items() if each.total() > 1 or kind in asked}
        common = usual(sum((counts[kind] for kind in asked or counts), Counter[int]()))
        self.kinds_differ = any(max(usual(counts[kind])) != max(common) for kind in (counts if asked else lengths))
        if self._node is not None and not self.layout.header:
            widest = max((max(lengths[kind]) for kind in asked or lengths), default=len(self.names))
            self.names = [str(number + 1) for number in range(widest)]
        needed = len(self.names)
        while needed > 1 and _NOTES.fullmatch(self.names[needed - 1]):
            needed -= 1
        self.shortest = min(needed, min(common) or needed)
        self._shortest_of = {kind: min(needed, *each) for kind, each in lengths.items()}
        self._longest = max(map(len, measured), default=len(self.names))
        if self.shortest < needed and self.layout.header and not self.kinds_differ:
            cause = f"rows of {plural(self.shortest, 'cell')} are taken to lack '{self.names[self.shortest]}'"
            self.warn(self.layout.first_line, f"{cause} and any later column, since the header has {len(self.names)}")

    def _kind(self, cells: list[Any]) -> str:
        return node_name(cells[self._node]) if self._node is not None and 0 <= self._node < len(cells) else ""

    def every_column(self) -> list[int]:
        """All but those that no row reaches, or that a delimiter at the end of each line or a margin leaves."""
        named = [bool(name) for name in self.layout.names[: self._longest]] + [False] * len(self.names)
        return [i for i in range(len(self.names)) if named[i] or any(row[i] for row in self.sample)]

    def load_rows(self, rows: Rows, columns: Sequence[int], empty_before: bool = False) -> Iterator[int]:
        """`empty_before` says that rows above these, which were loaded another way, include an empty one."""
        pick = itemgetter(*columns)
        samples = self._samples(self.measurements(rows, columns), empty_before)
        return self.store(((line, pick(cells)) for line, cells in samples), columns)

    def measurements(self, rows: Rows, columns: Sequence[int]) -> Iterator[tuple[int, list[Any]]]:
        """The rows that are blank or hold a sample, each as wide as the header. The others are noted."""
        empty = [""] * len(self.names)
        columns = [column for column in columns if column not in self.node_columns]
        for line, cells in rows:
            cause = self.why_skipped(cells, columns)
            if cause is None:
                yield line, cells + empty[len(cells) :] if cells else cells
            elif cause == _OTHER_NODE:
                self.other_nodes += 1
            elif line == self.last_line_cut and cause and len(cells) < self.shortest:
                self.skipped[line] = "is the last, and is cut short"
            elif cause and not self.options.time and line > self.layout.first_line and _was_a_sample(str(cells[0])):
                self.skipped[line] = f"{cause}, and is taken as a missing sample"
                yield line, ["nan"] * len(empty)
            else:
                self.skipped[line] = cause

    def why_skipped(self, cells: list[Any], columns: Sequence[int]) -> str | None:
        """None for a row that is blank, or looks like the measurements. '' for one that plainly holds none."""
        if cells.count("") == len(cells):
            return None
        first, width = str(cells[0]), len(self.names)
        chosen = {column: cells[column] for column in columns if column < len(cells)}
        if is_comment(cells) or (cells == self.layout.header and self._is_word(first)):
            like_a_sample = len(cells) == width and re.fullmatch(r"[#%/]+\w+", first) and cells != self.layout.header
            doubted = like_a_sample and all(is_value(str(cell)) for cell in cells[1:2])
            return f"begins with {quoted(first)}, and is taken as a comment" if doubted else ""
        if _SUMMARY.fullmatch(first) and width > 1 and first not in self._labels:
            return f"begins with {quoted(first)}, and is taken as a summary"
        if self.begins_with_value and first[:1] not in "0123456789+-." and self._is_word(first):
            looked_at = [str(cell) for cell in chosen.values() or cells]
            words = [] if any(map(is_value, looked_at)) else list(filter(self._is_word, looked_at))
            out_of_place = self._first_is_measured and not self.options.time
            is_message = _MESSAGE.search(first) and (out_of_place or 0 in chosen or not chosen)
            # A row such as ERR,ERR stands for a sample, and keeps its tick.
            if is_message or first in self.above or not all(map(FAILED.fullmatch, words)):
                return f"begins with {quoted(first)}, which is no measurement"
            if out_of_place and chosen and 0 not in chosen and not FAILED.fullmatch(first) and len(cells) == width:
                self._odd_start = first
        kind = self._kind(cells) if self.options.nodes or self.kinds_differ else ""
        if kind and self.options.nodes and not self._is_wanted(kind):
            # In a table of one shape, the other nodes' times still mark where the log begins and ends.
            odd = len(cells) < self.shortest or any(map(self._is_word, chosen.values()))
            if self.kinds_differ or odd:
                return _OTHER_NODE if len(cells) > 1 else f"holds only {quoted(first)}"
        if len(cells) < self._shortest_of.get(kind, self.shortest) or cells[width:].count("") < len(cells) - width:
            shown = f" ({quoted(first)})" if len(cells) == 1 else ""
            others = "the header has" if self.layout.header else "most have"
            return f"has {plural(len(cells), 'cell')}{shown}, but {others} {width}"
        for column, cell in chosen.items():
            # If the column has no numbers it was wrongly chosen, and is left to be refused.
            if isinstance(cell, str) and _MESSAGE.search(cell) and self._is_word(cell) and self._has_numbers(column):
                return f"holds {quoted(cell)}, which is no measurement"
        return None

    def warn_of_skipped(self) -> None:
        super().warn_of_skipped()
        if self._odd_start:
            cause = f"a row begins with {quoted(self._odd_start)} where the others have a number"
            self.warnings.append(f"{self.path}: {cause}, and is read; if it is no measurement, delete it")

    def _is_word(self, cell: object) -> bool:
        return isinstance(cell, str) and not is_value(cell) and not is_missing(cell, self.missing)

    def _has_numbers(self, column: int) -> bool:
        return any(is_number(row[column]) for row in self.sample)

    def _is_wanted(self, kind: str) -> bool:
        if kind not in self._wanted:
            self._wanted[kind] = any(matches(node_name(name), [kind]) for name in self.options.nodes)
        return self._wanted[kind]

    def _samples(self, rows: Rows, empty_before: bool) -> Iterator[tuple[int, list[Any]]]:
        """Decide which blank rows stand for a missing sample. With a time column, none needs to."""
        width = len(self.names)
        rule = "skip" if self.options.time else self.options.blank_rows
        empty, waiting, blanks, first_blank, filled = [""] * width, [], 0, 0, False
        for line, cells in rows:
            if not cells or (cells[0] == "" and cells[:width] == empty):
                if rule == "missing" or (rule == "auto" and (cells or width == 1 or not self.has_blank_lines)):
                    waiting.append((line, bool(cells)))
                continue
            if waiting:
                bare = [each for each, delimited in waiting if not delimited]
                blanks, first_blank = blanks + len(bare), first_blank or min(bare, default=0)
                yield from ((each, empty) for each, _ in waiting)
                waiting, empty_before = [], True
            filled = True
            yield line, cells
        trailing = [line for line, delimited in waiting if delimited or rule == "missing"]
        # Spreadsheets leave rows of bare delimiters at the end. They count only if the log has others like them.
        if rule == "missing" or width == 1 or empty_before or self.skipped.get(self.last_line_cut) or not filled:
            yield from ((line, empty) for line in trailing)
        elif trailing:
            left_out = plural(len(trailing), "empty row")
            self.warn(trailing[0], f"{left_out} at the end left out; set 'blank_rows' to missing or skip to choose")
        if blanks and rule == "auto":
            cause = f"each blank row is taken as a missing sample ({blanks:,} in all)"
            self.warn(first_blank, f"{cause}; set 'blank_rows' to missing or skip to choose")
