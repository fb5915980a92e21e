"""What every menu is filled through."""

from collections.abc import Callable
from typing import Protocol

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QDockWidget, QMainWindow, QMenu

from ...canvas.view import Canvas
from ...editing.draft import Draft
from ...engine.runner import Runner
from ...files.current_file import CurrentFile
from ...files.network_consent import Consent
from ...files.results import Exporter
from ...inspector.inspector import Inspector
from ...inspector.variables import VariablesPanel
from ...palette.palette import Palette
from ...plugin_editor.editor import PluginEditor
from ...running.controls import RunControls
from ...running.sliders import SliderBar
from ...scopes.docks import ScopeDocks
from ...widgets.banner import Banner
from ..workbench import Workbench

Keys = QKeySequence.StandardKey


class WindowParts(Protocol):
    """What the menus work on."""

    draft: Draft
    current_file: CurrentFile
    canvas: Canvas
    controls: RunControls
    consent: Consent
    exporter: Exporter
    export_banner: Banner
    runner: Runner
    scopes: ScopeDocks
    sliders: SliderBar
    workbench: Workbench
    block_palette: Palette
    inspector: Inspector
    variables: VariablesPanel
    plugin_editor: PluginEditor
    docks: dict[str, QDockWidget]

    def open_another(self) -> None: ...
    def show_gallery(self) -> None: ...
    def reload_plugins(self) -> None: ...
    def set_theme(self, name: str) -> None: ...


class MenuBar:
    def __init__(self, window: QMainWindow, parts: WindowParts) -> None:
        self.window, self.parts = window, parts
        self.actions: dict[str, QAction] = {}

    def add(self, menu: QMenu, text: str, slot: Callable[[], object], *keys: str | Keys) -> QAction:
        def trigger() -> None:
            self.parts.draft.settle()
            slot()

        self.actions[text.rstrip("\u2026")] = action = menu.addAction(text)
        action.setShortcuts([each for key in keys for each in _sequences(key)])
        action.triggered.connect(trigger)
        return action


def _sequences(key: str | Keys) -> list[QKeySequence]:
    return [QKeySequence(key)] if isinstance(key, str) else QKeySequence.keyBindings(key)
