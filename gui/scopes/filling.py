"""A scope that fills the window. It lies over the docks, so that they keep their places."""

from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtWidgets import QDockWidget, QHBoxLayout, QMainWindow, QVBoxLayout, QWidget

from ..widgets.basic import Label, small_button
from .measurements import Measurements

_TABLE_WIDTH = 420


class Filling(QWidget):
    ended = Signal()

    def __init__(self, window: QMainWindow, measurements: Measurements) -> None:
        super().__init__(window)
        self._window, self._measurements = window, measurements
        self.dock: QDockWidget | None = None
        self._borrowed: list[tuple[QDockWidget, QWidget, QWidget]] = []
        """Each dock, its widget, and what holds that one's place."""
        self._title = Label(tone="bold", wrap=False)
        heading = QHBoxLayout()
        heading.setContentsMargins(6, 0, 0, 0)
        heading.addWidget(self._title, stretch=1)
        heading.addWidget(small_button("Back to the graph (Esc)", "Put the scope back in its place", self.end))
        layout, self._row = QVBoxLayout(self), QHBoxLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(heading)
        layout.addLayout(self._row, stretch=1)
        self.setAutoFillBackground(True)
        self.hide()

    def begin(self, dock: QDockWidget, view: QWidget, title: str) -> None:
        self.end()
        self._title.setText(title)
        self._borrowed = [(dock, view, QWidget()), (self._measurements.dock, self._measurements, QWidget())]
        for lender, widget, stand_in in self._borrowed:
            is_hidden = widget.isHidden()
            lender.setWidget(stand_in)
            self._row.addWidget(widget, stretch=widget is view)
            widget.setHidden(is_hidden and widget is not view)
        self._measurements.setMinimumWidth(_TABLE_WIDTH)
        for watched in (self._window, self._centre):
            watched.installEventFilter(self)
        self._cover()
        self.show()
        self._window.activateWindow()
        view.setFocus()
        self.dock = dock  # last, since the focus wanders while widgets move, and that must not end it

    def end(self) -> None:
        if not self.dock:
            return
        self.dock, view = None, self._borrowed[0][1]
        had_focus = view.hasFocus()
        for watched in (self._window, self._centre):
            watched.removeEventFilter(self)
        self._measurements.setMinimumWidth(0)
        for lender, widget, stand_in in self._borrowed:
            is_hidden = widget.isHidden()
            lender.setWidget(widget)
            widget.setHidden(is_hidden)
            stand_in.deleteLater()
        self._borrowed = []
        self.hide()
        if had_focus:
            view.setFocus()
        self.ended.emit()

    def covers(self, widget: QWidget) -> bool:
        middle = widget.mapTo(self._window, widget.rect().center()) if widget.window() is self._window else None
        return bool(self.dock and middle and self.geometry().contains(middle) and not self.isAncestorOf(widget))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.Move, QEvent.Type.LayoutRequest):
            self._cover()
        return False

    @property
    def _centre(self) -> QWidget:
        return self._window.centralWidget() or self._window

    def _cover(self) -> None:
        top, bottom = self._centre.y(), self._window.height() - self._window.statusBar().height()
        self.setGeometry(0, top, self._window.width(), bottom - top)
        self.raise_()
