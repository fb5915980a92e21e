"""A wire as a thing on a scene."""

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker, QPen
from PySide6.QtWidgets import QApplication, QGraphicsItem, QStyleOptionGraphicsItem, QWidget

from ...framework.graph.diagram import Point, Wire
from ..widgets import theme
from .items import Socket

_RADIUS = 6.0
_GRIP = 8.0
_WIDER_FOR_COPIES = 2.2


class WireItem(QGraphicsItem):
    """`source` or `target` is None where the file names a port that is not there."""

    def __init__(self, wire: Wire | None = None, source: Socket | None = None, target: Socket | None = None) -> None:
        super().__init__()
        self.wire, self.source, self.target = wire, source, target
        self.corners: list[Point] = []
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

    def follow(self, corners: list[Point]) -> None:
        if corners != self.corners:
            self.prepareGeometryChange()
            self.corners, self._path = corners, _rounded([QPointF(*corner) for corner in corners])
            self._area = self._path.controlPointRect().adjusted(-_GRIP, -_GRIP, _GRIP, _GRIP)

    def boundingRect(self) -> QRectF:
        return self._area

    def shape(self) -> QPainterPath:
        stroker = QPainterPathStroker()
        stroker.setWidth(_GRIP)
        return stroker.createStroke(self._path)

    def paint(self, painter: QPainter, option: QStyleOptionGraphicsItem, widget: QWidget | None = None) -> None:
        if self.isSelected():
            painter.strokePath(self._path, QPen(theme.faded(QApplication.palette().highlight().color(), 0.4), 8))
        painter.strokePath(self._path, self._pen)


def _rounded(corners: list[QPointF]) -> QPainterPath:
    """Round corners also tell a branch from a crossing."""
    path = QPainterPath(corners[0])
    for before, corner, after in zip(corners, corners[1:], corners[2:], strict=False):
        arms = QLineF(corner, before), QLineF(corner, after)
        radius = min(_RADIUS, *(arm.length() / 2 for arm in arms))
        for arm in arms:
            arm.setLength(radius)
        path.lineTo(arms[0].p2())
        path.quadTo(corner, arms[1].p2())
    path.lineTo(corners[-1])
    return path
