"""How curves look, in the window and in files alike."""

from collections.abc import Iterator

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
_SPARE = ("#8C8C8C", "#8E5BD0", "#A6761D", "#9BB826")

OPACITY = {"band": 0.16, "marks": 0.9, "area": 0.2, "faint": 0.3}
DOTS, DASHES = (1.5, 2.0), (5.0, 3.0)
"""Lengths drawn and left out, in widths of the line."""
LINE_PATTERNS = ((), (8.0, 2.0, 2.0, 2.0), (12.0, 3.0))
EDGE_PATTERNS = ((), (6.0, 3.0), (8.0, 2.0, 2.0, 2.0), (3.0, 3.0), (12.0, 3.0))
SYMBOLS = "o^s+"
"""For points, as matplotlib names them."""


def palette_colour(index: int | None) -> str | None:
    return None if index is None else _PALETTE[index % len(_PALETTE)]


def colours_besides(used: set[str | None]) -> Iterator[str]:
    return (colour for colour in (*_PALETTE, *_SPARE) if colour not in used)
