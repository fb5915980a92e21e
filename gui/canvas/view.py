"""The canvas: the mouse, and what is dropped on it."""

from pathlib import Path

from PySide6.QtCore import QEvent, QPoint, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QDragMoveEvent, QDropEvent, QFocusEvent, QHelpEvent, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QGraphicsView, QMenu, QToolTip

from ...framework import EstiflowError
from ...framework.files.saving import saving
from ..files import dialogs
from ..palette.palette import BLOCK_MIME
from ..widgets.text import tooltip
from .export import WRITERS, picture_of
from .items import Placed
from .keyed_view import KeyedView
from .scene import DiagramScene
from .tag_item import TagItem
from .wires import WireItem
from .wiring import LooseWire

_CLICK = 5  # pixels that a click may wander


class Canvas(KeyedView):
    file_dropped = Signal(Path, tuple)

    def __init__(self, scene: DiagramScene) -> None:
        super().__init__(scene)
        self.menu = QMenu(self)
        self._loose: LooseWire | None = None
        self._pressed_at = QPoint()
        self._panning_from: QPoint | None = None
        self._space_held = False
        self._trail = scene.draft.trail
        self.setDragMode(QGraphicsView.DragMode.RubberBandDrag)
        self.setMouseTracking(True)
        self.setMinimumSize(320, 240)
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

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.diagram.draft.settle()
        at, left = event.position().toPoint(), event.button() == Qt.MouseButton.LeftButton
        self._pressed_at, self._keys_lead = at, False
        self.keys.put_away()
        if event.button() == Qt.MouseButton.MiddleButton or (left and self._space_held):
            self._panning_from = at
        elif self._loose:  # the second click of a wire made by two
            self._drop_wire(at if left else None)
        elif left and (socket := self.diagram.socket_near(self.mapToScene(at), self._reach)):
            self._loose = LooseWire(self.diagram, socket)
        elif left and isinstance(tag := self.itemAt(at), TagItem):
            self.diagram.select((), tag.wires)
        elif left:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at = event.position().toPoint()
        point = self.mapToScene(at)
        if self._keys_lead and not self.keys.port:
            self._keys_lead = False
            self.viewport().update()
        if self._panning_from is not None:
            self._pan(at - self._panning_from)
            self._panning_from = at
        elif self._loose:
            outcome = self._loose.stretch(point, self._loose.aim(point, self._reach))
            QToolTip.showText(event.globalPosition().toPoint(), tooltip(outcome), self)
        else:
            super().mouseMoveEvent(event)
            if self.diagram.mouseGrabberItem():
                self._fitted = False
                self.diagram.connections.drag(self.diagram.selected_names())
            else:
                self.diagram.point_at(tag if isinstance(tag := self.itemAt(at), TagItem) else None)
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
        elif isinstance(item, TagItem):
            self.rename()
        elif item is None:
            self.offer_blocks(self._on_scene(at))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        item = self.itemAt(event.pos())
        if event.reason() == QContextMenuEvent.Reason.Mouse:
            self._menu_at = event.pos()
            if isinstance(item, TagItem):
                self.diagram.select((), item.wires)
            elif item and not item.isSelected():
                self.diagram.select(())
                item.setSelected(True)
        self.menu.exec(event.globalPos())
        self._menu_at = None

    def leaveEvent(self, event: QEvent) -> None:
        self.diagram.point_at(None)

    def focusNextPrevChild(self, next: bool) -> bool:
        return bool(self._loose) or super().focusNextPrevChild(next)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._space_held = False
        super().focusOutEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._space_held |= event.key() == Qt.Key.Key_Space
        if not self._loose:
            super().keyPressEvent(event)
        elif event.key() == Qt.Key.Key_Escape:
            self._drop_wire(None)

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

    @property
    def _reach(self) -> float:
        """How near a port counts as on it, in the scene's units."""
        return min(9 / self._scale, 14)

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

    def _follow_draft(self) -> None:
        if self._loose:
            self._drop_wire(None)
        self._fitted = False
        self.viewport().update()
        if self._trail != self.diagram.draft.trail:
            self._trail = self.diagram.draft.trail
            self.keys.put_away()
            self.fit()
