"""What protocols and channels share when they do not look at the values."""

import numpy as np

from ...framework import Array, Frame, PacketPort, Port, Run, Schedule, Step, kernel, preserved
from ..numerics.linalg import pick
from .arrival_chains import Stage, with_stage
from .link import Link


class Gate(Link, base=True):
    """Base of the blocks that let some components through, by chance and whatever their values."""

    _each_packet = False
    """Late packets that come together have a fate each, and not that of the tick at which they come."""

    def _reschedule(self, packets: PacketPort) -> Schedule:
        raise NotImplementedError

    def _stage(self, period: int) -> Stage | None:
        """The Markov chains by which components get through, if there are such."""
        return None

    def _passing(self, k: Array) -> Array:
        """Which components get through, shaped `(runs, samples, components)`."""
        raise NotImplementedError

    def _describe(self, packets: PacketPort) -> dict[str, Port]:
        self._schedule = self._reschedule(packets)
        schedule = with_stage(self._schedule, packets.schedule, self._stage(packets.period))
        return {"output": preserved(packets, schedule=schedule, shared=frozenset())}

    def start(self, run: Run) -> None:
        super().start(run)
        self._random = run.random("chance")

    def prepare(self, frame: Frame) -> Step:
        spread = self._by_stamp if self._each_packet else self._each_age
        return let_through.bind(spread(self._passing(frame.k)), *self._ends(frame))


@kernel
def let_through(
    passing: Array, y: Array, arrived: Array, y_out: Array, arrived_out: Array, first: int, last: int
) -> None:
    runs, _, size = passing.shape
    for run in range(runs):
        for t in range(first, last):
            for i in range(size):
                arrives = passing[run, t, i] & arrived[pick(arrived, run), t, i]
                value = y[pick(y, run), t, i]
                arrived_out[run, t, i] = arrives
                y_out[run, t, i] = value if arrives else np.nan
