"""The diagram's widget: drag to move, wheel to zoom."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QResizeEvent, QTransform, QWheelEvent
from PySide6.QtWidgets import QGraphicsScene, QGraphicsView

from ...framework.engine.plan import Plan
from .items import BlockItem, block_width, wire_item
from .layout import lay_out

_LARGEST_FIT = 1.15


class DiagramView(QGraphicsView):
    def __init__(self) -> None:
        super().__init__()
        self.blocks: dict[str, BlockItem] = {}
        self._zoomed = False
        self.setScene(QGraphicsScene(self))
        self.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.TextAntialiasing)
        self.setDragMode(QGraphicsView.DragMode.ScrollHandDrag)
        self.setTransformationAnchor(QGraphicsView.ViewportAnchor.AnchorUnderMouse)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_plan(self, plan: Plan) -> None:
        scene = self.scene()
        scene.clear()
        layout = lay_out(plan, {node: block_width(node) for node in plan.nodes.values()})
        self.blocks = {node.name: BlockItem(node, place, self.palette()) for node, place in layout.blocks.items()}
        for item in (*self.blocks.values(), *(wire_item(*route) for route in layout.routes.items())):
            scene.addItem(item)
        scene.setSceneRect(scene.itemsBoundingRect().adjusted(-12, -8, 12, 8))
        self.fit()

    def mark_failed(self, block: str | None) -> None:
        for name, item in self.blocks.items():
            if item.failed != (name == block):
                item.failed = name == block
                item.update()

    def fit(self) -> None:
        self._zoomed = False
        area, room = self.sceneRect(), self.viewport().size()
        if not area.isEmpty():
            scale = min(_LARGEST_FIT, room.width() / area.width(), room.height() / area.height())
            self.setTransform(QTransform.fromScale(scale, scale))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if not self._zoomed:
            self.fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        factor = 1.0015 ** event.angleDelta().y()
        if 0.05 < self.transform().m11() * factor < 6:
            self._zoomed = True
            self.scale(factor, factor)
