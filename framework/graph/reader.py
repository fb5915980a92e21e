"""From a graph file's text to its document.

Only YAML's node tree is built, never its objects. So nothing in a file can run, every value keeps
its line, and `no`, `1e3` or `010` reach a parameter as they were typed.
"""

import math
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode, SequenceNode

from .. import limits
from ..errors import InputError, blame, excerpt, unknown
from ..expressions.evaluator import Setting
from .diagram import BlockEntry, Diagram, End, Point, check_name, parse_wires
from .document import FORMAT_VERSION, KEYS_OF_FORMAT_2, RUN_OPTIONS, Document, Recording
from .spans import Spans
from .streams import check_stream

_DRAWING_KEYS = ("disabled", "bypassed", "notes", "layout", "tags")
_SUBGRAPH_KEYS = ("description", "parameters", "blocks", "wires", *_DRAWING_KEYS)
_KEYS = (
    "estiflow", "title", "description", *RUN_OPTIONS, "variables", "sliders", "subgraphs", "blocks", "wires", "record",
    "streams", *_DRAWING_KEYS,
)  # fmt: skip
_FURTHEST = 1e6  # pixels from the canvas's origin

_PLAIN_TAGS = ("str", "int", "float", "bool", "null", "seq", "map", "timestamp", "value", "merge")
_QUOTE_HINT = "a value that holds brackets or commas may need quotes around it"


def read_document(text: str, name: str | None, folder: Path) -> Document:
    document = Document(name=name, folder=folder, source=text)
    with blame(place=name):
        _Reader(document).read(compose(text, name))
    return document


def value_text(node: Any) -> str:
    """What a node of YAML gives as a value."""
    return _Reader(Document()).text(node)


class _ShallowComposer(Composer):
    _depth = _values = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._depth += 1
        self._values += 1
        limits.refuse_above(limits.YAML_VALUES, self._values, "the file", "values (a long matrix in quotes is one)")
        limits.refuse_above(limits.YAML_NESTING, self._depth - 1, "the file", "levels of nesting")
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node


