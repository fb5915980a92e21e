"""A network as a diagram. Points are complex numbers here, so that turning one is a product.

A link is a row [sender receiver].
"""

from collections.abc import Iterator

import numpy as np

from ...framework import Array, Axes, Drawing
from ...framework.scopes.nodes import Nodes
from ..network.topology import LOST

_MAP = Axes("network", across="", equal=True, bare=True)
_ANGLES = np.linspace(0, 2 * np.pi, 41)
_MOST_SPRUNG = 200  # nodes; the layout by springs is cubic in their number
_MOST_NUMBERED = 40  # nodes
_LIT = 2


class ColouredNodes:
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


class SizedNodes:
    """A few nodes, each in its curve's colour, with an area and a text for its error."""

    def __init__(self, points: Array, links: Array) -> None:
        self._points, self._links = points, list(map(tuple, links.tolist()))
        gaps = np.abs(points[:, None] - points)
        self._radius = radius = 0.2 * gaps[gaps > 0].min() if gaps.any() else 1.0
        start, end = points[np.array([link for link in self._links if gaps[link]], dtype=int).reshape(-1, 2).T]
        way = radius * (end - start) / np.abs(end - start)
        tip, barb, lift = end - way, 0.4 * np.exp(0.4j), np.full(len(way), complex(np.nan, np.nan))
        strokes = start + way, tip, lift, tip - way * barb, tip, tip - way * barb.conjugate(), lift
        self._arrows = np.column_stack(strokes).ravel()

    def drawings(self, k: Array, errors: Array, escaped: Array) -> Iterator[Drawing]:
        points, radius, circle = self._points, self._radius, np.exp(1j * _ANGLES)
        rims = np.pad(points[:, None] + radius * circle, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        outlines = np.concatenate([self._arrows, rims])
        yield Drawing(_MAP, "", k, outlines.real, outlines.imag)
        for node, share in enumerate(errors / (errors.max() or 1)):
            disc = points[node] + radius * np.sqrt(share) * circle
            yield Drawing(_MAP, "", k, disc.real, disc.imag, colour=node, style="area")
        crosses = points[escaped] + 0.6j * radius
        yield Drawing(_MAP, "outside its bound", k, crosses.real, crosses.imag, style="marked")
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


def layout(nodes: int, links: Array) -> Array:
    import networkx as nx

    graph = nx.empty_graph(nodes)
    graph.add_edges_from(links.tolist())
    # Springs would draw a short chain as a line, and pile up the parts of a broken network.
    sprung = 6 < nodes <= _MOST_SPRUNG and nx.is_connected(graph)
    places = nx.kamada_kawai_layout(graph) if sprung else nx.circular_layout(graph)
    return np.array([complex(*places[node]) * 1j for node in range(nodes)])
