"""A tag: the named end of wires that are not drawn."""

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPainterPath, QPen, QPolygonF
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from ..layout.fonts import DETAILED_ZOOM, PIXELS, SMALLEST_PIXELS, font, text_width
from ..layout.geometry import Box, tag_box, tag_length
from ..widgets.theme import faded
from .items import CENTRED, DiagramItem, Socket
from .wires import WireItem

_HALF = 6.5  # of its height
_GAP = 5.0  # between it and its port
_LARGEST_PIXELS = 15  # of its text, when zoomed out


class TagItem(DiagramItem):
    def __init__(self, socket: Socket, text: str) -> None:
        super().__init__()
        self.socket, self.text = socket, text
        self.wires: list[WireItem] = []
        self.length = tag_length(text)
        self._way = 1 if socket.is_output else -1
        self._area = (
            self._outline(self._stretched(_LARGEST_PIXELS), _HALF + 3).boundingRect().adjusted(-_GAP, 0, _GAP, 0)
        )
        self._pen, self._selected = QPen(), False
        self.setZValue(-0.5)
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def follow_wires(self) -> None:
        """Take their colour, and look selected if one of them is."""
        look = self.wires[0].pen, any(each.isSelected() for each in self.wires)
        if look != (self._pen, self._selected):
            self._pen, self._selected = look
            self.update()

    @property
    def obstacle(self) -> Box:
        return tag_box((self.x(), self.y()), self.length, self.socket.is_output)

    def boundingRect(self) -> QRectF:
        return self._area

    def shape(self) -> QPainterPath:
        path = QPainterPath()
        path.addPolygon(self._outline(self.length, _HALF))
        return path

    def paint(self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None) -> None:
        colours, zoom, wire = self.colours, painter.worldTransform().m11(), self._pen
        pixels = PIXELS["small"] if zoom >= DETAILED_ZOOM else min(round(SMALLEST_PIXELS / zoom), _LARGEST_PIXELS)
        outline = self._outline(self._stretched(pixels), _HALF + (pixels > PIXELS["small"]))
        painter.setPen(QPen(wire.color(), wire.widthF()))
        painter.drawLine(QPointF(), QPointF(self._way * (_GAP + 3), 0))
        if self._selected:
            painter.setPen(QPen(faded(colours.highlight, 0.6), 5))
            painter.drawPolygon(outline)
        painter.setPen(QPen(wire.color(), 1, wire.style()))
        painter.setBrush(colours.paper)
        painter.drawPolygon(outline)
        painter.setFont(font("small", pixels))
        painter.setPen(faded(colours.ink, wire.color().alphaF()))
        painter.drawText(outline.boundingRect().adjusted(0, -1, -3, 0), CENTRED, self.text)

    def _stretched(self, pixels: int) -> float:
        """Its length with text of that size."""
        return max(self.length, text_width(self.text, "small") * pixels / PIXELS["small"] + _GAP + 8)

    def _outline(self, length: float, half: float) -> QPolygonF:
        """It points the way that the signal goes."""
        left, tip = sorted((self._way * _GAP, self._way * length))
        corners = (left, -half), (tip - 5, -half), (tip, 0), (tip - 5, half), (left, half)
        return QPolygonF([QPointF(*corner) for corner in corners])
