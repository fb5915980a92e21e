"""A network that is faster than its sensors, as the Markov protocol describes it to a filter."""

from dataclasses import dataclass, replace

import numpy as np

from ...framework import Array, Caveat, Claim, InputError, PacketPort, SignalPort, Varying, Worth
from .arrival_chains import MOST_OUTCOMES, ArrivalChain

HELD = "some of its measurements are old ones that the network holds"
REPEATED = "the network repeats its samples"
CHANNEL_NOISE = Caveat(Worth.VOID, "the network adds noise to its measurements", warns=True)


@dataclass(frozen=True, eq=False)
class MarkovNetwork:
    """A shared medium whose time slots go to the nodes by a Markov chain."""

    node_of_component: Array
    transitions: Array
    """Row i holds each node's probability of the next slot, after node i had this one."""
    start: Array
    """Each node's probability of having had the slot before the first."""
    slots: int
    """For each sample."""
    period: int
    """Ticks between samples."""
    E: Varying
    V: Varying
    sent: Claim
    """That of the samples that enter it."""

    @property
    def nodes(self) -> int:
        return len(self.transitions)

    def times(self, slots: Array) -> Array:
        """When slots are, in ticks and their fractions. Slot 0 is at tick 0, and those before it count as then too."""
        return np.asarray(np.maximum(slots, 0) * self.period / self.slots)

    def speakers(self) -> Array:
        """Every way to give out a sample's slots, in ascending order: a row of their nodes, oldest first."""
        if self.nodes**self.slots > MOST_OUTCOMES:
            raise InputError(f"the protocol can give out a sample's slots in more than {MOST_OUTCOMES:,} ways")
        places = self.nodes ** np.arange(self.slots)[::-1]
        return np.asarray(np.arange(self.nodes**self.slots)[:, None] // places % self.nodes)

    def arrival_chain(self) -> ArrivalChain:
        """Its state is the node that has a slot, and its outcomes are the rows of `speakers`."""
        speakers = self.speakers()
        within = self.transitions[speakers[:, :-1], speakers[:, 1:]].prod(axis=1)
        sends = speakers[:, ::-1, None] == self.node_of_component
        ages = np.where(sends.any(axis=1), sends.argmax(axis=1), -1)
        ends = speakers[:, 0], speakers[:, -1]
        return ArrivalChain(self.start, self.transitions, self.transitions, *ends, within, ages)

    def chains(self) -> list[ArrivalChain]:
        return [self.arrival_chain()]

    def allowed_for(self, packets: PacketPort) -> PacketPort:
        """What came through this network, for a filter that allows for its noise and for the age of its values."""
        claim, own = Claim(self.sent, origin=packets.claim.origin), (HELD, REPEATED)
        unscaled = packets.claim.origin is self.sent.origin  # or else the noise is no longer E v
        claim.rest_on(packets.claim, but=[*[CHANNEL_NOISE] * unscaled, *(Caveat(Worth.VOID, why) for why in own)])
        return replace(packets, claim=claim, caveat="" if packets.caveat in own else packets.caveat)


def network_of(packets: PacketPort) -> MarkovNetwork | None:
    """The Markov protocol through which these packets came, if their schedule knows of one."""
    return next((stage.source for stage in packets.schedule.stages if isinstance(stage.source, MarkovNetwork)), None)


@dataclass(frozen=True, kw_only=True)
class MarkovNetworkPort(SignalPort):
    """An output of a Markov protocol."""

    network: MarkovNetwork
    output: str
