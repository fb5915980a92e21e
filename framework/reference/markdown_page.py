"""The page docs/blocks.md."""

import re
import textwrap
from collections.abc import Iterable
from itertools import zip_longest

from ..block import Block
from .declarations import (
    PARAMETER_HEADINGS,
    PORT_HEADINGS,
    alias_of,
    by_category,
    explanation,
    parameter_rows,
    port_rows,
)
from .paragraphs import Equations, Formula, Prose, Spans, Verbatim, paragraphs
from .tex import RELATIONS


def markdown(blocks: Iterable[type[Block]]) -> str:
    blocks = list(blocks)
    categories = by_category(block for block in blocks if not alias_of(block))
    parts = ["# Blocks", "Generated from the declarations by `make docs`. `estiflow blocks NAME` prints the same."]
    index = [
        (category, ", ".join(f"[{block.type_name}](#{block.type_name})" for block in group))
        for category, group in categories.items()
    ]
    parts.append(_table(("Category", "Blocks"), index))
    for category, group in categories.items():
        parts.append(f"## {category}")
        for block in group:
            parts += [f"### {block.type_name}", *map(_paragraph, paragraphs(explanation(block)))]
            if aliases := sorted(each.type_name for each in blocks if alias_of(each) is block):
                parts.append("\n".join(f"- `{name}` is an alias of `{block.type_name}`." for name in aliases))
            for headings, rows in ((PORT_HEADINGS, port_rows(block)), (PARAMETER_HEADINGS, parameter_rows(block))):
                if rows:
                    parts.append(_table(headings, [(f"`{name}`", *rest) for name, *rest in rows]))
    return "\n\n".join(parts) + "\n"


def _paragraph(paragraph: Prose | Equations | Verbatim) -> str:
    if isinstance(paragraph, Prose):
        return "".join(f"${s.tex}$" if isinstance(s, Formula) else s.replace("$", r"\$") for s in paragraph.spans)
    if isinstance(paragraph, Verbatim):
        return textwrap.indent(paragraph.text, "    ")
    columns = [_column(cells) for cells in zip_longest(*paragraph.rows, fillvalue=Spans())]
    lines = [" & ".join(cells).rstrip("& ") for cells in zip(*columns, strict=True)]
    return "$$\n\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}\n$$"


def _column(cells: tuple[Spans, ...]) -> list[str]:
    """Equations line up at their signs, if each has a short left side. Anything else lines up at the left."""
    sides = [_left_side(cell) for cell in cells]
    if not all(side or not cell for side, cell in zip(sides, cells, strict=True)):
        sides = [""] * len(cells)
    return [f"{side} &{_tex(cell).removeprefix(side)}".strip() for side, cell in zip(sides, cells, strict=True)]


def _left_side(cell: Spans) -> str:
    if cell and isinstance(first := cell[0], Formula) and len(first.parts) > 1:
        return first.parts[0] if first.text.split()[1] in RELATIONS else ""
    return ""


def _tex(cell: Spans) -> str:
    def words(text: str) -> str:
        text = re.sub("[_%&#$]", r"}\\\g<0>\\text{", text.replace("`", ""))  # MathJax reads no escapes inside \text
        return rf"\text{{{text}}}"

    return "".join(span.tex if isinstance(span, Formula) else words(span) for span in cell)


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)
