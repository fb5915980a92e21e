"""What a painter gets: plain shapes, already thinned, so that the window and the files agree."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Array
from ..claims import Claim
from ..time_base import TimeBase
from .nodes import Nodes
from .samples import Samples
from .traces import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")

OPACITY = {"band": 0.22, "marks": 0.9, "area": 0.22, "faint": 0.3}


class Curve(NamedTuple):
    style: Literal["solid", "dashed", "faint", "points", "marked", "band", "marks", "area", "text", "discs", "ring"]
    label: str
    colour: str | None
    x: Array
    y: Array
    top: Array | None = None
    """For a band or marks, the area from `y` up to this is filled."""
    texts: tuple[str, ...] = ()
    claim: Claim | None = None
    """Its trace's, until `marks.marked` turns that into the next two."""
    mark: str = ""
    """Why a bound may not hold. Its area is then hatched and not filled, and its line is dotted."""
    rests_on: tuple[str, ...] = ()
    fit: bool = True
    width: int = 1
    """The samples in each of its buckets. Above 1 it is thinned, and has two points for a bucket."""
    row: int | None = None
    """For marks, their row of the raster."""
    samples: Samples | None = None
    """If it is thinned, and they were kept."""


class Plot(NamedTuple):
    axes: Axes
    curves: list[Curve]
    limits: tuple[float, float]
    across: tuple[float, float] | None = None
    """The horizontal limits of a plot that is not over time."""
    nodes: Nodes | None = None
    """What its discs stand for."""

    def height(self) -> float:
        rows = 0.25 * len(self.axes.rows[:16])
        return max(rows, 1.5 if rows else 2) if self.across else rows or 1


class Change(NamedTuple):
    """A value that was changed during a run."""

    tick: int
    text: str


class Picture(NamedTuple):
    name: str
    title: str
    plots: list[Plot]
    time_base: TimeBase = TimeBase()
    """Curves over time are in ticks, and a painter labels them by this."""
    runs: int = 1
    run: int | None = None
    """The one Monte Carlo run that it shows, unless it pools them."""
    pooled: str = ""
    """Which runs it pools, and how."""
    redrawable: bool = False
    """The scope's inputs were kept, so a change of its settings needs no new run."""
    refusal: str = ""
    """Why it does not follow the latest change of its settings."""

    def with_curves(self, change: Callable[[Curve], Curve]) -> "Picture":
        return self._replace(plots=[plot._replace(curves=list(map(change, plot.curves))) for plot in self.plots])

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


class Overlay(NamedTuple):
    """An earlier run, to be drawn behind the current one."""

    name: str
    pictures: Sequence[Picture]
    changes: Sequence[Change] = ()


def palette_colour(index: int | None) -> str | None:
    return None if index is None else _PALETTE[index % len(_PALETTE)]
