"""A network's nodes and links, with each node's error."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...framework import (
    Array,
    Axes,
    Drawing,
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
from ..metrics.estimates import Estimates
from ..network.adjacency import ADJACENCY, Topology, read_topology
from ..signals.regions import is_set, offers
from .estimate import shown_run

_MAP = Axes("network", across="", equal=True, bare=True)
_ERROR = Axes("error's length", column=1, log=True)
_ANGLES = np.linspace(0, 2 * np.pi, 41)
_MOST_NAMED = 12
_MOST_SPRUNG = 200  # nodes; the layout by springs is cubic in their number


class TopologyScope(Scope):
    """The network as a diagram, beside each node's error over time.

    Wire the nodes' estimates in order. An arrow points to the node that hears. A node's disc has an
    area in proportion to its root mean square error so far, which is written beside it. A cross
    marks a node whose set the state has left.
    """

    inputs = {
        "truth": Input(SignalPort, "The true state"),
        "estimate": Input((EstimatePort, SignalPort), "One for each node, in order", many=True),
    }

    adjacency: Array = ADJACENCY
    positions: Array | None = parameter(None, help="A row [x y] for each node; laid out by their links if empty")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates, self._hears = Estimates(wiring, self.warn), read_topology(self.adjacency)
        nodes, wired = len(self._hears), len(self._estimates.ports)
        if wired != nodes:
            cause = f"it has {plural(nodes, 'node')}, but 'estimate' has {plural(wired, 'wire')}"
            raise InputError(cause, parameter="adjacency")
        if self.positions is not None and np.atleast_2d(self.positions).shape != (nodes, 2):
            cause = f"it is {size_text(self.positions.shape)}, but {nodes} by 2 is needed"
            raise InputError(cause, parameter="positions")
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        nodes = len(self._hears)
        self._squares, self._counts, self._escaped = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes, dtype=bool)
        self._diagram: _Diagram | None = None

    def draw(self, frame: Frame) -> Iterator[Trace]:
        named = len(self._hears) <= _MOST_NAMED
        lines = []
        for node, (source, k, x, region, truth) in enumerate(self._estimates.align(frame)):
            assert truth is not None
            x, truth = self.shown(x), self.shown(truth)
            error = np.hypot.reduce(x - truth, axis=1, initial=0)
            self._squares[node] += np.square(error).sum()
            self._counts[node] += len(k)
            lines.append(Line(_ERROR, source if named else f"node {node + 1}", k, error, colour=node))
            if region and len(k) and is_set(region.port) and offers(region.port, "contains"):
                self._escaped[node] |= not shown_run(self, region).contains(truth[None]).all()
        self._diagram = self._diagram or _Diagram(self._hears, self.positions)
        errors = np.sqrt(self._squares / np.maximum(self._counts, 1))
        yield from self._diagram.drawings(frame.k, errors, self._escaped, named)
        yield from lines[:_MOST_NAMED]


class _Diagram:
    """Points are complex numbers here, so that turning one is a product."""

    def __init__(self, hears: Topology, positions: Array | None) -> None:
        self._links = links = [(heard, node) for node, row in enumerate(hears) for heard in row if heard != node]
        self._points = points = _layout(len(hears), links) if positions is None else np.atleast_2d(positions) @ [1, 1j]
        gaps = np.abs(points[:, None] - points)
        self._radius = radius = 0.2 * gaps[gaps > 0].min() if gaps.any() else 1.0
        start, end = points[np.array([link for link in links if gaps[link]], dtype=int).reshape(-1, 2).T]
        way = radius * (end - start) / np.abs(end - start)
        tip, barb, lift = end - way, 0.4 * np.exp(0.4j), np.full(len(way), complex(np.nan, np.nan))
        strokes = start + way, tip, lift, tip - way * barb, tip, tip - way * barb.conjugate(), lift
        self._arrows = np.column_stack(strokes).ravel()

    def drawings(self, k: Array, errors: Array, escaped: Array, named: bool) -> Iterator[Drawing]:
        points, radius, circle = self._points, self._radius, np.exp(1j * _ANGLES)
        rims = np.pad(points[:, None] + radius * circle, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        outlines = np.concatenate([self._arrows, rims])
        yield Drawing(_MAP, "", k, outlines.real, outlines.imag)
        for node, share in enumerate(errors / (errors.max() or 1)):
            disc = points[node] + radius * np.sqrt(share) * circle
            yield Drawing(_MAP, "", k, disc.real, disc.imag, colour=node, style="area")
        crosses = points[escaped] + 0.6j * radius
        yield Drawing(_MAP, "outside its bound", k, crosses.real, crosses.imag, style="marked")
        if named:
            free = np.array([self._free_side(node) for node in range(len(points))])
            places = np.concatenate([points, points + radius * (2.4 * free.real + 1.6j * free.imag)])
            texts = (*(str(node + 1) for node in range(len(points))), *(f"{error:.3g}" for error in errors))
            yield Drawing(_MAP, "", k, places.real, places.imag, style="text", texts=texts)

    def _free_side(self, node: int) -> complex:
        """The direction from a node that is furthest from its links, and of those the most outward."""
        here, sides = self._points[node], np.exp(1j * _ANGLES[::5])
        others = [self._points[sum(link) - node] for link in self._links if node in link]
        turns = np.abs(np.angle(sides[:, None] * np.conj(np.array([self._points.mean(), *others]) - here)))
        return complex(sides[np.argmax(turns[:, 1:].min(axis=1, initial=np.pi) + 0.01 * turns[:, 0])])


def _layout(nodes: int, links: list[tuple[int, int]]) -> Array:
    import networkx as nx

    graph = nx.empty_graph(nodes)
    graph.add_edges_from(links)
    # Springs would draw a short chain as a line, and pile up the parts of a broken network.
    sprung = 6 < nodes <= _MOST_SPRUNG and nx.is_connected(graph)
    places = nx.kamada_kawai_layout(graph) if sprung else nx.circular_layout(graph)
    return np.array([complex(*places[node]) * 1j for node in range(nodes)])
