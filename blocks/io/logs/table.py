"""A file's columns, whatever its format."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ....framework import Array, InputError, limits
from ....framework.arrays import plural
from ....framework.errors import blame, excerpt
from .dates import NO_TIME
from .names import cell_text, find, matches, quoted
from .numbers import FAILED, doubtful_cells, is_missing, is_number, parse_number, shown_mark
from .options import Options
from .skipped import SkippedRows
from .spool import CELLS_AN_OBJECT, stretch_rows


class ReadAgainError(Exception):
    """The table has learnt something that changes how the rows above should have been read."""


class Table:
    """Each format fills in `names` and `sample` when it is opened, and then `cells` and `lines` for each stretch."""

    commas_likely = False
    """The file has the look of a country that writes decimal commas."""
    time_unit = ""
    """The unit of the time column, if the format fixes it."""
    epoch = Fraction(0)
    """The seconds since 1970 at which the time column is zero, if the file says so."""
    dates_in_utc = False
    no_measurements = "it has a header but no measurements"
    time_columns: Sequence[int] = ()
    node_columns: Sequence[int] = ()

    def __init__(self, path: Path, options: Options) -> None:
        self.path, self.options = path, options
        self.names: list[str] = []
        self.sample: list[list[str]] = []
        """The first rows of measurements, as text."""
        self.units: dict[int, str] = {}
        """Of the columns for which the file states one apart from the name."""
        self.cells: dict[Any, Array] = {}
        """The loaded columns: numbers with NaN where they are missing, or else cells as they were written."""
        self.lines: Array = np.empty(0, dtype=int)
        """The number in the file of each loaded row."""
        self.warnings: list[str] = []
        self.facts: dict[str, int] = {}
        """For the report."""
        self.mark = {"point": ".", "comma": ","}.get(options.decimal, "")
        self.missing = frozenset(word.casefold() for word in options.missing)
        self.start_again()

    def start_again(self) -> None:
        """Forget what was noted of the rows."""
        self.skipped = SkippedRows()
        self.other_nodes = 0
        """The rows that were not even loaded, since their node was not asked for."""
        self.last_row: tuple[int, Any] | None = None
        """The number and cells of the last row that `store` took."""
        self._doubts: dict[int, dict[str, InputError]] = {}

    def stretches(self, columns: Sequence[int], as_text: Sequence[int]) -> Iterator[int]:
        """Load these columns, a stretch of rows at a time. Those `as_text` are known not to hold numbers.

        Yields the number of each stretch's last row.
        """
        raise NotImplementedError

    def store(self, rows: Iterable[tuple[int, object]], columns: Sequence[int]) -> Iterator[int]:
        """`stretches`, from each row's number and its cells in these columns."""
        lines, picked, size = list[int](), list[object](), stretch_rows(CELLS_AN_OBJECT * len(columns))
        for count, row in enumerate(chain(rows, [None]), 1):
            if lines and (row is None or len(lines) + len(self.skipped) >= size):
                grid = np.array(picked, dtype=object).reshape(len(lines), len(columns))
                self.cells = {column: cells.copy() for column, cells in zip(columns, grid.T, strict=True)}
                self.lines, self.last_row = np.array(lines, dtype=int), (lines[-1], picked[-1])
                yield lines[-1]
                lines, picked = [], []
            if row is not None:
                lines.append(row[0])
                picked.append(row[1])
                limits.refuse_above(limits.LOG_CELLS_ROW_BY_ROW, count * len(columns), "the log, so far,", "cells")

    def find_clocks(self) -> None:
        """For a format that knows its own times: settle `options.time` and `options.time_unit`."""

    def find(self, name: str) -> list[int]:
        """The column of that name or number. In some formats one name stands for several."""
        if not matches(name, self.names) and name.isdecimal() and len(name) < 9 and 0 < int(name) <= len(self.names):
            return [int(name) - 1]
        with blame(place=str(self.path)):
            return [find("column", name, self.names)]

    def every_column(self) -> list[int]:
        return list(range(len(self.names)))

    def filled(self, column: int) -> list[str]:
        """The column's first cells, but for those that are missing."""
        return [row[column] for row in self.sample if not is_missing(row[column], self.missing)]

    def warn(self, line: int, message: str) -> None:
        self.warnings.append(f"{self.path}:{line}: {message}")

    def error(self, line: int, cause: str) -> InputError:
        return InputError(cause, place=f"{self.path}:{line}")

    def warn_of_skipped(self) -> None:
        if self.skipped.first_doubted:
            (line, cause), doubted = self.skipped.first_doubted, self.skipped.doubted
            count = f"{plural(doubted, 'row')} skipped" + ", the first here" * (doubted > 1)
            self.warn(line, f"{count}: row {line} {cause}")

    def refusal(self, row: int, column: int, cause: str) -> InputError:
        """The error for a cell, with its row, column and text."""
        line, text = int(self.lines[row]), quoted(cell_text(self.cells[column][row]))
        return self.error(line, f"row {line}, column '{excerpt(self.names[column])}' holds {text}, {cause}")

    def keep(self, rows: Array) -> None:
        """Forget the other rows."""
        if not rows.all():
            self.cells = {column: cells[rows] for column, cells in self.cells.items()}
            self.lines = self.lines[rows]

    def numbers(self, columns: Sequence[int]) -> list[Array]:
        """Loaded columns as floats, NaN where missing."""
        written = [column for column in columns if self.cells[column].dtype == object]
        if not self.mark:
            self.mark = shown_mark(chain.from_iterable(self.cells[column] for column in written))
            if self.mark == "," and any(doubts.keys() - {"hundreds"} for doubts in self._doubts.values()):
                raise ReadAgainError
        cause = "whose mark may be for decimals or for thousands: set 'decimal' to point or comma"
        for column in [] if self.mark else written:
            for kind, row in doubtful_cells(self.cells[column]).items():
                self._doubts.setdefault(column, {}).setdefault(kind, self.refusal(row, column, cause))
        try:
            return [self._numbers(column, self.mark or ".") for column in columns]
        except InputError:
            self.refuse_doubtful_mark()
            raise

    def refuse_doubtful_mark(self) -> None:
        """If no cell has shown the mark, `1.234` has three decimals, unless the file has a European look or the
        column also holds the likes of `950`."""
        for doubts in () if self.mark else self._doubts.values():
            if "comma" in doubts:
                raise doubts["comma"]
            if "point" in doubts and (self.commas_likely or "hundreds" in doubts):
                raise doubts["point"]

    def _numbers(self, column: int, mark: str) -> Array:
        cells = self.cells[column]
        if cells.dtype == object:
            parsed = (self._parsed(cell, mark) if isinstance(cell, str) else cell for cell in cells.tolist())
            values = np.fromiter(parsed, float, len(cells))
        else:
            values = cells.astype(float, copy=False)
        if codes := [code for word in self.missing if (code := parse_number(word, ".")) is not None]:
            values = np.where(np.isin(values, codes), np.nan, values)
        if (unread := np.isinf(values)).any():
            if cells.dtype == object or "inf" not in self.missing:
                self._skip_cells(column, np.flatnonzero(unread).tolist(), mark)
            values = np.where(unread, np.nan, values)
        return values

    def _parsed(self, cell: str, mark: str) -> float:
        """Infinite for what is neither a number nor missing."""
        value = parse_number(cell, mark)
        return value if value is not None else math.nan if is_missing(cell, self.missing) else math.inf

    def _skip_cells(self, column: int, rows: list[int], mark: str) -> None:
        """A word among numbers is a reading that failed. Among words it shows that the wrong column was chosen."""
        filled = [cell for cell in self.filled(column) if not FAILED.fullmatch(cell) or is_number(cell)]
        if 2 * sum(map(is_number, filled)) < max(1, len(filled)):
            cause = "which is not a finite number: check 'columns' and 'first_row', or name it in 'missing'"
            raise self.refusal(rows[0], column, NO_TIME if column in self.time_columns else cause)
        for row in rows:
            cell = cell_text(self.cells[column][row])
            if is_number(cell):
                cause = f"which is not a number with a decimal {'point' if mark == '.' else 'comma'}"
                raise self.refusal(row, column, cause)
            if "\n" in cell:
                raise self.refusal(row, column, "which runs over several lines: is a quote not closed?")
            self.skip_cell(row, column)

    def skip_cell(self, row: int, column: int) -> None:
        what = "is no time" if column in self.time_columns else "is taken as a missing sample"
        cause = f"holds {quoted(cell_text(self.cells[column][row]))} in column '{excerpt(self.names[column])}'"
        self.skipped.setdefault(int(self.lines[row]), f"{cause}, which {what}")
