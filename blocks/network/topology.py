"""The links between a network's nodes: their shape, and what they lose and delay."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ...framework import (
    Array,
    Block,
    Claim,
    Derived,
    Field,
    Frame,
    InputError,
    Output,
    Port,
    Report,
    Run,
    Step,
    Total,
    Varying,
    Wiring,
    kernel,
    limits,
    parameter,
    plural,
    size_text,
)
from ...framework.tallies import ratio
from ..models.system import is_zero
from ..numerics.linalg import pick
from .delay import cumulative_chances, draw_delays

LOST, ABSENT = -1, -2
_MOST_LINKS = 2_000_000
_LONGEST = 100  # samples: a node keeps that many messages on their way
_MOST_CHANGING = 300  # nodes: any pair of them may become a link

Shape = Literal["ring", "line", "star", "grid", "random_geometric", "complete"]


class Links(NamedTuple):
    age: Array
    """For each link, the samples since the newest message that arrives was sent: -1 if none does, -2 if it is down."""


@dataclass(frozen=True, kw_only=True, eq=False)
class TopologyPort(Port):
    """Who can hear whom. Nodes count from 0, and the links are in the order of their receivers."""

    type_name = "topology"
    colour = "#E69F00"
    data = Links

    nodes: int
    senders: Array
    receivers: Array
    longest: int = 0
    """The greatest age."""
    is_perfect: bool = False
    """Every link is always there, and neither loses nor delays."""
    positions: Array | None = None
    """A row [x y] for each node, if its shape has places."""

    def fields(self) -> dict[str, Field]:
        return {"age": Field((len(self.senders),), int)}

    def summary(self) -> str:
        return str(self.nodes)

    @cached_property
    def starts(self) -> Array:
        """Each node's first incoming link, and then the number of links."""
        return np.searchsorted(self.receivers, np.arange(self.nodes + 1))


