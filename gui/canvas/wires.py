"""A wire as a thing on a scene."""

from collections.abc import Collection

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker, QPen
from PySide6.QtWidgets import QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from ...framework.graph.diagram import Point, Wire
from ..widgets import theme
from .items import DiagramItem, Socket

_RADIUS = 6.0
_GRIP = 8.0
_JUNCTION = 2.3
_WIDER_FOR_COPIES = 2.2


class WireItem(DiagramItem):
    """`source` or `target` is None where the file names a port that is not there."""

    def __init__(self, wire: Wire | None = None, source: Socket | None = None, target: Socket | None = None) -> None:
        super().__init__()
        self.wire, self.source, self.target = wire, source, target
        self.tagged = False
        """Tags stand for it, so it has a path only while it is pointed at or selected."""
        self.corners: list[Point] = []
        self.junctions: set[Point] = set()
        self._pen, self._path, self._area = QPen(), QPainterPath(), QRectF()
        self.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIsSelectable, wire is not None)
        self.setZValue(-1)

    @property
    def pen(self) -> QPen:
        return self._pen

    def dress(self, colour: QColor, thin: bool = False, dashed: bool = False, copies: bool = False) -> None:
        width = (1.2 if thin else 1.7) * (_WIDER_FOR_COPIES if copies else 1)
        pen = QPen(colour, width, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
        if pen != self._pen:
            self._pen = pen
            self.update()

    def follow(self, corners: list[Point], junctions: Collection[Point] = ()) -> None:
        if (corners, junctions) != (self.corners, self.junctions):
            self.prepareGeometryChange()
            self.corners, self.junctions = corners, set(junctions)
            self._path = _rounded(corners, junctions)
            self._area = self._path.controlPointRect().adjusted(-_GRIP, -_GRIP, _GRIP, _GRIP) if corners else QRectF()

    def boundingRect(self) -> QRectF:
        return self._area

    def shape(self) -> QPainterPath:
        stroker = QPainterPathStroker()
        stroker.setWidth(_GRIP)
        return QPainterPath() if self.tagged else stroker.createStroke(self._path)

    def paint(self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None) -> None:
        if self.isSelected():
            painter.strokePath(self._path, QPen(theme.faded(self.colours.highlight, 0.4), 8))
        pen = QPen(self._pen)
        pen.setStyle(Qt.PenStyle.DotLine if self.tagged else pen.style())
        painter.strokePath(self._path, pen)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(pen.color())
        for junction in self.junctions:
            painter.drawEllipse(QPointF(*junction), radius := _JUNCTION + pen.widthF() / 2, radius)


def _rounded(corners: list[Point], sharp: Collection[Point]) -> QPainterPath:
    if not corners:
        return QPainterPath()
    path = QPainterPath(QPointF(*corners[0]))
    for before, corner, after in zip(corners, corners[1:], corners[2:], strict=False):
        arms = QLineF(*corner, *before), QLineF(*corner, *after)
        radius = 0 if corner in sharp else min(_RADIUS, *(arm.length() / 2 for arm in arms))
        for arm in arms:
            arm.setLength(radius)
        path.lineTo(arms[0].p2())
        path.quadTo(QPointF(*corner), arms[1].p2())
    path.lineTo(*corners[-1])
    return path
