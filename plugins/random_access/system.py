"""The system that the theorems are about."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...blocks.models import Steps, SystemPort
from ...framework import Array

_ENTRIES_AT_ONCE = 200_000


class System(NamedTuple):
    model: SystemPort
    node_of_component: Array
    chances: Array
    """That each node's packet arrives. They add up to less than 1 on a lossy channel."""
    packet_period: int

    @property
    def chance_of_component(self) -> Array:
        return np.asarray(self.chances[self.node_of_component])

    @property
    def same_node(self) -> Array:
        return np.asarray(self.node_of_component[:, None] == self.node_of_component)

    def stretches(self, samples: int, overlap: int) -> Iterator[Steps]:
        """The matrices of samples 1 up to `samples`, in pieces that each repeat `overlap` of the last.

        Every matrix has a row for each sample, and C is zero where no packet falls due.
        """
        model = self.model
        if model.constant:  # one cycle of the packets shows every case
            samples = min(samples, 1 + overlap + self.packet_period // model.period)
        length = 1 + _ENTRIES_AT_ONCE // max(model.states, model.outputs) ** 2
        for start in range(1, samples - overlap, length):
            k = model.period * np.arange(start, min(start + length + overlap, samples))
            steps = Steps(*(np.broadcast_to(each, (len(k), *each.shape[1:])) for each in model.steps(k)))
            yield steps._replace(C=steps.C * (k % self.packet_period == 0)[:, None, None])
