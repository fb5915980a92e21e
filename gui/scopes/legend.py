"""A scope's legend, which flows round its buttons. A click hides a curve, and a double-click singles it out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QRect, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from ...framework.scopes.pictures import Curve, Entry
from .shapes import Shapes

_SAMPLE, _GAP = 22, 10  # pixels
_MOST_OF_HEIGHT = 0.25


class _Item(NamedTuple):
    text: str
    entry: Entry | None
    """One with no label stands for a whole trial, and None for those that have no room."""
    curve: Curve | None = None


class Legend(QWidget):
    toggled = Signal(object)
    singled_out = Signal(object)
    pointed = Signal(object)
    """Each with an `Entry`; the last also with None."""
    more_asked = Signal()
    filling_asked = Signal()

    def __init__(self, buttons: QWidget) -> None:
        super().__init__()
        self._buttons = buttons
        buttons.setParent(self)
        self._items: list[_Item] = []
        self._hidden: frozenset[Entry] = frozenset()
        self._looks: object = None
        self._pointed: Entry | None = None
        self.boxes: dict[Entry | None, QRect] = {}
        self.setMouseTracking(True)
        self.setToolTip("Click to hide or show a curve. Double-click to see it alone.")

    def show_curves(self, curves: Sequence[Curve], hidden: frozenset[Entry]) -> None:
        looks = hidden, [(c.entry, c.style, c.colour, c.variant, c.pale) for c in curves]
        if looks != self._looks:
            self._looks, self._hidden, self._items = looks, hidden, []
            for trial in dict.fromkeys(curve.trial for curve in curves):
                own = [_Item(curve.label, curve.entry, curve) for curve in curves if curve.trial == trial]
                self._items += [_Item(f"{trial}:", Entry(trial))] * bool(trial) + own
            self.lay_out()

    def lay_out(self) -> None:
        metrics, buttons = self.fontMetrics(), self._buttons.sizeHint()
        self._buttons.setGeometry(QRect(QPoint(self.width() - buttons.width(), 0), buttons))
        row, parent = metrics.height() + 1, self.parentWidget()
        room = max(3 * row, _MOST_OF_HEIGHT * parent.height() if parent else 0)
        x, y = 0, max(buttons.height() - row, 0)
        right, self.boxes = self.width() - buttons.width(), {}
        widths = [metrics.horizontalAdvance(item.text) + (_SAMPLE + 4) * bool(item.curve) for item in self._items]
        for (_, entry, curve), width, following in zip(self._items, widths, [*widths[1:], 0], strict=False):
            needed = width if curve else width + _GAP + following  # a trial's name stays with its first curve
            if x + needed > right and (x or right < self.width()):
                if y + 2 * row > room + 4:
                    self.boxes[None] = QRect(min(x, self.width() - row), y, row, row)
                    break
                x, y, right = 0, y + row, self.width()
            self.boxes[entry] = QRect(x, y, width, row)
            x += width + _GAP
        self.setFixedHeight(y + row + 1)
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.lay_out()

    def paintEvent(self, event: QPaintEvent) -> None:
        shown = {
            item.entry.trial for item in self._items if item.curve and item.entry and item.entry not in self._hidden
        }
        with QPainter(self) as painter:
            for text, entry, curve in [*self._items, _Item("\u2026", None)]:
                if box := self.boxes.get(entry):
                    is_hidden = entry in self._hidden if curve else bool(entry and entry.trial not in shown)
                    painter.setOpacity(0.35 if is_hidden else 1)
                    if curve:
                        _paint_sample(painter, curve, box)
                    font = self.font()
                    font.setStrikeOut(is_hidden)
                    font.setItalic(not curve)
                    font.setUnderline(entry is not None and entry == self._pointed)
                    painter.setFont(font)
                    painter.setPen(self.palette().text().color())
                    place = box.adjusted((_SAMPLE + 4) * bool(curve), 0, _GAP, 0)
                    painter.drawText(place, Qt.AlignmentFlag.AlignVCenter, text)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            event.ignore()
        elif entry := self._entry_at(event):
            self.toggled.emit(entry)
        elif self.boxes.get(None, QRect()).contains(event.position().toPoint()):
            self.more_asked.emit()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (entry := self._entry_at(event)):
            self.toggled.emit(entry)  # takes back the first click
            self.singled_out.emit(entry)
        elif event.button() == Qt.MouseButton.LeftButton:
            self.filling_asked.emit()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._point(self._entry_at(event))

    def leaveEvent(self, event: QEvent) -> None:
        self._point(None)

    def _entry_at(self, event: QMouseEvent) -> Entry | None:
        return next((entry for entry, box in self.boxes.items() if box.contains(event.position().toPoint())), None)

    def _point(self, entry: Entry | None) -> None:
        if entry != self._pointed:
            self._pointed = entry
            self.setCursor(Qt.CursorShape.PointingHandCursor if entry else Qt.CursorShape.ArrowCursor)
            self.pointed.emit(entry)
            self.update()


def _paint_sample(painter: QPainter, curve: Curve, box: QRect) -> None:
    x, y = box.left() + np.array([0.0, _SAMPLE]), np.full(2, box.center().y() + 1.5)
    if curve.style in ("points", "marked", "discs"):
        Shapes(painter, 1, 10 if curve.style == "discs" else 6).paint(curve, x[1:] - 7, y[1:], None)
    elif curve.style in ("band", "marks", "area"):
        Shapes(painter).paint(curve._replace(style="band") if curve.style == "area" else curve, x, y + 4, y - 5)
    else:
        Shapes(painter, 2).paint(curve, x, y - 0.5, None)
