"""From a document to a graph file's text. Only what changed is rewritten, so comments survive."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap

from ..expressions.evaluator import Setting
from .document import FORMAT_VERSION, BlockEntry, Document, parse_wires
from .reader import KEYS, read_document


def write_document(document: Document, folder: Path) -> str:
    """The text of a file in `folder`. Relative paths in it still lead to the same files."""
    source = document.source or f"estiflow: {FORMAT_VERSION}\n"
    before = read_document(source, document.name, document.folder)
    yaml = YAML()
    yaml.preserve_quotes = True
    yaml.width = 10**9
    yaml.indent(mapping=2, sequence=4, offset=2)
    root = yaml.load(source)

    old, new = _sections(before, before.folder), _sections(document, folder)
    for key in KEYS:
        if old.get(key) == new.get(key):
            continue
        if key not in root:
            root.insert(sum(KEYS.index(other) < KEYS.index(key) for other in root), key, None)
        if key == "wires":
            _update_wires(root, new[key])
        else:
            _update(root, key, old.get(key), new.get(key))

    text = io.StringIO()
    yaml.dump(root, text)
    return text.getvalue()


def _sections(document: Document, folder: Path) -> dict[str, Any]:
    def block(entry: BlockEntry) -> dict[str, str]:
        texts = _texts(entry.settings)
        for name, text in texts.items():
            if folder != document.folder and entry.names_a_file(name):
                texts[name] = _moved(text, document.folder, folder)
        return {"type": entry.type_name, **texts}

    return {
        "title": document.title,
        "description": document.description,
        **_texts(document.options),
        "variables": _texts(document.variables),
        "blocks": {name: block(entry) for name, entry in document.blocks.items()},
        "wires": list(map(str, document.wires)),
        "record": {name: str(recording.source) for name, recording in document.recordings.items()},
    }


def _texts(settings: Mapping[str, Setting]) -> dict[str, str]:
    return {name: setting.text for name, setting in settings.items()}


def _moved(text: str, old: Path, new: Path) -> str:
    if not text.strip() or Path(text).expanduser().is_absolute():
        return text
    path = Path(os.path.normpath(old / text))
    return path.relative_to(new).as_posix() if path.is_relative_to(new) else str(path)


def _update(parent: Any, key: str, old: Any, new: Any) -> None:
    if new is None:
        del parent[key]
    elif isinstance(new, str):
        parent[key] = _scalar(new)
    else:
        if parent.get(key) is None:
            parent[key] = CommentedMap()
        for name in {**(old or {}), **new}:
            if (old or {}).get(name) != new.get(name):
                _update(parent[key], name, (old or {}).get(name), new.get(name))


def _scalar(text: str) -> object:
    """A number where that reads back as the same text, so that it needs no quotes."""
    for kind in (int, float):
        try:
            if str(kind(text)) == text and text[-1].isdigit() and "e" not in text:
                return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text, text)


def _update_wires(root: Any, wires: list[str]) -> None:
    lines = root["wires"] = root["wires"] or []
    unwritten = list(wires)
    for index in reversed(range(len(lines))):
        written = list(map(str, parse_wires(lines[index])))
        if all(wire in unwritten for wire in written):
            unwritten = [wire for wire in unwritten if wire not in written]
        else:
            del lines[index]
    lines.extend(unwritten)
