"""The block that plays a log."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from ....framework import Frame, InputError, Output, PacketPort, Port, Report, SignalPort, Wiring, limits, parameter
from ....framework.engine.stamping import ONE_TICK_A_STAMP, ONLY_WITH_STAMPS, OnTimeline
from ....framework.timeline import Timeline, per_second
from ...signals.vectors import of_a_log
from .formats import SUFFIXES
from .interpolation import interpolated
from .log_block import LogReader
from .merging import LogStamps
from .spool import Spool


class LogFile(LogReader, OnTimeline):
    """Measurements from a file: text, a spreadsheet, MATLAB, numpy, a ROS bag, ULog, TDMS, HDF5 or Parquet.

    If the graph has a continuous model with no dt, each time stamp is a tick, and several logs are merged by
    time. Otherwise each row goes to the tick nearest to its `time`, and gaps become missing samples; with no
    `time`, each row is a sample. The run ends where the log does. The report says what was missing or dropped.
    """

    category = "Sources"
    outputs = {"packets": Output(PacketPort, "The chosen columns; with `node`, those of each node in turn")}
    opens: ClassVar[tuple[str, ...]] = SUFFIXES

    every: int = parameter(1, at_least=1, help="Ticks between samples")
    time_offset: float = parameter(
        0, advanced=True, help="What to add to its stamps to merge them with another log's, in the model's unit of time"
    )
    extra_ticks: float | None = parameter(
        None, above=0, advanced=True, help="Besides its stamps, add a tick at this interval, to see into the gaps"
    )
    interpolate: bool = parameter(
        False, advanced=True, help="For a truth: add no ticks, and give a signal interpolated to the other logs' stamps"
    )

    _stamps: LogStamps | None = None

    def output_ports(self) -> Mapping[str, Output]:
        signal = Output(SignalPort, "The chosen columns at each of the graph's stamps")
        return {"packets": signal} if self.interpolate else self.outputs

    def __stamps__(self, unit: str) -> LogStamps | None:
        self._log = log = self.read(ticks="stamps")
        if log.stamps is not None and self.period:
            self.warn("its 'period' is not used, since the model steps from stamp to stamp")
        if log.stamps is None and not self.period:
            return None
        stamps = Spool(None, np.arange(log.length) * (self.period or 0)) if log.stamps is None else log.stamps
        scale = per_second(unit) if log.time_unit else 1
        origin = log.origin * scale + Fraction(str(self.time_offset))
        self._stamps = LogStamps(
            stamps, origin, float(scale), log.dated, not self.interpolate, self.warn, self.extra_ticks
        )
        if self.extra_ticks and not np.ptp(self._stamps.span) / self.extra_ticks < limits.LOG_CELLS:
            cause = (
                f"the log lasts {np.ptp(self._stamps.span):.6g} {unit}, so it would add over {limits.LOG_CELLS:,} ticks"
            )
            raise InputError(cause, parameter="extra_ticks")
        return self._stamps

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        timeline, stamps = self.__timeline__, self._stamps
        if timeline is None or stamps is None:
            for name in (name for name in ("time_offset", "extra_ticks", "interpolate") if getattr(self, name)):
                raise InputError(ONLY_WITH_STAMPS if timeline is None else "it needs a `time` column", parameter=name)
            if timeline is not None:
                self.warn("it has no `time` and no `period`, so each of its rows is taken to be at the next stamp")
            self._log, self._ticks = (log := self.read()), log.length
        elif self.every > 1:
            raise InputError(ONE_TICK_A_STAMP, parameter="every")
        else:
            log, self._ticks = self._log, len(timeline)
        names: dict[str, Any] = {"labels": log.labels, "units": log.units * any(log.units)}
        if self.interpolate and stamps and timeline:
            self._check_cover(timeline, stamps)
            return {"packets": SignalPort(shape=(len(log.labels),), shared=frozenset({"value"}), **names)}
        schedule = of_a_log(log.nodes, gapless=log.gapless and log.length == self._ticks)
        return {
            "packets": PacketPort(schedule=schedule, period=self.every, shared=frozenset({"y", "arrived"}), **names)
        }

    def _check_cover(self, timeline: Timeline, stamps: LogStamps) -> None:
        for sensor in (sensor for sensor in self._log.sensors if not sensor.samples):
            raise InputError(f"'{sensor.name}' has no value to interpolate", parameter="interpolate")
        (first, last), (begin, end) = stamps.span, timeline.times(np.array([0, len(timeline) - 1]))
        if max(first - begin, end - last) > 2 * (last - first) / self._log.length:
            spans = f"it covers {first:.6g} to {last:.6g} {timeline.unit}, but the run {begin:.6g} to {end:.6g}"
            if first > end or last < begin:
                raise InputError(f"{spans}: if its clock differs, set 'time_offset' or 'time_unit'")
            self.warn(f"{spans}, so its first and last values are held beyond its ends")

    def length(self) -> int:
        return self._ticks * self.every

    def process(self, frame: Frame) -> None:
        if not len(frame.k):
            return
        first, stamps = int(frame.k[0]) // self.every, self._stamps
        if self.interpolate and stamps and self.__timeline__:
            frame["packets"][0] = interpolated(self._log, stamps, self.__timeline__.times(frame.k))
            return
        y, arrived = frame["packets"]
        if stamps and stamps.ticks:
            begin, end = (stamps.ticks.searchsorted(tick) for tick in (first, first + len(frame.k)))
            y[...] = np.nan
            y[0, stamps.ticks[begin:end] - first] = self._log.values(begin, end)
        else:
            y[0] = self._log.values(first, first + len(frame.k))
        arrived[...] = ~np.isnan(y)

    def report(self) -> Report:
        return self._log.report
