"""From a graph file's text to its document.

Only YAML's node tree is built, never its objects. So nothing in a file can run, every value keeps
its line, and `no`, `1e3` or `010` reach a parameter as they were typed.
"""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode, SequenceNode

from ..errors import InputError, blame, excerpt, unknown
from ..expressions.evaluator import Setting
from .document import FORMAT_VERSION, RUN_OPTIONS, BlockEntry, Document, End, Recording, check_name, parse_wires

KEYS = ("estiflow", "title", "description", *RUN_OPTIONS, "variables", "blocks", "wires", "record")

_PLAIN_TAGS = ("str", "int", "float", "bool", "null", "seq", "map", "timestamp", "value", "merge")
_QUOTE_HINT = "a value that holds brackets or commas may need quotes around it"


def read_document(text: str, name: str | None, folder: Path) -> Document:
    document = Document(name=name, folder=folder, source=text)
    try:
        _Reader(document).read(_compose(text, name))
    except RecursionError:
        raise InputError("the file is nested too deeply", place=name) from None
    return document


def _compose(text: str, name: str | None) -> Any:
    try:
        return YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = "".join(text.split("\n")[mark.line : mark.line + 1])
        hint = "indent with spaces, not tabs" if "\t" in line else _QUOTE_HINT if "[" in line else ""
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

    def read(self, root: Any) -> None:
        document = self._document
        top = self._entries(root, "a graph file") if isinstance(root, MappingNode) else {}
        if "estiflow" not in top:
            cause = f"not a graph file: it has no line 'estiflow: {FORMAT_VERSION}'"
            raise InputError(cause, place=document.name)
        # The version comes first: a newer file may have keys that this release would call mistakes.
        for key, (place, node) in ({"estiflow": top["estiflow"]} | top).items():
            with blame(place=place):
                self._read_section(key, node, place)

    def _read_section(self, key: str, node: Any, place: str) -> None:
        document = self._document
        if key == "estiflow":
            _check_version(self._text(node))
        elif key in ("title", "description"):
            setattr(document, key, self._text(node).strip())
        elif key in RUN_OPTIONS:
            document.options[key] = Setting(self._text(node), place)
        elif key == "variables":
            document.variables = self._settings(node, "variables", "variable")
        elif key == "blocks":
            for name, (block_place, body) in self._entries(node, "blocks", "block").items():
                with blame(place=block_place, block=name):
                    document.blocks[name] = self._block(body, block_place)
        elif key == "wires":
            self._read_wires(node)
        elif key == "record":
            for name, setting in self._settings(node, "record", "recording").items():
                with blame(place=setting.place):
                    document.recordings[name] = Recording(End.parse(setting.text), setting.place)
        else:
            raise unknown("key", key, KEYS)

    def _block(self, node: Any, place: str) -> BlockEntry:
        settings = self._settings(node, "a block", "parameter") if isinstance(node, MappingNode) else {}
        if "type" not in settings:
            raise InputError("it needs a type, as in {type: plant}")
        return BlockEntry(settings.pop("type").text.strip(), settings, place)

    def _read_wires(self, node: Any) -> None:
        if _is_empty(node):
            return
        if not isinstance(node, SequenceNode):
            raise InputError("wires must be a list, with one '- from -> to' a line")
        for line in node.value:
            with blame(place=self._place(line)):
                self._document.wires += parse_wires(self._text(line), self._place(line))

    def _settings(self, node: Any, owner: str, what: str) -> dict[str, Setting]:
        settings = {}
        for name, (place, value) in self._entries(node, owner, what).items():
            with blame(place=place):
                settings[name] = Setting(self._text(value), place)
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
                name = self._text(key)
                if name in entries:
                    raise InputError(f"'{name}' is given twice; the first is at {entries[name][0]}")
                if node.flow_style and _is_empty(value) and value.start_mark.index <= key.end_mark.index:
                    raise InputError(f"'{excerpt(name)}' has no ': value'; {_QUOTE_HINT}")
                if what:
                    check_name(name, what)
            entries[name] = (self._place(key), value)
        return entries

    def _text(self, node: Any) -> str:
        """A value as typed. YAML reads `[1 2; 3 4]` as a list, which this puts back together."""
        self._visit(node)
        if isinstance(node, MappingNode):
            raise InputError("expected a value, not 'name: value'; check the indentation and the quotes")
        if isinstance(node, SequenceNode):
            return f"[{', '.join(map(self._text, node.value))}]"
        return "" if _is_empty(node) else str(node.value)

    def _visit(self, node: Any) -> None:
        if id(node) in self._visited:  # a few aliases can stand for gigabytes
            raise InputError("YAML aliases (*name) are not allowed: use a variable")
        self._visited.add(id(node))
        if str(node.tag).removeprefix("tag:yaml.org,2002:") not in _PLAIN_TAGS:
            raise InputError(f"YAML tags are not allowed: {excerpt(str(node.tag))}")

    def _place(self, node: Any) -> str:
        return f"{self._document.name}:{node.start_mark.line + 1}"


def _is_empty(node: Any) -> bool:
    return isinstance(node, ScalarNode) and str(node.tag).endswith(":null")


def _check_version(text: str) -> None:
    if not (text.isascii() and text.isdecimal() and len(text) < 10 and int(text) >= 1):
        raise InputError(f"the format version must be a whole number such as 1, not '{excerpt(text)}'")
    if int(text) > FORMAT_VERSION:
        raise InputError(
            f"the file has format version {text}, from a newer estiflow; "
            f"this one reads up to version {FORMAT_VERSION}, so upgrade it"
        )
