"""How results and tables show themselves in a notebook."""

import base64
import html
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from ..errors import InputError


def paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def line(cells: Iterable[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    return (
        f"<table><thead>{line(headings, 'th')}</thead><tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table>"
    )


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
