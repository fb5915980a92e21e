"""The random-access protocol."""

from functools import partial

import numpy as np

from ...framework import Array, InputError, PacketPort, Schedule, parameter, plural
from ..numerics.markov_chains import draw_states
from ..signals.vectors import NODES, read_nodes
from .arrival_chains import ArrivalChain, Stage
from .gate import Gate


class RandomAccess(Gate):
    """At each sample one node, drawn at random, gets the channel. The others stay silent."""

    probabilities: list[float] | None = parameter(None, at_least=0, help="Each node's probability; equal if empty")
    nodes: list[int] | None = NODES

    def _reschedule(self, packets: PacketPort) -> Schedule:
        nodes = read_nodes(self.nodes, packets.size)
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

    def _stage(self, period: int) -> Stage:
        return Stage(partial(_chains, self._schedule), period)

    def _passing(self, k: Array) -> Array:
        speaker = draw_states(np.array(self._schedule.probabilities), self._random.uniform(len(k)))
        return np.take(_sends(self._schedule), speaker, axis=0)


def _sends(schedule: Schedule) -> Array:
    """Row i marks the components of node i."""
    return np.asarray(np.arange(len(schedule.nodes))[:, None] == schedule.node_of_component)


def _chains(schedule: Schedule) -> list[ArrivalChain]:
    return [ArrivalChain.independent(np.array(schedule.probabilities), _sends(schedule))]
