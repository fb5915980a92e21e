"""Protocols, which choose who sends, and channels, which lose what was sent."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from ..framework import (
    Array,
    Block,
    Frame,
    Input,
    InputError,
    Output,
    PacketPort,
    Port,
    Run,
    Schedule,
    Step,
    Varying,
    Wiring,
    kernel,
    parameter,
)
from ..framework.arrays import plural
from .linalg import pick
from .signals import check_parts


class _Gate(Block):
    """Base of the blocks that let some components through, by chance and whatever their values."""

    category = "Network"
    inputs = {"input": Input(PacketPort, "What there is to send")}
    outputs = {"output": Output(PacketPort, "What gets through")}

    def _reschedule(self, packets: PacketPort) -> Schedule:
        raise NotImplementedError

    def _passing(self, k: Array) -> Array:
        """Which components get through, shaped `(runs, samples, components)`."""
        raise NotImplementedError

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        packets = wiring.one("input", PacketPort)
        self._schedule = self._reschedule(packets)
        return {"output": replace(packets, schedule=self._schedule, shared=frozenset())}

    def start(self, run: Run) -> None:
        self._random = run.random("chance")

    def prepare(self, frame: Frame) -> Step:
        return _gate.bind(np.ascontiguousarray(self._passing(frame.k)), *frame["input"], *frame["output"])


class RandomAccess(_Gate):
    """At each sample one node, drawn at random, gets the channel. The others stay silent."""

    probabilities: list[float] | None = parameter(None, at_least=0, help="Each node's chance; equal if empty")
    nodes: list[int] | None = parameter(None, at_least=1, help="Components of each node; one each if empty")

    def _reschedule(self, packets: PacketPort) -> Schedule:
        nodes = tuple(self.nodes or [1] * packets.size)
        check_parts(nodes, packets.size, "nodes")
        chances = np.array(self.probabilities or [1 / len(nodes)] * len(nodes))
        if len(chances) != len(nodes):
            cause = f"it has {plural(len(chances), 'number')}, for {plural(len(nodes), 'node')}"
            raise InputError(cause, parameter="probabilities")
        if abs(chances.sum() - 1) > 1e-6:
            raise InputError(f"they add up to {chances.sum():.7g}, not 1", parameter="probabilities")
        # An earlier loss still has a fixed rate if it takes each of these nodes whole.
        before = packets.schedule
        whole = before.protocol == "all" and set(np.cumsum(before.nodes)) <= set(np.cumsum(nodes))
        return Schedule(
            nodes=nodes,
            protocol="random_access",
            probabilities=tuple((chances / chances.sum()).tolist()),
            delivery=before.delivery if whole else None,
        )

    def _passing(self, k: Array) -> Array:
        speaker = np.searchsorted(np.cumsum(self._schedule.probabilities)[:-1], self._random.uniform(len(k)), "right")
        return np.asarray(speaker[:, :, None] == self._schedule.node_of_component)


class BernoulliLoss(_Gate):
    """Loses each node's packet with a given chance, independently. A signal counts as one node."""

    probability: Varying = parameter(0.2, at_least=0, at_most=1, help="Chance of a loss")
    each: Literal["node", "component"] = parameter("node", help="What is lost as one piece")

    def _reschedule(self, packets: PacketPort) -> Schedule:
        self._probability = self.probability.vector(1, "one chance serves every node")
        before = packets.schedule
        self._pieces = before.node_of_component if self.each == "node" else np.arange(packets.size)
        if len(before.nodes) <= self._pieces[-1]:  # the nodes are broken up
            if before.protocol == "all" and before.delivery == 1:
                before = replace(before, nodes=(1,) * packets.size)
            else:
                before = replace(before, delivery=None)
        if before.delivery is None or not self.probability.constant:
            return replace(before, delivery=None)
        return replace(before, delivery=before.delivery * (1 - self.probability.first.item()))

    def _passing(self, k: Array) -> Array:
        kept = self._random.uniform(len(k), self._pieces[-1] + 1) >= self._probability.at(k)
        return np.take(kept, self._pieces, axis=2)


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
