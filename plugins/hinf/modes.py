"""The modes: what the filter can tell of the network at each sample. They count from 0 here, and the paper's from 1."""

from typing import NamedTuple

import numpy as np

from ...blocks.models import SystemPort
from ...blocks.network import MOST_OUTCOMES, ArrivalChain, MarkovNetwork, MarkovNetworkPort, arrival_chain, network_of
from ...framework import Array, InputError, PacketPort, SignalPort, Wiring, plural


class Modes(NamedTuple):
    chain: ArrivalChain
    of_outcome: Array
    """The mode of each of the chain's outcomes. Those that look the same to the filter have one mode, and one gain."""
    signs: Array
    """A row for each mode, in ascending order: each slot's node, from 1, or else -1 for a component that arrived."""
    network: MarkovNetwork | None
    """The Markov protocol, if there is one."""

    @property
    def outcomes(self) -> Array:
        """One for each mode."""
        return np.unique(self.of_outcome, return_index=True)[1]

    @property
    def slots(self) -> int:
        return self.network.slots if self.network else 1


def modes_of_slots(network: MarkovNetwork) -> Modes:
    """Propositions 2.4 and 2.5: the nodes of a sample's slots are the digits of its mode."""
    speakers = network.speakers()
    return Modes(network.arrival_chain(), np.arange(len(speakers)), speakers + 1.0, network)


def modes_of_arrivals(packets: PacketPort, period: int) -> Modes:
    chain, network = arrival_chain(packets, period), network_of(packets)
    if network and network.slots > 1 and network.period != period:
        raise InputError(_other_period(network, period))
    signs, of_outcome = np.unique(np.where(chain.ages < 0, 0.0, -1.0), axis=0, return_inverse=True)
    return Modes(chain, of_outcome.ravel(), signs, network)


def read_packets(wiring: Wiring, model: SystemPort) -> tuple[PacketPort | None, Modes | None]:
    """The measurements, with no caveat for what the theory covers, and their modes. In a loop: None at first."""
    wired = [name for name in ("packets", "received", "nodes") if wiring.is_wired(name)]
    if wired not in (["packets"], ["received", "nodes"]):
        raise InputError("wire either its input `packets`, or both `received` and `nodes`")
    if wired == ["packets"]:
        packets = wiring.optional("packets", PacketPort)
        if packets is None or packets.period % model.period:  # `FilterInputs` refuses that, with the cure
            return packets, None
        try:
            modes = modes_of_arrivals(packets, model.period)
        except InputError as error:
            raise wiring.refusal("packets", f"{error.cause}; a kalman_filter takes any packets") from None
        return modes.network.allowed_for(packets) if modes.network else packets, modes
    if not all(wiring.optional(name, SignalPort) for name in wired):
        return None, None
    received, nodes = _from_protocol(wiring, "received", "output"), _from_protocol(wiring, "nodes", "nodes")
    network = received.network
    packets = network.allowed_for(received.as_packets())
    if packets.caveat:
        raise wiring.refusal("received", f"{received.caveat}, which this filter's theory does not cover")
    if nodes.network is not network or nodes.caveat:
        raise wiring.refusal("nodes", "it must come, undelayed, from the protocol that gives `received`")
    if network.period != model.period:
        raise wiring.refusal("received", _other_period(network, model.period))
    wiring.one("received", SignalPort, period=model.period)
    wiring.one("nodes", SignalPort, period=model.period, shape=(network.slots,))
    if (count := network.nodes**network.slots) > MOST_OUTCOMES:
        shown = f"{count:,}" if count < 1e20 else f"{network.nodes}^{network.slots}"
        cause = f"{network.nodes} nodes in {plural(network.slots, 'slot')} make {shown} modes"
        raise wiring.refusal("nodes", f"{cause}; the limit is {MOST_OUTCOMES:,}")
    packets.claim.rest_on(nodes.claim)
    return packets, modes_of_slots(network)


def _other_period(network: MarkovNetwork, period: int) -> str:
    return f"the protocol's input has period {network.period}, but the model has period {period}"


def _from_protocol(wiring: Wiring, name: str, output: str) -> MarkovNetworkPort:
    port = wiring.one(name, SignalPort)
    if not isinstance(port, MarkovNetworkPort) or port.output != output:
        cure = "; for any other link, wire `packets` in place of both"
        raise wiring.refusal(name, f"this filter's theory needs the `{output}` of a markov_protocol here{cure}")
    return port
