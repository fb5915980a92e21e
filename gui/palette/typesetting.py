"""Formulas as pictures. matplotlib sets them in another process, since loading it alone would stall the window."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QApplication

from ...framework import Array
from ..engine.child import Child
from ..engine.messages import BackgroundJob


class Wanted(NamedTuple):
    tex: str
    pixels: float
    """The size of the type."""


class Ink(NamedTuple):
    opacity: Array
    baseline: int
    """In rows from the top."""


def typeset(wanted: Wanted) -> Ink | None:
    """None if mathtext does not know the TeX."""
    from matplotlib.backends.backend_agg import RendererAgg
    from matplotlib.font_manager import FontProperties
    from matplotlib.path import Path
    from matplotlib.textpath import TextToPath
    from matplotlib.transforms import Affine2D

    font, outlines = FontProperties(family="STIXGeneral", math_fontfamily="stix", size=wanted.pixels), TextToPath()
    tex = re.sub(r"(?<!\\)\|", r"\\vert ", wanted.tex)  # the face's plain bar is too short
    text = f"${{}}{tex}$"  # a part that begins with a sign is spaced as if something came before
    try:
        width, _, _ = outlines.get_text_width_height_descent(text, font, ismath=True)
        vertices, codes = outlines.get_text_path(font, text, ismath=True)
    except (ValueError, RecursionError):
        return None
    if not len(vertices):
        return None
    path = Path(vertices, codes).transformed(Affine2D().scale(wanted.pixels / outlines.FONT_SCALE))
    heights = np.append(np.asarray(path.vertices)[:, 1], 0)
    above, below = int(heights.max()) + 2, int(-heights.min()) + 2
    canvas: Any = RendererAgg(int(width) + 2, above + below, 72)  # type: ignore[no-untyped-call]
    pen = canvas.new_gc()
    pen.set_snap(False)
    pen.set_linewidth(0.15)  # thin strokes would fade at a screen's resolution
    canvas.draw_path(pen, path, Affine2D().translate(0.5, below), (0, 0, 0))
    return Ink(np.asarray(canvas.buffer_rgba())[..., 3].copy(), above)


@dataclass
class _Typeset(BackgroundJob):
    wanted: list[Wanted]

    def perform(self, tell: Callable[[str, int, int], None]) -> dict[Wanted, Ink | None]:
        return {each: typeset(each) for each in self.wanted}


class Typesetter(Child):
    finished = Signal()

    def __init__(self) -> None:
        application = QApplication.instance()
        assert application
        super().__init__(application)
        self.known: dict[Wanted, Ink | None] = {}
        self._asked: list[Wanted] = []
        self.answered.connect(self._keep)
        self.crashed.connect(self._keep)

    def has(self, wanted: Iterable[Wanted]) -> bool:
        """If not, ask again when it has `finished`."""
        missing = [each for each in wanted if each not in self.known]
        if missing and not self.busy:
            self._asked = missing
            self.ask(_Typeset(missing))
        return not missing

    def _keep(self, answer: object) -> None:
        self.known |= answer if isinstance(answer, dict) else dict.fromkeys(self._asked)
        self.finished.emit()


typesetter = cache(Typesetter)
"""The one that all windows share."""
