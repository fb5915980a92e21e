"""A network's nodes and links, with each node's error."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from ...framework import (
    Array,
    Axes,
    EstimatePort,
    Frame,
    Input,
    InputError,
    Line,
    Port,
    Run,
    Scope,
    SignalPort,
    Trace,
    Wiring,
    parameter,
    plural,
    size_text,
)
from ..metrics.disagreement import CENTRAL, Network
from ..metrics.estimates import TRUTH, Estimates
from ..network.adjacency import ADJACENCY, read_topology
from ..network.topology import TopologyPort
from ..signals.regions import Region, is_set, offers
from .copies import NODE, check_node, mean_of, shown_copies, spread
from .diagrams import NetworkDiagram, apart, layout

_ERROR = Axes("error's length", column=1, log=True)
_APART = Axes("distance", column=1)
_MOST_NAMED = 12


class TopologyScope(Scope):
    """The network as a diagram, beside its nodes' errors over time.

    Wire the nodes' estimates in order, or as copies. An arrow points to the node that hears, and a cross marks
    a node whose set the state has left. A node's colour shows its root mean square error so far, and a link of a
    wired `topology` is lit while packets arrive on it. The errors are drawn as a band, with that of one `node`,
    which a click in the editor chooses. Below are the nodes' disagreement, and their gap to `central`.

    Up to 12 separate wires with an `adjacency` each have a curve, in place of the band.
    """

    inputs = {
        "truth": TRUTH,
        "estimate": Input(
            (EstimatePort, SignalPort), "One for each node, in order, or copies", many=True, gathers=True
        ),
        "topology": Input(TopologyPort, "The links, in place of `adjacency`", optional=True),
        "central": CENTRAL,
    }

    adjacency: Array | None = parameter(
        None, at_least=0, help=f"{ADJACENCY.help}; not used if `topology` is wired", example=ADJACENCY.example
    )
    positions: Array | None = parameter(
        None, help="A row [x y] for each node; if empty, the topology's places, or else laid out by their links"
    )
    node: int = NODE

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = estimates = Estimates(wiring, self.warn)
        self._network = Network(wiring, estimates, list(estimates.ports))
        self._topology = topology = wiring.optional("topology", TopologyPort)
        if topology:
            nodes, self._links = topology.nodes, np.column_stack([topology.senders, topology.receivers])
        elif self.adjacency is None:
            raise InputError("give it a value, or wire a topology to 'topology'", parameter="adjacency")
        else:
            hears = read_topology(self.adjacency)
            links = [(heard, node) for node, row in enumerate(hears) for heard in row if heard != node]
            nodes, self._links = len(hears), np.array(links, int).reshape(-1, 2)
        if (wired := self._network.nodes) != nodes:
            brought = plural(wired, "node" if estimates.copies else "wire")
            cause = f"it has {plural(nodes, 'node')}, but 'estimate' has {brought}"
            raise wiring.refusal("topology", cause) if topology else InputError(cause, parameter="adjacency")
        if self.positions is not None and np.atleast_2d(self.positions).shape != (nodes, 2):
            cause = f"it is {size_text(self.positions.shape)}, but {nodes} by 2 is needed"
            raise InputError(cause, parameter="positions")
        check_node(self.node, nodes)
        self._is_named = nodes <= _MOST_NAMED and not (topology or estimates.copies)
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        nodes = self._network.nodes
        self._squares, self._counts, self._escaped = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes, dtype=bool)
        self._diagram: NetworkDiagram | None = None
        self._ages: Array | None = None

    def draw(self, frame: Frame) -> Iterator[Trace]:
        wires = list(self._measure(frame))
        self._diagram = diagram = self._diagram or NetworkDiagram(self._places(), self._links, self.node)
        errors = np.sqrt(self._squares / np.maximum(self._counts, 1))
        if self._topology and frame["topology"].age.shape[1]:
            self._ages = self.shown(frame["topology"].age)[-1].copy()
        yield from diagram.drawings(frame.k, errors, self._escaped, self._ages)
        if self._is_named:
            for node, (source, k, each) in enumerate(wires):
                yield Line(_ERROR, source, k, each[0], colour=None if node + 1 == self.node else node)
        else:
            period = self._network.period
            k, lengths = frame.ticks(period), np.vstack([each[:, k % period == 0] for _, k, each in wires])
            yield spread(_ERROR, "nodes", k, lengths, 0)
            yield Line(_ERROR, mean_of("nodes", len(lengths)), k, lengths.mean(axis=0), colour=0)
            yield Line(_ERROR, f"node {self.node}", k, lengths[self.node - 1])
        if self._network.central or not self._is_named:
            k, *distances = self._network.apart(frame, self.run - self._first_run)
            for label, squares, colour in zip(("disagreement", "gap to central"), distances, (4, 3), strict=True):
                if squares is not None:
                    yield Line(_APART, label, k, np.sqrt(squares[:, 0].mean(axis=0)), colour=colour)

    def _measure(self, frame: Frame) -> Iterator[tuple[str, Array, Array]]:
        """Each wire's name, its ticks, and the lengths of its nodes' errors."""
        own = slice(0)
        for source, k, x, region, truth in self._estimates.align(frame):
            assert truth is not None
            copies = self._estimates.copies.get(source, 1)
            own, truth = slice(own.stop, own.stop + copies), shown_copies(self, truth, copies)
            error = np.hypot.reduce(shown_copies(self, x, copies) - truth, axis=2, initial=0)
            self._squares[own] += np.square(error).sum(axis=1)
            self._counts[own] += len(k)
            if region and len(k) and is_set(region.port) and offers(region.port, "contains"):
                shown = region.port.map(partial(shown_copies, self, copies=copies), region.data)
                self._escaped[own] |= ~Region(region.port, shown).contains(truth).all(axis=1)
            yield source, k, error

    def _places(self) -> Array:
        """Those that the user gave are left just as they are."""
        if self.positions is not None:
            return np.asarray(np.atleast_2d(self.positions) @ [1, 1j])
        places = self._topology.positions if self._topology else None
        return apart(layout(self._network.nodes, self._links) if places is None else places @ [1, 1j])
