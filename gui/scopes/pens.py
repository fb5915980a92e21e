"""A curve's colour, pen and brush on the screen."""

from functools import lru_cache

from PySide6.QtCore import Qt
from PySide6.QtGui import QBrush, QColor, QPen
from PySide6.QtWidgets import QApplication

from ...framework.scopes.pictures import Curve
from ..widgets import theme

_column_pens: dict[object, tuple[QPen, QPen]] = {}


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


def column_pens(curve: Curve, palette: int) -> tuple[QPen, QPen]:
    """For the fill and the line of a curve that is drawn column by column. `palette` is the cache key of Qt's."""
    look = curve.style, curve.colour, curve.mark, bool(curve.trial), curve.pale, palette
    if look not in _column_pens:
        _column_pens[look] = QPen(brush_of(curve), 0), QPen(line_colour(curve), 0)
    return _column_pens[look]
