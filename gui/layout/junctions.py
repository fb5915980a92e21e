"""Where wires branch or merge, as opposed to where they only cross. No Qt here."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise

from ...framework.graph.diagram import Point


def junctions(paths: Sequence[list[Point]], joined_by: Sequence[set[Hashable]]) -> list[set[Point]]:
    """For each path, its corners from which wire runs in three ways. Paths are joined if `joined_by` overlap."""
    lines: dict[tuple[Hashable, int, float], set[tuple[float, float]]] = defaultdict(set)
    for path, keys in zip(paths, joined_by, strict=True):
        for a, b in pairwise(path):
            axis = int(a[0] == b[0])
            for key in keys:
                lines[key, axis, a[1 - axis]].add((min(a[axis], b[axis]), max(a[axis], b[axis])))

    def ways_from(at: Point, keys: set[Hashable]) -> int:
        ways = 0
        for axis in (0, 1):
            pieces = [piece for key in keys for piece in lines.get((key, axis, at[1 - axis]), ())]
            ways += any(low < at[axis] <= high for low, high in pieces)
            ways += any(low <= at[axis] < high for low, high in pieces)
        return ways

    return [{at for at in path[1:-1] if ways_from(at, keys) > 2} for path, keys in zip(paths, joined_by, strict=True)]
