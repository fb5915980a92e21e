"""A channel that loses what a real one lost."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ....framework import Array, InputError, PacketPort, Report, Run, Schedule, parameter
from ....framework.arrays import plural
from ...network.gate import Gate
from .log import Log
from .log_block import LogReader
from .spool import Scratch, Spool


class LoggedLoss(LogReader, Gate):
    """Replays a log's arrivals: sample i gets through if the log has a value at its tick i.

    The log needs one sensor for each node of the input, one for each component, or one for all. It is
    read as `log_file` reads it, and the report is the same.
    """

    category = "Network"

    flags: bool = parameter(False, help="The log holds 1 for an arrival and 0 for a loss, not measurements")
    at_end: Literal["stop", "repeat"] = parameter("stop", help="Whether the run ends with the log")
    offset: Literal["none", "random"] = parameter("none", help="'random' starts each run at its own place, and wraps")

    def _reschedule(self, packets: PacketPort) -> Schedule:
        self._log = log = _flags_as_losses(self.read()) if self.flags else self.read()
        self._ticks_a_sample = packets.period
        arrived = np.zeros((log.length, len(log.sensors)), dtype=bool)
        for column, sensor in enumerate(log.sensors):
            for ticks in sensor.sampled():
                arrived[ticks, column] = True
        before, nodes = packets.schedule, len(packets.schedule.nodes)
        if len(log.sensors) == packets.size:
            self._arrived = arrived
            if before.protocol == "all":
                before = replace(before, nodes=log.nodes)
        elif len(log.nodes) in (1, nodes):
            of_nodes = np.logical_or.reduceat(arrived, np.cumsum((0, *log.nodes[:-1])), axis=1)
            self._arrived = of_nodes[:, before.node_of_component % len(log.nodes)]
        else:
            wanted = f"the input has {plural(nodes, 'node')} and {plural(packets.size, 'component')}"
            raise InputError(f"the log has {plural(len(log.sensors), 'sensor')}, but {wanted}", parameter="columns")
        return replace(before, delivery=None)

    def length(self) -> int | None:
        return self._log.length * self._ticks_a_sample if self.at_end == "stop" else None

    def start(self, run: Run) -> None:
        super().start(run)
        self._offsets = np.zeros((run.runs, 1), dtype=int)
        if self.offset == "random":
            self._offsets += (run.random("offset").uniform(1, 1)[:, 0] * self._log.length).astype(int)

    def _passing(self, k: Array) -> Array:
        return np.asarray(self._arrived[(k // self._ticks_a_sample + self._offsets) % self._log.length])

    def report(self) -> Report:
        return self._log.report


def _flags_as_losses(log: Log) -> Log:
    sensors, scratch = [], Scratch()
    for sensor in log.sensors:
        arrivals, count = Spool(scratch), 0
        for flags in sensor.values.stretches():
            if len(other := flags[(flags != 0) & (flags != 1) & ~np.isnan(flags)]):
                raise InputError(f"'{sensor.name}' holds {other[0]:g}, which is neither 0 nor 1", parameter="flags")
            arrivals.append(np.where(flags == 1, 1, np.nan))
            count += int(np.count_nonzero(flags == 1))
        sensors.append(replace(sensor, values=arrivals, samples=count))
    return replace(log, sensors=sensors)
