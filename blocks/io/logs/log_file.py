"""The block that plays a log."""

from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import numpy as np

from ....framework import Frame, Output, PacketPort, Port, Report, Wiring, parameter
from ...signals.vectors import of_a_log
from .formats import SUFFIXES
from .log_block import LogReader
from .preview import Preview, preview


class LogFile(LogReader):
    """Measurements from a file: CSV or other text, .xlsx, .mat or .npz. The run ends where the log does.

    With a `time` column each row goes to its nearest tick, and gaps become missing samples. Without
    one, each row is a sample. The report gives each sensor's loss rate and bursts, and what was dropped.
    """

    category = "Sources"
    outputs = {"packets": Output(PacketPort, "The chosen columns; with `node`, those of each node in turn")}
    opens: ClassVar[tuple[str, ...]] = SUFFIXES

    every: int = parameter(1, at_least=1, help="Ticks between samples")

    @classmethod
    def preview(cls, path: Path) -> Preview:
        """The column names, the first rows, and the parameters that seem to suit the file."""
        return preview(Path(path))

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._log = log = self.read()
        gapless = all(len(sensor.placed.sampled()) == log.length for sensor in log.sensors)
        schedule, shared = of_a_log(log.nodes, gapless=gapless), frozenset({"y", "arrived"})
        labels = tuple(sensor.name for sensor in log.sensors)
        return {"packets": PacketPort(schedule=schedule, period=self.every, shared=shared, labels=labels)}

    def length(self) -> int:
        return self._log.length * self.every

    def process(self, frame: Frame) -> None:
        y, arrived = frame["packets"]
        if len(frame.k):
            first = int(frame.k[0]) // self.every
            y[0] = self._log.values(first, first + len(frame.k))
            arrived[...] = ~np.isnan(y)

    def report(self) -> Report:
        return self._log.report
