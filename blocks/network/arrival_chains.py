"""Which components arrive at each sample, as a hidden Markov chain.

A protocol or a channel that ignores the values states its own chain. The blocks along a link draw their probabilities
independently, so the link's chain is the product of theirs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...framework import Array, InputError, PacketPort, Schedule
from ..signals.vectors import lossless

MOST_OUTCOMES = 1_024
"""The most outcomes that a link's Markov chain may have in one sample."""
_MOST_PAIRS = 64 * MOST_OUTCOMES  # of two chains' outcomes, before those that look alike are merged


class ArrivalChain(NamedTuple):
    """At each sample the chain enters a state, has one of that state's outcomes, and leaves from the outcome's end.

    Outcome j follows outcome i with the probability transitions[newest[i], oldest[j]] * within[j]. An outcome ends in
    the state in which it began, unless a sample has several slots.
    """

    start: Array
    """The probability of each state that it may be in before tick 0."""
    opening: Array
    """From those to the state in which tick 0 begins."""
    transitions: Array
    """From the state in which one sample ends to that in which the next begins."""
    oldest: Array
    """The state in which each outcome begins."""
    newest: Array
    """The state in which it ends."""
    within: Array
    """Its probability, given the state in which it begins."""
    ages: Array
    """For each outcome and component, how many slots before the sample's last it arrived; -1 if it did not."""

    @classmethod
    def of(cls, first: Array, transitions: Array, arrived: Array) -> ArrivalChain:
        """The chain whose state i lets through the components that row i of `arrived` marks."""
        states = np.arange(len(first))
        return cls(np.ones(1), first[None], transitions, states, states, np.ones(len(first)), arrived.astype(int) - 1)

    @classmethod
    def independent(cls, chances: Array, arrived: Array) -> ArrivalChain:
        """With no memory: each row of `arrived` has its probability at every sample."""
        state = np.zeros(len(chances), int)
        return cls(np.ones(1), np.ones((1, 1)), np.ones((1, 1)), state, state, chances, arrived.astype(int) - 1)

    @property
    def states(self) -> int:
        return len(self.transitions)

    def entering(self) -> Array:
        """Row a holds each outcome's probability after one that ended in state a."""
        return np.asarray(self.transitions[:, self.oldest] * self.within)

    def chances(self, samples: int) -> Array:
        """Of each outcome at each sample."""
        entering, rows = self.entering(), [self.start @ (self.opening[:, self.oldest] * self.within)]
        for _ in range(samples - 1):
            rows.append(np.bincount(self.newest, rows[-1], self.states) @ entering)
        return np.array(rows)


@dataclass(frozen=True, eq=False)
class Stage:
    """What one block of a link does to the packets."""

    chains: Callable[[], Iterable[ArrivalChain]]
    """Independent of each other. They are made only if a filter asks, since they may be large."""
    period: int
    """Ticks between their steps."""
    source: Any = None
    """The description of a block that also changes the values."""


def with_stage(schedule: Schedule, before: Schedule, stage: Stage | None) -> Schedule:
    """`schedule`, for packets that followed `before` and then passed a stage: None if that is no Markov chain."""
    schedule = replace(schedule)
    if stage and (before.stages or lossless(before)):
        object.__setattr__(schedule, "stages", (*before.stages, stage))
    return schedule


def arrival_chain(packets: PacketPort, period: int) -> ArrivalChain:
    """The chain of these packets, with a step every `period` ticks, which must divide their own period."""
    stages: tuple[Stage, ...] = packets.schedule.stages
    if not (stages or lossless(packets.schedule)):
        raise InputError("these packets are not known to arrive by a Markov chain whose probabilities are fixed")
    chains = [_thinned(chain, packets.period // stage.period) for stage in stages for chain in stage.chains()]
    # Those that let least through come first, so that the product stays small on the way.
    chains.sort(key=lambda chain: (chain.ages >= 0).sum(axis=1).max())
    everything = ArrivalChain.independent(np.ones(1), np.ones((1, packets.size), bool))
    return _with_gaps(reduce(in_series, chains, everything), packets.period // period)


def in_series(a: ArrivalChain, b: ArrivalChain) -> ArrivalChain:
    """The components that two independent chains both let through."""
    _refuse_above(_MOST_PAIRS, len(a.within) * len(b.within))
    i, j = np.nonzero(np.outer(a.within, b.within))
    ages = np.where((a.ages[i] < 0) | (b.ages[j] < 0), -1, np.maximum(a.ages[i], b.ages[j]))
    ends = a.oldest[i] * b.states + b.oldest[j], a.newest[i] * b.states + b.newest[j]
    outcomes, merged = np.unique(np.column_stack([*ends, ages]), axis=0, return_inverse=True)
    _refuse_above(MOST_OUTCOMES, len(outcomes))
    within = np.bincount(merged.ravel(), a.within[i] * b.within[j])
    steps = np.kron(a.start, b.start), np.kron(a.opening, b.opening), np.kron(a.transitions, b.transitions)
    return ArrivalChain(*steps, outcomes[:, 0], outcomes[:, 1], within, outcomes[:, 2:])


def loss_chains(
    pieces: Array, channels: int, first: Array, transitions: Array, losses: Array
) -> Iterator[ArrivalChain]:
    """Channels that lose each of their pieces with a probability that depends on their state.

    `pieces` numbers each component's piece. There is one channel for all pieces, or one for each.
    """

    def in_state(own: Array, loss: float) -> ArrivalChain:
        chances = np.array([1 - loss, loss])
        each = (ArrivalChain.independent(chances, np.stack([pieces >= 0, pieces != piece])) for piece in own)
        return reduce(in_series, each)

    for own in np.arange(pieces[-1] + 1).reshape(channels, -1):
        states = [in_state(own, loss) for loss in losses]
        state = np.repeat(np.arange(len(states)), [len(each.within) for each in states])
        within, ages = np.concatenate([each.within for each in states]), np.vstack([each.ages for each in states])
        yield ArrivalChain(np.ones(1), first[None], transitions, state, state, within, ages)


def _thinned(chain: ArrivalChain, factor: int) -> ArrivalChain:
    """One sample in `factor`."""
    skipped = chain.entering() @ np.eye(chain.states)[chain.newest]
    return chain._replace(transitions=np.linalg.matrix_power(skipped, factor - 1) @ chain.transitions)


def _with_gaps(chain: ArrivalChain, factor: int) -> ArrivalChain:
    """Each sample is followed by `factor` - 1 in which nothing arrives. The state counts them too."""
    count = chain.states
    _refuse_above(MOST_OUTCOMES, len(chain.within) + count * (factor - 1))
    waiting, transitions = np.arange(count, count * factor), np.eye(count * factor, k=count)
    transitions[-count:, :count] = chain.transitions
    return ArrivalChain(
        start=chain.start,
        opening=np.pad(chain.opening, ((0, 0), (0, len(waiting)))),
        transitions=transitions,
        oldest=np.append(chain.oldest, waiting),
        newest=np.append(chain.newest, waiting),
        within=np.append(chain.within, np.ones(len(waiting))),
        ages=np.pad(chain.ages, ((0, len(waiting)), (0, 0)), constant_values=-1),
    )


def _refuse_above(limit: int, outcomes: int) -> None:
    if outcomes > limit:
        raise InputError(f"the Markov chain of these packets has more than {MOST_OUTCOMES:,} outcomes a sample")
