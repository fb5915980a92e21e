"""Changing YAML text in place, so that comments, order and alignment survive and diffs stay small.

A value here is a text, a dictionary of values, or a list of lines.
"""

import json
import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Any, NamedTuple

from ruamel.yaml.nodes import MappingNode, ScalarNode, SequenceNode

from ..errors import InputError
from .reader import compose, value_text


class Inline(dict[str, Any]):
    """A mapping that is written on one line when it is new."""


class Line(NamedTuple):
    """What becomes of one item of a list: any number of items. `origin` is its line, or None if it is new."""

    origin: int | None
    texts: tuple[str, ...]


class _Edit(NamedTuple):
    start: int
    end: int
    text: str


def patch(source: str, old: dict[str, Any], new: dict[str, Any]) -> str:
    """`source`, which holds `old`, changed to hold `new`."""
    source += "" if source.endswith("\n") else "\n"
    pieces, done = [], 0
    for edit in sorted(_Patcher(source).mapping(compose(source), old, new), key=lambda edit: edit[:2]):
        pieces += [source[done : edit.start], edit.text]
        done = max(done, edit.end)
    return "".join([*pieces, source[done:]])


class _Patcher:
    def __init__(self, source: str) -> None:
        self._source = source

    def mapping(self, node: Any, old: dict[str, Any], new: dict[str, Any]) -> Iterator[_Edit]:
        pairs = {value_text(key): (key, value) for key, value in node.value}
        origins = (_origins(old, new) if "estiflow" not in pairs else {}) | {
            name: name for name in new if name in pairs
        }
        removed = [pair for name, pair in pairs.items() if name in old and name not in origins.values()]
        if node.flow_style and removed:
            yield _Edit(node.start_mark.index, node.end_mark.index, _inline(new, True))
            return
        for key, value in removed:
            yield _Edit(self._line_start(key), self._line_end(value, key), "")
        indent = node.value[0][0].start_mark.column
        key, value = node.value[0]
        position = self._end(*reversed(node.value[-1])) if node.flow_style else self._line_start(key)
        for name, wanted in new.items():
            if name not in origins:
                text = f", {_pair(name, wanted)}" if node.flow_style else _entry(name, wanted, indent)
                yield _Edit(position, position, text)
                continue
            key, value = pairs[origins[name]]
            if origins[name] != name:
                yield _Edit(key.start_mark.index, key.end_mark.index, _scalar(name, True))
            if old.get(origins[name]) != wanted:
                yield from self._value(key, value, old.get(origins[name]), wanted, node.flow_style)
            if not node.flow_style:
                position = self._line_end(value, key)

    def _value(self, key: Any, node: Any, old: Any, new: Any, flow: bool) -> Iterator[_Edit]:
        if isinstance(node, MappingNode) and node.value and new:
            yield from self.mapping(node, old or {}, new)
        elif isinstance(new, list) and isinstance(node, SequenceNode) and not node.flow_style:
            yield from self._lines(node, old, new)
        elif not flow and _is_tall(new):
            yield _Edit(key.end_mark.index, self._end(node, key), ":")
            after = self._line_end(node, key)
            yield _Edit(after, after, _body(new, key.start_mark.column + 2))
        elif node.start_mark.line == key.end_mark.line and node.end_mark.index > node.start_mark.index:
            yield _Edit(node.start_mark.index, self._end(node, key), _inline(new, flow))
        else:
            yield _Edit(key.end_mark.index, self._end(node, key), f": {_inline(new, flow)}")

    def _lines(self, node: Any, old: list[Line], new: list[Line]) -> Iterator[_Edit]:
        before, after = dict(old), {line.origin: line.texts for line in new}
        indent = self._source.index("-", self._line_start(node.value[0])) - self._line_start(node.value[0])
        for item in node.value:
            texts, end = after.get(item.start_mark.line + 1, ()), self._line_end(item, item)
            if not texts:
                yield _Edit(self._line_start(item), end, "")
            elif texts != before[item.start_mark.line + 1]:
                yield _Edit(item.start_mark.index, self._end(item, item), _scalar(texts[0], False))
                yield _Edit(end, end, _body([Line(None, texts[1:])], indent))
        yield _Edit(end, end, _body([line for line in new if line.origin not in before], indent))

    def _end(self, node: Any, key: Any) -> int:
        """Where a value's own text ends. YAML's marks run on to whatever comes next."""
        if not isinstance(node, ScalarNode) and not node.flow_style:
            last = node.value[-1]
            return self._end(last[1], last[0]) if isinstance(node, MappingNode) else self._end(last, last)
        if node.start_mark.index == node.end_mark.index:
            return self._source.find(":", key.end_mark.index) + 1
        return int(node.start_mark.index) + len(self._source[node.start_mark.index : node.end_mark.index].rstrip())

    def _line_start(self, node: Any) -> int:
        return self._source.rfind("\n", 0, node.start_mark.index) + 1

    def _line_end(self, node: Any, key: Any) -> int:
        return self._source.index("\n", self._end(node, key)) + 1


def _origins(old: dict[str, Any], new: dict[str, Any]) -> dict[str, str]:
    """The former name of each entry that stands where one of another name, but of the same type, stood."""

    def kind(value: Any) -> object:
        return value.get("type", "") if isinstance(value, dict) else type(value)

    before, after = list(old), list(new)
    return {
        name: former
        for change, i, i_end, j, j_end in SequenceMatcher(None, before, after, autojunk=False).get_opcodes()
        if change == "replace"
        for former, name in zip(before[i:i_end], after[j:j_end], strict=False)
        if former not in new and name not in old and kind(old[former]) == kind(new[name])
    }


def _is_tall(value: Any) -> bool:
    return bool(value) and not isinstance(value, str | Inline)


def _entry(name: str, value: Any, indent: int) -> str:
    head = f"{' ' * indent}{_scalar(name, True)}:"
    if _is_tall(value):
        return ("" if indent else "\n") + f"{head}\n{_body(value, indent + 2)}"
    return f"{head} {_inline(value, False)}\n"


def _body(value: Any, indent: int) -> str:
    if isinstance(value, dict):
        return "".join(_entry(name, each, indent) for name, each in value.items())
    return "".join(f"{' ' * indent}- {_scalar(text, False)}\n" for line in value for text in line.texts)


def _pair(name: str, value: Any) -> str:
    return f"{_scalar(name, True)}: {_inline(value, True)}"


def _inline(value: Any, flow: bool) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_pair(*item) for item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_scalar(text, True) for line in value for text in line.texts) + "]"
    return _scalar(value, flow)


@lru_cache(maxsize=4096)
def _scalar(text: str, flow: bool) -> str:
    """Bare if that reads back as the same text, and otherwise in quotes."""
    if re.fullmatch(r"[\w.]+|\[-?\d+, -?\d+\]", text) and text.lower() != "null":
        return text
    if text and text.isprintable() and ";" not in text:  # MATLAB's matrices survive bare only by luck
        try:
            ((_, node),) = compose(f"{{a: {text}}}" if flow else f"a: {text}").value
            if value_text(node) == text:
                return text
        except (InputError, ValueError):
            pass
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in escaped)
