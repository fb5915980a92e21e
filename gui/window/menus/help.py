"""The Help menu, and the keys that lead to the panels."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QDockWidget, QMenu, QWidget

from ...palette.help import show_help
from .bar import MenuBar


def fill(bar: MenuBar, menu: QMenu) -> None:
    parts = bar.parts
    bar.add(menu, "Help on the block", partial(_explain, bar), "F1")
    menu.addSeparator()
    panels: list[tuple[str, QWidget, Callable[[], object], tuple[str, ...]]] = [
        ("Search for a block", parts.block_palette, parts.block_palette.focus_on_search, ("Ctrl+2", "Ctrl+F")),
        ("Go to the inspector", parts.inspector, parts.inspector.focus_on, ("Ctrl+3",)),
        ("Go to the variables", parts.variables, parts.variables.focus_on_first, ("Ctrl+4",)),
    ]
    for text, panel, focus, keys in panels:
        bar.add(menu, text, partial(_go_to, panel, focus), *keys)
    bar.add(menu, "Go to the problems", parts.workbench.problem_list.focus_on_first, "Ctrl+5")


def _explain(bar: MenuBar) -> None:
    """The one that a search has found, if the cursor is there, or else the one that is selected."""
    parts = bar.parts
    searches = parts.block_palette.search, parts.canvas.quick_add
    found = next((each.kind for each in searches if each.isAncestorOf(bar.window.focusWidget())), None)
    if kind := found or parts.inspector.kind or parts.block_palette.search.kind:
        show_help(kind, bar.window)
    else:
        parts.draft.refused.emit("Select a block in the diagram or in the palette, and press F1 for its help.")


def _go_to(panel: QWidget, focus: Callable[[], object]) -> None:
    if isinstance(dock := panel.parentWidget(), QDockWidget):
        dock.show()
        dock.raise_()
        dock.activateWindow()
    focus()
