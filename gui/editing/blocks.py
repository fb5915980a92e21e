"""Adding, removing, renaming and wiring blocks. Each keeps the rest of the document in step."""

import re
from collections.abc import Callable, Collection, Iterator
from itertools import count
from typing import TypeVar

from ...framework import InputError
from ...framework.catalogue.previews import suffixes_of
from ...framework.catalogue.registry import BUILT_IN
from ...framework.engine.node import ResolvedDiagram
from ...framework.expressions.evaluator import Setting
from ...framework.graph.diagram import INSIDE, BlockEntry, Diagram, End, Point, Wire, check_name
from ...framework.graph.document import Document
from ...framework.graph.subgraphs import BOUNDARIES, block_class
from ...framework.parameters.declaration import as_text
from .recordings import recordable_reports, redirect
from .streams import keeping_streams

V = TypeVar("V")

DEFAULT_STEPS = Setting("300")


def free_name(wanted: str, taken: Collection[str]) -> str:
    stem = re.sub(r"_\d+$", "", wanted) or wanted
    return wanted if wanted not in taken else next(name for n in count(2) if (name := f"{stem}_{n}") not in taken)


def names_on(diagram: Diagram) -> set[str]:
    return {*diagram.blocks, *diagram.notes}


def renamed(entries: dict[str, V], old: str, new: str) -> dict[str, V]:
    """With the entry still in its place."""
    return {new if name == old else name: value for name, value in entries.items()}


def add_block(document: Document, diagram: Diagram, type_name: str, at: Point) -> str:
    kind = block_class(type_name, document.subgraphs)
    declared = kind.parameters
    settings = {name: Setting(as_text(each.example)) for name, each in declared.items() if each.example is not None}
    name = free_name(type_name.removeprefix(BUILT_IN), names_on(diagram))
    diagram.blocks[name], diagram.layout[name] = BlockEntry(type_name, settings), at
    # A block that reads a log ends the run itself. Steps that the user typed, or that a file holds, stay.
    if suffixes_of(kind) and document.options.get("steps") is DEFAULT_STEPS:
        del document.options["steps"]
    return name


def add_note(diagram: Diagram, at: Point) -> str:
    name = free_name("note", names_on(diagram))
    diagram.notes[name], diagram.layout[name] = "A note", at
    return name


def set_text(settings: dict[str, Setting], name: str, text: str) -> None:
    """An empty text goes back to the default."""
    if text.strip():
        settings[name] = Setting(text.strip())
    else:
        settings.pop(name, None)


def connect(diagram: Diagram, resolved: ResolvedDiagram, source: End, target: End) -> None:
    """An input that takes one wire gives up the one that it had. `resolved` shows the diagram as it was."""
    node = resolved.nodes.get(target.block)
    for wire, edge in zip(resolved.diagram.wires, resolved.edges, strict=True):
        if edge and edge.target is node and edge.input == target.port and wire in diagram.wires:
            if (wire.source.block, edge.output) == source:
                return
            if not edge.target.inputs[edge.input].many:
                diagram.wires.remove(wire)
    diagram.wires.append(Wire(End(source.block, source.port or None), End(target.block, target.port or None)))


def toggle(marked: list[str], names: Collection[str]) -> None:
    """Mark them all, or if they all are marked, none."""
    if set(names) <= set(marked):
        marked[:] = [name for name in marked if name not in names]
    else:
        marked += [name for name in names if name not in marked]


def remove(document: Document, diagram: Diagram, names: Collection[str], wires: Collection[Wire] = ()) -> None:
    """A subgraph's definition goes with its last use, and the recording of its report with the last block to report."""
    reported = recordable_reports(document)
    diagram.wires = [wire for wire in diagram.wires if wire not in wires]
    types = [diagram.blocks[name].type_name for name in names if name in diagram.blocks]
    with keeping_streams(document, diagram):
        for name in names:
            _follow(document, diagram, name, None)
            for entries in (diagram.blocks, diagram.notes, diagram.layout):
                entries.pop(name, None)
    for type_name in types:
        subgraph = document.subgraphs.get(type_name)
        if subgraph and subgraph is not diagram and not any(uses_of(document, subgraph)):
            types += [entry.type_name for entry in document.subgraphs.pop(type_name).blocks.values()]
    for name in reported - recordable_reports(document):
        document.recordings.pop(name, None)


def rename(document: Document, diagram: Diagram, old: str, new: str) -> None:
    check_name(new, "block")
    if new != old and new in names_on(diagram):
        raise InputError(f"there is already a block called '{new}'")
    _follow(document, diagram, old, new)
    diagram.layout.pop(new, None)
    with keeping_streams(document, diagram) as moves:
        moves[old] = new
        diagram.blocks, diagram.layout = renamed(diagram.blocks, old, new), renamed(diagram.layout, old, new)


def uses_of(document: Document, subgraph: Diagram) -> Iterator[tuple[Diagram, str]]:
    """Each block that stands for a subgraph, with the diagram that it is in."""
    for diagram in (document, *document.subgraphs.values()):
        for name, entry in diagram.blocks.items():
            if document.subgraphs.get(entry.type_name) is subgraph:
                yield diagram, name


def _follow(document: Document, diagram: Diagram, old: str, new: str | None) -> None:
    """Change all that refers to a block whose name changes, or drop it if the block goes."""

    def followed(end: End) -> End | None:
        block, slash, inside = end.block.partition(INSIDE)
        return end if block != old else End(new + slash + inside, end.port) if new else None

    _change_ends(document, diagram, followed)
    for marked in (diagram.disabled, diagram.bypassed):
        marked[:] = filter(None, [new if name == old else name for name in marked])
    if old in diagram.blocks and diagram.blocks[old].type_name in BOUNDARIES:
        for outer, user in uses_of(document, diagram):
            ends = {End(user, old): End(user, new) if new else None}
            _change_ends(document, outer, lambda end, ends=ends: ends.get(end, end))  # type: ignore[misc]


def _change_ends(document: Document, diagram: Diagram, change: Callable[[End], End | None]) -> None:
    wires = [(change(source), change(target), place) for source, target, place in diagram.wires]
    diagram.wires = [Wire(source, target, place) for source, target, place in wires if source and target]
    diagram.tags = {end: name for output, name in diagram.tags.items() if (end := change(output))}
    redirect(document, diagram, change)
