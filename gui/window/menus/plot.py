"""The Plot menu."""

from PySide6.QtWidgets import QMenu

from .bar import MenuBar


def fill(bar: MenuBar, menu: QMenu) -> None:
    bar.add(menu, "Reset zoom", lambda: bar.parts.scopes.zoom(None))
