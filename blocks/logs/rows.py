"""What text files and spreadsheets share: a header to find, and rows that are not all measurements."""

import re
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from ...framework import limits
from ...framework.arrays import plural
from ...framework.errors import excerpt
from .header import Row, find_layout, is_comment, is_value
from .table import Table

Rows: TypeAlias = Iterable[tuple[int, list[Any]]]
"""Each row's number and cells. A blank line has no cells."""

_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


class RowTable(Table):
    has_blank_lines = True
    """The format can tell a blank line from a row of empty cells."""
    last_line_cut = 0
    """The number of the last line, if no line end follows it."""
    _was_cut = _doubted_a_comment = False

    def read_head(self, head: Sequence[Row]) -> None:
        limits.refuse_above(
            limits.LOG_COLUMNS, max((len(row.cells) for row in head), default=0), str(self.path), "columns"
        )
        self.layout = find_layout(head, self.options, self.warn)
        self.names = [name or str(number) for number, name in enumerate(self.layout.names, 1)]
        body = [cells for line, cells in head if line >= self.layout.first_line and any(cells)]
        padding = [""] * len(self.names)
        self.sample = [(cells + padding)[: len(padding)] for cells in body if not is_comment(cells)]

    def every_column(self) -> list[int]:
        """All but those that a delimiter at the end of each line, or a margin in a sheet, leaves."""
        return [i for i, name in enumerate(self.layout.names) if name or any(row[i] for row in self.sample)]

    def load_rows(self, rows: Rows, columns: Sequence[int], empty_before: bool = False) -> None:
        """`empty_before` says that rows above these, which were loaded another way, include an empty one."""
        pick, lines, picked = itemgetter(*columns), [], []
        for line, cells in self._samples(self._measurements(rows), empty_before):
            lines.append(line)
            picked.append(pick(cells))
            limits.refuse_above(limits.LOG_CELLS_ROW_BY_ROW, len(lines) * len(columns), "the log, so far,", "cells")
        grid = np.array(picked, dtype=object).reshape(len(lines), len(columns))
        self.cells, self.lines = dict(zip(columns, grid.T, strict=True)), np.array(lines, dtype=int)

    def _measurements(self, rows: Rows) -> Iterator[tuple[int, list[Any]]]:
        """The rows that are blank, or as wide as the header."""
        width, header = len(self.names), self.layout.header
        summary: list[tuple[int, list[Any]]] = []
        for line, cells in rows:
            first = cells[0] if cells else ""
            if isinstance(first, str) and first and not first[0].isdigit():
                if self._is_remark(line, cells):
                    self.skipped += 1
                    continue
                if _SUMMARY.fullmatch(first) and width > 1 and not self._is_a_label(first):
                    summary.append((line, cells))
                    continue
            if summary and any(cell != "" for cell in cells):
                raise self.error(summary[0][0], f"the row '{summary[0][1][0]}' lies among the measurements")
            if cells and len(cells) != width:
                if all(cell == "" for cell in cells):
                    cells = [""] * width
                elif len(cells) < width and line == self.last_line_cut:
                    self.warn(line, "the last row is cut short, and is left out")
                    self._was_cut = True
                    self.skipped += 1
                    continue
                elif len(cells) < width or any(cell != "" for cell in cells[width:]):
                    others = "the header has" if header else "most have"
                    raise self.error(line, f"row {line} has {plural(len(cells), 'cell')}, but {others} {width}")
            yield line, cells
        for line, cells in summary:
            self.warn(line, f"the row '{cells[0]}' is left out")
            self.skipped += 1

    def _is_remark(self, line: int, cells: list[Any]) -> bool:
        """A comment, or the header again."""
        if not is_comment(cells):
            return bool(cells == self.layout.header)
        like_a_sample = len(cells) == len(self.names) and re.fullmatch(r"[#%/]+\w+", cells[0])
        if like_a_sample and all(is_value(str(cell)) for cell in cells[1:2]) and not self._doubted_a_comment:
            self._doubted_a_comment = True
            self.warn(line, f"the row that begins with '{excerpt(cells[0])}' is skipped as a comment")
        return True

    def _is_a_label(self, word: str) -> bool:
        """As when the first column names the sensor, and one is called 'mean'."""
        firsts = [row[0] for row in self.sample[:-1]]
        return word in firsts and not any(map(is_value, firsts[:5]))

    def _samples(self, rows: Rows, empty_before: bool) -> Iterator[tuple[int, list[Any]]]:
        """Decide which blank rows stand for a missing sample. With a time column, none needs to."""
        width = len(self.names)
        rule = "skip" if self.options.time else self.options.blank_rows
        empty, waiting, blank_lines, filled = [""] * width, [], [], False
        for line, cells in rows:
            if not cells or (cells[0] == "" and cells[:width] == empty):
                if rule == "missing" or (rule == "auto" and (cells or width == 1 or not self.has_blank_lines)):
                    waiting.append((line, bool(cells)))
                continue
            if waiting:
                blank_lines += [each for each, delimited in waiting if not delimited]
                yield from ((each, empty) for each, _ in waiting)
                waiting, empty_before = [], True
            filled = True
            yield line, cells
        trailing = [line for line, delimited in waiting if delimited or rule == "missing"]
        # Spreadsheets leave rows of bare delimiters at the end. They count only if the log has others like them.
        if rule == "missing" or width == 1 or empty_before or self._was_cut or not filled:
            yield from ((line, empty) for line in trailing)
        elif trailing:
            left_out = plural(len(trailing), "empty row")
            self.warn(trailing[0], f"{left_out} at the end left out; set 'blank_rows' to missing or skip to choose")
        if blank_lines and rule == "auto":
            cause = f"each blank row is taken as a missing sample ({len(blank_lines):,} in all)"
            self.warn(blank_lines[0], f"{cause}; set 'blank_rows' to missing or skip to choose")
