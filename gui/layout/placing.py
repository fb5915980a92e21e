"""Automatic layout.

Blocks stand in columns, each to the right of what feeds it. A wire that skips a column keeps a lane
free in it, shared by all the wires from that output, for the router to find. A tagged wire needs no lane,
so models and scopes can also stand wherever there is room. Of a few such layouts, that is kept which
can be shown largest in the strip of a small window that the scopes leave.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from statistics import fmean, median

from ...framework.engine.node import Edge, Node, ResolvedDiagram
from ...framework.graph.diagram import End, Point
from .geometry import GRID, face_of, note_size, port_offset, snapped, tag_length
from .tags import find_tags, is_model, only_watches, source_of, target_of

_BLOCK_GAP = 2 * GRID
_SWEEPS = 4
_STRIP = 1000, 310  # pixels
_WORTH_A_CHANGE = 1.06  # how much larger a tighter layout must show than the plain one
_MOST_BLOCKS_TO_TIGHTEN = 40


@dataclass(eq=False)
class _Cell:
    """A block, or a lane with no height."""

    column: int
    size: Point = (0, 0)
    y: float = 0.0
    tag_before: float = 0.0
    tag_after: float = 0.0
    pulls: list[tuple["_Cell", float]] = field(default_factory=list)
    """Neighbours, each with how far below it this cell would sit for their wire to be level."""


def complete_layout(resolved: ResolvedDiagram, placed: Mapping[str, Point]) -> dict[str, Point]:
    """A position for each block and note. What has none goes below what has."""
    sizes = {name: face_of(node).size for name, node in resolved.nodes.items()}
    sizes |= {name: note_size(text) for name, text in resolved.diagram.notes.items()}
    positions = {name: snapped(placed[name]) for name in sizes if name in placed}

    def floor() -> float:
        return max((y + sizes[name][1] + 4 * GRID for name, (_, y) in positions.items()), default=0)

    left = min((x for x, _ in positions.values()), default=0)
    blocks = {name: node for name, node in resolved.nodes.items() if name not in positions}
    if blocks:
        arranged = _best_layout(blocks, [edge for edge in resolved.edges if edge], resolved.diagram.tags)
        drop = floor() - min(y for _, y in arranged.values())
        positions |= {name: (x + left, y + drop) for name, (x, y) in arranged.items()}
    for name in resolved.diagram.notes:
        positions.setdefault(name, (left, floor()))
    return {name: positions[name] for name in sizes}


def _best_layout(blocks: Mapping[str, Node], edges: list[Edge], chosen: Mapping[End, str]) -> dict[str, Point]:
    nodes = list(blocks.values())
    edges = [edge for edge in edges if source_of(edge).block in blocks and target_of(edge).block in blocks]
    choices = [_columns(nodes, edges)]
    if len(nodes) <= _MOST_BLOCKS_TO_TIGHTEN:
        fed = {edge.target for edge in edges}
        models = {edge.source for edge in edges if is_model(edge)} - fed - {e.source for e in edges if not is_model(e)}
        tight = _columns(nodes, [edge for edge in edges if edge.source not in models])
        watchers = [node for node in nodes if only_watches(node) and not any(edge.source is node for edge in edges)]
        for columns in (choices[0], tight):
            choices += [_refilled(columns, watchers, share * _STRIP[1]) for share in (1.2, 1, 1.5)]
    best, largest = {}, 0.0
    for number, columns in enumerate(choices):
        if columns not in choices[:number]:
            positions, (width, height) = _lay_out(columns, edges, chosen)
            zoom = min(1, _STRIP[0] / width, _STRIP[1] / height)
            if zoom > largest * _WORTH_A_CHANGE:
                best, largest = positions, zoom
    return {name: best[node] for name, node in blocks.items()}


def _refilled(columns: Mapping[Node, int], watchers: list[Node], tallest: float) -> dict[Node, int]:
    """With each scope or metric in its own column if that has room, or else in one near it, or in a new one."""
    filled = {node: column for node, column in columns.items() if node not in watchers}
    heights = Counter[int]()
    for node, column in filled.items():
        heights[column] += int(face_of(node).size[1]) + _BLOCK_GAP
    for node in sorted(watchers, key=columns.__getitem__, reverse=True):
        height, last = int(face_of(node).size[1]), max([columns[node], *heights])
        roomy = (
            each
            for each in (columns[node], *range(last, max(columns[node] - 2, -1), -1))
            if heights[each] + height <= tallest
        )
        filled[node] = next(roomy, last + 1)
        heights[filled[node]] += height + _BLOCK_GAP
    numbers = {column: number for number, column in enumerate(sorted(set(filled.values())))}
    return {node: numbers[filled[node]] for node in columns}


def _lay_out(
    columns: Mapping[Node, int], edges: list[Edge], chosen: Mapping[End, str]
) -> tuple[dict[Node, Point], Point]:
    """The positions, and the size of the whole."""
    tags = find_tags(edges, chosen, lambda edge: columns[edge.target] != columns[edge.source] + 1)
    cells = {node: _Cell(column, face_of(node).size) for node, column in columns.items()}
    lanes: dict[tuple[Node, str, int], _Cell] = {}
    links: dict[tuple[tuple[_Cell, float], tuple[_Cell, float]], None] = {}
    for edge in edges:
        if edge in tags.edges:
            source, target = cells[edge.source], cells[edge.target]
            source.tag_after = max(source.tag_after, tag_length(tags.outputs[source_of(edge)]))
            target.tag_before = max(target.tag_before, tag_length(tags.inputs[target_of(edge)]))
            continue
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
    _squeeze(stacks)
    # Each output that crosses a gap may need an upright track of its own in it.
    tracks = Counter(cell.column for cell, _ in {start for start, _ in links})
    lefts, width = [], 0.0
    for number, stack in enumerate(stacks):
        lefts.append(width + max(cell.tag_before for cell in stack))
        gap = GRID * min(max(4 + tracks[number], 2 + 2 * tracks[number]), 18)
        width = lefts[-1] + max(cell.size[0] + cell.tag_after for cell in stack) + gap
    height = max(cell.y + cell.size[1] for stack in stacks for cell in stack) - min(stack[0].y for stack in stacks)
    return {node: snapped((lefts[cell.column], cell.y)) for node, cell in cells.items()}, (width, height)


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


def _squeeze(columns: list[list[_Cell]]) -> None:
    """Bring all the columns into the band that the tallest needs: level wires matter less than large text."""
    stacked = [_stacked(column) for column in columns]
    heights = [tops[-1] + column[-1].size[1] for tops, column in zip(stacked, columns, strict=True)]
    band = max(*heights, _STRIP[1] - 4 * GRID)
    top = median(cell.y + cell.size[1] / 2 for column in columns for cell in column) - band / 2
    top = max(min(column[0].y for column in columns), min(top, max(c[-1].y + c[-1].size[1] for c in columns) - band))
    for column, tops, height in zip(columns, stacked, heights, strict=True):
        for cell, least in zip(column, tops, strict=True):
            cell.y = least + GRID * round(min(max(cell.y - least, top), top + band - height) / GRID)


def _stacked(column: list[_Cell]) -> list[float]:
    """The top of each cell, if they stood as close as they may."""
    gaps = (a.size[1] + (_BLOCK_GAP if a.size[1] or b.size[1] else GRID) for a, b in pairwise(column))
    return [0.0, *accumulate(gaps)]


def _separate(column: list[_Cell]) -> None:
    """Remove overlaps with the least squared movement, keeping the order."""
    from scipy.optimize import isotonic_regression

    stacked = _stacked(column)
    shifts = isotonic_regression([cell.y - top for cell, top in zip(column, stacked, strict=True)]).x
    for cell, top, shift in zip(column, stacked, shifts, strict=True):
        cell.y = top + GRID * round(float(shift) / GRID)
