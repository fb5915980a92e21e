"""The Help menu."""

from functools import partial

from PySide6.QtWidgets import QMenu

from ....framework import Block
from ...palette.help import show_help
from ..keys import show_keys
from .bar import MenuBar


def fill(bar: MenuBar, menu: QMenu) -> None:
    bar.add(menu, "Help on the block", partial(_explain, bar), "F1")
    bar.add(menu, "Keys", partial(show_keys, bar.window), "Ctrl+/")


def block_in_question(bar: MenuBar) -> type[Block] | None:
    """The one that a search has found, if the cursor is there, or else the one that is selected."""
    parts = bar.parts
    searches = parts.block_palette.search, parts.canvas.quick_add
    found = next((each.kind for each in searches if each.isAncestorOf(bar.window.focusWidget())), None)
    return found or parts.inspector.kind or parts.block_palette.search.kind


def _explain(bar: MenuBar) -> None:
    if kind := block_in_question(bar):
        show_help(kind, bar.window)
    else:
        bar.parts.draft.refused.emit("Select a block in the diagram or in the palette, and press F1 for its help.")
