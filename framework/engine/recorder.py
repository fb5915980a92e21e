"""Keeping the ports that the graph records."""

import os
from collections.abc import Mapping

from ..arrays import plural, ticks_between
from ..errors import InputError
from ..frame import Stream
from ..ports.copies import by_copy, copies_first
from .buffers import Buffers, allocate, bytes_per_tick
from .node import REPORT
from .plan import Plan


class Recorder:
    def __init__(self, plan: Plan, runs: int, enabled: bool) -> None:
        self._sources = {name: end for name, end in plan.recordings.items() if enabled and end[1] != REPORT}
        ports = {name: plan.recorded_port(name) for name in self._sources}
        needed = plan.steps * sum(bytes_per_tick(port, runs) for port in ports.values())
        refuse_beyond_memory(needed, plan, "recording", "record less, or run less")
        try:
            self._kept = {
                name: allocate(port, runs, len(ticks_between(0, plan.steps, port.period)))
                for name, port in ports.items()
            }
        except MemoryError:
            raise _too_large(needed, plan, "recording", "record less, or run less") from None

    def keep(self, buffers: Buffers) -> None:
        """Take a frame of every run."""
        for name, (node, output) in self._sources.items():
            port, room = self._kept[name].cut(0, buffers.first, buffers.last)
            for group in node.groups:
                copies, count = group.copies_on(output), node.count_on(output)
                for field, array in port.arrays(buffers.output(group, output).data).items():
                    if count:
                        copies_first(port, port.arrays(room)[field], count)[copies] = by_copy(array, len(copies))
                    else:
                        port.arrays(room)[field][...] = array

    def place(self, runs: range, streams: Mapping[str, Stream]) -> None:
        """Take all the frames of some runs."""
        for name, (port, data) in streams.items():
            room = port.arrays(self._kept[name].data)
            for field, array in port.arrays(data).items():
                rows = slice(None) if field in port.shared else slice(runs.start, runs.stop)
                room[field][rows, : array.shape[1]] = array

    def streams(self, steps: int) -> dict[str, Stream]:
        """The first `steps` ticks."""
        return {name: stream.cut(0, 0, steps) for name, stream in self._kept.items()}


def refuse_beyond_memory(needed: float, plan: Plan, what: str, cure: str) -> None:
    try:
        available = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows, which refuses the allocation itself
        return
    if needed > available:
        raise _too_large(needed, plan, what, cure)


def _too_large(needed: float, plan: Plan, what: str, cure: str) -> InputError:
    size = f"{plural(plan.runs, 'run')} of {plural(plan.steps, 'step')}"
    cause = f"{what} {size} needs {needed / 1e9:,.1f} GB, more than this machine has: {cure}"
    return InputError(cause, place=plan.document.name)
