"""What a painter gets: plain shapes, already thinned, so that the window and the files agree."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Array
from ..claims import Claim
from ..time_base import TimeBase
from .nodes import Nodes
from .samples import Samples
from .styles import DASHES, DOTS, EDGE_PATTERNS, LINE_PATTERNS, OPACITY, SYMBOLS
from .traces import Axes

Range = tuple[float, float]


class Entry(NamedTuple):
    """Of a legend."""

    trial: str = ""
    """The name of an earlier run of the graph; empty for the current one."""
    label: str = ""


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
    # The rest are set by `views.composed`.
    time_base: TimeBase = TimeBase()
    entry: Entry = Entry()
    variant: int = 0
    """Tells it from others that would look the same."""
    pale: bool = False

    @property
    def times(self) -> Array:
        return self.time_base.times(self.x) if self.time_base.is_known else self.x

    @property
    def trial(self) -> str:
        return self.entry.trial

    @property
    def opacity(self) -> float:
        return OPACITY.get(self.style, 1.0) * (0.45 if self.pale else 1)

    @property
    def edge_opacity(self) -> float:
        """Of what is filled. An earlier trial's has nothing but its edges."""
        return 0.9 if self.trial and not self.pale else 0.6

    @property
    def pattern(self) -> tuple[float, ...]:
        """The dashes of a line, or of a band's edges."""
        if self.mark or self.style == "dashed":
            return DOTS if self.mark else DASHES
        patterns = EDGE_PATTERNS if self.style == "band" else LINE_PATTERNS
        return patterns[self.variant % len(patterns)]

    @property
    def symbol(self) -> str:
        return SYMBOLS[self.variant % len(SYMBOLS)]


class Plot(NamedTuple):
    axes: Axes
    curves: list[Curve]
    limits: Range = (0, 1)
    across: Range | None = None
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


class Flag(NamedTuple):
    """A change, as it is drawn."""

    time: float
    text: str
    trial: str

    @property
    def label(self) -> str:
        return f"{self.text}, {self.trial}" if self.trial else self.text

    @property
    def opacity(self) -> float:
        return 0.5 if self.trial else 0.85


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
    # The rest are set by `views`.
    trial: str = ""
    flags: Sequence[Flag] = ()
    span: Range | None = None

    @property
    def shows(self) -> str:
        return self.pooled if self.run is None else f"run {self.run}" + f" of {self.runs:,}" * (self.runs > 1)

    def label_of(self, curve: Curve) -> str:
        """A curve that is there for several trials names its own."""
        compared = any(each.trial and each.label == curve.label for plot in self.plots for each in plot.curves)
        trial = curve.trial or self.trial * compared
        return f"{curve.label}, {trial}" if trial and curve.label else curve.label

    def with_curves(self, change: Callable[[Curve], Curve]) -> "Picture":
        return self._replace(plots=[plot._replace(curves=list(map(change, plot.curves))) for plot in self.plots])

    def extent(self) -> Range:
        """The times that its curves cover."""
        ends = [
            end for plot in self.plots if not plot.across for c in plot.curves if not c.trial for end in c.x[[0, -1]]
        ]
        low, high = self.time_base.times(np.array([min(ends, default=0) - 0.5, max(ends, default=0) + 0.5]))
        return float(low), float(high)

    def columns(self) -> list[list[Plot]]:
        numbers = sorted({plot.axes.column for plot in self.plots})
        return [[plot for plot in self.plots if plot.axes.column == number] for number in numbers]

    def legend(self) -> list[Curve]:
        """One curve for each label, in order of first use, and those of earlier trials last."""
        curves = [curve for plot in self.plots for curve in plot.curves if curve.label and curve.style != "text"]
        curves = [curve for curve in curves if curve.style != "marked" or np.isfinite(curve.y).any()]
        return sorted({(c.trial, c.label): c for c in curves}.values(), key=lambda curve: bool(curve.trial))

    def height(self) -> float:
        """How much room it wants, in plots of the usual height."""
        heights = [sum(plot.height() for plot in column) for column in self.columns()]
        return max(2 if len(self.plots) == 1 and not self.plots[0].axes.rows else 0, *heights, 0) + 0.5


class Overlay(NamedTuple):
    """An earlier run, to be drawn behind the current one."""

    name: str
    pictures: Sequence[Picture]
    changes: Sequence[Change] = ()
