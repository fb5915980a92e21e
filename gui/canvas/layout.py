"""Where blocks go and how wires pass between them. No Qt here.

Blocks stand in columns, in the order in which they run. A wire that skips a column gets a lane in it,
shared by all the wires from that output, so that no wire crosses a block.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from ...framework.engine.node import Edge, Node
from ...framework.engine.plan import Plan

HEADING = 34.0
ROW = 16.0

_COLUMN_GAP = 100.0
_BLOCK_GAP = 14.0
_LANE_GAP = 9.0
_SWEEPS = 6

Point = tuple[float, float]


class Rectangle(NamedTuple):
    x: float
    y: float
    width: float
    height: float


class Layout(NamedTuple):
    blocks: dict[Node, Rectangle]
    routes: dict[Edge, list[Point]]
    """Points to pass through, from output to input."""


@dataclass(eq=False)
class _Cell:
    """A block, or a lane with no height."""

    column: int
    height: float = 0.0
    y: float = 0.0
    pulls: list[tuple["_Cell", float]] = field(default_factory=list)
    """Neighbours, each with how far below it this cell would sit for their wire to be level."""


def port_offset(ports: list[str], name: str) -> float:
    """How far below its block's top a port is."""
    return HEADING + ROW * (ports.index(name) + 0.5)


def shown_inputs(node: Node) -> list[str]:
    return [name for name in node.inputs if any(edge.input == name for edge in node.edges)]


def shown_outputs(node: Node) -> list[str]:
    return [name for name, output in node.outputs.items() if name in node.used or not output.on_demand]


def lay_out(plan: Plan, widths: dict[Node, float]) -> Layout:
    columns = _columns(plan)
    cells = {
        node: _Cell(column, HEADING + 4 + ROW * max(len(shown_inputs(node)), len(shown_outputs(node))))
        for node, column in columns.items()
    }
    lanes: dict[tuple[Node, str, int], _Cell] = {}
    chains: dict[Edge, list[tuple[_Cell, float]]] = {}
    for edge in (edge for node in columns for edge in node.edges):
        between = range(columns[edge.source] + 1, columns[edge.target])
        chains[edge] = [
            (cells[edge.source], port_offset(shown_outputs(edge.source), edge.output)),
            *((lanes.setdefault((edge.source, edge.output, column), _Cell(column)), 0.0) for column in between),
            (cells[edge.target], port_offset(shown_inputs(edge.target), edge.input)),
        ]
    for (left, leaves), (right, enters) in dict.fromkeys(pair for chain in chains.values() for pair in pairwise(chain)):
        if left.column < right.column:
            right.pulls.append((left, leaves - enters))
            left.pulls.append((right, enters - leaves))

    numbers = range(max(columns.values()) + 1)
    _arrange([[cell for cell in (*cells.values(), *lanes.values()) if cell.column == number] for number in numbers])
    breadths = [max(widths[node] for node in columns if columns[node] == number) for number in numbers]
    lefts = [sum(breadths[:number]) + _COLUMN_GAP * number for number in numbers]

    blocks = {node: Rectangle(lefts[c.column], c.y, breadths[c.column], c.height) for node, c in cells.items()}
    routes, floor = {}, max(cell.y + cell.height for cell in (*cells.values(), *lanes.values()))
    for edge, chain in chains.items():
        points = [
            (x, cell.y + offset)
            for cell, offset in chain
            for x in (lefts[cell.column], lefts[cell.column] + breadths[cell.column])
        ][1:-1]
        if columns[edge.source] >= columns[edge.target]:  # feedback goes back beneath everything
            floor += _BLOCK_GAP
            points[1:1] = [(points[0][0], floor), (points[1][0], floor)]
        routes[edge] = points
    return Layout(blocks, routes)


def _columns(plan: Plan) -> dict[Node, int]:
    columns: dict[Node, int] = {}
    for stage in plan.stages:
        for node in stage.nodes:
            columns[node] = max((columns[edge.source] + 1 for edge in node.edges if edge.source in columns), default=0)
    return columns


def _arrange(columns: list[list[_Cell]]) -> None:
    """Sweep right and left, drawing each cell level with its neighbours on the side already placed."""
    for sweep in range(2 * _SWEEPS + 1):
        rightward = sweep % 2 == 0
        for column in columns if rightward else reversed(columns):
            for cell in column:
                wishes = [other.y + drop for other, drop in cell.pulls if (other.column < cell.column) == rightward]
                cell.y = fmean(wishes) if wishes else cell.y
            column.sort(key=lambda cell: cell.y + cell.height / 2)
            _separate(column)


def _separate(column: list[_Cell]) -> None:
    """Remove overlaps with the least squared movement, keeping the order."""
    from scipy.optimize import isotonic_regression

    stacked = [0.0]
    for upper, lower in pairwise(column):
        stacked.append(stacked[-1] + upper.height + (_BLOCK_GAP if upper.height or lower.height else _LANE_GAP))
    shifts = isotonic_regression([cell.y - top for cell, top in zip(column, stacked, strict=True)]).x
    for cell, top, shift in zip(column, stacked, shifts, strict=True):
        cell.y = top + float(shift)
