"""Blocks and wires as things on a scene."""

from html import escape
from itertools import pairwise

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPainterPath, QPalette, QPen
from PySide6.QtWidgets import QGraphicsItem, QGraphicsPathItem, QStyleOptionGraphicsItem, QWidget

from ...framework.engine.node import Edge, Node
from ...framework.reference import summary
from .layout import HEADING, ROW, Point, Rectangle, port_offset, shown_inputs, shown_outputs

_PADDING = 9.0
_DOT = 4.0
_TURN = 34.0
_FAILED = "#D55E00"


def _font(pixels: int, bold: bool = False) -> QFont:
    font = QFont()
    font.setPixelSize(pixels)
    font.setBold(bold)
    return font


def block_width(node: Node) -> float:
    def widest(texts: list[str], font: QFont) -> float:
        return max(map(QFontMetricsF(font).horizontalAdvance, texts), default=0)

    ports = widest(shown_inputs(node), _font(11)) + 12 + widest(shown_outputs(node), _font(11))
    heading = widest([node.name], _font(13, bold=True)), widest([node.block.type_name], _font(10))
    return max(ports, *heading, 50) + 2 * _PADDING


class BlockItem(QGraphicsItem):
    def __init__(self, node: Node, place: Rectangle, palette: QPalette) -> None:
        super().__init__()
        self.node = node
        self.failed = False
        self._body = QRectF(0, 0, place.width, place.height)
        self._palette = palette
        self.setPos(place.x, place.y)
        settings = (
            f"<br>{escape(name)} = {escape(setting.text[:200])}" for name, setting in node.entry.settings.items()
        )
        self.setToolTip(f"<p>{escape(summary(type(node.block)))}{''.join(settings)}</p>")

    def boundingRect(self) -> QRectF:
        return self._body.adjusted(-_DOT, -2, 60 if self.node.outputs else 2, 2)

    def paint(self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None) -> None:
        node, body, palette = self.node, self._body, self._palette
        ink, faint = palette.text().color(), QColor(palette.text().color())
        faint.setAlphaF(0.62)
        painter.setPen(QPen(QColor(_FAILED), 3) if self.failed else QPen(faint, 1))
        painter.setBrush(palette.window())
        painter.drawRoundedRect(body, 6, 6)

        def write(text: str, top: float, font: QFont, colour: QColor, side: Qt.AlignmentFlag) -> None:
            painter.setFont(font)
            painter.setPen(colour)
            room = QRectF(_PADDING, top, body.width() - 2 * _PADDING, ROW)
            painter.drawText(room, side | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip, text)

        write(node.name, 3, _font(13, bold=True), ink, Qt.AlignmentFlag.AlignHCenter)
        write(node.block.type_name, HEADING - ROW - 1, _font(10), faint, Qt.AlignmentFlag.AlignHCenter)
        inputs = {edge.input: edge.source.ports[edge.output] for edge in node.edges}
        sides = (
            (shown_inputs(node), inputs, 0.0, Qt.AlignmentFlag.AlignLeft),
            (shown_outputs(node), node.ports, body.width(), Qt.AlignmentFlag.AlignRight),
        )
        for names, ports, x, side in sides:
            for name in names:
                y, port = port_offset(names, name), ports[name]
                write(name, y - ROW / 2, _font(11), ink, side)
                if x and port.summary():
                    painter.setFont(_font(10))
                    painter.setPen(faint)
                    every = f" every {port.period}" if port.period > 1 else ""
                    painter.drawText(QPointF(x + 6, y - 5), f"{port.summary()}{every}".strip())
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(port.colour))
                painter.drawEllipse(QPointF(x, y), _DOT, _DOT)


def wire_item(edge: Edge, route: list[Point]) -> QGraphicsPathItem:
    """A wire in its type's colour: dashed if it is fixed before the run."""
    path = QPainterPath(QPointF(*route[0]))
    for index, ((x0, y0), (x1, y1)) in enumerate(pairwise(route)):
        # Feedback turns back after its source, and forward again before its target.
        bend = (x0 + x1) / 2 if x0 != x1 else x0 + (-_TURN if index else _TURN)
        path.cubicTo(bend, y0, bend, y1, x1, y1)
    port = edge.source.ports[edge.output]
    item = QGraphicsPathItem(path)
    item.setPen(QPen(QColor(port.colour), 1.6, Qt.PenStyle.SolidLine if port.fields() else Qt.PenStyle.DashLine))
    item.setZValue(-1)
    return item
