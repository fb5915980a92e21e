"""Copy and paste. What is copied is the text of a graph file, so it can go to any window or text editor."""

import copy
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from ...framework.catalogue.registry import registry
from ...framework.expressions.evaluator import Setting
from ...framework.graph.diagram import NO_TAG, Diagram, End, Point, Wire
from ...framework.graph.document import Document
from ...framework.graph.reader import read_document
from ...framework.graph.streams import stream_names
from ...framework.graph.subgraphs import names_in, substitute
from ...framework.graph.writer import write_document
from .blocks import free_name, names_on
from .streams import adopt_streams, copy_streams
from .variables import named_by, rewrite

_NOWHERE = Path("/no folder")  # seen from here, every path is absolute


def part_of(diagram: Diagram, names: Collection[str], positions: Mapping[str, Point]) -> Diagram:
    """A copy of those blocks and notes, with the wires among them."""
    return Diagram(
        blocks={name: copy.deepcopy(entry) for name, entry in diagram.blocks.items() if name in names},
        wires=[wire for wire in diagram.wires if wire.source.block in names and wire.target.block in names],
        disabled=[name for name in diagram.disabled if name in names],
        bypassed=[name for name in diagram.bypassed if name in names],
        notes={name: text for name, text in diagram.notes.items() if name in names},
        layout={name: at for name, at in positions.items() if name in names},
        tags={output: tag for output, tag in diagram.tags.items() if output.block in names},
    )


def insert(diagram: Diagram, part: Diagram, corner: Point, moved: bool = False) -> dict[str, str]:
    """Add a part with its top left at `corner`. Returns what each of its blocks and notes is now called.

    If it is `moved` from elsewhere in the same file, its wires keep their lines, and so their comments.
    """
    names: dict[str, str] = {}
    for name in (*part.blocks, *part.notes):
        names[name] = free_name(name, {*names_on(diagram), *names.values()})
    left, top = corner_of(part.layout)
    others = set(diagram.tags.values()) - {NO_TAG}
    diagram.blocks |= {names[name]: entry for name, entry in part.blocks.items()}
    diagram.notes |= {names[name]: text for name, text in part.notes.items()}
    diagram.disabled += [names[name] for name in part.disabled]
    diagram.bypassed += [names[name] for name in part.bypassed]
    for name, (x, y) in part.layout.items():
        if name in names:
            diagram.layout[names[name]] = x - left + corner[0], y - top + corner[1]
    diagram.wires += [
        Wire(End(names[source.block], source.port), End(names[target.block], target.port), place if moved else None)
        for source, target, place in part.wires
        if source.block in names and target.block in names
    ]
    for (block, port), tag in part.tags.items():
        if block in names:  # two tags of one name would read as one wire
            diagram.tags[End(names[block], port)] = free_name(tag, others)
    return names


def corner_of(layout: Mapping[str, Point]) -> Point:
    return min((x for x, _ in layout.values()), default=0), min((y for _, y in layout.values()), default=0)


def copied_text(
    document: Document, diagram: Diagram, way: str, names: Collection[str], positions: Mapping[str, Point]
) -> str:
    """With the variables and the subgraphs that the blocks need. `way` is what the engine puts before their names."""
    fragment = Document(**vars(part_of(diagram, names, positions)), folder=document.folder)
    entries = list(fragment.blocks.values())
    for entry in entries:
        if entry.type_name in document.subgraphs and entry.type_name not in fragment.subgraphs:
            fragment.subgraphs[entry.type_name] = subgraph = document.subgraphs[entry.type_name]
            entries += subgraph.blocks.values()
    known = document.variables | diagram.variables
    needed = list(named_by(document, fragment.blocks.values()))
    for subgraph in fragment.subgraphs.values():
        needed += [name for name in named_by(document, subgraph.blocks.values()) if name not in subgraph.variables]
        needed += [name for default in subgraph.variables.values() for name in names_in(default.text)]
    for name in needed:
        needed += [other for other in names_in(known[name].text) if other not in needed] if name in known else []
    fragment.variables = {name: setting for name, setting in known.items() if name in needed}
    copy_streams(document, way, fragment)
    return write_document(fragment, _NOWHERE)


