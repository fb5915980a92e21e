"""Channels that lose packets."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...framework import Array, PacketPort, Schedule, Varying, parameter
from .gate import Gate


class BernoulliLoss(Gate):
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
