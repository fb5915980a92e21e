"""The outcome of a run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..arrays import Array, plural, tick_array, ticks_between
from ..block import Report
from ..errors import InputError, unknown
from ..frame import Stream
from ..scopes.figure import save_figure
from ..scopes.pictures import Picture
from ..time_base import TimeBase
from . import notebook
from .formats import FORMAT_VERSION, ORIGIN_NAMES, Contents, save_contents
from .metrics_table import MetricsTable


@dataclass(frozen=True, eq=False)
class Result(Mapping[str, Any]):
    """What was recorded, by name.

    A signal is an array shaped `(runs, samples, ...)`. Any other port is a named tuple of such
    arrays, as in `result["estimate"].P`, and a report is a dictionary.
    """

    steps: int
    """The ticks that were run."""
    runs: int
    seed: int
    complete: bool
    """False if the run failed or was interrupted."""
    reports: dict[str, Report] = field(repr=False)
    """Every block's metrics and findings, by the block's name, recorded or not."""
    warnings: list[str]
    _streams: dict[str, Stream] = field(repr=False)
    _recorded_reports: dict[str, Report] = field(repr=False)
    _pictures: list[Picture] = field(repr=False)
    _graph_text: Callable[[], str] = field(repr=False)
    _time_base: TimeBase = field(default_factory=TimeBase, repr=False)

    def __getitem__(self, name: str) -> Any:
        if name not in self._streams and name not in self._recorded_reports:
            raise KeyError(str(unknown("recording", name, self)))
        return self._streams[name].data if name in self._streams else self._recorded_reports[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._streams, *self._recorded_reports])

    def __len__(self) -> int:
        return len(self._streams) + len(self._recorded_reports)

    def ticks(self, name: str) -> Array:
        """The tick of each sample of a recorded port."""
        return tick_array(ticks_between(0, self.steps, self._streams[name].port.period))

    def times(self, name: str) -> Array:
        """The time of each sample of a recorded port, in `time_unit`."""
        return self._time_base.times(self.ticks(name))

    @property
    def time_unit(self) -> str:
        """That of the models' sample time or of the time stamps; 'tick' if none has one, or if they disagree."""
        return self._time_base.unit

    @property
    def time_origin(self) -> str:
        """The date and time of time 0, as in 2024-12-01T07:26:04.615214347, or '' if no time stamps tell it."""
        return self._time_base.origin

    def save(self, path: str | Path) -> None:
        """Write what was recorded as .npz, .mat or .csv."""
        made = FORMAT_VERSION, version("estiflow"), self._graph_text(), self.steps, self.runs, self.seed
        origin = dict(zip(ORIGIN_NAMES, (*made, self.complete, "\n".join(self.warnings)), strict=True))
        ticks = {name: self.ticks(name) for name in self._streams}
        origin |= {"time_unit": self.time_unit} if self._time_base.in_files else {}
        origin |= {"time_origin": self.time_origin} if self.time_origin else {}
        save_contents(Contents(self._streams, ticks, self._recorded_reports, origin, self._time_base), Path(path))

    def plot(self, path: str | Path, width: str | None = None) -> None:
        """Draw the graph's scopes as .png, .svg or .pdf.

        For print, give a `width`: a length such as '85mm' or '3.5in', or a column such as 'ieee-single'.
        """
        pictures = [picture for picture in self._pictures if picture.plots]
        if not pictures:
            raise InputError("there is nothing to plot: no scope drew anything")
        save_figure(pictures, Path(path), self.warnings, width)

    def _repr_html_(self) -> str:
        size = f"{plural(self.steps, 'step')}, {plural(self.runs, 'run')}, seed {self.seed}"
        remarks = [size + ("" if self.complete else ", not run to its end"), *(f"Warning: {w}" for w in self.warnings)]
        remarks += [f"Recorded: {', '.join(self)}"] * bool(len(self))
        metrics = MetricsTable(self.reports)
        table = metrics._repr_html_() if metrics.filters else ""
        return "".join(map(notebook.paragraph, remarks)) + table + notebook.figure(self.plot)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds everything up to that moment."""

    def __init__(self, result: Result, runs: int = 0) -> None:
        batches = f" of the first {result.runs:,} of {runs:,} runs" if 0 < result.runs < runs else ""
        super().__init__(f"interrupted at tick {result.steps}{batches}")
        self.result = result
