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

    def show_problems(self, problems: Sequence[Problem]) -> None:
        self.problems = problems
        self.clear()
        icons = {True: theme.icon("error"), False: theme.icon("warning")}
        for problem in problems[:_MOST_SHOWN]:
            QListWidgetItem(icons[problem.is_error], str(problem), self)
        self.setVisible(bool(problems))
        self.setFixedHeight(round((self.fontMetrics().height() + 3) * 3.4))
