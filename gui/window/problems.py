"""Errors and warnings, as a list to click."""

from collections.abc import Sequence

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from ..engine.messages import Problem
from ..widgets import theme

_MOST_SHOWN = 200


class ProblemList(QListWidget):
    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.problems: Sequence[Problem] = ()
        self.setIconSize(QSize(14, 14))
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        for signal in (self.itemClicked, self.itemActivated):
            signal.connect(lambda item: self.picked.emit(self.problems[self.row(item)]))
        self.hide()

    def focus_on_first(self) -> None:
        if self.problems:
            self.setCurrentRow(0)
            self.setFocus()

    def show_problems(self, problems: Sequence[Problem]) -> None:
        """The first that is new comes into view, and otherwise the list stays as it was scrolled."""
        if problems == self.problems:
            return
        known, self.problems = set(self.problems), problems
        new = next((row for row, problem in enumerate(problems[:_MOST_SHOWN]) if problem not in known), None)
        scrolled = self.verticalScrollBar().value()
        self.clear()
        icons = {True: theme.icon("error"), False: theme.icon("warning")}
        for problem in problems[:_MOST_SHOWN]:
            QListWidgetItem(icons[problem.is_error], str(problem), self)
        self.setVisible(bool(problems))
        self.setFixedHeight(round((self.fontMetrics().height() + 3) * 3.4))
        self.doItemsLayout()
        if new is None:
            self.verticalScrollBar().setValue(scrolled)
        else:
            self.scrollToItem(self.item(new), QListWidget.ScrollHint.PositionAtTop)
