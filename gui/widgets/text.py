"""Values as people read them. No Qt here."""

from collections.abc import Iterable
from html import escape

import numpy as np

from ...framework import Array
from ...framework.arrays import size_text

_MOST = 6


def array_text(array: Array) -> str:
    """Rows of numbers, or only the size if there are many."""
    if array.ndim > 2 or max(array.shape, default=0) > _MOST or not array.size:
        return size_text(array.shape)
    cells = [[_number(value) for value in row] for row in np.atleast_2d(array).tolist()]
    width = max(len(cell) for row in cells for cell in row)
    return "\n".join("  ".join(cell.rjust(width) for cell in row) for row in cells)


def _number(value: float | bool) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else f"{value + 0.0:.5g}"


def lines_of(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{name}: {text}" if text else name for name, text in rows]


def tooltip(*lines: str) -> str:
    """Qt guesses whether a tip is markup. This makes it markup that shows the text as it is, wrapped."""
    return f"<p>{'<br>'.join(escape(line[:600]) for line in lines if line)}</p>" if any(lines) else ""
