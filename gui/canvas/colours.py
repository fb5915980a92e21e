"""The colours that a diagram is painted in: the theme's on screen, and those of print in a file."""

from typing import NamedTuple

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication

from ..widgets import theme


class Colours(NamedTuple):
    paper: QColor
    block: QColor
    ink: QColor
    faint: QColor
    value: QColor
    note: QColor
    highlight: QColor
    warning: QColor
    error: QColor
    error_ground: QColor

    @classmethod
    def of_theme(cls) -> "Colours":
        palette = QApplication.palette()
        brushes = palette.base(), palette.window(), palette.text(), palette.placeholderText(), palette.link()
        paper, block, ink, faint, value = (brush.color() for brush in brushes)
        note, warning, error, ground = map(theme.colour, ("note", "warning", "error", "error ground"))
        return cls(paper, block, ink, faint, value, note, palette.highlight().color(), warning, error, ground)

    def legible(self, name: str) -> QColor:
        """A port's colour, as it shows on this paper."""
        return QColor(name) if self.paper.lightness() >= 128 else theme.legible(name)


PRINT = Colours(
    *map(
        QColor, ["white", "#f5f6f8", "black", "#555b64", "#1565b0", "#fff8d6", "blue", "#94620a", "#c0341d", "#fbdcd3"]
    )
)
