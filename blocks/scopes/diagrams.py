"""A network as a diagram. Points are complex numbers here, so that turning one is a product.

A link is a row [sender receiver].
"""

from collections.abc import Iterator

import numpy as np

from ...framework import Array, Axes, Drawing
from ...framework.scopes.nodes import Nodes
from ..network.topology import LOST

_MAP = Axes("network", across="", equal=True, bare=True)
_MOST_SPRUNG = 200  # nodes; the layout by springs is cubic in their number
_MOST_NUMBERED = 40  # nodes
_LIT = 2
_GAP = 0.65  # between nodes, as a share of the gap that they would have on a square grid


class NetworkDiagram:
    """Any number of nodes, coloured by their errors. Each way of a two-way link is the half at the node that hears."""

    def __init__(self, points: Array, links: Array, chosen: int) -> None:
        self._points, self._chosen = points, chosen
        (start, end), nodes = points[links.T], len(points)
        two_way = np.isin(links @ [nodes, 1], links @ [1, nodes])
        lift = np.full(len(links), complex(np.nan, np.nan))
        self._strokes = np.column_stack([np.where(two_way, (start + end) / 2, start), end, lift])
        self._one_way = ~two_way
        # A head is part of the way along, where no disc hides it.
        start, end, lift = start[~two_way], end[~two_way], lift[~two_way]
        size = 0.04 * max(np.ptp(points.real), np.ptp(points.imag))
        way = np.exp(1j * np.angle(end - start)) * np.minimum(size, 0.2 * np.abs(end - start))
        tip, barb = start + 0.65 * (end - start), np.exp(0.4j)
        self._heads = np.column_stack([tip - way * barb, tip, tip - way * barb.conjugate(), lift])

    def drawings(self, k: Array, errors: Array, escaped: Array, ages: Array | None) -> Iterator[Drawing]:
        """`ages` is a topology's latest sample, if one is wired."""
        x, y = self._points.real, self._points.imag
        yield Nodes(_MAP, "RMSE", k, x, y, values=errors, chosen=self._chosen, parameter="node")
        if ages is None:
            yield Drawing(_MAP, "", k, *self._lines(np.ones(len(self._strokes), bool)), style="faint")
        else:
            yield Drawing(_MAP, "packet arrived", k, *self._lines(ages >= 0), colour=_LIT)
            yield Drawing(_MAP, "none arrived", k, *self._lines(ages == LOST), style="faint")
        yield Drawing(_MAP, "outside its bound", k, x[escaped], y[escaped], style="marked")
        if len(x) <= _MOST_NUMBERED:
            yield Drawing(_MAP, "", k, x, y, style="text", texts=tuple(str(node + 1) for node in range(len(x))))

    def _lines(self, which: Array) -> tuple[Array, Array]:
        points = np.concatenate([self._strokes[which].ravel(), self._heads[which[self._one_way]].ravel()])
        return points.real, points.imag


def layout(nodes: int, links: Array) -> Array:
    import networkx as nx

    graph = nx.empty_graph(nodes)
    graph.add_edges_from(links.tolist())
    # Springs would draw a short chain as a line, and pile up the parts of a broken network.
    sprung = 6 < nodes <= _MOST_SPRUNG and nx.is_connected(graph)
    places = nx.kamada_kawai_layout(graph) if sprung else nx.circular_layout(graph)
    return np.array([complex(*places[node]) * 1j for node in range(nodes)])


def apart(points: Array) -> Array:
    """Nodes that would cover each other are pushed apart."""
    if not 1 < len(points) <= _MOST_SPRUNG:
        return points
    turns = np.exp(1j * np.arange(len(points)))
    for _ in range(200):
        gap = _GAP * (max(np.ptp(points.real), np.ptp(points.imag)) or 1) / np.sqrt(len(points))
        ways = points[:, None] - points + 1e-9 * gap * (turns[:, None] - turns)  # even two at one place have a way
        overlaps = (gap - np.abs(ways)).clip(min=0) * ~np.eye(len(points), dtype=bool)
        if overlaps.max() < 0.02 * gap:
            break
        points = points + (0.4 * overlaps * np.exp(1j * np.angle(ways))).sum(axis=1)
    return points
