"""Protocols, which choose who sends, and channels, which lose what was sent."""

from ..numerics.markov_chains import read_transitions, stationary
from .adjacency import ADJACENCY, Topology, read_topology
from .arrival_chains import MOST_OUTCOMES, ArrivalChain, arrival_chain
from .deterministic_protocols import RoundRobinSchedule, TryOnceDiscardSchedule
from .loss import GilbertSchedule
from .markov_network import MarkovNetwork, MarkovNetworkPort, network_of
from .topology import TopologyPort

__all__ = [  # noqa: RUF022 - grouped by purpose
    # The rules that packets follow
    "RoundRobinSchedule", "TryOnceDiscardSchedule", "GilbertSchedule", "ArrivalChain", "arrival_chain",
    "MOST_OUTCOMES", "MarkovNetwork", "MarkovNetworkPort", "network_of",
    # Any Markov chain
    "read_transitions", "stationary",
    # Who hears whom
    "Topology", "ADJACENCY", "read_topology", "TopologyPort",
]  # fmt: skip
