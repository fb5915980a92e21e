"""The File menu."""

from functools import partial

from PySide6.QtWidgets import QMenu

from ...files.current_file import recent_files
from .bar import MenuBar


def fill(bar: MenuBar, menu: QMenu) -> None:
    parts, current_file = bar.parts, bar.parts.current_file
    bar.add(menu, "New", current_file.new, "Ctrl+N")
    bar.add(menu, "New window", parts.open_another, "Ctrl+Shift+N")
    bar.add(menu, "Open\u2026", current_file.choose_and_open, "Ctrl+O")
    recent = menu.addMenu("Open recent")
    recent.aboutToShow.connect(partial(_list_recent, bar, recent))
    bar.add(menu, "Examples", parts.show_gallery)
    menu.addSeparator()
    bar.add(menu, "Save", current_file.save, "Ctrl+S")
    bar.add(menu, "Save as\u2026", current_file.save_as, "Ctrl+Shift+S")
    menu.addSeparator()
    bar.add(menu, "Reload plugins", parts.reload_plugins, "Ctrl+R")
    bar.add(menu, "Close", bar.window.close, "Ctrl+W", "Ctrl+Q")


def _list_recent(bar: MenuBar, menu: QMenu) -> None:
    menu.clear()
    for path in recent_files():
        menu.addAction(str(path).replace("&", "&&"), partial(bar.parts.current_file.open, path))
