"""Choosing a block: from the palette, or by typing on the canvas."""

from collections.abc import Callable, Sequence
from functools import cache

from PySide6.QtCore import QEvent, QMimeData, QObject, QPoint, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QIcon, QKeyEvent, QPainter, QPixmap
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QLineEdit,
    QSplitter,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...framework import Block
from ...framework.catalogue.registry import BUILT_IN, registry
from ...framework.graph.subgraphs import BOUNDARIES, block_class
from ...framework.reference import by_category, summary
from ...framework.reference.search import is_of_a_paper, listed, search
from ...framework.titles import title_of
from ..editing.draft import Draft
from ..widgets.block_icons import icon_of, paint_icon
from ..widgets.text import tooltip
from .help import HelpView

BLOCK_MIME = "application/x-estiflow-block"

_TYPE = Qt.ItemDataRole.UserRole
_FIRST = ("Models", "Sources", "Sampling", "Network", "Filters", "Fusion", "Scopes", "Metrics")  # as data flows


def block_types(draft: Draft) -> list[type[Block]]:
    subgraphs = draft.document.subgraphs
    names = dict.fromkeys([*subgraphs, *(BOUNDARIES if draft.trail else ())])
    return registry().catalogue(subgraphs) + [block_class(name, subgraphs) for name in names if name != draft.subgraph]


@cache
def _icon(name: str) -> QIcon:
    icon = QIcon()
    for mode, colour in ((QIcon.Mode.Normal, "#7d838d"), (QIcon.Mode.Selected, "white")):  # legible in both themes
        picture = QPixmap(48, 48)
        picture.fill(Qt.GlobalColor.transparent)
        with QPainter(picture) as painter:
            paint_icon(painter, name, QRectF(picture.rect()), QColor(colour))
        icon.addPixmap(picture, mode)
    return icon


class _Tree(QTreeWidget):
    def mimeData(self, items: Sequence[QTreeWidgetItem]) -> QMimeData:
        data = QMimeData()
        data.setData(BLOCK_MIME, items[0].data(0, _TYPE).type_name.encode())
        return data


class _Search(QFrame):
    """A line to type in, over the blocks that match it."""

    picked = Signal(str)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._kinds: Sequence[type[Block]] = ()
        self.tree: QTreeWidget = _Tree()
        self.line = QLineEdit(placeholderText="Search blocks", clearButtonEnabled=True)
        self.line.textChanged.connect(self._fill)
        self.line.returnPressed.connect(lambda: self._pick(self.tree.currentItem()))
        self.line.installEventFilter(self)
        self.tree.setHeaderHidden(True)
        self.tree.setIndentation(10)
        self.tree.setIconSize(QSize(16, 16))
        self.tree.itemActivated.connect(self._pick)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(3, 3, 3, 3)
        layout.setSpacing(3)
        layout.addWidget(self.line)
        layout.addWidget(self.tree)

    @property
    def kind(self) -> type[Block] | None:
        item = self.tree.currentItem()
        return item.data(0, _TYPE) if item else None

    def offer(self, kinds: Sequence[type[Block]]) -> None:
        if kinds != self._kinds:
            self._kinds = kinds
            self._fill()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        pressed = event.type() == QEvent.Type.KeyPress
        if pressed and isinstance(event, QKeyEvent) and event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            return QApplication.sendEvent(self.tree, event)
        return False

    def _fill(self) -> None:
        self.tree.clear()
        self.tree.setRootIsDecorated(not self.line.text().strip())
        if self.line.text().strip():
            items = [self._item(self.tree, kind) for kind in search(self._kinds, self.line.text())]
            if items:
                self.tree.setCurrentItem(items[0])
            else:
                QTreeWidgetItem(self.tree, ["No block fits those words."]).setDisabled(True)
            return
        bold, groups = self.font(), by_category({listed(kind, self._kinds) for kind in self._kinds})
        bold.setBold(True)
        for category in sorted(groups, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
            heading = QTreeWidgetItem(self.tree, [category])
            heading.setFont(0, bold)
            heading.setFlags(Qt.ItemFlag.ItemIsEnabled)
            for kind in sorted(groups[category], key=is_of_a_paper):
                self._item(heading, kind)
        self.tree.expandAll()

    def _item(self, parent: QTreeWidget | QTreeWidgetItem, kind: type[Block]) -> QTreeWidgetItem:
        item = QTreeWidgetItem(parent, [title_of(kind) + " (built in)" * kind.type_name.startswith(BUILT_IN)])
        item.setData(0, _TYPE, kind)
        item.setIcon(0, _icon(icon_of(kind, kind.inputs, kind.outputs)))
        item.setToolTip(0, tooltip(kind.type_name, summary(kind)))
        return item

    def _pick(self, item: QTreeWidgetItem | None) -> None:
        if item and item.data(0, _TYPE):
            self.picked.emit(item.data(0, _TYPE).type_name)


class Palette(QSplitter):
    def __init__(self, draft: Draft) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self._draft = draft
        self.search, self.help = _Search(), HelpView()
        self.search.tree.setDragEnabled(True)
        self.search.tree.currentItemChanged.connect(self._explain)
        self.help.hide()
        self.setFocusProxy(self.search.line)
        self.addWidget(self.search)
        self.addWidget(self.help)
        self.setSizes([300, 300])
        draft.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        self.search.offer(block_types(self._draft))

    def focus_on_search(self) -> None:
        self.search.line.setFocus()
        self.search.line.selectAll()

    def _explain(self) -> None:
        kind = self.search.kind
        self.help.setVisible(bool(kind))
        if kind:
            self.help.explain(kind)


class QuickAdd(_Search):
    """Floats over the canvas until a block is picked, or the user turns away."""

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._then: Callable[[str], None] = lambda _: None
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.setAutoFillBackground(True)
        self.tree.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.tree.itemClicked.connect(self._pick)
        self.picked.connect(self._finish)
        self.hide()

    def ask(self, at: QPoint, kinds: Sequence[type[Block]], typed: str, then: Callable[[str], None]) -> None:
        self._then = then
        self.offer(kinds)
        self.line.setText(typed)
        room = self._canvas.size()
        self.resize(250, min(260, room.height()))
        self.move(max(0, min(at.x(), room.width() - self.width())), max(0, min(at.y(), room.height() - self.height())))
        self.show()
        self.line.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FocusOut:
            self.hide()
        return super().eventFilter(watched, event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._canvas.setFocus()
            self.hide()

    def _finish(self, type_name: str) -> None:
        if self.isVisible():
            self._canvas.setFocus()
            self.hide()
            self._then(type_name)
