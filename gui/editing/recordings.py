"""Keeping recordings pointed at their blocks, however deep in subgraphs those are."""

from collections.abc import Callable, Iterator

from ...framework import Block, InputError
from ...framework.engine.node import REPORT
from ...framework.graph.diagram import INSIDE, Diagram, End
from ...framework.graph.document import Document
from ...framework.graph.subgraphs import block_class


def recordings_in(document: Document, diagram: Diagram) -> Iterator[tuple[str, str, End]]:
    """Each that reaches into a diagram, by any use of it: its name, the way there, and its source as seen there."""
    for name, (source, _) in list(document.recordings.items()):
        reached: Diagram | None = document
        way, rest = "", source.block
        while reached is not None and reached is not diagram and INSIDE in rest:
            user, _, rest = rest.partition(INSIDE)
            way, reached = way + user + INSIDE, diagram_inside(document, reached, user)
        if reached is diagram:
            yield name, way, End(rest, source.port)


def redirect(document: Document, diagram: Diagram, change: Callable[[End], End | None]) -> None:
    """Change the source of each recording in a diagram. One whose source becomes None goes."""
    for name, way, source in recordings_in(document, diagram):
        if end := change(source):
            document.recordings[name] = document.recordings[name]._replace(source=End(way + end.block, end.port))
        else:
            del document.recordings[name]


def makes_report(document: Document, type_name: str, within: tuple[str, ...] = ()) -> bool:
    """A subgraph does if a block in it does, and a block whose plugin is missing may."""
    if type_name in document.subgraphs:
        types = {entry.type_name for entry in document.subgraphs[type_name].blocks.values()} - {*within, type_name}
        return any(makes_report(document, each, (*within, type_name)) for each in types)
    try:
        return block_class(type_name, document.subgraphs).report is not Block.report
    except InputError:
        return True


def recordable_reports(document: Document) -> set[str]:
    """The names of the recordings that are of a report which is really made."""
    return {
        name
        for diagram in (document, *document.subgraphs.values())
        for name, _, (block, port) in recordings_in(document, diagram)
        if port == REPORT and block in diagram.blocks and makes_report(document, diagram.blocks[block].type_name)
    }


def diagram_inside(document: Document, diagram: Diagram, user: str) -> Diagram | None:
    return document.subgraphs.get(diagram.blocks[user].type_name) if user in diagram.blocks else None
