"""How far a network's nodes are from each other, and from a central filter."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...framework import (
    Array,
    Derived,
    EstimatePort,
    Frame,
    Input,
    InputError,
    Port,
    Report,
    SignalPort,
    Tally,
    Wiring,
    by_copy,
)
from ..numerics.angles import nearest
from ..signals.angles import common_angles
from ..signals.regions import Region
from .blocks import Metric, joined, root, root_of_copies
from .crowds import in_order
from .estimates import Estimates, warn_if_mixed

CENTRAL = Input((EstimatePort, SignalPort), "A central filter's estimate, to measure the gap to it", optional=True)
_TOGETHER = "nodes"


class Apart(NamedTuple):
    """Squared distances, shaped `(nodes, runs, samples)`."""

    k: Array
    from_mean: Array
    from_central: Array | None


class Network:
    """Some wires into `estimate` as the nodes of one network, at the ticks that they and `central` all have."""

    def __init__(self, wiring: Wiring, estimates: Estimates, sources: Sequence[str]) -> None:
        self._ports = {source: estimates.ports[source] for source in sources}
        self._counts = {source: estimates.copies.get(source, 1) for source in sources}
        self.nodes = sum(self._counts.values())
        self.central = wiring.optional("central", Port, shape=(estimates.size,))
        ports = self._ports | wiring.many("central", Port)
        self.period, self._angles = math.lcm(*(port.period for port in ports.values())), common_angles(ports)

    def apart(self, frame: Frame, run: int | None = None) -> Apart:
        """For every run of the batch, or for one."""

        def centres(port: Port, data: object, copies: int) -> Array:
            x = by_copy(Region(port, data).centre if isinstance(port, EstimatePort) else np.asarray(data), copies)
            x = x if run is None or x.shape[1] == 1 else x[:, run : run + 1]
            return x if port.period == self.period else x.compress(frame.ticks(port.period) % self.period == 0, 2)

        parts = [centres(port, frame["estimate"][name], self._counts[name]) for name, port in self._ports.items()]
        runs = max(part.shape[1] for part in parts)
        x = np.concatenate([np.broadcast_to(part, (len(part), runs, *part.shape[2:])) for part in parts])

        def squares(to: Array) -> Array:
            return in_order(np.moveaxis(np.square(nearest(x, to, self._angles) - to), 3, 0))

        mean = x[0] + in_order(nearest(x, x[0], self._angles) - x[0]) / self.nodes
        gap = squares(centres(self.central, frame["central"], 1)) if self.central else None
        return Apart(frame.ticks(self.period), squares(mean), gap)


class Disagreement(Metric):
    """How far the nodes' estimates are from their own mean, and from a central filter's. It needs no true state.

    `disagreement` and `gap` are those two distances, as root mean squares over nodes, runs and time. Each wire
    from copies is a network of its own. The wires from single blocks are together one more, called `nodes`.
    """

    inputs = {
        "estimate": Input((EstimatePort, SignalPort), "The nodes' estimates", many=True, gathers=True),
        "central": CENTRAL,
    }

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        estimates = Estimates(wiring, self.warn, has_truth=False)
        warn_if_mixed(estimates.ports | wiring.many("central", Port), self.warn)
        networks = {source: [source] for source in estimates.copies}
        if singles := [source for source in estimates.ports if source not in networks]:
            if len(singles) == 1 and (networks or not wiring.is_wired("central")):
                cure = "wire the other nodes too, or if it is the central filter, wire it to 'central'"
                raise InputError(f"'{singles[0]}' is a single node, with no other to disagree with: {cure}")
            networks[f"other {_TOGETHER}" if _TOGETHER in networks else _TOGETHER] = singles
        self._networks = {name: Network(wiring, estimates, sources) for name, sources in networks.items()}
        self._ports = {name: estimates.ports[sources[0]] for name, sources in networks.items()}
        self._copies = {key: each.nodes for name, each in self._networks.items() for key in (name, _gap(name))}
        self._unit = estimates.unit
        return {}

    def process(self, frame: Frame) -> None:
        for name, network in self._networks.items():
            k, *distances = network.apart(frame)
            for key, squares in zip((name, _gap(name)), distances, strict=True):
                if squares is not None and len(k):
                    self._add(key, k, squares.reshape(-1, len(k)), np.ones((1, len(k))))

    def _claim(self, port: Port) -> Report:
        return {}

    def _measured(self, source: str) -> dict[str, str]:
        return {"disagreement": source} | ({"gap": _gap(source)} if self._networks[source].central else {})

    def _summary(self, source: str) -> Tally:
        tallies = {name: self._averages[key].tally(self.confidence) for name, key in self._measured(source).items()}
        return Derived(joined, **{n: Derived(root, name=n, average=a, unit=self._unit) for n, a in tallies.items()})

    def _of_copies(self, source: str) -> Tally:
        *_, (name, key) = self._measured(source).items()
        return Derived(root_of_copies, name=name, squares=self._averages[key].each_copy())


def _gap(network: str) -> str:
    return f"{network} from central"
