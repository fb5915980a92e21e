"""Letting blocks keep their random numbers when an edit renames or moves them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ...framework.graph.diagram import INSIDE, Diagram
from ...framework.graph.document import Document
from ...framework.graph.streams import set_stream_names, stream_names, unmarked, uses_in


@contextmanager
def keeping_streams(document: Document, diagram: Diagram) -> Iterator[dict[str, str]]:
    """Yields a dictionary for the edit to fill: the new name of each block that it moves, as seen from `diagram`."""
    before, moves = stream_names(document), dict[str, str]()
    ways = [unmarked(use.prefix) for use in uses_in(document) if use.diagram is diagram]
    yield moves
    everywhere = {way + old: way + new for way in ways for old, new in moves.items()}
    set_stream_names(document, _moved(before, everywhere, keep=True))


def copy_streams(document: Document, way: str, fragment: Document) -> None:
    """Give a fragment the streams that its blocks have in the diagram which `way` leads to."""
    moves = {way + name: name for name in fragment.blocks}
    set_stream_names(fragment, _moved(stream_names(document), moves, keep=False))


def adopt_streams(document: Document, before: Mapping[str, str], fragment: Document, names: Mapping[str, str]) -> None:
    """Pasted blocks, now with these full `names`, take their old streams unless those are in use, as after a copy."""
    taken = set(map(unmarked, before.values()))
    offered = _moved(stream_names(fragment), names, keep=False)
    set_stream_names(document, {**before, **{k: each for k, each in offered.items() if unmarked(each) not in taken}})


def _moved(streams: Mapping[str, str], moves: Mapping[str, str], keep: bool) -> dict[str, str]:
    """A subgraph's move takes the blocks inside it along. Those that do not move are left out, unless `keep`."""
    moved = {}
    for block, stream in streams.items():
        parts = block.split(INSIDE)
        outer = next((each for n in range(len(parts)) if (each := INSIDE.join(parts[: n + 1])) in moves), None)
        if outer or keep:
            moved[moves[outer] + block.removeprefix(outer) if outer else block] = stream
    return moved
