"""The page that the editor opens on: examples to start from, and recent files."""

from contextlib import suppress
from functools import partial

from PySide6.QtCore import QRectF, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QIcon, QKeyEvent, QPainter, QPixmap, QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QListWidget, QListWidgetItem, QPushButton, QVBoxLayout, QWidget

from ...framework import EstiflowError
from ...framework.catalogue.registry import registry
from ...framework.graph.document import Document
from ...framework.graph.graph import document_of
from ..canvas.scene import DiagramScene
from ..editing.draft import Draft
from ..files.current_file import CurrentFile, recent_files
from ..widgets.basic import Label
from ..widgets.text import tooltip

_THUMBNAIL = QSize(280, 130)
_NAME = Qt.ItemDataRole.UserRole


class Gallery(QWidget):
    left = Signal()

    def __init__(self, current_file: CurrentFile) -> None:
        super().__init__()
        self._current_file = current_file
        self._undrawn: list[QListWidgetItem] = []
        self._drawing = QTimer(self, interval=0)
        self._drawing.timeout.connect(self._draw_next)
        heading = Label("estiflow", "bold", wrap=False)
        face = heading.font()
        face.setPointSizeF(face.pointSizeF() * 2)
        heading.setFont(face)
        self.new_button, open_button = QPushButton("New graph"), QPushButton("Open\u2026")
        self.new_button.clicked.connect(current_file.new)
        open_button.clicked.connect(current_file.choose_and_open)
        self.back_button = QPushButton("Back to the graph")
        self.back_button.clicked.connect(self.left)
        self.back_button.hide()  # until there is one
        top = QHBoxLayout()
        top.addWidget(heading)
        top.addSpacing(16)
        top.addWidget(self.new_button)
        top.addWidget(open_button)
        top.addSpacing(16)
        self._recent = QHBoxLayout()
        top.addLayout(self._recent)
        top.addStretch()
        top.addWidget(self.back_button)
        self.examples = examples = QListWidget()
        examples.setViewMode(QListWidget.ViewMode.IconMode)
        examples.setWordWrap(True)
        examples.setStyleSheet("QListWidget { padding: 14px }")
        examples.setIconSize(_THUMBNAIL)
        examples.setGridSize(_THUMBNAIL + QSize(28, 5 * self.fontMetrics().height()))
        examples.setMovement(QListWidget.Movement.Static)
        examples.setResizeMode(QListWidget.ResizeMode.Adjust)
        examples.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        examples.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        for signal in (examples.itemClicked, examples.itemActivated):
            signal.connect(self._open)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(20, 14, 20, 14)
        layout.addLayout(top)
        layout.addWidget(Label("Or start from an example:", "faint"))
        layout.addWidget(examples)

    @property
    def is_drawn(self) -> bool:
        return not (self._undrawn and self.isVisible())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and self.back_button.isVisible():
            self.left.emit()
        else:
            super().keyPressEvent(event)

    def showEvent(self, event: QShowEvent) -> None:
        while (old := self._recent.takeAt(0)) and (widget := old.widget()):
            widget.deleteLater()
        for path in recent_files()[:5]:
            button = QPushButton(path.name[:30].replace("&", "&&"), flat=True)
            button.setToolTip(tooltip(str(path)))
            button.clicked.connect(partial(self._current_file.open, path))
            self._recent.addWidget(button)
        self.examples.clear()
        blank = QPixmap(_THUMBNAIL)
        blank.fill(Qt.GlobalColor.transparent)
        self._undrawn = [QListWidgetItem(QIcon(blank), name, self.examples) for name in sorted(registry().examples)]
        for item in self._undrawn:
            item.setData(_NAME, item.text())
            item.setSizeHint(self.examples.gridSize() - QSize(12, 8))
        self._drawing.start()

    def _open(self, item: QListWidgetItem) -> None:
        if self.isVisible():
            self._current_file.open(registry().examples[item.data(_NAME)])

    def _draw_next(self) -> None:
        """One at a time, so that the page answers at once."""
        if self.is_drawn:
            self._drawing.stop()
            return
        item = self._undrawn.pop(0)
        with suppress(EstiflowError):  # opening it will say what is wrong
            document = document_of(registry().examples[item.data(_NAME)])
            item.setText(f"{item.data(_NAME)}\n{document.title}")
            item.setToolTip(tooltip(document.description))
            item.setIcon(QIcon(self._thumbnail(document)))

    def _thumbnail(self, document: Document) -> QPixmap:
        draft, ratio = Draft(), 2 * self.devicePixelRatioF()
        draft.open(document, None)
        scene, picture = DiagramScene(draft), QPixmap(_THUMBNAIL * ratio)
        picture.fill(self.palette().alternateBase().color())
        area = scene.itemsBoundingRect()
        size = area.size().scaled(picture.size() * 0.92, Qt.AspectRatioMode.KeepAspectRatio)
        target = QRectF(0, 0, size.width(), size.height())
        target.moveCenter(QRectF(picture.rect()).center())
        with QPainter(picture) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            scene.render(painter, target, area)
        return picture.scaled(picture.size() / 2, mode=Qt.TransformationMode.SmoothTransformation)
