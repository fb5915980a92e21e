"""A block as a thing on a scene. It holds no state of the graph's, only how it looks."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen
from PySide6.QtWidgets import QStyleOptionGraphicsItem, QWidget

from ...framework.graph.diagram import Point
from ..layout.fonts import DETAILED_ZOOM, SMALLEST_PIXELS, elided, font, text_width, wrapped
from ..layout.geometry import BESIDE_ICON, GRID, HEADING, ICON, PADDING, ROW, Box, Face, port_offset, shortened
from ..widgets.block_icons import paint_icon
from ..widgets.theme import faded
from .colours import Colours
from .items import CENTRED, Placed, Socket

_DOT = 3.4
_GLOW = 9.0
_SHEETS = 6.0, 3.0  # how far each sheet of a stack stands out, up and to the right
_BADGE = 13.0
_STUB = 22.0  # of the wire that an input lacks
_NAMED_ZOOM = 0.28  # below which a block shows only its icon
_LEFT, _RIGHT = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight


class PortLook(NamedTuple):
    name: str
    colour: str
    hollow: bool
    """It may be left unwired, and is."""
    tip: str
    label: str = ""
    copies: str = ""
    missing: bool = False
    """It needs a wire, and has none."""


class Look(NamedTuple):
    face: Face
    icon: str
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


class BlockItem(Placed):
    look: Look | None = None
    lit: Collection[Socket] | None = None
    """While a wire is dragged, the ports that it fits."""
    _area = QRectF()
    _tag_lengths: Mapping[str, float] = {}

    def show_look(self, look: Look) -> None:
        if look != self.look:
            self.prepareGeometryChange()
            self.look, self.size = look, look.face.size
            self.setToolTip(look.tip)
            self._measure()

    def make_way(self, tag_lengths: Mapping[str, float]) -> None:
        """For the tags on these outputs."""
        if tag_lengths != self._tag_lengths:
            self.prepareGeometryChange()
            self._tag_lengths = tag_lengths
            self._measure()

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

    def name_font(self, zoom: float) -> QFont:
        """In an overview: the largest that fits, and not bold if that is too wide."""
        least = round((SMALLEST_PIXELS - 1) / zoom)
        for role, smallest in (("name", SMALLEST_PIXELS / zoom), ("small", least)):
            fitting = int(font(role).pixelSize() * (self.size[0] - 6) / text_width(self.name, role))
            if fitting >= smallest:
                return font(role, min(fitting, round(1.25 * SMALLEST_PIXELS / zoom)))
        return font("small", least)

    def boundingRect(self) -> QRectF:
        return self._area

    def paint(self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None) -> None:
        assert self.look
        look, colours, zoom = self.look, self.colours, painter.worldTransform().m11()
        pen = QPen(getattr(colours, look.trouble), 2) if look.trouble else QPen(colours.faint, 1)
        if look.off or look.bypassed:
            pen.setStyle(Qt.PenStyle.DashLine)
            colours = colours._replace(ink=colours.faint)
        painter.setOpacity(0.5 if look.off else 1)
        for offset in _SHEETS if look.copies else ():
            painter.setPen(QPen(colours.faint, 1))
            painter.setBrush(colours.block)
            painter.drawRoundedRect(QRectF(offset, -offset, *self.size), 6, 6)
        ground = colours.error_ground if look.trouble == "error" else colours.block
        self._outline(painter, pen, colours.note if look.bypassed else ground)
        if look.subgraph:
            painter.setPen(QPen(colours.faint, 0.7))
            painter.drawRoundedRect(QRectF(0, 0, *self.size).adjusted(2.5, 2.5, -2.5, -2.5), 4, 4)
        if look.copies and zoom >= _NAMED_ZOOM:
            _paint_count(painter, colours, self._badge(), look.copies, "port")
        if zoom >= DETAILED_ZOOM:
            self._paint_details(painter, colours)
        else:
            self._paint_overview(painter, colours, zoom)
        for socket, (port, at) in self.ports().items():
            self._paint_port(painter, socket, port, QPointF(*at) - self.pos())

    def _measure(self) -> None:
        assert self.look
        labels = [
            self._label_start(port) + text_width(port.label + port.copies, "small")
            for port in self.look.outputs
            if port.label or port.copies
        ]
        left = _STUB + 2 if any(port.missing for port in self.look.inputs) else _GLOW
        self._area = QRectF(0, 0, *self.size).adjusted(-left, -GRID, _GLOW + max(labels, default=0), GRID)
        if self.look.copies:
            self._area |= self._badge().adjusted(-1, -1, 1, 1)
        self.update()

    def _label_start(self, port: PortLook) -> float:
        """An output's size is written above its wire, so it must clear its own tag and that of the output above."""
        assert self.look
        index = self.look.outputs.index(port)
        tags = [self._tag_lengths.get(each.name, 0) + 2 for each in self.look.outputs[max(0, index - 1) : index + 1]]
        return max(8 if self.look.copies else 6, *tags)

    @property
    def _title(self) -> str:
        assert self.look
        return "Bypassed" if self.look.bypassed else self.look.face.title

    def _paint_icon(self, painter: QPainter, area: QRectF) -> None:
        """In the colour of what the block gives."""
        assert self.look
        colour = self.colours.legible(self.look.outputs[0].colour) if self.look.outputs else self.colours.faint
        paint_icon(painter, self.look.icon, area, colour)

    def _paint_details(self, painter: QPainter, colours: Colours) -> None:
        assert self.look
        width, height = self.size

        def write(
            text: str, left: float, top: float, role: str, colour: QColor, side: Qt.AlignmentFlag = _LEFT
        ) -> None:
            painter.setFont(font(role))
            painter.setPen(colour)
            room = QRectF(left, top, width - left - PADDING, ROW)
            painter.drawText(room, side | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip, text)

        self._paint_icon(painter, QRectF(6, (HEADING - ICON) / 2 + 1, ICON, ICON))
        write(self.name, BESIDE_ICON, 2, "name", colours.ink)
        write(self._title, BESIDE_ICON, HEADING - ROW, "small", colours.faint)
        for row, line in enumerate(reversed(self.look.face.value_lines), 1):
            write(line, PADDING, height - ROW * row - 1, "small", colours.value)
        for socket, (port, at) in self.ports().items():
            centre = QPointF(*at) - self.pos()
            colour = colours.error if port.missing else colours.faint if port.hollow else colours.ink
            write(port.name, PADDING, centre.y() - ROW / 2 - 1, "port", colour, _RIGHT if socket.is_output else _LEFT)
            if socket.is_output:
                _paint_label(painter, colours, port, centre + QPointF(self._label_start(port), -4))

    def _paint_overview(self, painter: QPainter, colours: Colours, zoom: float) -> None:
        """Zoomed out, the ports' names give way, so that the rest can be written large enough to read."""
        assert self.look
        room = QRectF(0, 0, *self.size).adjusted(5, 2, -5, -2)
        if zoom < _NAMED_ZOOM:
            side = min(room.width(), room.height(), 72) * 0.8
            self._paint_icon(painter, QRectF(room.center().x() - side / 2, room.center().y() - side / 2, side, side))
            return
        plain = font("small", round(SMALLEST_PIXELS / zoom))
        bold = self.name_font(zoom)
        pitch, top = 1.12 * plain.pixelSize(), QFontMetricsF(bold).height()
        rows = int((room.height() - top) / pitch)
        lines = [(line, colours.faint) for line in wrapped(self._title, plain, room.width(), rows)]
        for value in self.look.face.values[: max(0, min(2, rows - len(lines)))]:
            lines.append((shortened(value, plain, room.width()), colours.value))
        spare = room.height() - top - pitch * len(lines)
        icon = min(spare - 2, 2.2 * pitch) if spare >= pitch else 0
        y = room.top() + (spare - icon) / 2
        if icon:
            self._paint_icon(painter, QRectF(room.center().x() - icon / 2, y, icon, icon))
        y += icon
        name = elided(self.name, bold, self.size[0])
        for text, colour, face, step in [(name, colours.ink, bold, top), *((*line, plain, pitch) for line in lines)]:
            painter.setFont(face)
            painter.setPen(colour)
            painter.drawText(QRectF(room.x(), y, room.width(), step), CENTRED, text)
            y += step

    def _badge(self) -> QRectF:
        assert self.look
        width = text_width(self.look.copies, "port") + PADDING
        return QRectF(self.size[0] - width, -_BADGE, width, _BADGE)

    def _paint_port(self, painter: QPainter, socket: Socket, port: PortLook, centre: QPointF) -> None:
        colours = self.colours
        colour = colours.legible(port.colour)
        if self.lit is not None and socket in self.lit:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(faded(colour, 0.4))
            painter.drawEllipse(centre, _GLOW, _GLOW)
        elif self.lit is not None:
            colour = faded(colour, 0.25)
        elif port.missing:
            painter.setPen(QPen(colours.error, 2, Qt.PenStyle.DotLine))
            painter.drawLine(centre - QPointF(_STUB, 0), centre)
            painter.setPen(QPen(colours.error, 2))
            painter.setBrush(colours.paper)
            painter.drawEllipse(centre, 2 * _DOT - 0.5, 2 * _DOT - 0.5)
        painter.setPen(QPen(colour, 1.4))
        painter.setBrush(colours.paper if port.hollow else colour)
        painter.drawEllipse(centre, _DOT, _DOT)


def _paint_label(painter: QPainter, colours: Colours, port: PortLook, start: QPointF) -> None:
    """The count has a badge, so that a size and a count are not read as rows and columns."""
    painter.setFont(font("small"))
    painter.setPen(colours.faint)
    painter.drawText(start, port.label)
    if port.copies:
        left = start.x() + text_width(port.label, "small") + 1
        area = QRectF(left, start.y() - 9.5, text_width(port.copies, "small") + 3, 11)
        _paint_count(painter, colours, area, port.copies, "small")


def _paint_count(painter: QPainter, colours: Colours, area: QRectF, text: str, role: str) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colours.faint)
    painter.drawRoundedRect(area, 4, 4)
    painter.setFont(font(role))
    painter.setPen(colours.paper)
    painter.drawText(area, CENTRED, text)
