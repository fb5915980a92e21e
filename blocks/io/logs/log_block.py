"""The parameters of every block that reads a log."""

import time
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Literal

from ....framework import Block, parameter
from ....framework.catalogue.previews import Preview
from .formats.ros.bag import parts_of_bag
from .log import Log
from .options import Options
from .preview import preview
from .reading import read_log

_SETTLED_SECONDS = 2  # file systems stamp times as coarsely as this


class LogReader(Block, base=True):
    file: Path = parameter(help="The log, or the folder of a ROS 2 bag; in a graph file, relative to its folder")
    columns: list[str] = parameter("", help="The columns of measurements, or topics and their fields; all if empty")
    time: str = parameter(
        "",
        help="The time column, or 'date+clock' for two; if empty, a topic's own stamps, or else one row is one sample",
    )
    period: float | None = parameter(
        None, above=0, help="Time between samples: seconds for dates and stamps, else in the time column's unit"
    )
    node: str = parameter("", help="If each row is one node's packet, the column that names the node")
    nodes: list[str] = parameter("", help="The nodes to read, in order; all, sorted by name, if empty")
    held: list[str] = parameter("", help="Columns of slow sensors that repeat their last value; 'a+b' is one sensor")
    conflicts: Literal["warn", "nearest", "first", "last", "mean", "refuse"] = parameter(
        "warn", help="What to keep of several values on one tick; 'warn' keeps the nearest and says so"
    )
    start_time: str = parameter("", help="The time of tick 0, written as in the file; the earliest row's if empty")
    time_unit: Literal["auto", "s", "ms", "us", "ns", "days"] = parameter(
        "auto", help="The unit of a time column of numbers. If it is set, the period is in seconds"
    )
    dates: Literal["auto", "day_first", "month_first", "year_first"] = parameter("auto", help="How to read 01/02/03")
    zone: str = parameter("", help="For dates with no zone, where the clock was, as in Europe/Berlin")
    missing: list[str] = parameter("", help="More spellings of a missing value, such as -999 or ERR")
    decimal: Literal["auto", "point", "comma"] = parameter("auto", help="The decimal mark")
    delimiter: Literal["auto", "comma", "semicolon", "tab", "space", "bar"] = parameter(
        "auto", help="What separates the cells"
    )
    header: int | None = parameter(None, at_least=0, help="The row of names, or 0 for none; found if empty")
    first_row: int | None = parameter(None, at_least=1, help="The first row of measurements; found if empty")
    blank_rows: Literal["auto", "missing", "skip"] = parameter("auto", help="What a row with nothing in it means")
    encoding: str = parameter("", help="The text's encoding, such as cp1251; found if empty")
    sheet: str = parameter("", help="The sheet of a spreadsheet; the first that has the columns if empty")

    @classmethod
    def preview(cls, path: Path) -> Preview:
        """The column names, the first rows, and the parameters that seem to suit the file."""
        return preview(Path(path))

    def read(self, ticks: str = "grid") -> Log:
        values = {field.name: getattr(self, field.name) for field in fields(Options) if field.name != "ticks"}
        values = {name: tuple(each) if isinstance(each, list) else each for name, each in values.items()}
        options = Options(**values, ticks=ticks)
        versions = tuple(map(_settled_version, parts_of_bag(self.file) or [self.file]))
        log = _remembered(self.file, options, versions) if all(versions) else read_log(self.file, options)
        for message in log.warnings:
            self.warn(message)
        return log


@lru_cache(maxsize=4)
def _remembered(path: Path, options: Options, versions: object) -> Log:
    """The editor describes the graph after every edit, and a sweep at every point."""
    return read_log(path, options)


def _settled_version(path: Path) -> tuple[int, ...] | None:
    """None for a file so new that it could change again and keep its time stamp."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    if time.time() - max(status.st_mtime, status.st_ctime) < _SETTLED_SECONDS:
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
