"""LabVIEW's TDMS files. A waveform's time comes from its start and increment."""

import io
import logging
import math
import struct
from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from .....framework import Array
from ..names import tidy
from ..options import Options
from .arrays import ArrayTable
from .binary_checks import cause_of, damage_refused, require
from .topics import Topic

_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 1 << 6
_MOST_SCALES = 1000
_TRIES = 4
_LABVIEW_EPOCH = np.datetime64("1904-01-02")
"""Up to here a start time is not a date: LabVIEW writes its zero, in 1904, if it has none."""


class TdmsTable(ArrayTable):
    dates_in_utc = True

    def __init__(self, path: Path, options: Options, file: IO[bytes], closing: ExitStack) -> None:
        super().__init__(path, options)
        require(path, "a TDMS file", "tdms", "nptdms")
        from nptdms.log import log_manager

        closing.callback(log_manager.set_level, log_manager.log_level)
        log_manager.set_level(logging.ERROR)  # what it would print of damage is said in our warnings
        with damage_refused(path, "TDMS file"):
            size = file.seek(0, io.SEEK_END)
            channels = [each for group in self._open(file, size).groups() for each in group.channels() if len(each)]
            starts = [start for each in channels if (start := _start(each)) is not None]
            self._first_start = min(starts, default=None)
            topics: dict[object, Topic] = {}
            self._timings: Counter[str] = Counter()
            for channel in channels:
                if len(channel) > size or channel.properties.get("NI_Number_Of_Scales", 0) > _MOST_SCALES:
                    self.damaged(f"the description of '{tidy(channel.name)}' is damaged")
                else:
                    self._add(channel, topics)
        self.finish_listing("it holds no channel with values")

    def find_clocks(self) -> None:
        super().find_clocks()
        waveforms = [topic.clock for topic in self.topics if topic.stamped]
        if self._first_start is not None and self.clock in waveforms:
            self.epoch = Fraction(self._first_start, 10**6)

    def _open(self, file: IO[bytes], size: int) -> Any:
        """Each segment builds on those before it, so the file is read as far as the first that is damaged."""
        from nptdms import TdmsFile

        starts, end = self._segments(file, size)
        for _ in range(_TRIES):
            start = _Start(file, end)
            try:
                return TdmsFile.open(start)
            except Exception as error:
                if not (end := starts[max(0, bisect_left(starts, start.tell()) - 1)]):
                    raise
                self.damaged(f"it is damaged from byte {end:,} on ({cause_of(error)})")
        return TdmsFile.open(_Start(file, end))

    def _segments(self, file: IO[bytes], size: int) -> tuple[Sequence[int], int]:
        """Where each segment starts, and where the sound ones end."""
        starts, at = array("q"), 0
        while at < size:
            file.seek(at)
            lead_in = file.read(_LEAD_IN_BYTES)
            if len(lead_in) < _LEAD_IN_BYTES:
                break
            if not lead_in.startswith(b"TDSm"):
                self.damaged(f"it is damaged from byte {at:,} on, and the values just before that may be wrong too")
                return starts, at
            starts.append(at)
            at += _LEAD_IN_BYTES + struct.unpack_from(">Q" if lead_in[4] & _BIG_ENDIAN else "<Q", lead_in, 12)[0]
        if at != size:
            self.damaged("it is cut short, or was not closed")
        return starts, size

    def _add(self, channel: Any, topics: dict[object, Topic]) -> None:
        group, timing = tidy(channel.group_name), self._timing(channel)
        topic = topics.setdefault((group, len(channel), timing), Topic(group, len(channel)))
        if timing and not topic.fields:
            self._timings[group] += 1
            name = "waveform_time" + f"_{self._timings[group]}" * (self._timings[group] > 1)
            topic.clock, topic.stamped = self.add_vector(topic, name, partial(_times, *timing), "s"), True
        self.add_vector(topic, channel.name, partial(_values, channel), str(channel.properties.get("unit_string", "")))

    def _timing(self, channel: Any) -> tuple[float, float] | None:
        """The first sample's seconds since the file's earliest start, and the seconds between samples."""
        step, offset = channel.properties.get("wf_increment"), channel.properties.get("wf_start_offset", 0.0)
        axis = str(channel.properties.get("wf_xunit_string", "s"))  # a spectrum is a waveform too
        if not all(isinstance(each, int | float) and math.isfinite(each) for each in (step, offset)):
            return None
        start = _start(channel)
        later = 0 if start is None or self._first_start is None else (start - self._first_start) / 1e6
        return (offset + later, step) if step > 0 and axis.lower() in ("", "s", "sec", "seconds") else None


def _start(channel: Any) -> int | None:
    """In microseconds since 1970."""
    start = channel.properties.get("wf_start_time")
    dated = isinstance(start, np.datetime64) and start > _LABVIEW_EPOCH
    return int(start.astype("M8[us]").astype(np.int64)) if dated else None


def _times(start: float, step: float, rows: slice) -> Array:
    with np.errstate(over="ignore"):
        return start + step * np.arange(rows.start, rows.stop, dtype=float)


def _values(channel: Any, rows: slice) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(channel.read_data(rows.start, rows.stop - rows.start))


class _Start(io.RawIOBase):
    """The first bytes of a file, as a file. It has no name, so the library looks for no index file beside it."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size, self._at = file, size, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def read(self, size: int = -1, /) -> bytes:
        self._file.seek(min(self._at, self._size))
        left = max(0, self._size - self._at)
        data = self._file.read(left if size < 0 else min(size, left))
        self._at += len(data)
        return data

    def readinto(self, buffer: Any, /) -> int:
        room = memoryview(buffer).cast("B")
        data = self.read(len(room))
        room[: len(data)] = data
        return len(data)
