"""A matrix as rows of cells, for the grid: from an expression, from a paste, and back."""

import ast
import re

from ...framework import InputError
from ...framework.expressions.syntax import parse

Cells = list[list[str]]

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SCALE = re.compile(rf"^\s*({_NUMBER})\s*\*\s*$", re.MULTILINE)
_COLUMNS = re.compile(r"^\s*Columns? \d+.*$", re.MULTILINE)
_HEADING = re.compile(r"^\s*\w+\s*=\s*(?:\d+\s*[x\u00d7]\s*\d+.*\n)?")


def matrix_cells(text: str) -> Cells | None:
    """The entries of a number, vector or matrix that is written out, each as an expression."""
    try:
        tree = parse(text)
    except InputError:
        return None
    nested = isinstance(tree, ast.List | ast.Set) and all(isinstance(row, ast.List | ast.Tuple) for row in tree.elts)
    rows = getattr(tree, "elts", []) if nested else [tree]
    entries = [getattr(row, "elts", [row]) for row in rows]
    if len(entries) == 1 and all(isinstance(each, ast.Set) and len(each.elts) == 1 for each in entries[0]):
        entries = [each.elts[0].elts for each in entries[0]]  # [[1 2], [3 4]]
    elif all(len(row) == 1 and isinstance(row[0], ast.Set) and len(row[0].elts) == 1 for row in entries):
        entries = [row[0].elts[0].elts for row in entries]  # as numpy prints it
    cells = [list(map(_typed, row)) for row in entries]
    return cells if cells and cells[0] and not any("{" in cell for row in cells for cell in row) else None


def _typed(entry: ast.expr) -> str:
    """The way back from the spelling that `parse` gives."""
    text = re.sub(r"(?<!\w)_|(?<=\d)\.0\b| ", "", ast.unparse(entry))
    return re.sub(r"\^\((\w+)\)", r"^\1", text.replace("**(~", "^(").replace("**~", "^")).replace("%", ".*")


def as_expression(cells: Cells) -> str:
    """An empty cell is a zero. One row makes a vector."""
    rows = [[cell.strip() or "0" for cell in row] for row in cells]
    if len(rows) == 1:
        return rows[0][0] if len(rows[0]) == 1 else f"[{', '.join(rows[0])}]"
    # Inside MATLAB's brackets a space can end an entry.
    entries = [[cell if re.fullmatch(r"[^\s,;]+", cell) else f"({cell})" for cell in row] for row in rows]
    return f"[{'; '.join(map(' '.join, entries))}]"


def pasted_cells(text: str) -> Cells:
    """From a spreadsheet, from MATLAB's or numpy's notation, or from what they print."""
    text = text.replace("\u2212", "-").replace("\r\n", "\n").replace("\r", "\n")
    if "\t" in text.strip() and "[" not in text and "=" not in text:
        return _rectangular([list(map(_spreadsheet_cell, line.split("\t"))) for line in text.strip("\n").split("\n")])
    text = _HEADING.sub("", re.sub(r"\.\.\..*\n", " ", re.sub(r"[%#].*", "", text))).strip().rstrip(";")
    if "[" in text:
        factor = re.match(rf"({_NUMBER})\s*\*\s*(?=\[)", text)
        array = re.fullmatch(r"(?:np\.|numpy\.)?array\((.*\])(?:,\s*dtype=[\w.]+)?\)", text, re.DOTALL)
        cells = matrix_cells(array[1] if array else text[factor.end() if factor else 0 :])
        if cells is None:
            raise InputError("what was pasted is not a matrix")
        return [[_scaled(cell, factor[1]) if factor else cell for cell in row] for row in _rectangular(cells)]
    scale = _SCALE.search(text)
    parts = [_rectangular(_printed_rows(part)) for part in _COLUMNS.split(_SCALE.sub("", text)) if part.strip()]
    if len({len(part) for part in parts}) != 1:
        raise InputError("what was pasted is not a matrix")
    rows = [[cell for piece in pieces for cell in piece] for pieces in zip(*parts, strict=True)]
    return [[_scaled(cell, scale[1]) for cell in row] for row in rows] if scale else rows


def _printed_rows(text: str) -> Cells:
    lines = [line for line in re.split(r"[\n;]", text) if line.strip()]
    if (
        re.search(r"\d,\d", text)
        and "." not in text
        and not any(line.count(",") > 1 and " " not in line for line in lines)
    ):
        raise InputError("the commas in what was pasted may be decimal commas or separators: use points, or brackets")
    return [row for line in lines for row in matrix_cells(f"[{line}]") or [[line.strip()]]]


def _spreadsheet_cell(text: str) -> str:
    cell = text.strip()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
        raise InputError(f"the comma in '{cell}' may mark decimals or thousands: copy it without")
    return cell.replace(",", ".") if re.fullmatch(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?", cell) else cell


def _scaled(cell: str, factor: str) -> str:
    return f"{float(cell) * float(factor):.12g}" if re.fullmatch(_NUMBER, cell) else f"{factor}*({cell})"


def _rectangular(rows: Cells) -> Cells:
    if len({len(row) for row in rows}) != 1:
        raise InputError("the rows that were pasted are not all of one length")
    return rows
