"""What all things on a scene share, and notes."""

from typing import Any, NamedTuple, cast

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from ..layout.fonts import font
from ..layout.geometry import PADDING, Box, note_size, snapped
from ..widgets import theme
from .colours import Colours

CENTRED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip


class Socket(NamedTuple):
    block: str
    port: str
    is_output: bool


class DiagramItem(QGraphicsItem):
    @property
    def colours(self) -> Colours:
        """Its scene's."""
        return cast(Colours, getattr(self.scene(), "colours"))  # noqa: B009 - the scene's module imports this one


class Placed(DiagramItem):
    """What can be selected and dragged along the grid."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.size = name, (0.0, 0.0)
        flags = QGraphicsItem.GraphicsItemFlag
        self.setFlags(flags.ItemIsSelectable | flags.ItemIsMovable | flags.ItemSendsGeometryChanges)
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    @property
    def box(self) -> Box:
        return Box(self.x(), self.y(), *self.size)

    @property
    def obstacle(self) -> Box:
        """What wires go round."""
        return self.box

    def boundingRect(self) -> QRectF:
        return QRectF(0, 0, *self.size).adjusted(-3, -3, 3, 3)

    def shape(self) -> QPainterPath:
        path = QPainterPath()
        path.addRect(0, 0, *self.size)
        return path

    def itemChange(self, change: QGraphicsItem.GraphicsItemChange, value: Any) -> Any:
        if change == QGraphicsItem.GraphicsItemChange.ItemPositionChange:
            return QPointF(*snapped((value.x(), value.y())))
        return value

    def _outline(self, painter: QPainter, pen: QPen, ground: QColor) -> None:
        body = QRectF(0, 0, *self.size)
        if self.isSelected():
            painter.setPen(QPen(theme.faded(self.colours.highlight, 0.75), 5.5))
            painter.drawRoundedRect(body, 6, 6)
        painter.setPen(pen)
        painter.setBrush(ground)
        painter.drawRoundedRect(body, 6, 6)


class NoteItem(Placed):
    _text = ""

    def show_text(self, text: str) -> None:
        self.prepareGeometryChange()
        self._text, self.size = text, note_size(text)
        self.update()

    def paint(self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None) -> None:
        self._outline(painter, QPen(theme.faded(self.colours.warning, 0.4), 1), self.colours.note)
        painter.setFont(font("note"))
        painter.setPen(self.colours.ink)
        room = QRectF(0, 0, *self.size).adjusted(PADDING, PADDING, -PADDING, 0)
        painter.drawText(room, Qt.TextFlag.TextWordWrap, self._text)
