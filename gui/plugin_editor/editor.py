"""The page of the window on which plugins are written, with a tab for each file."""

import sys
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtWidgets import QFileDialog, QInputDialog, QLineEdit, QTabWidget, QToolBar, QVBoxLayout, QWidget

from ...framework import Block, InputError
from ...framework.catalogue.plugin_files import plugin_folder
from ...framework.catalogue.registry import registry
from ...framework.scaffold.new_plugin import new_filter
from ..editing.blocks import free_name
from ..files.recovery import CODE, abandoned_copies
from ..widgets.basic import add_key
from .checking import package_of
from .open_plugin import OpenPlugin

KEYS = {
    "In a plugin's code": {
        "F4": "Go to the next fault",
        "Ctrl+F": "Find text",
        "Ctrl+Enter": "Add the block to the diagram",
        "Esc": "Go back to the diagram",
    }
}


class PluginEditor(QWidget):
    """Closing the window asks nothing: unsaved code stays in its safety copy, and is back at the next start."""

    wanted = Signal()
    left = Signal()
    saved = Signal()
    """The plugins must be reloaded."""
    picked = Signal(str)
    """A block is wanted in the diagram."""
    refused = Signal(str)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.tabs, bar = QTabWidget(tabsClosable=True, documentMode=True), QToolBar()
        self.tabs.tabCloseRequested.connect(self.close_file)
        self.tabs.currentChanged.connect(self._refresh)
        bar.addAction("\u2039 Diagram", self.left.emit).setToolTip("Go back to the diagram (Esc)")
        bar.addSeparator()
        bar.addAction("Save and check", self.save).setToolTip("Save, reload and run the conformance check (Ctrl+S)")
        self._next = bar.addAction("Next fault", self._go_to_next_finding)
        self._next.setToolTip("Go to the line of the next fault (F4)")
        self._use = bar.addAction("Add to the diagram", self._pick)
        self._use.setToolTip("Put this block in the diagram (Ctrl+Enter)")
        self.finder = QLineEdit(placeholderText="Find (Ctrl+F)")
        self.finder.setMaximumWidth(200)
        self.finder.textEdited.connect(lambda text: self.current.code.find_next(text, again=False))
        self.finder.returnPressed.connect(lambda: self.current.code.find_next(self.finder.text(), again=True))
        bar.addSeparator()
        bar.addWidget(self.finder)
        add_key(self, "Esc", lambda: self.current.setFocus() if self.finder.hasFocus() else self.left.emit())
        add_key(self, "F4", self._next.trigger)
        add_key(self, "Ctrl+Return", self._use.trigger)
        add_key(self, "Ctrl+F", lambda: self.finder.setFocus(Qt.FocusReason.ShortcutFocusReason))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(bar)
        layout.addWidget(self.tabs)
        self._window = window
        window.installEventFilter(self)

    @property
    def files(self) -> list[OpenPlugin]:
        return [each for i in range(self.tabs.count()) if isinstance(each := self.tabs.widget(i), OpenPlugin)]

    @property
    def current(self) -> OpenPlugin:
        return self.files[self.tabs.currentIndex()]

    def new_filter(self) -> None:
        taken = {*registry().blocks, *(path.stem for path in plugin_folder().glob("*.py"))}
        name, prompt = free_name("my_filter", taken), "The new filter's name:"
        while name := _ask_for_a_name(self._window, prompt, name):
            try:
                path = new_filter("_".join(name.lower().split()))
            except InputError as error:
                prompt = f"{error.cause[0].upper()}{error.cause[1:]}.\n\nThe new filter's name:"
            else:
                if opened := self.open(path):
                    opened.save()
                return

    def choose_and_open(self) -> None:
        start = next(folder for folder in (plugin_folder(), Path.cwd()) if folder.is_dir())
        if chosen := QFileDialog.getOpenFileName(self._window, "Open a plugin", str(start), "Python (*.py)")[0]:
            self.open(Path(chosen))

    def edit(self, block: type[Block] | None) -> None:
        """The file of that block if it is the user's own, or else the one last edited, or else any."""
        if block and (path := _file_of(block)):
            self.open(path)
        elif self.files:
            self.open(self.current.path)
        else:
            self.choose_and_open()

    def open(self, path: Path) -> OpenPlugin | None:
        """Nothing in it runs until it is saved."""
        path = path.resolve()
        try:
            if package_of(path) == "estiflow":
                raise InputError(f"{path.name} is part of estiflow. File > New filter makes a block of your own.")
            opened = next((each for each in self.files if each.path == path), None) or self._add(OpenPlugin(path))
        except InputError as error:
            self.refused.emit(str(error))
            return None
        self.tabs.setCurrentWidget(opened)
        self.wanted.emit()
        opened.setFocus()
        return opened

    def restore(self) -> None:
        """Open what an earlier window left unsaved."""
        for copy, saved in abandoned_copies(CODE, ("text", "path", "on_disk")):
            is_open = any(each.modified and str(each.path) == saved["path"] for each in self.files)
            if not is_open and (opened := self.open(Path(saved["path"]))):
                opened.code.replace_source(saved["text"])
                opened.on_disk = saved["on_disk"]
                opened.status.setText(f"These changes to {opened.path} were never saved. Undo takes them back.")
                opened.copy.write()
                copy.unlink(missing_ok=True)

    def save(self) -> None:
        self.current.save()

    def close_file(self, index: int | None = None) -> None:
        closing = self.current if index is None else self.files[index]
        if closing.may_close():
            closing.copy.discard()
            closing.child.kill()
            self.tabs.removeTab(self.tabs.indexOf(closing))
            closing.deleteLater()
            if self.files:
                self.current.setFocus()
            else:
                self.left.emit()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Hide and not event.spontaneous():  # the window has closed
            for each in self.files:
                each.copy.leave_behind()
                each.child.kill()
        return False

    def _add(self, opened: OpenPlugin) -> OpenPlugin:
        self.tabs.addTab(opened, "")
        opened.changed.connect(self._refresh)
        opened.saved.connect(self.saved)
        opened.child.warm_up()
        self._refresh()
        return opened

    def _refresh(self) -> None:
        for index, each in enumerate(self.files):
            self.tabs.setTabText(index, each.path.name.replace("&", "&&") + "*" * each.modified)
        self._next.setEnabled(bool(self.files and self.current.code.marks))
        self._use.setEnabled(bool(self.files and self.current.blocks))

    def _go_to_next_finding(self) -> None:
        self.current.go_to_next_finding()

    def _pick(self) -> None:
        self.left.emit()
        self.picked.emit(self.current.blocks[0])


def _file_of(block: type[Block]) -> Path | None:
    is_ours = block.__module__.startswith("estiflow.")
    name = getattr(sys.modules.get(block.__module__), "__file__", None)
    return Path(name) if name and not is_ours else None


def _ask_for_a_name(parent: QWidget, prompt: str, name: str) -> str:
    text, accepted = QInputDialog.getText(parent, "New filter", prompt, text=name)
    return text if accepted else ""
