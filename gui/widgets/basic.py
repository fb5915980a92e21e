"""Small widgets that several panels use."""

import re
from collections.abc import Callable
from itertools import pairwise

from PySide6.QtCore import QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QFocusEvent, QFontDatabase, QKeyEvent, QKeySequence, QPalette, QShortcut
from PySide6.QtWidgets import QFrame, QLabel, QLineEdit, QPlainTextEdit, QScrollArea, QSizePolicy, QToolButton, QWidget

from ..editing.draft import Draft
from . import theme

_MILLISECONDS_TO_LAY_OUT = 20


class Label(QLabel):
    """Shows its text as it is, never as markup."""

    def __init__(self, text: str = "", tone: str = "", wrap: bool = True, fixed: bool = False) -> None:
        super().__init__(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
        if fixed:
            face = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
            face.setPointSizeF(self.font().pointSizeF() * 0.92)
            self.setFont(face)
            self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.set_tone(tone)

    def set_tone(self, tone: str) -> None:
        """'bold', 'faint', 'error' or nothing."""
        face, palette = self.font(), QPalette()
        face.setBold(tone == "bold")
        self.setFont(face)
        if tone == "error":
            palette.setColor(QPalette.ColorRole.WindowText, theme.colour("error"))
        self.setPalette(palette)
        self.setForegroundRole(QPalette.ColorRole.PlaceholderText if tone == "faint" else QPalette.ColorRole.WindowText)


class Entry(QLineEdit):
    """A line whose text is handed in on Enter, on leaving it, and before anything else happens to the graph."""

    entered = Signal(str)

    def __init__(self, draft: Draft, placeholder: str = "") -> None:
        super().__init__(placeholderText=placeholder)
        self._shown = ""
        self.editingFinished.connect(self.hand_in)
        draft.settling.connect(self.hand_in)

    @property
    def pending(self) -> bool:
        return self.text() != self._shown

    def show_text(self, text: str) -> None:
        """What is being typed is left alone."""
        line = re.sub(r"(?<=[\w.)])\s*\n\s*(?=[^\s\]])", "; ", text) if "[" in text else text
        line = line.strip().replace("\n", " ")
        if not self.pending and line != self._shown:
            self.setText(line)
            self.setCursorPosition(0)
        self._shown = line

    def hand_in(self) -> None:
        if self.pending:
            self._shown = self.text()
            self.entered.emit(self._shown)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride and not self.pending:
            keys = QKeySequence.StandardKey
            if event.matches(keys.Undo) or event.matches(keys.Redo):  # with nothing typed, they are the graph's
                event.ignore()
                return False
        return super().event(event)


class TextBox(QPlainTextEdit):
    """`Entry`, for several lines."""

    entered = Signal(str)

    def __init__(self, draft: Draft, placeholder: str) -> None:
        super().__init__(placeholderText=placeholder, tabChangesFocus=True)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(11 * self.fontMetrics().height())
        self._shown = ""
        draft.settling.connect(self.hand_in)

    def show_text(self, text: str) -> None:
        if self.toPlainText() == self._shown != text:
            self.setPlainText(text)
            self._shown = self.toPlainText()

    def hand_in(self) -> None:
        if self.toPlainText() != self._shown:
            self._shown = self.toPlainText()
            self.entered.emit(self._shown)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self.hand_in()


def small_button(
    text: str, tip: str, slot: Callable[..., object], checkable: bool = False, tab_stop: bool = True
) -> QToolButton:
    """A click leaves the cursor where it is. One that has a key of its own needs no `tab_stop`."""
    button = QToolButton(autoRaise=True)
    button.setText(text)
    button.setToolTip(tip)
    button.setAccessibleName(tip)
    button.setCheckable(checkable)
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus if tab_stop else Qt.FocusPolicy.NoFocus)
    button.clicked.connect(slot)
    return button


def add_key(owner: QWidget, keys: str, slot: Callable[[], object]) -> None:
    """It works while the cursor is anywhere in `owner`."""
    QShortcut(QKeySequence(keys), owner, slot).setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)


def tab_through(*widgets: QWidget) -> None:
    """For widgets that are made late, which Tab would otherwise reach last of all."""
    for first, second in pairwise(widgets):
        QWidget.setTabOrder(first, second)


class Page(QScrollArea):
    """Scrolls one form, which can be swapped for another."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)

    def show_form(self, form: QWidget) -> None:
        if old := self.takeWidget():  # it may be in the middle of handling an event
            old.setParent(self)
            old.hide()
            old.deleteLater()
        self.setWidget(form)


def scroll_to(widget: QWidget) -> None:
    """Bring all of it into view on its `Page`, once that has been laid out."""
    page = widget.parentWidget()
    while page and not isinstance(page, Page):
        page = page.parentWidget()
    if isinstance(page, Page):
        QTimer.singleShot(_MILLISECONDS_TO_LAY_OUT, widget, lambda: page.ensureWidgetVisible(widget, 0, 4))
