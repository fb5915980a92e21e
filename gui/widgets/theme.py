"""Light and dark themes, and the few colours and icons that the palette does not give."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPixmap, QPolygonF
from PySide6.QtWidgets import QApplication

THEMES = ("system", "light", "dark")

_Role = QPalette.ColorRole
_COLOURS = {  # light, dark
    _Role.Window: ("#f1f2f4", "#2c2f34"),
    _Role.Base: ("#ffffff", "#1d1f23"),
    _Role.AlternateBase: ("#f6f7f9", "#26292e"),
    _Role.Button: ("#f4f5f7", "#383c43"),
    _Role.Mid: ("#c3c7cd", "#555a63"),
    _Role.ToolTipBase: ("#fffef2", "#383c43"),
    _Role.PlaceholderText: ("#6f757e", "#989ea8"),
    _Role.Highlight: ("#2678c4", "#3d8fdb"),
    _Role.HighlightedText: ("#ffffff", "#ffffff"),
    _Role.Link: ("#1565b0", "#7db8f0"),
} | dict.fromkeys((_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText), ("#1c1e21", "#e6e8eb"))
_MEANINGS = {
    "error": ("#c0341d", "#ff8a73"),
    "warning": ("#94620a", "#f0c05a"),
    "error ground": ("#fbdcd3", "#5c2a22"),
    "notice ground": ("#dcebf9", "#213f5c"),
    "note": ("#fff8d6", "#46412a"),
}
_SHAPES = {
    "run": [[(4, 2), (14, 8), (4, 14)]],
    "pause": [[(3, 3), (7, 3), (7, 13), (3, 13)], [(9, 3), (13, 3), (13, 13), (9, 13)]],
    "step": [[(3, 3), (10, 8), (3, 13)], [(11, 3), (13, 3), (13, 13), (11, 13)]],
    "stop": [[(3, 3), (13, 3), (13, 13), (3, 13)]],
}


def apply_theme(name: str) -> None:
    system_is_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    dark = name == "dark" or (name != "light" and system_is_dark)
    palette = QPalette(QColor(_COLOURS[_Role.Button][dark]), QColor(_COLOURS[_Role.Window][dark]))
    for role, colours in _COLOURS.items():
        palette.setColor(role, QColor(colours[dark]))
    for role in (_Role.WindowText, _Role.Text, _Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor("#7b8089" if dark else "#a0a5ad"))
    if QApplication.style().name() != "fusion":  # the one style that follows a palette everywhere
        QApplication.setStyle("fusion")
    QApplication.setPalette(palette)
    # Fusion draws a menu on the canvas's own ground, and outlines a box by darkening the window's.
    for widget, role, stand_in in (
        ("QMenu", _Role.Base, _Role.Button),
        ("QCheckBox", _Role.Window, _Role.PlaceholderText),
    ):
        own = QPalette(palette)
        own.setColor(role, palette.color(stand_in if dark else role))
        QApplication.setPalette(own, widget)  # type: ignore[arg-type]  # the stub asks for bytes, in error


def is_dark() -> bool:
    return QApplication.palette().base().color().lightness() < 128


def colour(meaning: str) -> QColor:
    return QColor(_MEANINGS[meaning][is_dark()])


def legible(name: str) -> QColor:
    """A port's or a curve's colour, lightened if it would sink into a dark ground."""
    chosen = QColor(name)
    return chosen.lighter(135) if is_dark() and chosen.lightness() < 100 else chosen


def faded(base: QColor, opacity: float) -> QColor:
    made = QColor(base)
    made.setAlphaF(opacity)
    return made


def icon(name: str) -> QIcon:
    """One of the run's symbols, or a dot of the colour with that meaning."""
    picture = QPixmap(64, 64)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(4, 4)
        painter.setPen(Qt.PenStyle.NoPen)
        if name in _SHAPES:
            painter.setBrush(QColor("#009E73") if name == "run" else QColor("#7d838d"))
            for shape in _SHAPES[name]:
                painter.drawPolygon(QPolygonF([QPointF(*point) for point in shape]))
        elif name == "warning":
            painter.setBrush(QColor("#E69F00"))
            painter.drawPolygon(QPolygonF([QPointF(8, 2), QPointF(14, 13), QPointF(2, 13)]))
        else:
            painter.setBrush(QColor("#e0482f"))
            painter.drawEllipse(QRectF(3, 3, 10, 10))
    return QIcon(picture)
