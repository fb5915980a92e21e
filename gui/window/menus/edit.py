"""The Edit menu."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu

from .bar import MenuBar


def fill(bar: MenuBar, menu: QMenu) -> None:
    parts, canvas = bar.parts, bar.parts.canvas
    editor, stack = canvas.editor, parts.draft.stack
    bar.add(menu, "Undo", stack.undo, "Ctrl+Z")
    bar.add(menu, "Redo", stack.redo, "Ctrl+Shift+Z", "Ctrl+Y")
    menu.aboutToShow.connect(partial(_name_undo_and_redo, bar))
    sections: list[list[tuple[str, Callable[[], object], tuple[str, ...]]]] = [
        [
            ("Add block\u2026", lambda: canvas.offer_blocks(canvas.pointer()), ("Ctrl+K",)),
            ("Add note", lambda: editor.add_note(canvas.pointer()), ("Ctrl+T",)),
        ],
        [
            ("Cut", editor.cut, ("Ctrl+X",)),
            ("Copy", editor.copy, ("Ctrl+C",)),
            ("Paste", lambda: editor.paste(canvas.pointer()), ("Ctrl+V",)),
            ("Duplicate", editor.duplicate, ("Ctrl+D",)),
            ("Rename", canvas.rename, ("F2",)),
            ("Delete", editor.delete, ("Del", "Backspace")),
            ("Select all", editor.select_all, ("Ctrl+A",)),
        ],
        [
            ("Show as tags or as wires", editor.toggle_tags, ("Ctrl+J",)),
            ("Disable or enable", editor.disable, ("Ctrl+E",)),
            ("Bypass", editor.bypass, ("Ctrl+B",)),
            ("Group into a subgraph", editor.group, ("Ctrl+G",)),
            ("Ungroup", editor.ungroup, ("Ctrl+Shift+G",)),
        ],
    ]
    for section in sections:
        menu.addSeparator()
        canvas.menu.addSeparator()
        for text, slot, keys in section:
            action = bar.add(menu, text, slot, *keys)
            canvas.menu.addAction(action)
            if section is sections[1]:  # elsewhere, these keys are the panel's own
                action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
                canvas.addAction(action)


def _name_undo_and_redo(bar: MenuBar) -> None:
    stack = bar.parts.draft.stack
    for name, edit in {"Undo": stack.undoText(), "Redo": stack.redoText()}.items():
        bar.actions[name].setText(f"{name} {edit[:1].lower()}{edit[1:]}")
