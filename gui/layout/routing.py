"""Paths for wires: along the grid, round the blocks, and never on top of another output's wire.

A path goes right from its output, up or down, across, up or down again, and right into its input.
Running sums of each cell's cost give the cheapest of all such paths at once.
"""

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...framework import Array
from ...framework.graph.diagram import Point
from .geometry import GRID, Box

_THROUGH_A_BLOCK, _BESIDE_A_BLOCK, _ON_ANOTHER, _CROSSING, _BEND, _SHARED = 300.0, 0.6, 40.0, 2.5, 3.0, 0.25
_STUB = 2  # cells that a wire runs straight from a port
_LABEL = 4  # cells beyond an output, where its size is written
_MARGIN = 24  # cells that a path may stray beyond its ends
_MOST_CELLS = 4e7
_MOST_CELLS_A_WIRE = 1.5e5


class Span(NamedTuple):
    net: Hashable
    """The wires of one net may share their way."""
    start: Point
    end: Point


def route(
    boxes: Sequence[Box], spans: Sequence[Span], kept: Iterable[tuple[Hashable, list[Point]]] = ()
) -> list[list[Point]]:
    """The corners of each span's path. `kept` are paths that are already there."""
    if not spans:
        return []
    ends = np.array([point for span in spans for point in span[1:]]) // GRID
    low, high = ends.min(axis=0) - _MARGIN, ends.max(axis=0) + _MARGIN + 1
    if np.prod(high - low) > _MOST_CELLS:
        return [plain_path(span.start, span.end) for span in spans]
    board = _Board(int(low[0]), int(low[1]), int(high[0] - low[0]), int(high[1] - low[1]))
    (left, top), (right, bottom) = (GRID * low).tolist(), (GRID * high).tolist()
    for box in boxes:
        if left - box.width <= box.x <= right and top - box.height <= box.y <= bottom:
            board.block(box)
    for net, path in kept:
        if any(y >= top for _, y in path) and any(y <= bottom for _, y in path):
            board.occupy(net, path)
    for net, (x0, y0), (x1, y1) in spans:
        board.occupy(net, [(x0, y0), (x0 + _STUB * GRID, y0)])
        board.occupy(net, [(x1 - _STUB * GRID, y1), (x1, y1)])
    paths: list[list[Point]] = [[] for _ in spans]
    # Short nets have the least choice, so they go first. A net's longest wire is the trunk that the rest branch from.
    lengths = [_length(span) for span in spans]
    reach = {span.net: length for length, span in sorted(zip(lengths, spans, strict=True), key=lambda pair: pair[0])}
    order = {net: rank for rank, net in enumerate(sorted(reach, key=reach.__getitem__))}
    for index in sorted(range(len(spans)), key=lambda i: (order[spans[i].net], -lengths[i])):
        _, start, end = span = spans[index]
        cramped = 0 < end[0] - start[0] < 2 * _STUB * GRID  # its two stubs would pass each other, and make a curl
        paths[index] = plain_path(start, end) if cramped else board.cheapest(span)
        board.occupy(spans[index].net, paths[index])
    return paths


def plain_path(start: Point, end: Point) -> list[Point]:
    """One that heeds nothing in its way."""
    (x0, y0), (x1, y1) = start, end
    if x1 > x0:
        return _corners(start, (x0 + x1) / 2, y1, (x0 + x1) / 2, end)
    return _corners(start, x0 + _STUB * GRID, (y0 + y1) / 2, x1 - _STUB * GRID, end)


def _length(span: Span) -> float:
    across = span.end[0] - span.start[0]
    return (across if across > 0 else 1e9 - across) + abs(span.end[1] - span.start[1]) / 4


def _corners(start: Point, first: float, level: float, second: float, end: Point) -> list[Point]:
    path = [start]
    for point in [(first, start[1]), (first, level), (second, level), (second, end[1]), end]:
        if len(path) > 1 and (path[-2][0] == path[-1][0] == point[0] or path[-2][1] == path[-1][1] == point[1]):
            path.pop()
        if point != path[-1]:
            path.append(point)
    return path