def compose(text: str, name: str | None = None) -> Any:
    """YAML's node tree, in which each node knows its place in the text."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = _ShallowComposer
    try:
        return yaml.compose(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = "".join(text.split("\n")[mark.line : mark.line + 1])
        hint = "indent with spaces, not tabs" if "\t" in line else _QUOTE_HINT if "[" in line else ""
        if unseen := re.search(r"^ *\w*:?[^\S \t\n]", "\n".join(text.split("\n")[: mark.line + 1]), re.MULTILINE):
            number = text.count("\n", 0, unseen.end()) + 1
            hint = f"line {number} has a no-break space, or the like, where YAML needs a plain one"
        cause = f"not valid YAML: {error.problem or error.context}"
        if error.context_mark and error.context_mark.line != mark.line:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        raise InputError(cause + (hint and f"; {hint}"), place=f"{name}:{mark.line + 1}") from error
    except (YAMLError, ValueError, AssertionError, OverflowError) as error:
        raise InputError(f"not valid YAML: {excerpt(str(error), 100)}", place=name) from error


class _Reader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._visited: set[int] = set()
        self._version, self._spans = FORMAT_VERSION, Spans(document.source)

    def read(self, root: Any) -> None:
        document = self._document
        top = self._entries(root, "a graph file") if isinstance(root, MappingNode) else {}
        if "estiflow" not in top:
            raise InputError("not a graph file: it has no line 'estiflow: 1'", place=document.name)
        # The version comes first: a newer file may have keys that this release would call mistakes.
        for key, (place, node) in ({"estiflow": top["estiflow"]} | top).items():
            with blame(place=place):
                self._read_section(key, node, place)
        _check_names(document, top)
        for name, (low, high) in document.sliders.items():
            with blame(place=top["sliders"][0]):
                if name not in document.variables:
                    raise unknown("variable", name, document.variables)
                if low >= high:
                    raise InputError(f"the slider of '{name}' must run upward, not from {low:g} to {high:g}")

    def _read_section(self, key: str, node: Any, place: str) -> None:
        document = self._document
        self._check_key(key, _KEYS)
        if key == "estiflow":
            self._version = _checked_version(self.text(node))
        elif key == "title":
            document.title = self.text(node).strip()
        elif key in RUN_OPTIONS:
            document.options[key] = Setting(self.text(node), place)
        elif key == "variables":
            document.variables = self._settings(node, "variables", "variable")
        elif key == "sliders":
            document.sliders = self._pairs(node, "sliders", "its ends, as in [0, 1]", 1e300)
        elif key == "subgraphs":
            for name, (subgraph_place, body) in self._entries(node, "subgraphs", "subgraph").items():
                with blame(place=subgraph_place):
                    document.subgraphs[name] = self._subgraph(body)
        elif key == "record":
            for name, setting in self._settings(node, "record", "recording").items():
                with blame(place=setting.place):
                    document.recordings[name] = Recording(End.parse(setting.text, inside=True), setting.place)
        elif key == "streams":
            for name, setting in self._settings(node, "streams").items():
                with blame(place=setting.place):
                    check_stream(setting.text.strip(), document.streams)
                    document.streams[name] = setting.text.strip()
        else:
            self._read_diagram_section(document, key, node)

    def _check_key(self, key: str, known: tuple[str, ...]) -> None:
        if key not in known:
            raise unknown("key", key, known)
        if key in KEYS_OF_FORMAT_2 and self._version == 1:
            raise InputError(f"'{key}' is not in format 1: change the line 'estiflow: 1' to 'estiflow: 2'")

    def _subgraph(self, node: Any) -> Diagram:
        diagram, entries = Diagram(), self._entries(node, "a subgraph")
        for key, (place, body) in entries.items():
            with blame(place=place):
                self._check_key(key, _SUBGRAPH_KEYS)
                self._read_diagram_section(diagram, key, body)
        _check_names(diagram, entries)
        return diagram

    def _read_diagram_section(self, diagram: Diagram, key: str, node: Any) -> None:
        if key == "description":
            diagram.description = self.text(node).strip()
        elif key == "parameters":
            diagram.variables = self._settings(node, "parameters", "subgraph parameter")
        elif key == "blocks":
            for index, (name, (place, body)) in enumerate(self._entries(node, "blocks", "block").items()):
                with blame(place=place, block=name):
                    diagram.blocks[name] = entry = self._block(body, place)
                entry.commented = "" if node.flow_style else self._spans.commented(body, node.value[index][0])
            limits.refuse_above(limits.BLOCKS, len(diagram.blocks), "the graph", "blocks")
        elif key == "wires":
            self._read_wires(diagram, node)
        elif key == "notes":
            diagram.notes = {name: setting.text for name, setting in self._settings(node, "notes", "note").items()}
        elif key == "layout":
            diagram.layout = self._pairs(node, "layout", "a position, as in [80, 40]", _FURTHEST)
        elif key == "tags":
            for output, setting in self._settings(node, "tags").items():
                with blame(place=setting.place):
                    if not (end := End.parse(output)).port:
                        raise InputError(f"a tag is for an output: name its port too, as in '{output}.output'")
                    check_name(setting.text.strip(), "tag")
                    diagram.tags[end] = setting.text.strip()
        else:
            names = [name.strip() for name in self.text(node).strip("[]").split(",")]
            setattr(diagram, key, list(dict.fromkeys(filter(None, names))))

    def _pairs(self, node: Any, owner: str, wanted: str, largest: float) -> dict[str, Point]:
        pairs = {}
        for name, setting in self._settings(node, owner, "name").items():
            try:
                first, second = map(float, setting.text.strip("[]").split(","))
            except ValueError:
                first = second = math.nan
            if not (abs(first) <= largest and abs(second) <= largest):
                raise InputError(f"'{name}' needs {wanted}, not '{excerpt(setting.text)}'", place=setting.place)
            pairs[name] = first, second
        return pairs

    def _block(self, node: Any, place: str) -> BlockEntry:
        settings = self._settings(node, "a block", "parameter") if isinstance(node, MappingNode) else {}
        if "type" not in settings:
            raise InputError("it needs a type, as in {type: plant}")
        return BlockEntry(settings.pop("type").text.strip(), settings, place)

    def _read_wires(self, diagram: Diagram, node: Any) -> None:
        if _is_empty(node):
            return
        if not isinstance(node, SequenceNode):
            raise InputError("wires must be a list, with one '- from -> to' a line")
        for line in node.value:
            with blame(place=self._place(line)):
                diagram.wires += parse_wires(self.text(line), self._place(line))
                limits.refuse_above(limits.WIRES, len(diagram.wires), "the graph", "wires")

    def _settings(self, node: Any, owner: str, what: str = "") -> dict[str, Setting]:
        settings = {}
        for name, (place, value) in self._entries(node, owner, what).items():
            with blame(place=place):
                settings[name] = Setting(self.text(value), place)
        return settings

    def _entries(self, node: Any, owner: str, what: str = "") -> dict[str, tuple[str, Any]]:
        if _is_empty(node):
            return {}
        self._visit(node)
        if not isinstance(node, MappingNode):
            raise InputError(f"{owner} must be lines of 'name: value'")
        entries: dict[str, tuple[str, Any]] = {}
        for key, value in node.value:
            with blame(place=self._place(key)):
                name = self.text(key)
                if name in entries:
                    raise InputError(f"'{name}' is given twice; the first is at {entries[name][0]}")
                if node.flow_style and _is_empty(value) and value.start_mark.index <= key.end_mark.index:
                    raise InputError(f"'{excerpt(name)}' has no ': value'; {_QUOTE_HINT}")
                if what:
                    check_name(name, what)
            entries[name] = (self._place(key), value)
        return entries

    def text(self, node: Any) -> str:
        """A value as typed. YAML reads `[1 2; 3 4]` as a list, which this puts back together."""
        self._visit(node)
        if isinstance(node, MappingNode):
            raise InputError("expected a value, not 'name: value'; check the indentation and the quotes")
        if isinstance(node, SequenceNode):
            return f"[{', '.join(map(self.text, node.value))}]"
        return "" if _is_empty(node) else str(node.value)

    def _visit(self, node: Any) -> None:
        if id(node) in self._visited:  # a few aliases can stand for gigabytes
            raise InputError("YAML aliases (*name) are not allowed: use a variable")
        self._visited.add(id(node))
        if str(node.tag).removeprefix("tag:yaml.org,2002:") not in _PLAIN_TAGS:
            raise InputError(f"YAML tags are not allowed: {excerpt(str(node.tag))}")

    def _place(self, node: Any) -> str:
        return f"{self._document.name}:{node.start_mark.line + 1}"


def _check_names(diagram: Diagram, sections: dict[str, tuple[str, Any]]) -> None:
    for key, names in {"disabled": diagram.disabled, "bypassed": diagram.bypassed}.items():
        for name in set(names) - diagram.blocks.keys():
            with blame(place=sections[key][0]):
                raise unknown("block", name, diagram.blocks)
    for name in diagram.notes.keys() & diagram.blocks.keys():
        raise InputError(f"'{name}' names both a note and a block", place=sections["notes"][0])


def _is_empty(node: Any) -> bool:
    return isinstance(node, ScalarNode) and str(node.tag).endswith(":null")


def _checked_version(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 10 and int(text) >= 1):
        raise InputError(f"the format version must be a whole number such as 1, not '{excerpt(text)}'")
    if int(text) > FORMAT_VERSION:
        raise InputError(
            f"the file has format version {text}, from a newer estiflow; "
            f"this one reads up to version {FORMAT_VERSION}, so upgrade it"
        )
    return int(text)
