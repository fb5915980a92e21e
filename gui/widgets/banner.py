"""A strip over the canvas, for what the user must not miss. It never blocks them."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QWidget

from . import theme
from .basic import Label, small_button


class Banner(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.label = Label()
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.buttons: dict[str, QPushButton] = {}
        self._layout = QHBoxLayout(self)
        self._layout.setContentsMargins(8, 3, 3, 3)
        self._layout.addWidget(self.label, stretch=1)
        self._layout.addWidget(small_button("\u00d7", "Dismiss", self.hide))
        self.setAutoFillBackground(True)
        self.hide()

    def say(self, text: str, tone: str = "error", choices: Mapping[str, Callable[[], object]] | None = None) -> None:
        palette = QPalette()
        palette.setColor(QPalette.ColorRole.Window, theme.colour(f"{tone} ground"))
        self.setPalette(palette)
        self.label.setText(text)
        for button in self.buttons.values():
            button.hide()
            button.deleteLater()
        self.buttons = {name: QPushButton(name) for name in choices or {}}
        for name, slot in (choices or {}).items():
            self.buttons[name].clicked.connect(lambda *_, slot=slot: slot())
            self._layout.insertWidget(self._layout.count() - 1, self.buttons[name])
        self.show()

    def dismiss_news(self) -> None:
        """It stays if it has a choice to offer, such as cancelling what is under way."""
        if not self.buttons:
            self.hide()
