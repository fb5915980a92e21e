"""The File menu."""

from functools import partial

from PySide6.QtWidgets import QMenu

from ...export.exporter import CodeExporter
from ...files.current_file import recent_files
from .bar import MenuBar
from .help import block_in_question


def fill(bar: MenuBar, menu: QMenu) -> None:
    parts, current_file, plugins = bar.parts, bar.parts.current_file, bar.parts.plugin_editor
    bar.add(menu, "New", current_file.new, "Ctrl+N")
    bar.add(menu, "New window", parts.open_another, "Ctrl+Shift+N")
    bar.add(menu, "Open\u2026", current_file.choose_and_open, "Ctrl+O")
    recent = menu.addMenu("Open recent")
    recent.aboutToShow.connect(partial(_list_recent, bar, recent))
    bar.add(menu, "Examples", parts.show_gallery)
    menu.addSeparator()
    bar.add(menu, "Save", lambda: plugins.save() if plugins.isVisible() else current_file.save(), "Ctrl+S")
    bar.add(menu, "Save as\u2026", current_file.save_as, "Ctrl+Shift+S")
    bar.add(menu, "Reload the file", current_file.reload, "Ctrl+Shift+R")
    bar.add(menu, "Export the diagram\u2026", parts.canvas.export, "Ctrl+Shift+E")
    code = CodeExporter(bar.window, parts.canvas.diagram, parts.export_banner)
    bar.add(menu, "Export a Python script\u2026", code.ask_for_script)
    bar.add(menu, "Export a filter as C\u2026", code.ask_for_c)
    menu.addSeparator()
    bar.add(menu, "New filter\u2026", plugins.new_filter, "Ctrl+Shift+P")
    bar.add(menu, "Open a plugin\u2026", plugins.choose_and_open, "Ctrl+Shift+O")
    bar.add(menu, "Edit the plugin", lambda: plugins.edit(block_in_question(bar)), "F12")
    bar.add(menu, "Reload plugins", parts.reload_plugins, "Ctrl+R")
    menu.addSeparator()
    bar.add(menu, "Close", lambda: plugins.close_file() if plugins.isVisible() else bar.window.close(), "Ctrl+W")
    bar.add(menu, "Close the window", bar.window.close, "Ctrl+Q")


def _list_recent(bar: MenuBar, menu: QMenu) -> None:
    menu.clear()
    for path in recent_files():
        menu.addAction(str(path).replace("&", "&&"), partial(bar.parts.current_file.open, path))
