"""How results and tables show themselves in a notebook."""

import base64
import html
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from ..errors import InputError


def paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def table(headings: Iterable[str], rows: Iterable[Iterable[Iterable[str]]]) -> str:
    """Each cell of a row is its lines of text."""

    def row(tag: str, cells: Iterable[Iterable[str]]) -> str:
        return "<tr>" + "".join(f"<{tag}>{'<br>'.join(map(html.escape, cell))}</{tag}>" for cell in cells) + "</tr>"

    head, body = row("th", ([each] for each in headings)), "".join(row("td", cells) for cells in rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def figure(plot: Callable[[Path], None]) -> str:
    """Nothing, if there is nothing to draw."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "figure.png"
        try:
            plot(path)
        except InputError:
            return ""
        content = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="figure" style="max-width: 900px" src="data:image/png;base64,{content}">'