class NetworkTopology(Block):
    """Who hears whom in a network of nodes, and what their links lose and delay.

    Give a `shape` and its `nodes`, or an `adjacency` matrix, which may change with k. Each link is one way, and loses
    and delays by itself, for a whole sample at a time. Filters that are wired to one topology have the same losses.
    """

    type_name = "topology"
    category = "Network"
    outputs = {"topology": Output(TopologyPort, "The links, and the age of what arrives on each")}

    nodes: int | None = parameter(None, at_least=1, at_most=limits.COPIES, help="Number of nodes", example=4)
    shape: Shape = parameter("ring", help="How they are linked, unless there is an adjacency")
    adjacency: Varying | None = parameter(
        None, at_least=0, help="Entry (j, r) is positive if node j hears node r; [] stands for none; may use k"
    )
    directed: bool = parameter(False, help="A shape's links go one way only: to the next node, or outward")
    loss: Varying = parameter(
        0, at_least=0, at_most=1, help="Probability of a dropout: one, or a matrix as for adjacency"
    )
    delay: int = parameter(0, at_least=0, at_most=_LONGEST, help="Samples by which every message is late")
    probabilities: Array | None = parameter(
        None, at_least=0, at_most=1, help="Of a further delay of 0, 1, 2, ... samples; the remainder is lost"
    )
    radius: float | None = parameter(
        None, above=0, help="Reach of a random_geometric node in the unit square; if empty, the least that connects it"
    )
    columns: int | None = parameter(None, at_least=1, advanced=True, help="Of a grid; it is nearly square if empty")
    placement: int = parameter(0, at_least=0, advanced=True, help="Seed of the places of random_geometric nodes")
    period: int = parameter(1, at_least=1, advanced=True, help="Ticks between samples")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._matrix = self.adjacency.matrix(1) if self.adjacency and self.adjacency.first.size else None
        nodes, pairs, positions = self._by_matrix(self._matrix) if self._matrix else self._by_shape()
        senders, receivers = pairs[np.lexsort(pairs.T)].T.copy()
        chances = np.ones(1) if self.probabilities is None else self.probabilities.ravel()
        self._cumulative = cumulative_chances(chances[None])
        longest = self.delay + int(np.flatnonzero(chances).max(initial=0))
        limits.refuse_above(_LONGEST, longest, "its longest delay", "samples")
        if self.loss.first.size > 1 and self.loss.shape != (nodes, nodes):
            cause = f"it is {size_text(self.loss.shape)}, but one number is needed, or {nodes} by {nodes}"
            raise InputError(cause, parameter="loss")
        self._is_random = self.probabilities is not None or not is_zero(self.loss)
        self._port = TopologyPort(
            nodes=nodes, senders=senders, receivers=receivers, longest=longest, positions=positions,
            is_perfect=not (self._is_random or longest) and (not self._matrix or self._matrix.constant),
            period=self.period, shared=frozenset(() if self._is_random else ["age"]), claim=Claim(),
        )  # fmt: skip
        return {"topology": self._port}

    def _by_matrix(self, matrix: Varying) -> tuple[int, Array, None]:
        nodes = matrix.shape[0]
        if matrix.shape != (nodes, nodes) or self.nodes not in (None, nodes):
            each = "node" if self.nodes is None else f"of {plural(self.nodes, 'node')}"
            cause = f"it needs a row and a column for each {each}, but it is {size_text(matrix.shape)}"
            raise InputError(cause, parameter="adjacency")
        if not matrix.constant:
            limits.refuse_above(_MOST_CHANGING, nodes, "an adjacency that changes", "nodes")
        possible = ((matrix.first > 0) | (not matrix.constant)) & ~np.eye(nodes, dtype=bool)
        return nodes, np.argwhere(possible.T), None

    def _by_shape(self) -> tuple[int, Array, Array | None]:
        import networkx as nx

        if (nodes := self.nodes) is None:
            raise InputError("give the number of `nodes`, or an `adjacency`")
        reach = {"complete": 1.0, "random_geometric": min(1.0, math.pi * (self.radius or 0) ** 2)}.get(self.shape, 0)
        limits.refuse_above(_MOST_LINKS, int(reach * nodes * (nodes - 1)), "the network", "links")
        edges: Any
        numbers = np.arange(nodes)
        circle = np.column_stack([np.sin(2 * np.pi * numbers / nodes), np.cos(2 * np.pi * numbers / nodes)])
        if self.shape == "random_geometric":
            places = np.random.default_rng(self.placement).random((nodes, 2))
            edges = _near_pairs(places, self.radius)
        elif self.shape == "grid":
            width = min(nodes, self.columns or math.isqrt(nodes - 1) + 1)
            whole = nx.convert_node_labels_to_integers(nx.grid_2d_graph(-(-nodes // width), width))
            edges, places = whole.subgraph(range(nodes)).edges, np.column_stack([numbers % width, -(numbers // width)])
        elif self.shape == "star":
            edges, places = nx.star_graph(nodes - 1).edges, circle * (numbers > 0)[:, None]
        else:
            edges, places = (nx.complete_graph if self.shape == "complete" else nx.path_graph)(nodes).edges, circle
        pairs = np.sort(np.array(edges, int).reshape(-1, 2))
        pairs = np.vstack([pairs, *[[nodes - 1, 0]] * (self.shape == "ring" and nodes > 1)])
        codes = np.unique((pairs if self.directed else np.vstack([pairs, pairs[:, ::-1]])) @ [nodes, 1])
        return nodes, np.column_stack(np.divmod(codes, nodes)), 1.0 * places

    def start(self, run: Run) -> None:
        port, self._runs = self._port, run.runs
        shape = run.runs if self._is_random else 1, len(port.senders), port.longest + 1
        limits.refuse_above(limits.PAST_ENTRIES, math.prod(shape), "over all runs and delays, its past", "numbers")
        self._newest, self._counts = np.full(shape, -1), np.zeros((shape[0], 2), int)
        self._losses, self._delays = run.random("loss"), run.random("delay")
        self._seen = np.full(len(port.senders), not self._matrix or self._matrix.constant)

    def prepare(self, frame: Frame) -> Step:
        k, ends, links = frame.k, (self._port.receivers, self._port.senders), len(self._port.senders)
        delays = np.zeros((1, len(k), links))
        if self.probabilities is not None:
            delays = self._delays.uniform(len(k), links)
            draw_delays(self._cumulative, delays.reshape(len(delays), -1, 1))
        if self._is_random:
            loss = self.loss.at(k)
            loss = loss[:, *ends] if loss[0].size > 1 else loss.reshape(-1, 1)
            delays = np.where(self._losses.uniform(len(k), links) < loss, np.nan, delays)
        is_up = self._matrix.at(k)[:, *ends] > 0 if self._matrix else np.ones((1, links), bool)
        self._seen |= is_up.any(axis=0)
        sent = k // self.period, np.ascontiguousarray(is_up), delays + self.delay
        return _carry.bind(*sent, self._newest, self._counts, frame["topology"].age)

    def report(self) -> Report:
        from scipy.sparse import coo_array, csgraph

        port, counts = self._port, np.broadcast_to(self._counts, (self._runs, 2))
        ends = port.senders[self._seen], port.receivers[self._seen]
        parts = csgraph.connected_components(coo_array((1 + ends[0], ends), (port.nodes,) * 2), connection="strong")[0]
        return {
            "nodes": port.nodes,
            "links": len(ends[0]),
            "strongly_connected": bool(parts == 1),
            "loss_rate": Derived(ratio, part=Total(counts[:, 0]), whole=Total(counts[:, 1])),
        }


def _near_pairs(places: Array, radius: float | None) -> Array:
    """By default the radius is the longest link of the shortest tree through all the places. networkx is far slower."""
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial import KDTree

    tree, reach = KDTree(places), math.sqrt(math.log(2 + len(places)) / len(places) / 2)
    while radius is None:
        shortest = minimum_spanning_tree(tree.sparse_distance_matrix(tree, reach, output_type="coo_matrix"))
        radius = shortest.data.max(initial=0) * (1 + 1e-9) if shortest.nnz == len(places) - 1 else None
        reach *= 1.5
    return np.asarray(tree.query_pairs(radius, output_type="ndarray"))


@kernel
def _carry(
    numbers: Array, is_up: Array, delays: Array, newest: Array, counts: Array, age: Array, first: int, last: int
) -> None:
    """`newest` is a ring, by the sample of arrival, of the latest sample whose message arrives then."""
    runs, links, ring = newest.shape
    for run in range(runs):
        for t in range(first, last):
            now = numbers[t]
            for link in range(links):
                delay, up = delays[run, t, link], is_up[pick(is_up, t), link]
                if up:
                    counts[run, 1] += 1
                    if delay >= 0:
                        newest[run, link, (now + int(delay)) % ring] = now
                    else:
                        counts[run, 0] += 1
                stamp, newest[run, link, now % ring] = newest[run, link, now % ring], -1
                age[run, t, link] = now - stamp if stamp >= 0 else LOST if up else ABSENT
