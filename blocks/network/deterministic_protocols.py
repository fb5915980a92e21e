"""Protocols that give the channel to one node at a time, by a fixed rule."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...framework import (
    Array,
    Block,
    Caveat,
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
    Worth,
    kernel,
    parameter,
    plural,
    preserved,
)
from ...framework.ports import PACKETS, SentEstimate
from ..numerics.linalg import pick
from ..signals.vectors import NODES, lossless, read_nodes
from .arrival_chains import ArrivalChain, Stage, with_stage
from .link import Link

EVERYONE, _NO_ONE = -1, -2
_ONE_NODE = "The components of the one node that sends"
SILENCE_TELLS = Caveat(Worth.APPROXIMATE, "which node sends may depend on the measured values", "silence")


@dataclass(frozen=True, kw_only=True)
class RoundRobinSchedule(Schedule):
    """Marks packets whose nodes transmit in turn."""

    protocol: str = "round_robin"
    first: int
    """The node whose turn it is at tick 0, counting from 0."""
    all_at_first: bool
    period: int
    """Ticks between turns. It differs from the port's if samples were dropped afterwards."""

    def speaker(self, k: Array) -> Array:
        """The node that sends at each tick, counting from 0, or `EVERYONE`."""
        return np.where(self.all_at_first & (k == 0), EVERYONE, (k // self.period + self.first) % len(self.nodes))

    def chains(self) -> list[ArrivalChain]:
        """The state counts the turns. State 0 is that of tick 0, and does not come again if everyone sends then."""
        speakers = self.speaker(self.period * np.arange(len(self.nodes) + self.all_at_first))[:, None]
        states = np.eye(len(speakers))
        following = np.append(np.arange(1, len(states)), int(self.all_at_first))
        return [
            ArrivalChain.of(states[0], states[following], (speakers == EVERYONE) | (speakers == self.node_of_component))
        ]


@dataclass(frozen=True, kw_only=True)
class TryOnceDiscardSchedule(Schedule):
    """Marks packets that are sent under weighted Try-Once-Discard."""

    protocol: str = "try_once_discard"
    weights: tuple[tuple[float, ...], ...]
    """Block diagonal, with a block for each node."""
    held: tuple[float, ...]
    """What the nodes count as last sent, before tick 0."""
    period: int
    """Ticks between contests. It differs from the port's if samples were dropped afterwards."""


class RoundRobin(Link):
    """The nodes send in turn, one at each sample. By default node 1 sends at sample 1, and the last at sample 0."""

    outputs = {"output": Output(PACKETS, _ONE_NODE)}

    nodes: list[int] | None = NODES
    first: int | None = parameter(None, at_least=1, help="The node that sends at tick 0; the last if empty")
    all_at_first: bool = parameter(False, help="Every node sends at tick 0, so the receiver starts with every value")

    def _describe(self, packets: PacketPort) -> dict[str, Port]:
        nodes = read_nodes(self.nodes, packets.size)
        first = self.first or len(nodes)
        if first > len(nodes):
            raise InputError(f"there is no node {first} among {plural(len(nodes), 'node')}", parameter="first")
        delivery = 1.0 if lossless(packets.schedule) else None
        self._schedule = RoundRobinSchedule(
            nodes=nodes, first=first - 1, all_at_first=self.all_at_first, period=packets.period, delivery=delivery
        )
        schedule = with_stage(self._schedule, packets.schedule, Stage(self._schedule.chains, packets.period))
        return {"output": preserved(packets, schedule=schedule)}

    def prepare(self, frame: Frame) -> Step:
        schedule = self._schedule
        return _in_turn.bind(schedule.speaker(frame.k), self._each_age(schedule.node_of_component), *self._ends(frame))


class TryOnceDiscard(Block):
    """Weighted Try-Once-Discard: the node that has drifted furthest from what it last sent gets the channel.

        speaker = argmax_i (y_i - sent_i)' Q_i (y_i - sent_i)

    The first node wins a tie. A node does not learn of a loss further on, and one that lacks part of
    its input stays out of the contest.
    """

    category = "Network"
    inputs = {"input": Input((PacketPort, SentEstimate), "What there is to send")}
    outputs = {"output": Output(PacketPort, _ONE_NODE)}

    nodes: list[int] | None = NODES
    weights: Array = parameter(1, help="Q: a number for each node or each component, or a block diagonal matrix")
    held: Array = parameter(0, help="What counts as last sent, before tick 0")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        packets = wiring.one("input", PacketPort)
        nodes, size = read_nodes(self.nodes, packets.size), packets.size
        self._node_of_component = Schedule(nodes=nodes).node_of_component
        self._Q = self._weight_matrix(len(nodes))
        self._held = Varying.fixed(self.held, "held").vector(size, f"the input has {plural(size, 'component')}").first
        schedule = Schedule.unknown(nodes)
        if lossless(packets.schedule):  # otherwise a node's silence says nothing about its value
            weights, held = tuple(map(tuple, self._Q.tolist())), tuple(self._held.tolist())
            schedule = TryOnceDiscardSchedule(nodes=nodes, weights=weights, held=held, period=packets.period)
        shared = packets.shared if {"y", "arrived"} <= packets.shared else frozenset()
        output = preserved(packets, schedule=schedule, shared=shared)
        output.claim.add(SILENCE_TELLS)
        return {"output": output}

    def _weight_matrix(self, nodes: int) -> Array:
        node, weights = self._node_of_component, self.weights
        if weights.size == max(weights.shape, default=0) == nodes:
            weights = weights.ravel()[node]
        because = f"there {'is' if nodes == 1 else 'are'} {plural(nodes, 'node')} with {plural(len(node), 'component')}"
        Q = Varying.fixed(weights, "weights").covariance(len(node), because).first
        if Q[node[:, None] != node].any():
            raise InputError("it must be block diagonal: a node knows only its own components", parameter="weights")
        deviations = np.sqrt(np.diagonal(Q))
        if not deviations.all() or np.linalg.eigvalsh(Q / np.outer(deviations, deviations))[0] < 1e-12:
            raise InputError("each node's weight must be positive definite", parameter="weights")
        return Q

    def start(self, run: Run) -> None:
        self._sent = np.tile(self._held, (run.runs, 1))

    def prepare(self, frame: Frame) -> Step:
        return _contest.bind(self._Q, self._node_of_component, self._sent, *frame["input"], *frame["output"])


@kernel
def _send(
    speaker: int, node: Array, y: Array, arrived: Array, y_out: Array, arrived_out: Array, run: int, t: int
) -> None:
    for i in range(len(node)):
        arrives = speaker in (node[i], EVERYONE) and arrived[pick(arrived, run), t, i]
        arrived_out[pick(arrived_out, run), t, i] = arrives
        y_out[pick(y_out, run), t, i] = y[pick(y, run), t, i] if arrives else np.nan


@kernel
def _in_turn(
    speaker: Array, node: Array, y: Array, arrived: Array, y_out: Array, arrived_out: Array, first: int, last: int
) -> None:
    for run in range(max(len(y_out), len(arrived_out))):
        for t in range(first, last):
            _send(speaker[t], node, y, arrived, y_out, arrived_out, run, t)


@kernel
def _contest(
    Q: Array, node: Array, sent: Array, y: Array, arrived: Array, y_out: Array, arrived_out: Array,
    first: int, last: int,
) -> None:  # fmt: skip
    size = len(node)
    drift = np.empty(size)
    for run in range(len(y_out)):
        for t in range(first, last):
            speaker, best, score, begin = _NO_ONE, -1.0, 0.0, 0
            for i in range(size):
                drift[i] = y[pick(y, run), t, i] - sent[run, i]  # NaN if it is missing, and NaN never wins
                score += Q[i, i] * drift[i] ** 2
                for j in range(begin, i):
                    score += 2 * Q[i, j] * drift[i] * drift[j]
                if i + 1 == size or node[i + 1] != node[i]:
                    if score > best:
                        speaker, best = node[i], score
                    score, begin = 0.0, i + 1
            _send(speaker, node, y, arrived, y_out, arrived_out, run, t)
            for i in range(size):
                if node[i] == speaker:
                    sent[run, i] = y_out[run, t, i]
