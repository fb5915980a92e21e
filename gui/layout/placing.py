"""Automatic layout.

Blocks stand in columns, each to the right of what feeds it. A wire that skips a column keeps a lane
free in it, shared by all the wires from that output, for the router to find.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from statistics import fmean, median

from ...framework.engine.node import Edge, Node, ResolvedDiagram
from ...framework.graph.diagram import Point
from .geometry import GRID, block_size, note_size, port_offset, snapped

_BLOCK_GAP = 2 * GRID
_SWEEPS = 4


@dataclass(eq=False)
class _Cell:
    """A block, or a lane with no height."""

    column: int
    size: Point = (0, 0)
    y: float = 0.0
    pulls: list[tuple["_Cell", float]] = field(default_factory=list)
    """Neighbours, each with how far below it this cell would sit for their wire to be level."""


def complete_layout(resolved: ResolvedDiagram, placed: Mapping[str, Point]) -> dict[str, Point]:
    """A position for each block and note. What has none goes below what has."""
    sizes = {name: block_size(name, node) for name, node in resolved.nodes.items()}
    sizes |= {name: note_size(text) for name, text in resolved.diagram.notes.items()}
    positions = {name: snapped(placed[name]) for name in sizes if name in placed}

    def floor() -> float:
        return max((y + sizes[name][1] + 4 * GRID for name, (_, y) in positions.items()), default=0)

    left = min((x for x, _ in positions.values()), default=0)
    blocks = {name: node for name, node in resolved.nodes.items() if name not in positions}
    if blocks:
        arranged = _lay_out(blocks, [edge for edge in resolved.edges if edge], sizes)
        drop = floor() - min(y for _, y in arranged.values())
        positions |= {name: (x + left, y + drop) for name, (x, y) in arranged.items()}
    for name in resolved.diagram.notes:
        positions.setdefault(name, (left, floor()))
    return {name: positions[name] for name in sizes}


def _lay_out(blocks: Mapping[str, Node], edges: list[Edge], sizes: Mapping[str, Point]) -> dict[str, Point]:
    nodes = set(blocks.values())
    edges = [edge for edge in edges if edge.source in nodes and edge.target in nodes]
    columns = _columns(list(blocks.values()), edges)
    cells = {node: _Cell(columns[node], sizes[name]) for name, node in blocks.items()}
    lanes: dict[tuple[Node, str, int], _Cell] = {}
    links: dict[tuple[tuple[_Cell, float], tuple[_Cell, float]], None] = {}
    for edge in edges:
        between = range(columns[edge.source] + 1, columns[edge.target])
        chain = [
            (cells[edge.source], port_offset(list(edge.source.outputs).index(edge.output))),
            *((lanes.setdefault((edge.source, edge.output, column), _Cell(column)), 0.0) for column in between),
            (cells[edge.target], port_offset(list(edge.target.inputs).index(edge.input))),
        ]
        links |= dict.fromkeys(pairwise(chain))
    for (left, leaves), (right, enters) in links:
        if left.column < right.column:
            right.pulls.append((left, leaves - enters))
            left.pulls.append((right, enters - leaves))

    stacks: list[list[_Cell]] = [[] for _ in range(max(columns.values()) + 1)]
    for cell in (*cells.values(), *lanes.values()):
        stacks[cell.column].append(cell)
    _arrange(stacks)
    # Each output that crosses a gap may need an upright track of its own in it.
    tracks = Counter(cell.column for cell, _ in {start for start, _ in links})
    widths = [max(cell.size[0] for cell in stack) for stack in stacks]
    lefts = [0, *accumulate(width + GRID * (6 + min(tracks[i], 12)) for i, width in enumerate(widths))]
    return {name: snapped((lefts[cells[node].column], cells[node].y)) for name, node in blocks.items()}


def _columns(nodes: list[Node], edges: list[Edge]) -> dict[Node, int]:
    import networkx as nx

    # A loop runs backwards at its delay, or if it has none, at an output that is not direct.
    delayed = [edge for edge in edges if edge.delayed]
    indirect = [edge for edge in edges if not edge.delayed and not edge.source.outputs[edge.output].direct]
    may_run_back = dict.fromkeys([*indirect, *delayed])
    forward = nx.DiGraph()
    forward.add_nodes_from(nodes)
    forward.add_edges_from((edge.source, edge.target) for edge in edges if edge not in may_run_back)
    while not nx.is_directed_acyclic_graph(forward):
        forward.remove_edge(*nx.find_cycle(forward)[-1])
    for edge in may_run_back:
        if not nx.has_path(forward, edge.target, edge.source):
            forward.add_edge(edge.source, edge.target)
    columns = {node: number for number, group in enumerate(nx.topological_generations(forward)) for node in group}
    for node in nodes:  # a source waits beside the first block that needs it
        if forward.succ[node] and not forward.pred[node]:
            columns[node] = min(columns[other] for other in forward.succ[node]) - 1
    return columns


def _arrange(columns: list[list[_Cell]]) -> None:
    """Sweep right and left, drawing each cell level with its neighbours on the side already placed."""
    for sweep in range(2 * _SWEEPS + 1):
        rightward, centre = sweep % 2 == 0, median if sweep == 2 * _SWEEPS else fmean
        for column in columns if rightward else reversed(columns):
            for cell in column:
                wishes = [other.y + drop for other, drop in cell.pulls if (other.column < cell.column) == rightward]
                cell.y = centre(wishes) if wishes else cell.y
            column.sort(key=lambda cell: cell.y + cell.size[1] / 2)
            _separate(column)


def _separate(column: list[_Cell]) -> None:
    """Remove overlaps with the least squared movement, keeping the order."""
    from scipy.optimize import isotonic_regression

    gaps = (a.size[1] + (_BLOCK_GAP if a.size[1] or b.size[1] else GRID) for a, b in pairwise(column))
    stacked = [0.0, *accumulate(gaps)]
    shifts = isotonic_regression([cell.y - top for cell, top in zip(column, stacked, strict=True)]).x
    for cell, top, shift in zip(column, stacked, shifts, strict=True):
        cell.y = top + GRID * round(float(shift) / GRID)
