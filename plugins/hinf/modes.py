"""The slots of one sample as one mode of a Markov chain: Propositions 2.4 and 2.5.

Nodes and modes count from 0 here, and the paper's from 1.
"""

from typing import NamedTuple

import numpy as np

from ...blocks.network.markov_network import Network
from ...framework import Array


def mode_of(speakers: Array, nodes: int) -> Array:
    """(10), for the nodes of the slots along the last axis, oldest first. The newest is the lowest digit."""
    return np.asarray(speakers @ nodes ** np.arange(speakers.shape[-1])[::-1])


def speakers_of(modes: Array, nodes: int, slots: int) -> Array:
    """(11): the inverse."""
    return np.asarray(modes[..., None] // nodes ** np.arange(slots)[::-1] % nodes)


class Chain(NamedTuple):
    """The chain of modes in factors. (12) is transitions[newest[i], oldest[j]] * within[j].

    So all that a mode passes on to the next sample is its newest node, and sums over pairs of modes
    are never needed.
    """

    transitions: Array
    """Between the nodes of consecutive slots."""
    start: Array
    """The chances of the node before the first slot."""
    speakers: Array
    """A row for each mode."""
    within: Array
    """Each mode's chance, given its oldest node."""

    @property
    def oldest(self) -> Array:
        return self.speakers[:, 0]

    @property
    def newest(self) -> Array:
        return self.speakers[:, -1]

    def entering(self) -> Array:
        """Row a holds each mode's chance after a mode whose newest node is a."""
        return np.asarray(self.transitions[:, self.oldest] * self.within)

    def chances(self, samples: int) -> Array:
        """Of each mode at each sample."""
        entering, newest, rows = self.entering(), self.start, []
        for _ in range(samples):
            rows.append(newest @ entering)
            newest = np.bincount(self.newest, rows[-1], len(self.start))
        return np.array(rows)


def mode_chain(network: Network) -> Chain:
    speakers = speakers_of(np.arange(network.nodes**network.slots), network.nodes, network.slots)
    within = network.transitions[speakers[:, :-1], speakers[:, 1:]].prod(axis=1)
    return Chain(network.transitions, network.start, speakers, within)
