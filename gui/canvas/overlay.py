"""What is painted over the diagram: where the keys are, and what they can do."""

from PySide6.QtCore import QPoint, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QPainter, QPen

from ..widgets.theme import faded
from .colours import Colours

_RING = 8  # pixels, at any zoom
_INVITATION = (
    "Type a block's name, or drag one in from the palette.\n\nA model, a plant, a filter and a scope make a start."
)


def paint_invitation(painter: QPainter, colours: Colours, view: QRect) -> None:
    painter.setPen(colours.faint)
    painter.drawText(view, Qt.AlignmentFlag.AlignCenter, _INVITATION)


def paint_focus(painter: QPainter, colours: Colours, view: QRect) -> None:
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.setPen(QPen(faded(colours.highlight, 0.7), 1))
    painter.drawRect(QRectF(view).adjusted(0.5, 0.5, -0.5, -0.5))


def paint_ring(painter: QPainter, colours: Colours, port: QPoint) -> None:
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for colour, width in ((colours.paper, 5), (colours.ink, 2.5)):
        painter.setPen(QPen(colour, width))
        painter.drawEllipse(QPointF(port), _RING, _RING)


def paint_hint(painter: QPainter, colours: Colours, view: QRect, text: str) -> None:
    metrics = painter.fontMetrics()
    text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, view.width() - 20)
    area = QRectF(3, view.height() - metrics.height() - 9, metrics.horizontalAdvance(text) + 14, metrics.height() + 6)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(faded(colours.ink, 0.85))
    painter.drawRoundedRect(area, 4, 4)
    painter.setPen(colours.paper)
    painter.drawText(area, Qt.AlignmentFlag.AlignCenter, text)
