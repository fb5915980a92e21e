"""A file's columns, whatever its format."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from ....framework import Array, InputError, limits
from ....framework.arrays import plural
from ....framework.errors import blame, excerpt
from .names import cell_text, find, matches, quoted
from .numbers import first_doubtful, is_missing, is_number, parse_number, shown_mark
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
        self.skipped: list[tuple[int, str]] = []
        """Each row among the measurements that holds none, and why; '' if that is beyond doubt, as for a comment."""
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

    def warn(self, line: int, message: str) -> None:
        self.warnings.append(f"{self.path}:{line}: {message}")

    def error(self, line: int, cause: str) -> InputError:
        return InputError(cause, place=f"{self.path}:{line}")

    def warn_of_skipped(self) -> None:
        if doubted := [each for each in self.skipped if each[1]]:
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
        values = cells.astype(float, copy=False) if cells.dtype != object else self._parsed(column, mark)
        codes = [code for word in self.missing if (code := parse_number(word, ".")) is not None]
        if codes:
            values = np.where(np.isin(values, codes), np.nan, values)
        infinite = np.isinf(values)
        if infinite.any():
            if "inf" not in self.missing:
                raise self.refusal(int(infinite.argmax()), column, "which is not a finite number")
            values = np.where(infinite, np.nan, values)
        return values

    def _parsed(self, column: int, mark: str) -> Array:
        values: list[float] = []
        for cell in self.cells[column].tolist():
            value = parse_number(cell, mark) if isinstance(cell, str) else cell
            if value is None and not is_missing(cell, self.missing):
                raise self.refusal(len(values), column, self._why_not(cell, mark, len(values), column))
            values.append(math.nan if value is None else value)
        return np.array(values, dtype=float)

    def _why_not(self, cell: str, mark: str, row: int, column: int) -> str:
        if is_number(cell):
            return f"which is not a number with a decimal {'point' if mark == '.' else 'comma'}"
        if column in self.time_columns:
            return "which is a time in no known form"
        if row:
            return "which is not a finite number; if it marks a lost sample, name it in 'missing'"
        return "which is not a finite number: check 'columns', or set 'first_row' to where the measurements begin"
