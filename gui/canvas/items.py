"""Blocks and notes as things on a scene. They hold no state of the graph's, only how it looks."""

from collections.abc import Collection
from typing import Any, NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen
from PySide6.QtWidgets import QApplication, QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from ...framework.graph.diagram import Point
from ..layout.fonts import font, text_width
from ..layout.geometry import GRID, HEADING, PADDING, ROW, Box, note_size, port_offset, snapped
from ..widgets import theme

_DOT = 4.0
_GLOW = 9.0
_SHEETS = 6.0, 3.0  # how far each sheet of a stack stands out, up and to the right
_BADGE = 13.0
_READABLE = 0.3  # the zoom below which text is left out
_Align = Qt.AlignmentFlag


class Socket(NamedTuple):
    block: str
    port: str
    is_output: bool


class PortLook(NamedTuple):
    name: str
    colour: str
    hollow: bool
    """It may be left unwired, and is."""
    tip: str
    label: str = ""
    copies: str = ""


class Look(NamedTuple):
    subtitle: str
    size: Point
    inputs: tuple[PortLook, ...]
    outputs: tuple[PortLook, ...]
    tip: str
    trouble: str = ""
    """'error', 'warning' or nothing."""
    off: bool = False
    bypassed: bool = False
    subgraph: bool = False
    copies: str = ""
    """The count on its stack, if it is one."""


class Placed(QGraphicsItem):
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
            painter.setPen(QPen(theme.faded(QApplication.palette().highlight().color(), 0.75), 5.5))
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
        self._outline(painter, QPen(theme.faded(theme.colour("warning"), 0.4), 1), theme.colour("note"))
        painter.setFont(font("note"))
        painter.setPen(QApplication.palette().text().color())
        room = QRectF(0, 0, *self.size).adjusted(PADDING, PADDING, -PADDING, 0)
        painter.drawText(room, Qt.TextFlag.TextWordWrap, self._text)


class BlockItem(Placed):
    look: Look | None = None
    lit: Collection[Socket] | None = None
    """While a wire is dragged, the ports that it fits."""
    _reach = _GLOW

    def show_look(self, look: Look) -> None:
        if look != self.look:
            self.prepareGeometryChange()
            self.look, self.size = look, look.size
            widths = (text_width(port.label + port.copies, "small") for port in look.outputs)
            self._reach = _GLOW + PADDING + max(widths, default=0)
            self.setToolTip(look.tip)
            self.update()

    @property
    def obstacle(self) -> Box:
        x, y, width, height = self.box
        return Box(x, y - GRID, width, height + GRID) if self.look and self.look.copies else self.box

    def light(self, sockets: Collection[Socket] | None) -> None:
        self.lit = sockets
        self.update()

    def ports(self) -> dict[Socket, tuple[PortLook, Point]]:
        """Each with its place on the scene."""
        assert self.look
        x, y, width, _ = self.box
        return {
            Socket(self.name, port.name, is_output): (port, (x + width * is_output, y + port_offset(index)))
            for is_output, ports in ((False, self.look.inputs), (True, self.look.outputs))
            for index, port in enumerate(ports)
        }

    def boundingRect(self) -> QRectF:
        area = QRectF(0, 0, *self.size).adjusted(-_GLOW, -8, self._reach, _GLOW)
        return area.united(self._badge().adjusted(-1, -1, 1, 1)) if self.look and self.look.copies else area

    def paint(self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None) -> None:
        assert self.look
        look, palette = self.look, QApplication.palette()
        ink, faint = palette.text().color(), palette.placeholderText().color()
        pen = QPen(theme.colour(look.trouble), 2) if look.trouble else QPen(faint, 1)
        if look.off or look.bypassed:
            pen.setStyle(Qt.PenStyle.DashLine)
            ink = faint
        painter.setOpacity(0.5 if look.off else 1)
        for offset in _SHEETS if look.copies else ():
            painter.setPen(QPen(faint, 1))
            painter.setBrush(palette.window())
            painter.drawRoundedRect(QRectF(offset, -offset, *self.size), 6, 6)
        ground = theme.colour("error ground") if look.trouble == "error" else palette.window().color()
        self._outline(painter, pen, theme.colour("note") if look.bypassed else ground)
        readable = painter.worldTransform().m11() >= _READABLE
        if look.subgraph:
            painter.setPen(QPen(faint, 0.7))
            painter.drawRoundedRect(QRectF(0, 0, *self.size).adjusted(2.5, 2.5, -2.5, -2.5), 4, 4)
        if look.copies and readable:
            _paint_count(painter, self._badge(), look.copies, "port")

        def write(text: str, top: float, role: str, colour: QColor, side: _Align) -> None:
            if readable:
                painter.setFont(font(role))
                painter.setPen(colour)
                room = QRectF(PADDING, top, self.size[0] - 2 * PADDING, ROW)
                painter.drawText(room, side | _Align.AlignVCenter | Qt.TextFlag.TextDontClip, text)

        write(self.name, 3, "name", ink, _Align.AlignHCenter)
        write("bypassed" if look.bypassed else look.subtitle, HEADING - ROW + 1, "small", faint, _Align.AlignHCenter)
        for socket, (port, at) in self.ports().items():
            centre = QPointF(*at) - self.pos()
            side = _Align.AlignRight if socket.is_output else _Align.AlignLeft
            write(port.name, centre.y() - ROW / 2 - 1, "port", faint if port.hollow else ink, side)
            if readable:
                _paint_label(painter, port, centre + QPointF(8 if look.copies else 6, -4))
            self._paint_port(painter, socket, port, centre)

    def _badge(self) -> QRectF:
        assert self.look
        width = text_width(self.look.copies, "port") + PADDING
        return QRectF(self.size[0] - width, -_BADGE, width, _BADGE)

    def _paint_port(self, painter: QPainter, socket: Socket, port: PortLook, centre: QPointF) -> None:
        colour = theme.legible(port.colour)
        if self.lit is not None and socket in self.lit:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(theme.faded(colour, 0.4))
            painter.drawEllipse(centre, _GLOW, _GLOW)
        elif self.lit is not None:
            colour = theme.faded(colour, 0.25)
        painter.setPen(QPen(colour, 1.4))
        painter.setBrush(QApplication.palette().base().color() if port.hollow else colour)
        painter.drawEllipse(centre, _DOT - 0.6, _DOT - 0.6)


def _paint_label(painter: QPainter, port: PortLook, start: QPointF) -> None:
    """The count has a badge, so that a size and a count are not read as rows and columns."""
    painter.setFont(font("small"))
    painter.setPen(QApplication.palette().placeholderText().color())
    painter.drawText(start, port.label)
    if port.copies:
        left = start.x() + text_width(port.label, "small") + 1
        area = QRectF(left, start.y() - 9.5, text_width(port.copies, "small") + 3, 11)
        _paint_count(painter, area, port.copies, "small")


def _paint_count(painter: QPainter, area: QRectF, text: str, role: str) -> None:
    palette = QApplication.palette()
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(palette.placeholderText())
    painter.drawRoundedRect(area, 4, 4)
    painter.setFont(font(role))
    painter.setPen(palette.base().color())
    painter.drawText(area, _Align.AlignCenter | Qt.TextFlag.TextDontClip, text)