class _Board:
    def __init__(self, left: int, top: int, columns: int, rows: int) -> None:
        self._left, self._top = left, top
        self._toll = np.zeros((rows, columns), np.float32)
        self._across, self._upright = np.zeros((2, rows, columns), np.int16)  # the net that runs there, from 1
        self._nets: dict[Hashable, int] = {}

    def block(self, box: Box) -> None:
        x, y, width, height = box
        self._toll[self._area((x - GRID, y - GRID), (x + width + GRID, y + height + GRID))] += _BESIDE_A_BLOCK
        self._toll[self._area((x + width, y), (x + width + _LABEL * GRID, y + height))] += 2 * _BESIDE_A_BLOCK
        self._toll[self._area((x, y), (x + width, y + height))] = _THROUGH_A_BLOCK

    def occupy(self, net: Hashable, path: list[Point]) -> None:
        number = self._nets.setdefault(net, len(self._nets) + 1)
        for a, b in pairwise(path):
            (self._across if a[1] == b[1] else self._upright)[self._area(min(a, b), max(a, b))] = number

    def cheapest(self, span: Span) -> list[Point]:
        (x0, y0), (x1, y1), reach = span.start, span.end, _MARGIN * GRID
        sideways = reach if x1 - x0 < 2 * _STUB * GRID else 0
        left, top = min(x0, x1) - sideways, min(y0, y1) - reach
        window = self._area((left, top), (max(x0, x1) + sideways, max(y0, y1) + reach))
        if self._toll[window].size > _MOST_CELLS_A_WIRE:
            return plain_path(span.start, span.end)
        across, upright = self._sums(window, self._nets[span.net])
        (c0, r0), (c1, r1) = ((int((x - left) // GRID), int((y - top) // GRID)) for x, y in span[1:])
        rows, columns = np.arange(len(across))[:, None], np.arange(across.shape[1])

        # The cost from the output to each cell by way of one upright, and from each cell to the input.
        leave = across[r0] - across[r0, c0] + np.abs(upright - upright[r0]) + 2 * _BEND * (rows != r0)
        enter = across[r1, c1] - across[r1] + np.abs(upright - upright[r1]) + 2 * _BEND * (rows != r1)
        enter += 1e-3 * (c1 - columns)  # among equals, turn late, where the net's other wires will too
        leave[:, columns < c0 + _STUB] = enter[:, columns > c1 - _STUB] = np.inf
        rightward = np.minimum.accumulate(leave - across, axis=1) + across
        leftward = np.minimum.accumulate((leave + across)[:, ::-1], axis=1)[:, ::-1] - across
        leftward[[r0, r1]] = np.inf  # it would double back on itself
        row, second = np.unravel_index(np.argmin(np.minimum(rightward, leftward) + enter), across.shape)
        costs = leave[row] + np.abs(across[row] - across[row, second])
        first = np.argmin(np.where(columns <= second, costs, np.inf) if row in (r0, r1) else costs)
        level = top + GRID * int(row)
        return _corners(span.start, left + GRID * int(first), level, left + GRID * int(second), span.end)

    def _sums(self, window: tuple[slice, slice], net: int) -> tuple[Array, Array]:
        def running(along: Array, other: Array, axis: int) -> Array:
            cost = 1 + _ON_ANOTHER * (along != 0) + self._toll[window] + _CROSSING * ((other != 0) & (other != net))
            cost[along == net] = _SHARED
            return np.asarray(cost.cumsum(axis) - cost / 2)  # so that both end cells count by half, either way

        across, upright = self._across[window], self._upright[window]
        return running(across, upright, 1), running(upright, across, 0)

    def _area(self, low: Point, high: Point) -> tuple[slice, slice]:
        def cells(start: float, end: float, origin: int) -> slice:
            return slice(max(0, int(start // GRID) - origin), max(0, int(end // GRID) - origin + 1))

        return cells(low[1], high[1], self._top), cells(low[0], high[0], self._left)
