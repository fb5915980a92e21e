"""Drawing a graph's diagram with no window, in a process that may have no Qt application."""

from collections.abc import Iterator
from contextlib import contextmanager

from PySide6.QtWidgets import QApplication

from ...framework import InputError
from ...framework.engine.network_use import network_uses
from ...framework.graph.document import Document
from ..canvas.export import picture_of
from ..editing.draft import Draft
from ..engine.messages import Findings
from ..engine.worker import check_document
from ..layout.fonts import font


def draw_diagram(document: Document, file_type: str) -> bytes:
    with _application():
        draft = Draft()
        draft.open(document, None)
        # The sizes on the wires come from a check, and that opens the graph's logs.
        on_network = any(use.is_file for use in network_uses(document, draft.root))
        return picture_of(draft, Findings() if on_network else check_document(document), file_type)


@contextmanager
def _application() -> Iterator[None]:
    """One that is made here is ended again, since a process can have only one, and it may yet want real windows.

    That deletes every `QObject`, so the drawing code must keep none in a cache.
    """
    if running := QApplication.instance():
        if not isinstance(running, QApplication):
            raise InputError("the diagram cannot be drawn in a process whose Qt application has no widgets")
        yield
        return
    application = QApplication(["estiflow", "-platform", "offscreen"])
    try:
        yield
    finally:
        font.cache_clear()
        application.shutdown()
