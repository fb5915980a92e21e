"""What a scope emits for a frame. Traces with the same axes, label and class continue each other."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

from ..arrays import Array, plural
from ..block import Block, Run
from ..claims import Claim
from ..errors import InputError
from ..frame import Frame
from ..parameters.declaration import parameter


@dataclass(frozen=True)
class Axes:
    """One plot of a scope. Plots stack downward within a column."""

    label: str
    _: KW_ONLY
    column: int = 0
    log: bool = False
    settles: bool = False
    """Choose the range with little regard for the first samples, where a vague prior would flatten the rest."""
    rows: tuple[str, ...] = ()
    """The names of a raster's rows, from the top. In a `Drawing` they name the heights 0, -1, -2, ..."""
    across: str | None = None
    """For a plot of `Drawing`s, what runs along the bottom in place of the tick."""
    equal: bool = False
    """Use one scale both ways, as on a map."""
    bare: bool = False
    """Leave out the axes and the grid, as for a diagram."""


@dataclass(frozen=True)
class Trace:
    """One curve of a scope, at the ticks `k` of one frame."""

    axes: Axes
    label: str
    k: Array
    _: KW_ONLY
    colour: int | None = None
    """An index into the palette, or None for the colour of text."""
    fit: bool = True
    """Whether the plot's range should stretch to show it."""
    __claim__: Claim | None = None
    """If it shows a bound, the claim on which that rests. One that may not hold is labelled and drawn as such.

    The underscores leave the plain name free for a subclass's own field.
    """


@dataclass(frozen=True)
class Line(Trace):
    """Values against the tick. NaN leaves a gap."""

    y: Array
    _: KW_ONLY
    style: Literal["solid", "dashed", "points", "marked"] = "solid"
    """`marked` points stand out, for what has gone wrong."""


@dataclass(frozen=True)
class Band(Trace):
    """The region between `low` and `high`, against the tick."""

    low: Array
    high: Array


@dataclass(frozen=True)
class Raster(Trace):
    """Marks at the ticks where `on`, shaped `(samples, rows)`, is true."""

    on: Array
    _: KW_ONLY
    period: int = 1


@dataclass(frozen=True)
class Drawing(Trace):
    """Points in a plane, which replace those of the last frame. NaN lifts the pen.

    `area` fills the outline, and `text` writes one of `texts` at each point.
    """

    x: Array
    y: Array
    _: KW_ONLY
    style: Literal["solid", "dashed", "faint", "points", "marked", "area", "text"] = "solid"
    texts: tuple[str, ...] = ()


class Scope(Block, base=True):
    """A block that draws. It needs no Qt, and costs nothing unless someone is looking."""

    category = "Scopes"
    pools: ClassVar[Literal["one", "batch", "mean"]] = "one"
    """The runs that it draws from, when there are too many for one batch: the chosen one, that one's
    batch, or all of them. Under `mean` its traces are means over the runs, and the batches' are averaged.
    """
    _first_run = 0
    __started__: Run | None = None
    """So that the editor can start it again, with other settings."""

    title: str = parameter("", help="Heading; the block's name if empty")
    run: int = parameter(0, at_least=0, help="The run to show, counting from 0")

    def start(self, run: Run) -> None:
        if self.run >= run.total:
            raise InputError(f"there is no run {self.run} in {plural(run.total, 'run')}", parameter="run")
        self._first_run, self.__started__ = run.first, run

    def draw(self, frame: Frame) -> Iterable[Trace]:
        raise NotImplementedError

    def finish(self, trace: Trace) -> Trace:
        """The last touch to a trace, after any averaging over batches: for what is not linear, as decibels."""
        return trace

    def shown(self, array: Array) -> Array:
        """The chosen run of a port's array."""
        return array[min(self.run - self._first_run, len(array) - 1), ...]
