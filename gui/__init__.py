"""The window. Qt is imported only when one is asked for."""

from pathlib import Path

from ..framework import Graph, hookimpl
from ..framework.graph.graph import document_of

__all__: list[str] = []


@hookimpl
def estiflow_window(graph: Graph | None, run: bool, screenshot: Path | None) -> int:
    from .window.platform import require_qt

    require_qt(visible=screenshot is None)

    from .window.application import show_window

    return show_window(graph, run, screenshot)


@hookimpl
def estiflow_diagram(graph: Graph, file_type: str) -> bytes:
    try:
        from .window.offscreen import draw_diagram
    except ImportError:
        from .window.platform import require_qt

        require_qt(visible=False)  # which says what to install
        raise
    return draw_diagram(document_of(graph), file_type)
