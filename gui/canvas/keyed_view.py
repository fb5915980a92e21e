"""A view of a diagram that can be edited by the keys. The canvas adds the mouse to it."""

from functools import partial

from PySide6.QtCore import QPoint, QRectF, Qt, Signal
from PySide6.QtGui import QCursor, QFocusEvent, QKeyEvent, QPainter
from PySide6.QtWidgets import QWidget

from ...framework.graph.diagram import Point
from ..layout.geometry import GRID, snapped
from ..palette.palette import QuickAdd, block_types
from . import overlay
from .editor import Editor
from .items import Socket
from .keyboard import Cursor, Way
from .name_entry import NameEntry
from .scene import DiagramScene, end_of
from .viewer import Viewer
from .wiring import fitting_ports

_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}
_PAN = 80  # pixels for each press of an arrow
_BY_KEYS = Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason, Qt.FocusReason.ShortcutFocusReason
_Modifier = Qt.KeyboardModifier


class KeyedView(Viewer):
    activated = Signal(str)
    """A block or a note is to be opened."""

    def __init__(self, scene: DiagramScene) -> None:
        super().__init__(scene)
        self.diagram, self.editor = scene, Editor(scene)
        self.quick_add, self.name_entry, self.keys = QuickAdd(self), NameEntry(self), Cursor(scene)
        self._keys_lead = False  # the keys have been used since the mouse was
        self._menu_at: QPoint | None = None
        self.setAccessibleName("Block diagram")
        self.keys.moved.connect(self._follow_keys)
        self.editor.added.connect(self._bring_into_view)
        scene.draft.settling.connect(self.name_entry.finish)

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

    def focusNextPrevChild(self, next: bool) -> bool:
        """Tab goes through the selected block's ports before it leaves the canvas."""
        if self.hasFocus():
            self._keys_lead = True
            if self.keys.next_port(next):
                return True
        return QWidget.focusNextPrevChild(self, next)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, keys = Qt.Key(event.key()), self.keys
        if key == Qt.Key.Key_Space:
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
        self.viewport().update()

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

    def _bring_into_view(self) -> None:
        for name in self.diagram.selected_names():
            self.ensureVisible(self.diagram.placed[name], 4, 4)
