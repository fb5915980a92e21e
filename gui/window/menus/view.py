"""The View menu."""

from functools import partial

from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QDockWidget, QMenu

from ...files.current_file import preferences
from ...widgets.theme import THEMES
from .bar import Keys, MenuBar


def fill(bar: MenuBar, menu: QMenu) -> None:
    parts, canvas = bar.parts, bar.parts.canvas
    bar.add(menu, "Zoom in", lambda: canvas.zoom(1.25), Keys.ZoomIn, "Ctrl+=")
    bar.add(menu, "Zoom out", lambda: canvas.zoom(0.8), Keys.ZoomOut)
    fit = bar.add(menu, "Zoom to fit", canvas.fit, "Ctrl+0")
    arrange = bar.add(menu, "Arrange", canvas.arrange, "Ctrl+L")
    parts.controls.addSeparator()
    parts.controls.addActions([fit, arrange])
    menu.addSeparator()
    panels = menu.addMenu("Panels")
    panels.aboutToShow.connect(partial(_list_panels, bar, panels))
    themes = menu.addMenu("Theme")
    group = QActionGroup(themes)
    for name in THEMES:
        action = group.addAction(bar.add(themes, name.capitalize(), partial(parts.set_theme, name)))
        action.setCheckable(True)
        action.setChecked(name == preferences().value("theme", THEMES[0]))


def _list_panels(bar: MenuBar, menu: QMenu) -> None:
    menu.clear()
    menu.addActions([dock.toggleViewAction() for dock in bar.window.findChildren(QDockWidget)])
