"""A file's columns, whatever its format."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from ....framework import Array, InputError, limits
from ....framework.arrays import plural
from ....framework.errors import blame, excerpt
from .dates import NO_TIME
from .names import cell_text, find, matches, quoted
from .numbers import FAILED, first_doubtful, is_missing, is_number, parse_number, shown_mark
from .options import Options


class Table:
    """Each format fills in `names` and `sample` when it is opened, and `cells` and `lines` in `load`."""

    commas_likely = False
    """The file has the look of a country that writes decimal commas."""
    time_columns: Sequence[int] = ()
    node_columns: Sequence[int] = ()

    def __init__(self, path: Path, options: Options) -> None:
        self.path, self.options = path, options
        self.names: list[str] = []
        self.sample: list[list[str]] = []
        """The first rows of measurements, as text."""
        self.cells: dict[int, Array] = {}
        """The loaded columns: numbers with NaN where they are missing, or else cells as they were written."""
        self.lines: Array = np.empty(0, dtype=int)
        """The number in the file of each loaded row."""
        self.warnings: list[str] = []
        self.skipped: dict[int, str] = {}
        """The rows that are skipped, wholly or in part, and why; '' if that is beyond doubt, as for a comment."""
        self.other_nodes = 0
        """The rows that were not even loaded, since their node was not asked for."""
        self.mark = {"point": ".", "comma": ","}.get(options.decimal, "")
        self.missing = frozenset(word.casefold() for word in options.missing)

    def load(self, columns: Sequence[int], as_text: Sequence[int]) -> None:
        """Read these columns to the end of the file. Those `as_text` are known not to hold numbers."""
        raise NotImplementedError

    def store(self, rows: Iterable[tuple[int, object]], columns: Sequence[int]) -> None:
        """Load from each row's number and its cells in these columns."""
        lines, picked = [], []
        for line, cells in rows:
            lines.append(line)
            picked.append(cells)
            limits.refuse_above(limits.LOG_CELLS_ROW_BY_ROW, len(lines) * len(columns), "the log, so far,", "cells")
        grid = np.array(picked, dtype=object).reshape(len(lines), len(columns))
        self.cells, self.lines = dict(zip(columns, grid.T, strict=True)), np.array(lines, dtype=int)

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
        if doubted := [each for each in self.skipped.items() if each[1]]:
            line, cause = min(doubted)
            count = f"{plural(len(doubted), 'row')} skipped" + ", the first here" * (len(doubted) > 1)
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
        mark = self.mark or shown_mark(chain.from_iterable(self.cells[column] for column in written))
        for column in [] if mark else written:
            if (row := first_doubtful(self.cells[column], self.commas_likely)) is not None:
                cause = "whose mark may be for decimals or for thousands: set 'decimal' to point or comma"
                raise self.refusal(row, column, cause)
        return [self._numbers(column, mark or ".") for column in columns]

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
