"""Completing the names of variables and functions as an expression is typed."""

import re
from collections.abc import Callable, Mapping

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit, QTreeWidget, QTreeWidgetItem

_BEING_TYPED = re.compile(r"(?<![\w.])[^\W\d]\w*$")
_MOST_ROWS = 7
_Key = Qt.Key
_CONTROL = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.MetaModifier  # the latter on a Mac


class Completion(QObject):
    """A list under a line. It is no pop-up window, since that would take F5, Ctrl+S and the next click for itself."""

    def __init__(self, line: QLineEdit, names: Callable[[], Mapping[str, str]]) -> None:
        """`names` gives each with a note on it. A function's ends in its opening bracket."""
        super().__init__(line)
        self._line, self._names = line, names
        self._list: QTreeWidget | None = None
        line.textEdited.connect(self._follow_typing)
        line.cursorPositionChanged.connect(self._follow_cursor)
        line.installEventFilter(self)
        self._offered_for = ""

    @property
    def offered(self) -> list[str]:
        shown = self._list if self._list and self._list.isVisible() else None
        return [shown.model().index(row, 0).data() for row in range(shown.topLevelItemCount())] if shown else []

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.FocusOut, QEvent.Type.Hide, QEvent.Type.Wheel):
            self._close()
        return isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress and self._takes(event)

    def _takes(self, event: QKeyEvent) -> bool:
        key, choices = event.key(), self._list
        if key == _Key.Key_Space and event.modifiers() & _CONTROL:
            self._offer(asked=True)
            return True
        if choices is None:
            return False
        chosen = next(iter(choices.selectedItems()), None)
        if key in (_Key.Key_Down, _Key.Key_Up):
            step = 1 if key == _Key.Key_Down else -1
            row = choices.indexOfTopLevelItem(chosen) + step if chosen else min(step, 0)
            choices.setCurrentIndex(choices.model().index(row % choices.topLevelItemCount(), 0))
        elif key in (_Key.Key_Return, _Key.Key_Enter, _Key.Key_Tab):
            if chosen is None and key == _Key.Key_Tab and self._word() not in self._names():
                chosen = choices.topLevelItem(0)
            if chosen is None:  # what was typed is what was meant
                self._close()
                return False
            self._insert(chosen)
        elif key == _Key.Key_Escape:
            self._close()
        else:
            return False
        return True

    def _before_cursor(self) -> str:
        return self._line.text()[: self._line.cursorPosition()]

    def _word(self) -> str:
        return found[0] if (found := _BEING_TYPED.search(self._before_cursor())) else ""

    def _follow_typing(self) -> None:
        self._offer(asked=False)

    def _follow_cursor(self) -> None:
        if self._before_cursor() != self._offered_for:
            self._close()

    def _offer(self, asked: bool) -> None:
        self._close()
        word, names = self._word(), self._names()
        found = [name for name in names if name.lower().startswith(word.lower())] if word or asked else []
        if found in ([], [word]) or not self._line.hasFocus():
            return
        self._offered_for, window = self._before_cursor(), self._line.window()
        self._list = choices = QTreeWidget(window, columnCount=2)
        choices.setRootIsDecorated(False)
        choices.setHeaderHidden(True)
        choices.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        choices.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        choices.itemClicked.connect(self._insert)
        for name in sorted(found, key=lambda name: not name.startswith(word)):
            QTreeWidgetItem(choices, [name, names[name]]).setForeground(1, choices.palette().placeholderText())
        choices.resizeColumnToContents(0)
        choices.resize(max(self._line.width(), 220), min(len(found), _MOST_ROWS) * choices.sizeHintForRow(0) + 4)
        corner = self._line.mapTo(window, QPoint(0, self._line.height()))
        if corner.y() + choices.height() > window.height():
            corner.setY(corner.y() - self._line.height() - choices.height())
        choices.move(min(corner.x(), window.width() - choices.width()), corner.y())
        choices.show()

    def _insert(self, item: QTreeWidgetItem) -> None:
        name, line = item.text(0), self._line
        rest = re.match(r"\w*\(?" if name.endswith("(") else r"\w*", line.text()[line.cursorPosition() :])
        line.setSelection(line.cursorPosition() - len(self._word()), len(self._word()) + (rest.end() if rest else 0))
        line.insert(name)
        self._close()

    def _close(self) -> None:
        if self._list is not None:
            self._list.hide()
            self._list.deleteLater()
        self._list = None
