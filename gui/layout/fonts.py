"""The diagram's typeface. It is the one that comes with matplotlib, so a block has the same size on every machine."""

from functools import cache, lru_cache
from importlib.metadata import distribution
from pathlib import Path

from PySide6.QtGui import QFont, QFontDatabase, QFontMetricsF

FAMILY = "DejaVu Sans"
PIXELS = {"name": 13, "port": 11, "small": 10, "note": 12}


def font_files() -> dict[int, Path]:
    """By their weights."""
    folder = Path(str(distribution("matplotlib").locate_file("matplotlib/mpl-data/fonts/ttf")))
    return {400: folder / "DejaVuSans.ttf", 700: folder / "DejaVuSans-Bold.ttf"}


@cache
def font(role: str, pixels: int | None = None) -> QFont:
    if not QFontDatabase.hasFamily(FAMILY):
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
