"""Where an axis has its ticks, and what it calls them."""

import numpy as np
from PySide6.QtCore import QRectF

import pyqtgraph as pg  # isort: skip  # after Qt, since it takes whichever it finds loaded


class Axis(pg.AxisItem):  # type: ignore[misc]
    """It keeps its bounds, for which Qt asks several times in every frame."""

    _bounds: QRectF | None = None

    def boundingRect(self) -> QRectF:
        if self._bounds is None:
            self._bounds = super().boundingRect()
        return self._bounds

    def forget_bounds(self) -> None:
        self.prepareGeometryChange()
        self._bounds = None


def log_ticks(low: float, high: float, pixels: float, *_: object) -> list[tuple[None, list[float]]]:
    """The densest round values that leave room for their names. The arguments are logarithms."""
    room, decades = max(2, pixels / 20), np.arange(np.floor(max(low, -320)), np.ceil(min(high, 308)) + 1)
    ticks = decades[:: int(len(decades) / room) + 1]
    for mantissas in ([1, 3], [1, 2, 5], np.arange(1, 10), np.arange(1, 10, 0.2)):
        finer = np.add.outer(decades, np.log10(mantissas)).ravel()
        shown = finer[(low <= finer) & (finer <= high)]
        if len(shown) > 1 and np.diff(shown).min() < (high - low) / room:
            break
        ticks = finer
    return [(None, [tick for tick in ticks.tolist() if low <= tick <= high])]


def log_names(ticks: list[float], *_: object) -> list[str]:
    return [f"{10**tick:.4g}" for tick in ticks]


def time_names(ticks: list[float], *_: object) -> list[str]:
    return [f"{tick:.10g}" for tick in ticks]


def tick_names(ticks: list[float], _scale: float, step: float) -> list[str]:
    """Round numbers are shortened, so that they do not run into each other. There are no ticks between ticks."""

    def name(tick: float) -> str:
        if tick >= 1e6 and step >= 1e4:
            return f"{tick / 1e6:.12g}M"
        return f"{tick / 1e3:.12g}k" if tick >= 1e4 and step >= 1e3 else f"{tick:.0f}"

    return [name(tick) if tick == round(tick) else "" for tick in ticks]
