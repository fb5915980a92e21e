"""What passes between the editor and an engine's process.

Each request gets one answer, perhaps after some `Progress`. So a slow window is never flooded, and
pausing is just not asking.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...framework import EstiflowError, InputError, Port
from ...framework.graph.document import Document
from ...framework.results.metrics_table import MetricsTable
from ...framework.scopes.pictures import Change, Picture
from ..editing.copies import drawn_name

Rows = Sequence[tuple[str, str]]
Source = tuple[str, str]
"""A block's full name, and one of its outputs."""


class Probe(NamedTuple):
    source: Source
    copy: int = 1


class Check(NamedTuple):
    document: Document


class Start(NamedTuple):
    document: Document
    probe: Probe | None
    repeats: bool = False
    """It is the last run again, with the changes that were made during that."""


class Advance(NamedTuple):
    ticks: int | None
    """The most to run, or None for as many as there is time for."""
    probe: Probe | None
    values: Document | None = None
    """The graph as it now is, if its values have changed."""
    views: Document | None = None
    """The same, if its scopes are to be drawn again."""
    paused: bool = False
    """No request may follow, so the reports must be up to date."""


class Stop(NamedTuple):
    pass


class BackgroundJob:
    """A request that knows how to answer itself."""

    @property
    def saves_work(self) -> bool:
        """If so, it is given time to write its file when its window closes."""
        return False

    def perform(self, tell: Callable[[str, int, int], None]) -> object:
        raise NotImplementedError


Request = BackgroundJob | Check | Start | Advance | Stop


class Taken(NamedTuple):
    """The process is alive and has begun on the request. `Advance` needs none: no other could serve it."""


class Progress(NamedTuple):
    what: str
    done: int
    total: int
    """Zero if there is no telling, as while compiling."""

    def __str__(self) -> str:
        return f"{self.what}: {self.done:,} of {self.total:,}" if self.total else self.what


class Problem(NamedTuple):
    cause: str
    block: str | None = None
    parameter: str | None = None
    is_error: bool = True
    bad_input: bool = False
    place: str | None = None

    @classmethod
    def of(cls, error: BaseException) -> "Problem":
        if isinstance(error, EstiflowError):
            return cls(
                error.cause, error.block, error.parameter, bad_input=isinstance(error, InputError), place=error.place
            )
        return cls(f"{type(error).__name__}: {error}")

    @classmethod
    def warning(cls, message: str) -> "Problem":
        block, found, cause = message.removeprefix("block '").partition("': ")
        return cls(cause, block, is_error=False) if found and message[:7] == "block '" else cls(message, is_error=False)

    @property
    def drawn(self) -> str:
        """The full name of the block on the canvas that it is about, if any."""
        return drawn_name(self.block or "")

    @property
    def cause_in_copy(self) -> str:
        """For where the drawn block goes without saying, but which of its copies does not."""
        return self.cause if self.drawn == (self.block or "") else f"{self.block}: {self.cause}"

    def __str__(self) -> str:
        return str(EstiflowError(self.cause, block=self.block, parameter=self.parameter))


class Carried(NamedTuple):
    """What an output carries."""

    kind: type[Port]
    label: str
    meaning: Rows
    """Its names and units, and what its values may be taken for."""
    details: Rows
    copies: int = 0


class Findings(NamedTuple):
    problems: Sequence[Problem] = ()
    outputs: Mapping[Source, Carried] = {}
    idle: frozenset[str] = frozenset()
    steps: int = 0


class Sample(NamedTuple):
    """What has lately flowed on one wire."""

    rows: Rows
    picture: Picture


class Course(NamedTuple):
    """The graph with which a run began, the graph that it has now, and the changes between."""

    began: Document
    document: Document
    changes: Sequence[Change] = ()


class Update(NamedTuple):
    tick: int = 0
    steps: int = 0
    finished: bool = False
    pictures: Sequence[Picture] = ()
    reports: Sequence[tuple[str, Rows]] = ()
    problems: Sequence[Problem] = ()
    sample: Sample | None = None
    remark: str = ""
    """What became of a new value, unless it simply took effect."""
    paces_itself: bool = False
    """A live source keeps the time, so the chosen speed does not apply."""
    table: MetricsTable | None = None
    course: Course | None = None
    """The engine sends this and the table only when they change."""

    @property
    def error(self) -> Problem | None:
        return next((problem for problem in self.problems if problem.is_error), None)
