"""Columns of numbers from a CSV file. What cannot be read for certain is refused."""

import csv
import io
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...framework import Array, InputError
from ...framework.arrays import plural
from ...framework.errors import blame, excerpt, unknown
from ...framework.files import read_text

_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_DELIMITERS = "\t;,"


class Table(NamedTuple):
    names: tuple[str, ...]
    values: Array
    """One row for each row of the file, with NaN for a missing sample."""


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(path: Path, columns: Sequence[str], decimal: str, warn: Callable[[str], None]) -> Table:
    """The named columns, or all. `decimal` is 'point', 'comma' or 'auto'."""
    delimiter, rows = _split(read_text(path), path)
    if not rows:
        raise InputError("the file is empty", place=str(path))
    names = _header(rows)
    with blame(place=str(path)):
        chosen = [_find(name, names) for name in columns] if columns else _filled_columns(names, rows)
    rows = _without_blank_lines(rows, len(names), path, warn)
    if not rows:
        raise InputError("it has a header but no measurements", place=str(path))
    for line, cells in rows:
        if len(cells) < len(names) or any(cells[len(names) :]):
            cause = f"this row has {plural(len(cells), 'cell')}, but the first has {len(names)}"
            raise InputError(cause, place=f"{path}:{line}")

    if decimal == "auto":
        decimal = "point" if delimiter == "," else _decimal_mark(rows, chosen, delimiter, path)
    values = np.empty((len(rows), len(chosen)))
    for index, (line, cells) in enumerate(rows):
        try:
            values[index] = [_number(cells[column], names[column], decimal) for column in chosen]
        except InputError as error:
            error.place = f"{path}:{line}"
            raise
    return Table(tuple(names[column] for column in chosen), values)


def _split(text: str, path: Path) -> tuple[str, list[_Row]]:
    """The delimiter, and the rows from the first to the last that is not a blank line."""
    body = text.lstrip("\n ")
    skipped = text[: len(text) - len(body)].count("\n")
    if hint := re.match(r"sep=(.)\n", body):  # Excel's own way of saying
        delimiter, body, skipped = hint[1], body[hint.end() :], skipped + 1
    else:
        first_line = re.sub(r'"[^"]*"', "", body.partition("\n")[0])
        delimiter = next((each for each in _DELIMITERS if each in first_line), ";")
    reader = csv.reader(io.StringIO(body.rstrip("\n ")), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [_Row(reader.line_num + skipped, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}", place=f"{path}:{reader.line_num + skipped}") from error
    return delimiter, rows


def _header(rows: list[_Row]) -> list[str]:
    """Take the names off the top. A file that starts with numbers has its columns numbered."""
    first = [cell.replace("\u2212", "-") for cell in rows[0].cells]
    if all(_NUMBER.fullmatch(cell) or cell.lower() in _MISSING for cell in first):
        return [str(number + 1) for number in range(len(first))]
    return rows.pop(0).cells


def _filled_columns(names: list[str], rows: list[_Row]) -> list[int]:
    """Every column but those that a delimiter at the end of each line leaves."""
    return [i for i, name in enumerate(names) if name or any(cells[i : i + 1] != [""] for _, cells in rows if cells)]


def _find(name: str, names: list[str]) -> int:
    for same in (str.__eq__, lambda a, b: a.casefold() == b.casefold()):
        matches = [index for index, each in enumerate(names) if same(each, name)]
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are called '{name}'")
        if matches:
            return matches[0]
    raise unknown("column", name, names)


def _without_blank_lines(rows: list[_Row], width: int, path: Path, warn: Callable[[str], None]) -> list[_Row]:
    blank = [line for line, cells in rows if not cells]
    if width > 1:
        return [row for row in rows if row.cells]
    if blank:  # a spreadsheet writes an empty cell of a lone column so
        warn(f"{path}:{blank[0]}: each blank line is taken as a missing sample ({len(blank):,} in all)")
    return [_Row(line, cells or [""]) for line, cells in rows]


def _decimal_mark(rows: list[_Row], chosen: list[int], delimiter: str, path: Path) -> str:
    """The mark of the first number that shows which it is. `1,234` and `1.234` do not."""
    doubtful = None
    for line, cells in rows:
        for cell in (cells[column] for column in chosen):
            if _THOUSANDS.fullmatch(cell):
                if "," in cell or (delimiter == ";" and len(cells) > 1):
                    doubtful = doubtful or (line, cell)
            elif _NUMBER.fullmatch(cell) and ("," in cell or "." in cell):
                return "comma" if "," in cell else "point"
    if doubtful:
        cause = f"'{doubtful[1]}' may be a decimal or thousands: set 'decimal' to point or comma"
        raise InputError(cause, place=f"{path}:{doubtful[0]}")
    return "point"


def _number(cell: str, column: str, decimal: str) -> float:
    text = cell.replace("\u2212", "-")
    if _NUMBER.fullmatch(text) and ("." if decimal == "comma" else ",") not in text:
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    elif cell.lower() in _MISSING:
        return math.nan
    marked = f" with a decimal {decimal}" if "," in cell or "." in cell else ""
    raise InputError(f"column '{column}' holds '{excerpt(cell)}', which is not a finite number{marked}")
