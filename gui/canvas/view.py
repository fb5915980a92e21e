"""The canvas: the mouse, the keys, and what is dropped on it."""

from pathlib import Path

from PySide6.QtCore import QEvent, QPoint, QRectF, Qt, Signal
from PySide6.QtGui import (
    QContextMenuEvent,
    QCursor,
    QDragMoveEvent,
    QDropEvent,
    QHelpEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
)
from PySide6.QtWidgets import QGraphicsView, QMenu, QToolTip

from ...framework import EstiflowError
from ...framework.files.saving import saving
from ...framework.graph.diagram import Point
from ..files import dialogs
from ..layout.geometry import snapped
from ..palette.palette import BLOCK_MIME, QuickAdd, block_types
from ..widgets.text import tooltip
from .editor import Editor
from .export import WRITERS, picture_of
from .items import Placed, Socket
from .scene import DiagramScene
from .viewer import Viewer
from .wires import WireItem
from .wiring import LooseWire, fitting_ports

_CLICK = 5  # pixels that a click may wander
_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}
_INVITATION = (
    "Type a block's name, or drag one in from the palette.\n\nA model, a plant, a filter and a scope make a start."
)


class Canvas(Viewer):
    activated = Signal(str)
    """A block or a note was double-clicked."""
    file_dropped = Signal(Path, tuple)

    def __init__(self, scene: DiagramScene) -> None:
        super().__init__(scene)
        self.diagram, self.editor, self.menu = scene, Editor(scene), QMenu(self)
        self.quick_add = QuickAdd(self)
        self._loose: LooseWire | None = None
        self._pressed_at = QPoint()
        self._panning_from: QPoint | None = None
        self._menu_at: QPoint | None = None
        self._space_held = False
        self._trail = scene.draft.trail
        self.setDragMode(QGraphicsView.DragMode.RubberBandDrag)
        self.setMouseTracking(True)
        self.setMinimumSize(320, 180)
        self.editor.added.connect(self._bring_into_view)
        scene.draft.opened.connect(self.fit)
        scene.draft.changed.connect(self._follow_draft)

    def arrange(self) -> None:
        self.editor.arrange()
        self.fit()

    def export(self) -> None:
        """Ask for a file, and draw the diagram on show in it."""
        draft = self.diagram.draft
        name = "-".join([Path(draft.path or draft.document.name or "diagram").stem, *draft.trail])
        filters = ";;".join(f"{each.upper()} (*.{each})" for each in WRITERS)
        if path := dialogs.ask_where_to_save(self, "Export the diagram", f"{name}.pdf", filters):
            try:
                draft.document.refuse_to_overwrite(path)
                with saving(path, [f".{each}" for each in WRITERS]) as scratch:
                    scratch.write_bytes(picture_of(draft, self.diagram.findings, path.suffix[1:].lower()))
            except EstiflowError as error:
                draft.refused.emit(str(error))

    def pointer(self) -> Point:
        """Where a new thing goes: under the pointer, or in the middle if that is elsewhere."""
        at = self._menu_at or self.viewport().mapFromGlobal(QCursor.pos())
        return self._on_scene(at if self.viewport().rect().contains(at) else self.viewport().rect().center())

    def offer_blocks(self, at: Point, typed: str = "", wired_to: Socket | None = None) -> None:
        kinds = block_types(self.diagram.draft)
        if wired_to:
            kinds = [kind for kind in kinds if fitting_ports(self.diagram, wired_to, kind)]
        self.quick_add.ask(self.mapFromScene(*at), kinds, typed, lambda name: self.editor.add_block(name, at, wired_to))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.diagram.draft.settle()
        at, left = event.position().toPoint(), event.button() == Qt.MouseButton.LeftButton
        self._pressed_at = at
        if event.button() == Qt.MouseButton.MiddleButton or (left and self._space_held):
            self._panning_from = at
        elif self._loose:  # the second click of a wire made by two
            self._drop_wire(at if left else None)
        elif left and (socket := self.diagram.socket_near(self.mapToScene(at), self._reach)):
            self._loose = LooseWire(self.diagram, socket)
        elif left:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at = event.position().toPoint()
        point = self.mapToScene(at)
        if self._panning_from is not None:
            self._pan(at - self._panning_from)
            self._panning_from = at
        elif self._loose:
            why = self._loose.stretch(point, self._loose.aim(point, self._reach))
            QToolTip.showText(event.globalPosition().toPoint(), tooltip(why), self)
        else:
            super().mouseMoveEvent(event)
            if self.diagram.mouseGrabberItem():
                self._fitted = False
                self.diagram.drag_wires(self.diagram.selected_names())
            else:
                on_port = self.diagram.socket_near(point, self._reach)
                self.viewport().setCursor(Qt.CursorShape.CrossCursor if on_port else Qt.CursorShape.ArrowCursor)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        at = event.position().toPoint()
        if self._panning_from is not None:
            self._panning_from = None
        elif self._loose:
            if (at - self._pressed_at).manhattanLength() > _CLICK:
                self._drop_wire(at)
        else:
            super().mouseReleaseEvent(event)
            self.editor.finish_move()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        at = event.position().toPoint()
        item = self.itemAt(at)
        if self._loose or event.button() != Qt.MouseButton.LeftButton:
            self.mousePressEvent(event)
        elif isinstance(item, Placed):
            self.activated.emit(item.name)
        elif item is None:
            self.offer_blocks(self._on_scene(at))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        item = self.itemAt(event.pos())
        if item and not item.isSelected():
            self.diagram.select(())
            item.setSelected(True)
        self._menu_at = event.pos()
        self.menu.exec(event.globalPos())
        self._menu_at = None

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, draft = Qt.Key(event.key()), self.diagram.draft
        if key == Qt.Key.Key_Space:
            self._space_held = True
        elif key == Qt.Key.Key_Escape and self._loose:
            self._drop_wire(None)
        elif key == Qt.Key.Key_Escape and not self.diagram.selectedItems():
            draft.go_to(draft.trail[:-1])
        elif key == Qt.Key.Key_Escape:
            self.diagram.select(())
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and len(names := self.diagram.selected_names()) == 1:
            self.activated.emit(names[0])
        elif key in _ARROWS:
            self.editor.nudge(*_ARROWS[key])
        elif event.text().isalpha() and not self._loose:
            self.offer_blocks(self.pointer(), event.text())
        else:
            event.ignore()

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        self._space_held &= event.key() != Qt.Key.Key_Space or event.isAutoRepeat()

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and (socket := self.diagram.socket_near(self.mapToScene(event.pos()), 8)):
            QToolTip.showText(event.globalPos(), self.diagram.blocks[socket.block].ports()[socket][0].tip, self)
            return True
        return super().viewportEvent(event)

    def dragEnterEvent(self, event: QDragMoveEvent) -> None:
        data = event.mimeData()
        event.setAccepted(data.hasFormat(BLOCK_MIME) or any(url.isLocalFile() for url in data.urls()))

    dragMoveEvent = dragEnterEvent

    def dragLeaveEvent(self, event: QEvent) -> None:
        event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        data, at = event.mimeData(), self._on_scene(event.position().toPoint() - QPoint(40, 16))
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()
        self.setFocus()
        if data.hasFormat(BLOCK_MIME):
            name, under = bytes(data.data(BLOCK_MIME).data()).decode(), self.itemAt(event.position().toPoint())
            if isinstance(under, WireItem):
                self.editor.insert_block(name, at, under)
            else:
                self.editor.add_block(name, at)
        for url in data.urls():
            self.file_dropped.emit(Path(url.toLocalFile()), at)

    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:  # type: ignore[override]
        if not self.diagram.placed:
            painter.resetTransform()
            painter.setPen(self.palette().placeholderText().color())
            painter.drawText(self.viewport().rect(), Qt.AlignmentFlag.AlignCenter, _INVITATION)

    @property
    def _reach(self) -> float:
        """How near a port counts as on it, in the scene's units."""
        return min(9 / self._scale, 14)

    def _on_scene(self, at: QPoint) -> Point:
        point = self.mapToScene(at)
        return snapped((point.x(), point.y()))

    def _drop_wire(self, at: QPoint | None) -> None:
        assert self._loose
        loose, self._loose = self._loose, None
        QToolTip.hideText()
        aimed = None if at is None else loose.aim(self.mapToScene(at), self._reach)
        if at is not None and (aimed or loose.lifted):
            loose.drop(aimed)
            return
        loose.cancel()
        if at is not None and not self.itemAt(at):
            self.offer_blocks(self._on_scene(at), wired_to=loose.anchor)

    def _bring_into_view(self) -> None:
        for item in self.diagram.selectedItems():
            self.ensureVisible(item, 4, 4)

    def _follow_draft(self) -> None:
        if self._loose:
            self._drop_wire(None)
        self._fitted = False
        self.viewport().update()
        if self._trail != self.diagram.draft.trail:
            self._trail = self.diagram.draft.trail
            self.fit()
