"""The window. Qt is imported only when one is asked for."""

from pathlib import Path

from ..framework import Graph, hookimpl

__all__: list[str] = []


@hookimpl
def estiflow_window(graph: Graph | None, run: bool, screenshot: Path | None) -> int:
    from .window.platform import require_qt

    require_qt(visible=screenshot is None)

    from .window.application import show_window

    return show_window(graph, run, screenshot)
