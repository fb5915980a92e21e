"""Spreadsheets: .xlsx and .xlsm."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from .....framework import InputError, limits
from .....framework.errors import blame
from ..names import find, matches, tidy
from ..options import Options
from .binary_checks import damage_refused, open_archive
from .text.header import HEAD_ROWS, Row
from .text.rows import RowTable

_MOST_ROWS = 1_048_576  # all that a sheet can have
_MOST_SHEETS_SEARCHED = 50
_LAST_DAY = 2_950_000  # near the year 9999
_BARE_FORMULA = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")


class SheetTable(RowTable):
    has_blank_lines = False

    def __init__(self, path: Path, options: Options, data: bytes) -> None:
        super().__init__(path, options)
        self._data = data
        with self._reading():
            self._archive = open_archive(path, data)
            self._sheet, head = self._choose_sheet(self._workbook(values=True).worksheets)
        width = max((len(cells) for _, cells in head), default=0)
        self.read_head([Row(line, [*map(_as_text, cells), *[""] * (width - len(cells))]) for line, cells in head])

    def stretches(self, columns: Sequence[int], as_text: Sequence[int]) -> Iterator[int]:
        stretches = self.load_rows(self._padded(columns), columns)
        while True:
            with self._reading():
                last = next(stretches, None)
            if last is None:
                return
            yield last

    @contextmanager
    def _reading(self) -> Iterator[None]:
        # openpyxl warns of styles and extensions that it drops, none of which hold values.
        with damage_refused(self.path, "spreadsheet"), warnings.catch_warnings(action="ignore"):
            yield

    def _workbook(self, values: bool) -> Any:
        from openpyxl import load_workbook

        book = load_workbook(io.BytesIO(self._data), read_only=True, data_only=values, keep_links=False)
        # openpyxl would round dates to a millisecond, and has no public way to leave them as numbers.
        self._date_styles, book._date_formats, self._epoch = book._date_formats, set(), book.epoch
        return book

    def _choose_sheet(self, sheets: list[Any]) -> tuple[Any, list[tuple[int, list[Any]]]]:
        if self.options.sheet:
            with blame(place=str(self.path), parameter="sheet"):
                sheets = [sheets[find("sheet", self.options.sheet, [tidy(sheet.title) for sheet in sheets])]]
        heads = [(sheet, list(islice(self._rows(sheet), HEAD_ROWS))) for sheet in sheets[:_MOST_SHEETS_SEARCHED]]
        filled = [(sheet, head) for sheet, head in heads if any(cells for _, cells in head)]
        if not filled:
            raise InputError("the sheet is empty", place=str(self.path))
        likely = [(sheet, head) for sheet, head in filled if self._is_likely(head)] or filled
        if len(likely) > 1:
            titles = ", ".join(tidy(sheet.title) for sheet, _ in likely)
            self.warnings.append(f"{self.path}: of the sheets {titles}, the first is read: set 'sheet' to choose")
        return likely[0]

    def _is_likely(self, head: list[tuple[int, list[Any]]]) -> bool:
        """It has the columns that were asked for, or else some numbers."""
        cells = [cell for _, row in head for cell in row]
        words = [tidy(cell) for cell in cells if isinstance(cell, str) and cell]
        wanted = [name for name in self.options.names if not name.isdecimal()]
        return all(matches(name, words) for name in wanted) if wanted else any(type(cell) is float for cell in cells)

    def _rows(self, sheet: Any) -> Iterator[tuple[int, list[Any]]]:
        sheet.reset_dimensions()  # some programs state them wrongly
        subject, seen = f"{self.path}, so far,", 0
        for line, row in enumerate(sheet.iter_rows(), 1):
            limits.refuse_above(_MOST_ROWS, line, subject, "rows")
            limits.refuse_above(limits.LOG_CELLS_ROW_BY_ROW, seen := seen + len(row), subject, "cells")
            cells = list(map(self._as_cell, row))
            while cells and cells[-1] == "":
                cells.pop()
            yield line, cells

    def _as_cell(self, cell: Any) -> str | float:
        """Numbers stay numbers, so that no decimal mark need be guessed."""
        value = cell.value
        if not isinstance(value, int | float) or isinstance(value, bool):
            return "" if value is None else str(value).strip()
        is_time = cell._style_id in self._date_styles and 0 <= value < _LAST_DAY
        return _as_time(value, self._epoch) if is_time else float(value)

    def _padded(self, columns: Sequence[int]) -> Iterator[tuple[int, list[Any]]]:
        width = len(self.names)
        formulas = self._rows(self._workbook(values=False)[self._sheet.title]) if self._lacks_results() else None
        for line, cells in self._rows(self._sheet):
            typed = next(formulas)[1] if formulas else []
            if line >= self.layout.first_line:
                for column in columns if typed else ():
                    if typed[column : column + 1] not in ([], [""]) and cells[column : column + 1] in ([], [""]):
                        cause = "holds a formula with no stored result: open the file in a spreadsheet and save it"
                        raise self.error(line, f"row {line}, column '{self.names[column]}' {cause}")
                # Notes beside the table do no harm.
                yield line, (cells + [""] * width)[:width] if cells else []

    def _lacks_results(self) -> bool:
        """A program that writes formulas without working them out leaves cells that look empty."""
        return any(_has_bare_formula(self._archive, name) for name in self._archive.namelist() if "sheets/" in name)


def _has_bare_formula(archive: zipfile.ZipFile, name: str) -> bool:
    with archive.open(name) as member:
        before = b""
        while piece := member.read(1 << 20):
            if _BARE_FORMULA.search(before + piece):
                return True
            before = piece[-32:]
    return False


def _as_time(days: float, epoch: datetime.datetime) -> str:
    """Within the first year it is a time of day or a duration, which may pass 24:00."""
    micros = round(days * 86_400e6)
    if abs(round(micros, -2) - micros) <= 5:  # Excel's 15 digits leave a date this far from its round value
        micros = round(micros, -2)
    if days > 366:
        return str(epoch + datetime.timedelta(microseconds=micros))
    seconds, fraction = divmod(micros, 10**6)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{fraction:06}".removesuffix(".000000")


def _as_text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
