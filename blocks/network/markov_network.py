"""A network that is faster than its sensors, as the Markov protocol describes it to a filter."""

from dataclasses import dataclass

import numpy as np

from ...framework import Array, Caveat, SignalPort, Varying, Worth

HELD = "some of its measurements are old ones that the network holds"
CHANNEL_NOISE = Caveat(Worth.VOID, "the network adds noise to its measurements")


@dataclass(frozen=True, eq=False)
class Network:
    node_of_component: Array
    transitions: Array
    """Row i holds each node's chance of the next slot, after node i had this one."""
    start: Array
    """Each node's chance of having had the slot before the first."""
    slots: int
    """For each sample."""
    period: int
    """Ticks between samples."""
    E: Varying
    V: Varying

    @property
    def nodes(self) -> int:
        return len(self.transitions)

    def times(self, slots: Array) -> Array:
        """When slots are, in ticks and their fractions. Slot 0 is at tick 0, and those before it count as then too."""
        return np.asarray(np.maximum(slots, 0) * self.period / self.slots)


@dataclass(frozen=True, kw_only=True)
class NetworkPort(SignalPort):
    """An output of a Markov protocol."""

    network: Network
    output: str
