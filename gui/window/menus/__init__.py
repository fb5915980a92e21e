"""The menus, with their keys."""

from PySide6.QtWidgets import QMainWindow

from . import edit, file, help, plot, run, view
from . import window as window_menu
from .bar import MenuBar, WindowParts


class Menus(MenuBar):
    def __init__(self, window: QMainWindow, parts: WindowParts) -> None:
        super().__init__(window, parts)
        bar = window.menuBar()
        file.fill(self, bar.addMenu("&File"))
        self.editing = [bar.addMenu(title) for title in ("&Edit", "&View", "&Run", "&Plot", "&Window", "&Help")]
        for module, menu in zip((edit, view, run, plot, window_menu, help), self.editing, strict=True):
            module.fill(self, menu)
