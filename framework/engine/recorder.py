"""Keeping the ports that the graph records."""

import os

import numpy as np

from ..arrays import Array, plural, ticks_between
from ..errors import InputError
from ..frame import Stream
from .buffers import Buffers, allocate, bytes_per_tick
from .node import REPORT
from .plan import Plan


class Recorder:
    def __init__(self, plan: Plan, enabled: bool) -> None:
        self._runs = plan.runs
        self._sources = {name: end for name, end in plan.recordings.items() if enabled and end[1] != REPORT}
        ports = {name: node.ports[output] for name, (node, output) in self._sources.items()}
        needed = plan.steps * sum(bytes_per_tick(port, plan.runs) for port in ports.values())
        try:
            if needed > _physical_memory():
                raise MemoryError
            self._kept = {
                name: allocate(port, plan.runs, len(ticks_between(0, plan.steps, port.period)))
                for name, port in ports.items()
            }
        except MemoryError:
            raise InputError(
                f"recording {plural(plan.runs, 'run')} of {plural(plan.steps, 'step')} needs "
                f"{needed / 1e9:,.1f} GB, more than this machine has: record less, or run less",
                place=plan.document.name,
            ) from None

    def keep(self, buffers: Buffers) -> None:
        for name, source in self._sources.items():
            port, room = self._kept[name].cut(0, buffers.first, buffers.last)
            for field, array in port.arrays(buffers.output(*source).data).items():
                port.arrays(room)[field][...] = array

    def streams(self, steps: int) -> dict[str, Stream]:
        """The first `steps` ticks. What all runs share is repeated along the runs axis, with no copy."""

        def for_every_run(array: Array) -> Array:
            return array if len(array) == self._runs else np.broadcast_to(array, (self._runs, *array.shape[1:]))

        cut = {name: stream.cut(0, 0, steps) for name, stream in self._kept.items()}
        return {name: Stream(port, port.map(for_every_run, data)) for name, (port, data) in cut.items()}


def _physical_memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows, which refuses the allocation itself
        return float("inf")
