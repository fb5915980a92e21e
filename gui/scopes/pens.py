"""A curve's colour, pen and brush on the screen."""

from functools import lru_cache

from PySide6.QtCore import Qt
from PySide6.QtGui import QBrush, QColor, QPen
from PySide6.QtWidgets import QApplication

from ...framework.scopes.pictures import Curve
from ..widgets import theme


def colour_of(curve: Curve, opacity: float | None = None) -> QColor:
    return _colour(curve.colour, opacity or curve.opacity, QApplication.palette().cacheKey())


@lru_cache(maxsize=256)
def _colour(name: str | None, opacity: float, _palette: int) -> QColor:
    ink = theme.legible(name) if name else QApplication.palette().text().color()
    return theme.faded(ink, min(1.0, opacity * (1.3 if theme.is_dark() else 1)))


def line_colour(curve: Curve) -> QColor:
    """For a line, or for the edge of what is filled."""
    return colour_of(curve, curve.edge_opacity if curve.style in ("band", "area", "marks") else None)


def pen_of(curve: Curve, width: float = 0) -> QPen:
    pen = QPen(line_colour(curve), width)
    pen.setCapStyle(Qt.PenCapStyle.FlatCap)
    if curve.pattern:
        pen.setDashPattern(curve.pattern)
    return pen


def brush_of(curve: Curve) -> QBrush:
    """A bound that may not hold is hatched, and an earlier trial's has only its edges."""
    if curve.mark:
        return QBrush(colour_of(curve, curve.edge_opacity), Qt.BrushStyle.BDiagPattern)
    return QBrush() if curve.trial else QBrush(colour_of(curve))