def paste(document: Document, diagram: Diagram, way: str, text: str, corner: Point) -> list[str]:
    """A variable or subgraph that differs from this graph's of the same name gets a new name."""
    fragment = read_document(text, "what was pasted", document.folder)
    for subgraph in fragment.subgraphs.values():
        subgraph.wires = [Wire(source, target) for source, target, _ in subgraph.wires]
    streams = stream_names(document)
    _merge_variables(document, document.variables | diagram.variables, fragment)
    _merge_subgraphs(document, fragment)
    names = insert(diagram, fragment, corner)
    adopt_streams(document, streams, fragment, {old: way + new for old, new in names.items()})
    return list(names.values())


def duplicate(diagram: Diagram, names: Collection[str], positions: Mapping[str, Point], corner: Point) -> list[str]:
    """The copies are fed as the originals are."""
    feeding = [wire for wire in diagram.wires if wire.target.block in names and wire.source.block not in names]
    part = part_of(diagram, names, positions)
    for entry in part.blocks.values():
        entry.commented = ""
    copies = insert(diagram, part, corner)
    diagram.wires += [Wire(source, End(copies[target.block], target.port)) for source, target, _ in feeding]
    return list(copies.values())


def _merge_variables(document: Document, known: Mapping[str, Setting], fragment: Document) -> None:
    texts: dict[str, Setting] = {}
    # One that only names a renamed variable differs too, so look until nothing more does.
    while clashes := [
        name
        for name, setting in fragment.variables.items()
        if name not in texts and name in known and known[name].text != substitute(setting, texts).text
    ]:
        taken = {*known, *fragment.variables, *(each.text for each in texts.values())}
        texts[clashes[0]] = Setting(free_name(clashes[0], taken))
    rewrite(fragment, fragment.blocks.values(), texts)
    for subgraph in fragment.subgraphs.values():
        outer = {name: text for name, text in texts.items() if name not in subgraph.variables}
        rewrite(fragment, subgraph.blocks.values(), outer)
        subgraph.variables = {name: substitute(setting, outer) for name, setting in subgraph.variables.items()}
    for name, setting in fragment.variables.items():
        if name in texts or name not in known:
            document.variables[texts[name].text if name in texts else name] = Setting(substitute(setting, texts).text)


def _merge_subgraphs(document: Document, fragment: Document) -> None:
    def text(subgraph: Diagram) -> str:
        blocks = {name: replace(entry, commented="") for name, entry in subgraph.blocks.items()}
        plain = replace(subgraph, blocks=blocks, wires=[Wire(a, b) for a, b, _ in subgraph.wires], layout={}, tags={})
        return write_document(Document(subgraphs={"_": plain}, folder=_NOWHERE), _NOWHERE)

    ours, theirs = document.subgraphs, fragment.subgraphs
    while clashes := [name for name in theirs if name in ours and text(ours[name]) != text(theirs[name])]:
        new = free_name(clashes[0], {*ours, *theirs})
        theirs[new] = theirs.pop(clashes[0])
        for entry in (entry for each in (fragment, *theirs.values()) for entry in each.blocks.values()):
            entry.type_name = new if entry.type_name == clashes[0] else entry.type_name
    # A subgraph on one side must not capture a built-in of its name that the other side uses.
    for user, other in ((fragment, ours), (document, theirs)):
        for entry in (entry for each in (user, *user.subgraphs.values()) for entry in each.blocks.values()):
            if entry.type_name not in user.subgraphs and (kind := registry().blocks.get(entry.type_name)):
                entry.type_name = registry().name_of(kind, other)
    ours |= {name: subgraph for name, subgraph in theirs.items() if name not in ours}
