"""Which unknowns enter each node's error.

The unknowns fall into balls (see blocks/numerics/ellipsoid_sums.py): each node's error, and each noise, at each
sample from which a value is still held. So the layout depends only on the ages of the held values,
and under Round-Robin the same few layouts come round again. A node's matrices are then one look-up
in a table that holds a zero, each node's root, and a row [C root, D R^1/2, rounding] for each
component. Where rounding matters, that of each held value is a ball too.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ...framework import Array

NEVER = -1
"""The age of a component that has not arrived yet."""

_Ball: TypeAlias = tuple[str, int, int]
"""An error and its node, a noise and its source, or a rounding and its component; then an age."""
_Rows: TypeAlias = dict[int, tuple[_Ball, ...]]
"""The balls that each held component depends on."""


class Problem(NamedTuple):
    """An error (M - K H) z, with M and H given as indices into the table."""

    M: Array
    H: Array
    ball: Array
    """Each column's ball, numbered within this problem."""
    balls: int
    columns: Array
    """Where the columns stand among those of the whole network."""
    components: Array
    """The component that each row of H belongs to."""
    links: Array
    """For one node's problem, where K's columns stand among the gains of the whole network."""


class Layout(NamedTuple):
    nodes: list[Problem]
    ball: Array
    """The ball of each column of the whole network. Node j's present error is ball j."""
    balls: int
    whole: Problem | None
    """The errors of all nodes side by side, with every component, if it was asked for."""


class Structure:
    """What is fixed about a network. `sources[j]` numbers node j's noise, and `widths` gives their sizes."""

    def __init__(
        self, states: int, hears: Sequence[Sequence[int]], outputs: Sequence[int], sources: Sequence[int],
        widths: Sequence[int], with_whole: bool,
    ) -> None:  # fmt: skip
        self.states, self.nodes, self.noise_width = states, len(hears), max(widths)
        self.owner = np.repeat(np.arange(self.nodes), outputs)
        ends = np.cumsum(outputs).tolist()
        self._heard = [[c for r in heard for c in range(ends[r] - outputs[r], ends[r])] for heard in hears]
        self.link_component = np.concatenate(self._heard)
        """A link is a component that a node hears, and has one column of gains."""
        self.link_node = np.repeat(np.arange(self.nodes), [len(heard) for heard in self._heard])
        self._sources, self._widths, self._with_whole = sources, widths, with_whole
        self._remembered = lru_cache(maxsize=max(16, 4096 // self.nodes))(self._layout)

    def new_table(self) -> Array:
        return np.zeros(1 + self.nodes * self.states**2 + len(self.owner) * (self.states + self.noise_width + 1))

    def views(self, table: Array) -> tuple[Array, Array]:
        """A table's roots, and its held rows."""
        n, middle = self.states, 1 + self.nodes * self.states**2
        return table[1:middle].reshape(-1, n, n), table[middle:].reshape(len(self.owner), -1)

    def layout(self, ages: Array, with_rounding: bool) -> Layout:
        return self._remembered(tuple(ages.tolist()), with_rounding)

    def _layout(self, ages: tuple[int, ...], with_rounding: bool) -> Layout:
        kinds = 3 if with_rounding else 2
        touched: _Rows = {
            c: (("error", node, age), ("noise", self._sources[node], age), ("rounding", c, age))[:kinds]
            for c, (node, age) in enumerate(zip(self.owner.tolist(), ages, strict=True))
            if age != NEVER
        }
        everywhere, ball = self._columns(range(self.nodes), touched)
        nodes, first_link = [], 0
        for node, heard in enumerate(self._heard):
            links = [first_link + i for i, c in enumerate(heard) if c in touched]
            nodes.append(self._problem([node], {c: touched[c] for c in heard if c in touched}, everywhere, links))
            first_link += len(heard)
        whole = self._problem(range(self.nodes), touched, everywhere, []) if self._with_whole else None
        return Layout(nodes, ball, len(everywhere), whole)

    def _columns(self, nodes: Sequence[int], rows: _Rows) -> tuple[dict[_Ball, range], Array]:
        """The columns of each ball in these nodes' present errors and in these rows, and each column's ball."""
        spans: dict[_Ball, range] = {}
        ball: list[int] = []
        for key in [*(("error", node, 0) for node in nodes), *(key for keys in rows.values() for key in keys)]:
            if key not in spans:
                width = self._widths[key[1]] if key[0] == "noise" else self.states if key[0] == "error" else 1
                ball += [len(spans)] * width
                spans[key] = range(len(ball) - width, len(ball))
        return spans, np.array(ball)

    def _problem(self, nodes: Sequence[int], rows: _Rows, everywhere: dict[_Ball, range], links: list[int]) -> Problem:
        n, (spans, ball) = self.states, self._columns(nodes, rows)
        M, H = np.zeros((n, len(ball)), dtype=int), np.zeros((len(rows), len(ball)), dtype=int)
        for place, node in enumerate(nodes):
            M[:, place * n : (place + 1) * n] = 1 + node * n * n + np.arange(n * n).reshape(n, n)
        offsets = {"error": 0, "noise": n, "rounding": n + self.noise_width}
        for row, (c, keys) in enumerate(rows.items()):
            start = 1 + self.nodes * n * n + c * (n + self.noise_width + 1)
            for key in keys:
                span, offset = spans[key], start + offsets[key[0]]
                H[row, span.start : span.stop] = range(offset, offset + len(span))
        columns = np.array([column for key in spans for column in everywhere[key]])
        return Problem(M, H, ball, len(spans), columns, np.array(list(rows), dtype=int), np.array(links, dtype=int))
