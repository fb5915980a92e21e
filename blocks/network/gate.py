"""What protocols and channels share when they do not look at the values."""

from collections.abc import Mapping

import numpy as np

from ...framework import (
    Array,
    Block,
    Frame,
    Input,
    Output,
    PacketPort,
    Port,
    Run,
    Schedule,
    Step,
    Wiring,
    kernel,
    preserved,
)
from ..numerics.linalg import pick
from .arrival_chains import Stage, with_stage


class Gate(Block, base=True):
    """Base of the blocks that let some components through, by chance and whatever their values."""

    category = "Network"
    inputs = {"input": Input(PacketPort, "What there is to send")}
    outputs = {"output": Output(PacketPort, "What gets through")}

    def _reschedule(self, packets: PacketPort) -> Schedule:
        raise NotImplementedError

    def _stage(self, period: int) -> Stage | None:
        """The Markov chains by which components get through, if there are such."""
        return None

    def _passing(self, k: Array) -> Array:
        """Which components get through, shaped `(runs, samples, components)`."""
        raise NotImplementedError

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        packets = wiring.one("input", PacketPort)
        self._schedule = self._reschedule(packets)
        schedule = with_stage(self._schedule, packets.schedule, self._stage(packets.period))
        return {"output": preserved(packets, schedule=schedule, shared=frozenset())}

    def start(self, run: Run) -> None:
        self._random = run.random("chance")

    def prepare(self, frame: Frame) -> Step:
        return _gate.bind(np.ascontiguousarray(self._passing(frame.k)), *frame["input"], *frame["output"])


@kernel
def _gate(passing: Array, y: Array, arrived: Array, y_out: Array, arrived_out: Array, first: int, last: int) -> None:
    runs, _, size = passing.shape
    for run in range(runs):
        for t in range(first, last):
            for i in range(size):
                arrives = passing[run, t, i] & arrived[pick(arrived, run), t, i]
                value = y[pick(y, run), t, i]
                arrived_out[run, t, i] = arrives
                y_out[run, t, i] = value if arrives else np.nan
