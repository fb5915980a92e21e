"""The diagram's typeface. It is the one that comes with matplotlib, so a block has the same size on every machine."""

import re
from functools import cache, lru_cache
from importlib.metadata import distribution
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QFontDatabase, QFontMetricsF

FAMILY = "DejaVu Sans"
PIXELS = {"name": 13, "port": 11, "small": 10, "note": 12}
DETAILED_ZOOM = 0.78
"""Below it, the text of those sizes is too small to read."""
SMALLEST_PIXELS = 9
"""On the screen, of what is then written in its place."""


def font_files() -> dict[int, Path]:
    """By their weights."""
    folder = Path(str(distribution("matplotlib").locate_file("matplotlib/mpl-data/fonts/ttf")))
    return {400: folder / "DejaVuSans.ttf", 700: folder / "DejaVuSans-Bold.ttf"}


@cache
def font(role: str, pixels: int | None = None) -> QFont:
    if not QFontDatabase.applicationFontFamilies(0) or not QFontDatabase.hasFamily(FAMILY):
        for path in font_files().values():
            QFontDatabase.addApplicationFont(str(path))
    made = QFont(FAMILY)
    made.setPixelSize(pixels or PIXELS[role])
    made.setBold(role == "name")
    made.setHintingPreference(QFont.HintingPreference.PreferNoHinting)  # so that text zooms with its block
    return made


@lru_cache(maxsize=4096)
def text_width(text: str, role: str) -> float:
    return QFontMetricsF(font(role)).horizontalAdvance(text)


def elided(text: str, face: QFont, room: float) -> str:
    return QFontMetricsF(face).elidedText(text, Qt.TextElideMode.ElideRight, room)


def wrapped(text: str, face: QFont, room: float, most: int) -> list[str]:
    """In at most so many lines, broken after a space or a hyphen."""
    lines: list[str] = []
    for word in re.findall(r"[^ -]+[ -]?", text) if most > 0 else ():
        if lines and (len(lines) == most or QFontMetricsF(face).horizontalAdvance(lines[-1] + word.strip()) <= room):
            lines[-1] += word
        else:
            lines.append(word)
    return [elided(line.strip(), face, room) for line in lines]
