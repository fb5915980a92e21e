"""A field that floats over the canvas while a block or a tag is renamed."""

from collections.abc import Callable

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QFocusEvent, QKeyEvent
from PySide6.QtWidgets import QLineEdit, QWidget


class NameEntry(QLineEdit):
    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._then: Callable[[str], None] | None = None
        self.setAccessibleName("New name")
        self.resize(150, self.sizeHint().height())
        self.hide()

    def ask(self, at: QPoint, name: str, then: Callable[[str], None]) -> None:
        room = self._canvas.size() - self.size()
        self._then = then
        self.setText(name)
        self.selectAll()
        self.move(max(0, min(at.x(), room.width())), max(0, min(at.y(), room.height())))
        self.show()
        self.setFocus()

    def finish(self, keeping: bool = True) -> None:
        then, self._then = self._then, None
        if self.hasFocus():
            self._canvas.setFocus()
        self.hide()
        if then and keeping and self.isModified():
            then(self.text().strip())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Escape):
            self.finish(keeping=event.key() != Qt.Key.Key_Escape)
        else:
            super().keyPressEvent(event)
        event.accept()  # or else the canvas would act on it too

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        if event.reason() != Qt.FocusReason.PopupFocusReason:
            self.finish()
