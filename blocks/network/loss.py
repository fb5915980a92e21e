"""Channels that lose packets."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from ...framework import Array, PacketPort, Run, Schedule, Varying, parameter
from ..numerics.markov_chains import draw_states, stationary, walk
from ..signals.vectors import lossless
from .arrival_chains import Stage, loss_chains
from .gate import Gate

_ONE_CHANCE = "one probability serves every node"


@dataclass(frozen=True, kw_only=True)
class GilbertSchedule(Schedule):
    """Every node sends every sample, and whether its packet arrives is a Markov chain."""

    to_lost: float
    """The probability of a loss after an arrival."""
    to_arrived: float
    """The probability of an arrival after a loss."""


class _Loss(Gate, base=True):
    each: Literal["node", "component"] = parameter("node", help="What is lost as one piece")

    def _after_loss(self, packets: PacketPort, chance: float | None) -> Schedule:
        """The schedule once pieces are lost independently with this probability, or by some other rule if None."""
        before = packets.schedule
        self._pieces = before.node_of_component if self.each == "node" else np.arange(packets.size)
        if isinstance(before, GilbertSchedule) and chance != 0:  # with more losses it is no longer a chain
            before = Schedule(nodes=before.nodes, delivery=None)
        if len(before.nodes) <= self._pieces[-1]:  # the nodes are broken up
            before = replace(before, nodes=(1,) * packets.size) if lossless(before) else replace(before, delivery=None)
        if before.delivery is None or chance is None:
            return replace(before, delivery=None)
        return replace(before, delivery=before.delivery * (1 - chance))


class BernoulliLoss(_Loss):
    """Packet dropouts: loses each node's packet with a given probability. A signal counts as one node."""

    probability: Varying = parameter(0.2, at_least=0, at_most=1, help="Probability of a dropout")

    _each_packet = True

    def _reschedule(self, packets: PacketPort) -> Schedule:
        self._probability = self.probability.vector(1, _ONE_CHANCE)
        return self._after_loss(packets, self.probability.first.item() if self.probability.constant else None)

    def _stage(self, period: int) -> Stage | None:
        channel = np.ones(1), np.ones((1, 1)), self._probability.first
        stage = Stage(partial(loss_chains, self._pieces, int(self._pieces[-1]) + 1, *channel), period)
        return stage if self._probability.constant else None

    def _passing(self, k: Array) -> Array:
        kept = self._random.uniform(len(k), self._pieces[-1] + 1) >= self._probability.at(k)
        return np.take(kept, self._pieces, axis=2)


class MarkovLoss(_Loss):
    """Loses packets in bursts: the Gilbert-Elliott channel, which is good or bad by a Markov chain.

    A bad spell lasts 1 / to_good samples on average, and the channel is bad for the share
    to_bad / (to_bad + to_good) of the time. That is also its probability of starting bad. By default a good
    channel loses nothing and a bad one everything. A signal counts as one node.
    """

    to_bad: Varying = parameter(0.05, at_least=0, at_most=1, help="Probability that a good channel turns bad")
    to_good: Varying = parameter(0.2, at_least=0, at_most=1, help="Probability that a bad channel turns good")
    good_loss: Varying = parameter(0, at_least=0, at_most=1, help="Probability of a dropout while it is good")
    bad_loss: Varying = parameter(1, at_least=0, at_most=1, help="Probability of a dropout while it is bad")
    shared: bool = parameter(False, help="All pieces use one channel, in place of one each")

    def _reschedule(self, packets: PacketPort) -> Schedule:
        given = self.to_bad, self.to_good, self.good_loss, self.bad_loss
        self._chances = [chance.vector(1, _ONE_CHANCE) for chance in given]
        schedule = self._after_loss(packets, None)
        self._channels = 1 if self.shared else int(self._pieces[-1]) + 1
        if not all(chance.constant for chance in given):
            return schedule
        to_bad, to_good, good_loss, bad_loss = (chance.first.item() for chance in given)
        if good_loss == bad_loss or to_bad == 0:
            return self._after_loss(packets, good_loss)
        if abs(to_bad + to_good - 1) < 1e-15 and self._channels > self._pieces[-1]:  # it has no memory
            return self._after_loss(packets, to_good * good_loss + to_bad * bad_loss)
        if lossless(packets.schedule) and (good_loss, bad_loss) == (0, 1):
            return GilbertSchedule(nodes=schedule.nodes, delivery=None, to_lost=to_bad, to_arrived=to_good)
        return schedule

    def _first_chances(self) -> tuple[Array, Array]:
        """At tick 0: each state's probability, and the transitions."""
        to_bad, to_good = (chance.first[None] for chance in self._chances[:2])
        transitions = _transitions(to_bad, to_good)[0]
        return stationary(transitions) if to_bad.any() else np.array([1.0, 0.0]), transitions

    def _stage(self, period: int) -> Stage | None:
        losses = np.concatenate([chance.first for chance in self._chances[2:]])
        stage = Stage(partial(loss_chains, self._pieces, self._channels, *self._first_chances(), losses), period)
        return stage if all(chance.constant for chance in self._chances) else None

    def start(self, run: Run) -> None:
        super().start(run)
        self._turns = run.random("channel")
        self._states = draw_states(self._first_chances()[0], self._turns.uniform(self._channels))

    def _passing(self, k: Array) -> Array:
        to_bad, to_good, good_loss, bad_loss = (chance.at(k) for chance in self._chances)
        bad = walk(_transitions(to_bad, to_good), self._states, self._turns.uniform(len(k), self._channels))
        kept = self._random.uniform(len(k), self._pieces[-1] + 1) >= np.where(bad, bad_loss, good_loss)
        return np.take(kept, self._pieces, axis=2)


def _transitions(to_bad: Array, to_good: Array) -> Array:
    """State 0 is good, and 1 is bad."""
    return np.hstack(np.broadcast_arrays(1 - to_bad, to_bad, to_good, 1 - to_good)).reshape(-1, 2, 2)
