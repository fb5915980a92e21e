"""The canvas: the mouse, the keys, and what is dropped on it."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QPoint, QRectF, Qt, Signal
from PySide6.QtGui import (
    QContextMenuEvent,
    QCursor,
    QDragMoveEvent,
    QDropEvent,
    QFocusEvent,
    QHelpEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
)
from PySide6.QtWidgets import QGraphicsView, QMenu, QToolTip, QWidget

from ...framework import EstiflowError
from ...framework.files.saving import saving
from ...framework.graph.diagram import Point
from ..files import dialogs
from ..layout.geometry import GRID, snapped
from ..palette.palette import BLOCK_MIME, QuickAdd, block_types
from ..widgets.text import tooltip
from . import overlay
from .editor import Editor
from .export import WRITERS, picture_of
from .items import Placed, Socket
from .keyboard import Cursor, Way
from .name_entry import NameEntry
from .scene import DiagramScene, end_of
from .tag_item import TagItem
from .viewer import Viewer
from .wires import WireItem
from .wiring import LooseWire, fitting_ports

_CLICK = 5  # pixels that a click may wander
_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}
_PAN = 80  # pixels for each press of an arrow
_BY_KEYS = Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason, Qt.FocusReason.ShortcutFocusReason
_Modifier = Qt.KeyboardModifier


class Canvas(Viewer):
    activated = Signal(str)
    """A block or a note was double-clicked."""
    file_dropped = Signal(Path, tuple)

    def __init__(self, scene: DiagramScene) -> None:
        super().__init__(scene)
        self.diagram, self.editor, self.menu = scene, Editor(scene), QMenu(self)
        self.quick_add, self.name_entry, self.keys = QuickAdd(self), NameEntry(self), Cursor(scene)
        self._keys_lead = False  # the keys have moved the selection since the mouse was last pressed
        self._loose: LooseWire | None = None
        self._pressed_at = QPoint()
        self._panning_from: QPoint | None = None
        self._menu_at: QPoint | None = None
        self._space_held = False
        self._trail = scene.draft.trail
        self.setDragMode(QGraphicsView.DragMode.RubberBandDrag)
        self.setMouseTracking(True)
        self.setMinimumSize(320, 240)
        self.setAccessibleName("Block diagram")
        self.keys.moved.connect(self._follow_keys)
        scene.draft.settling.connect(self.name_entry.finish)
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
        """Where a new thing goes: beside the block that the keys are on, under the pointer, or else in the middle."""
        at = self._menu_at or self.viewport().mapFromGlobal(QCursor.pos())
        pointing = self.viewport().rect().contains(at)
        if self.keys.block and not self._menu_at and (self._keys_lead or not pointing):
            x, y, width, _ = self.diagram.placed[self.keys.block].box
            return (x - 26 * GRID if self.keys.port and not self.keys.port.is_output else x + width + 14 * GRID), y
        return self._on_scene(at if pointing else self.viewport().rect().center())

    def rename(self) -> None:
        """The selected block, or the tag of the selected wire's output."""
        sources = {item.source for item in self.diagram.selected_wires()}
        if len(sources) == 1 and (output := sources.pop()):
            tag = self.diagram.connections.tags.get(output)
            at = self.diagram.point_of(self.keys.port or output)
            self.name_entry.ask(self.mapFromScene(*at), tag.text if tag else "", partial(self.editor.name_tag, output))
        elif not self.keys.port and (name := self.keys.block) in self.diagram.blocks:
            self.name_entry.ask(
                self.mapFromScene(self.diagram.placed[name].pos()), name, partial(self.editor.rename, name)
            )
        else:
            self.diagram.draft.refused.emit("select one block, or one wire, to rename first")

    def offer_blocks(self, at: Point, typed: str = "", wired_to: Socket | None = None) -> None:
        kinds = block_types(self.diagram.draft)
        if wired_to:
            kinds = [kind for kind in kinds if fitting_ports(self.diagram, wired_to, kind)]
        self.quick_add.ask(self.mapFromScene(*at), kinds, typed, lambda name: self.editor.add_block(name, at, wired_to))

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
        """Tab goes through the selected block's ports before it leaves the canvas."""
        if self.hasFocus() and not self._loose:
            self._keys_lead = True
            if self.keys.next_port(next):
                return True
        return QWidget.focusNextPrevChild(self, next)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, keys = Qt.Key(event.key()), self.keys
        if self._loose:
            if key == Qt.Key.Key_Escape:
                self._drop_wire(None)
        elif key == Qt.Key.Key_Space:
            self._space_held = True
            keys.next_wire()
        elif key == Qt.Key.Key_Escape:
            self._escape()
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and keys.port:
            keys.enter()
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and len(names := self.diagram.selected_names()) == 1:
            self.activated.emit(names[0])
        elif key in _ARROWS:
            self._press_arrow(_ARROWS[key], event.modifiers())
        elif event.text().isalpha():
            if keys.loose:
                keys.back()
            self.offer_blocks(self.pointer(), event.text(), keys.port)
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
        colours, view = self.diagram.colours, self.viewport().rect()
        painter.resetTransform()
        if not self.diagram.placed:
            overlay.paint_invitation(painter, colours, view)
        if self.hasFocus():
            overlay.paint_focus(painter, colours, view)
        if self.keys.port:
            overlay.paint_ring(painter, colours, self.mapFromScene(*self.diagram.point_of(self.keys.port)))
        if self.hasFocus() and self._keys_lead:
            overlay.paint_hint(painter, colours, view, self.keys.hint)

    def scrollContentsBy(self, dx: int, dy: int) -> None:
        super().scrollContentsBy(dx, dy)
        self.viewport().update()  # what is painted over the diagram must not scroll with it

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self._keys_lead |= event.reason() in _BY_KEYS
        self.viewport().update()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self._space_held = False
        self.viewport().update()

    @property
    def _reach(self) -> float:
        """How near a port counts as on it, in the scene's units."""
        return min(9 / self._scale, 14)

    def _on_scene(self, at: QPoint) -> Point:
        point = self.mapToScene(at)
        return snapped((point.x(), point.y()))

    def _press_arrow(self, way: Way, modifiers: Qt.KeyboardModifier) -> None:
        if modifiers & _Modifier.AltModifier:
            self._pan(QPoint(*way) * -_PAN)
        elif modifiers & _Modifier.ControlModifier:
            self.editor.nudge(*way)
            self._bring_into_view()
        else:
            self._keys_lead = True
            self.keys.step(way, extending=bool(modifiers & _Modifier.ShiftModifier))

    def _escape(self) -> None:
        draft = self.diagram.draft
        if self.keys.port:
            self.keys.back()
        elif self.diagram.selectedItems():
            self.diagram.select(())
        elif draft.trail:
            left = draft.trail[-1]
            draft.go_to(draft.trail[:-1])
            self.keys.go_to_block(left)

    def _follow_keys(self) -> None:
        if self._keys_lead and (item := self.diagram.placed.get(self.keys.block or "")):
            if not self.viewport().rect().contains(self.mapFromScene(QRectF(*item.box)).boundingRect()):
                self.ensureVisible(item, 16, 32)
            self.setAccessibleDescription(str(end_of(self.keys.port)) if self.keys.port else item.name)
        self.viewport().update()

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
        for name in self.diagram.selected_names():
            self.ensureVisible(self.diagram.placed[name], 4, 4)

    def _follow_draft(self) -> None:
        if self._loose:
            self._drop_wire(None)
        self._fitted = False
        self.viewport().update()
        if self._trail != self.diagram.draft.trail:
            self._trail = self.diagram.draft.trail
            self.keys.put_away()
            self.fit()
