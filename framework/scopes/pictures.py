"""What a painter gets: plain shapes, already thinned, so that the window and the files agree."""

from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Array
from .traces import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")

TICK_LABEL = "tick k"
OPACITY = {"band": 0.22, "marks": 0.9, "area": 0.22}


class Curve(NamedTuple):
    style: Literal["solid", "dashed", "points", "marked", "band", "marks", "area", "text"]
    label: str
    colour: str | None
    x: Array
    y: Array
    top: Array | None = None
    """For a band or marks, the area from `y` up to this is filled."""
    texts: tuple[str, ...] = ()


class Plot(NamedTuple):
    axes: Axes
    curves: list[Curve]
    limits: tuple[float, float]
    across: tuple[float, float] | None = None
    """The horizontal limits of a plot that is not over time."""

    def height(self) -> float:
        return 0.25 * len(self.axes.rows[:16]) or (2 if self.across else 1)


class Picture(NamedTuple):
    name: str
    title: str
    plots: list[Plot]

    def columns(self) -> list[list[Plot]]:
        numbers = sorted({plot.axes.column for plot in self.plots})
        return [[plot for plot in self.plots if plot.axes.column == number] for number in numbers]

    def legend(self) -> list[Curve]:
        """One curve for each label, in order of first use."""
        curves = [curve for plot in self.plots for curve in plot.curves if curve.label and curve.style != "text"]
        curves = [curve for curve in curves if curve.style != "marked" or np.isfinite(curve.y).any()]
        return list({curve.label: curve for curve in curves}.values())

    def height(self) -> float:
        """How much room it wants, in plots of the usual height."""
        heights = [sum(plot.height() for plot in column) for column in self.columns()]
        return max(2 if len(self.plots) == 1 and not self.plots[0].axes.rows else 0, *heights, 0) + 0.5


def palette_colour(index: int | None) -> str | None:
    return None if index is None else _PALETTE[index % len(_PALETTE)]
