"""From a document to a graph file. Only what changed is rewritten."""

import copy
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..expressions.evaluator import Setting
from ..files.access import replacing
from .diagram import Diagram, Point, Wire
from .document import FORMAT_VERSION, RUN_OPTIONS, Document
from .patching import Inline, Line, patch
from .reader import read_document

_EMPTY = "estiflow: 1\n"


def save_document(document: Document, path: Path) -> None:
    """Whole or not at all. A file that had Windows line ends keeps them."""
    document.refuse_to_overwrite(path)
    text, newline = write_document(document, path.absolute().parent), "\n"
    with suppress(OSError), path.open("rb") as existing:
        newline = "\r\n" if existing.readline(10_000).endswith(b"\r\n") else "\n"
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline=newline)


def write_document(document: Document, folder: Path) -> str:
    """The text of a file in `folder`. Relative paths in it still lead to the same files."""
    if folder != document.folder:
        document = copy.deepcopy(document)
        document.move_to(folder)
    wanted = _sections(document)
    source = document.source or _EMPTY
    before = _sections(read_document(source, document.name, folder))
    if before == wanted:
        return source
    # Rare spellings of YAML defeat the patch. Then the comments go, and never the graph.
    with suppress(InputError, KeyError, ValueError):
        text = patch(source, before, wanted)
        if _meaning(_sections(read_document(text, None, folder))) == _meaning(wanted):
            return text
    for diagram in (wanted, *wanted.get("subgraphs", {}).values()):
        for entry in diagram.get("blocks", {}).values():
            entry.commented = ""
    return patch(_EMPTY, _sections(Document()), wanted)


def _sections(document: Document) -> dict[str, Any]:
    diagram = _diagram_sections(document, "variables")
    needs_2 = document.streams or any(each.tags for each in (document, *document.subgraphs.values()))
    sections = {
        "estiflow": str(FORMAT_VERSION if needs_2 else 1),
        "title": document.title,
        "description": diagram.pop("description"),
        **{name: document.options[name].text for name in RUN_OPTIONS if name in document.options},
        "variables": diagram.pop("variables"),
        "sliders": _pairs(document.sliders),
        "subgraphs": {
            name: _filled(_diagram_sections(each, "parameters")) for name, each in document.subgraphs.items()
        },
        "blocks": diagram.pop("blocks"),
        "wires": diagram.pop("wires"),
        "record": {name: str(recording.source) for name, recording in document.recordings.items()},
        "streams": document.streams,
    }
    return _filled(sections | diagram)


def _diagram_sections(diagram: Diagram, variables: str) -> dict[str, Any]:
    return {
        "description": diagram.description,
        variables: _texts(diagram.variables),
        "blocks": {
            name: Inline({"type": e.type_name, **_texts(e.settings)}, e.commented) for name, e in diagram.blocks.items()
        },
        "wires": _wire_lines(diagram.wires),
        "disabled": _names(diagram.disabled),
        "bypassed": _names(diagram.bypassed),
        "notes": diagram.notes,
        "layout": _pairs(diagram.layout),
        "tags": {str(output): name for output, name in diagram.tags.items()},
    }


def _filled(sections: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in sections.items() if value}


def _texts(settings: dict[str, Setting]) -> dict[str, str]:
    return {name: setting.text for name, setting in settings.items()}


def _names(names: list[str]) -> str:
    return f"[{', '.join(names)}]" if names else ""


def _pairs(pairs: dict[str, Point]) -> dict[str, str]:
    return {name: f"[{first:.15g}, {second:.15g}]" for name, (first, second) in pairs.items()}


def _wire_lines(wires: list[Wire]) -> list[Line]:
    """A wire stays on the line that it was read from, or if it has moved, takes that line's comments along."""
    lines = []
    for place, on_line in groupby(wires, lambda wire: wire.place):
        by_source = groupby(on_line, lambda wire: wire.source)
        texts = tuple(f"{source} -> {', '.join(str(wire.target) for wire in each)}" for source, each in by_source)
        lines.append(Line(int(place.rpartition(":")[2]) if place else None, texts))
    return lines


def _meaning(value: Any) -> Any:
    """Sections without what only says where things were written."""
    if isinstance(value, list):
        ends = [text.split(" -> ") for line in value for text in line.texts]
        return [(source, target) for source, targets in ends for target in targets.split(", ")]
    return {name: _meaning(each) for name, each in value.items()} if isinstance(value, dict) else value
