"""The menus, with their keys."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Protocol

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QDockWidget, QMainWindow, QMenu

from .canvas.view import Canvas
from .controls import RunControls
from .draft import Draft
from .files.current_file import CurrentFile, preferences, recent_files
from .files.results import Exporter
from .network_consent import Consent
from .sweep.dialog import SweepDialog
from .theme import THEMES

_Keys = QKeySequence.StandardKey


class WindowParts(Protocol):
    """What the menus work on."""

    draft: Draft
    current_file: CurrentFile
    canvas: Canvas
    controls: RunControls
    consent: Consent
    exporter: Exporter

    def open_another(self) -> None: ...
    def show_gallery(self) -> None: ...
    def reload_plugins(self) -> None: ...
    def set_theme(self, name: str) -> None: ...


class Menus:
    def __init__(self, window: QMainWindow, parts: WindowParts) -> None:
        self._window, self._parts = window, parts
        self.actions: dict[str, QAction] = {}
        bar = window.menuBar()
        self._file(bar.addMenu("&File"))
        self.editing = [bar.addMenu(title) for title in ("&Edit", "&View", "&Run")]
        for fill, menu in zip((self._edit, self._view, self._run), self.editing, strict=True):
            fill(menu)

    def _add(self, menu: QMenu, text: str, slot: Callable[[], object], *keys: str | _Keys) -> QAction:
        def trigger() -> None:
            self._parts.draft.settle()
            slot()

        self.actions[text.rstrip("\u2026")] = action = menu.addAction(text)
        action.setShortcuts([each for key in keys for each in _sequences(key)])
        action.triggered.connect(trigger)
        return action

    def _file(self, menu: QMenu) -> None:
        parts, current_file = self._parts, self._parts.current_file
        self._add(menu, "New", current_file.new, "Ctrl+N")
        self._add(menu, "New window", parts.open_another, "Ctrl+Shift+N")
        self._add(menu, "Open\u2026", current_file.choose_and_open, "Ctrl+O")
        recent = menu.addMenu("Open recent")
        recent.aboutToShow.connect(partial(self._list_recent, recent))
        self._add(menu, "Examples", parts.show_gallery)
        menu.addSeparator()
        self._add(menu, "Save", current_file.save, "Ctrl+S")
        self._add(menu, "Save as\u2026", current_file.save_as, "Ctrl+Shift+S")
        menu.addSeparator()
        self._add(menu, "Reload plugins", parts.reload_plugins, "Ctrl+R")
        self._add(menu, "Close", self._window.close, "Ctrl+W", "Ctrl+Q")

    def _edit(self, menu: QMenu) -> None:
        parts, canvas = self._parts, self._parts.canvas
        editor, stack = canvas.editor, parts.draft.stack
        self._add(menu, "Undo", stack.undo, "Ctrl+Z")
        self._add(menu, "Redo", stack.redo, "Ctrl+Shift+Z", "Ctrl+Y")
        menu.aboutToShow.connect(self._name_undo_and_redo)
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
                ("Delete", editor.delete, ("Del", "Backspace")),
                ("Select all", editor.select_all, ("Ctrl+A",)),
            ],
            [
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
                action = self._add(menu, text, slot, *keys)
                canvas.menu.addAction(action)
                if section is sections[1]:  # elsewhere, these keys are the panel's own
                    action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
                    canvas.addAction(action)

    def _view(self, menu: QMenu) -> None:
        parts, canvas = self._parts, self._parts.canvas
        self._add(menu, "Zoom in", lambda: canvas.zoom(1.25), _Keys.ZoomIn, "Ctrl+=")
        self._add(menu, "Zoom out", lambda: canvas.zoom(0.8), _Keys.ZoomOut)
        fit = self._add(menu, "Fit", canvas.fit, "Ctrl+0")
        arrange = self._add(menu, "Arrange", canvas.arrange, "Ctrl+L")
        parts.controls.addSeparator()
        parts.controls.addActions([fit, arrange])
        menu.addSeparator()
        panels = menu.addMenu("Panels")
        panels.aboutToShow.connect(partial(self._list_panels, panels))
        themes = menu.addMenu("Theme")
        group = QActionGroup(themes)
        for name in THEMES:
            action = group.addAction(self._add(themes, name.capitalize(), partial(parts.set_theme, name)))
            action.setCheckable(True)
            action.setChecked(name == preferences().value("theme", THEMES[0]))

    def _run(self, menu: QMenu) -> None:
        controls = self._parts.controls
        menu.addActions([controls.run_action, controls.pause_action, controls.step_action, controls.stop_action])
        menu.addSeparator()
        self._add(menu, "Run and save results\u2026", self._export)
        self._add(menu, "Sweep\u2026", self._sweep, "F8")

    def _export(self) -> None:
        if self._parts.consent.may_run():
            self._parts.exporter.ask()

    def _sweep(self) -> None:
        if not self._parts.consent.may_open_files():  # a sweep refuses blocks that open a socket
            return
        dialog = SweepDialog(self._parts.draft.document, self._window)
        dialog.finished.connect(dialog.deleteLater)
        dialog.show()

    def _name_undo_and_redo(self) -> None:
        stack = self._parts.draft.stack
        for name, edit in {"Undo": stack.undoText(), "Redo": stack.redoText()}.items():
            self.actions[name].setText(f"{name} {edit[:1].lower()}{edit[1:]}")

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        for path in recent_files():
            menu.addAction(str(path).replace("&", "&&"), partial(self._parts.current_file.open, path))

    def _list_panels(self, menu: QMenu) -> None:
        menu.clear()
        menu.addActions([dock.toggleViewAction() for dock in self._window.findChildren(QDockWidget)])


def _sequences(key: str | _Keys) -> list[QKeySequence]:
    return [QKeySequence(key)] if isinstance(key, str) else QKeySequence.keyBindings(key)
