"""The block that plays a log."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import numpy as np

from ...framework import Block, Frame, Output, PacketPort, Port, Schedule, Wiring, parameter
from .table import read_table


class LogFile(Block):
    """Measurements from a CSV file, one row a sample. The run ends where the log does.

    An empty cell, or NaN, NA, N/A, #N/A, null, None or -, is a missing sample. The first row names
    the columns; if it holds only numbers, they are called 1, 2, ... Commas, semicolons or tabs may
    separate the cells.
    """

    category = "Sources"
    outputs = {"packets": Output(PacketPort, "The chosen columns, each a node of its own")}

    file: Path = parameter(help="The file; in a graph file, relative to that file's folder")
    columns: list[str] = parameter("", help="The columns to read, in order; all if empty")
    decimal: Literal["auto", "point", "comma"] = parameter("auto", help="The decimal mark")
    every: int = parameter(1, at_least=1, help="Ticks between rows")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        names, self._values = read_table(self.file, self.columns, self.decimal, self.warn)
        schedule, shared = Schedule.unknown((1,) * len(names)), frozenset({"y", "arrived"})
        return {"packets": PacketPort(schedule=schedule, period=self.every, shared=shared, labels=names)}

    def length(self) -> int:
        return len(self._values) * self.every

    def process(self, frame: Frame) -> None:
        y, arrived = frame["packets"]
        y[0] = self._values[frame.k // self.every]
        arrived[...] = ~np.isnan(y)
