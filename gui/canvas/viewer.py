"""A view that fits, zooms and pans."""

from PySide6.QtCore import QPoint, QPointF, QRect, Qt
from PySide6.QtGui import QPainter, QResizeEvent, QTransform, QWheelEvent
from PySide6.QtWidgets import QFrame, QGraphicsScene, QGraphicsView

_ZOOMS = 0.04, 4.0
_LARGEST_FIT = 1.15


class Viewer(QGraphicsView):
    def __init__(self, scene: QGraphicsScene) -> None:
        super().__init__(scene)
        self._fitted, self._steered = True, False
        self.setSceneRect(-2e6, -2e6, 4e6, 4e6)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.TextAntialiasing)
        self.setTransformationAnchor(QGraphicsView.ViewportAnchor.NoAnchor)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def fit(self) -> None:
        """It stays fitted, as the window changes, until the user moves or edits it."""
        self._fitted, self._steered = True, False
        area, room = self.scene().itemsBoundingRect().adjusted(-6, -4, 6, 4), self.viewport().size()
        scale = min(_LARGEST_FIT, room.width() / area.width(), room.height() / area.height())
        scale = max(scale, _ZOOMS[0]) if self.scene().items() else 1
        self.setTransform(QTransform.fromScale(scale, scale))
        self.centerOn(area.center() if self.scene().items() else QPointF(room.width() / 2, room.height() / 2))

    def zoom(self, factor: float, about: QPoint | None = None) -> None:
        about = self.viewport().rect().center() if about is None else about
        factor = min(max(self._scale * factor, _ZOOMS[0]), _ZOOMS[1]) / self._scale
        point = self.mapToScene(about)
        self.scale(factor, factor)
        self._pan(about - self.mapFromScene(point))

    def wheelEvent(self, event: QWheelEvent) -> None:
        scrolling = event.phase() != Qt.ScrollPhase.NoScrollPhase  # two fingers on a touchpad
        if scrolling and not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._pan(event.pixelDelta())
        else:
            self.zoom(1.0015 ** event.angleDelta().y(), event.position().toPoint())

    def resizeEvent(self, event: QResizeEvent) -> None:
        before = self.mapToScene(QRect(QPoint(), event.oldSize())).boundingRect()
        super().resizeEvent(event)
        area = self.mapFromScene(self.scene().itemsBoundingRect()).boundingRect()
        squeezed = event.size().height() < 0.8 * event.oldSize().height()  # the scopes have taken the room
        if self._fitted or (squeezed and not self._steered and not self.viewport().rect().contains(area)):
            self.fit()
        for item in self.scene().selectedItems():  # what was selected and in view stays in view
            if before.intersects(item.sceneBoundingRect()):
                self.ensureVisible(item, 4, 4)

    @property
    def _scale(self) -> float:
        return self.transform().m11()

    def _pan(self, by: QPoint) -> None:
        self._fitted, self._steered = False, True
        self.horizontalScrollBar().setValue(self.horizontalScrollBar().value() - by.x())
        self.verticalScrollBar().setValue(self.verticalScrollBar().value() - by.y())
