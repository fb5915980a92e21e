"""Changing YAML text in place, so that comments, order and alignment survive and diffs stay small.

A value here is a text, a dictionary of values, or a list of lines.
"""

import json
import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from functools import lru_cache
from textwrap import indent as indented
from typing import Any, NamedTuple

from ruamel.yaml.nodes import MappingNode, SequenceNode

from ..errors import InputError
from .reader import compose, value_text
from .spans import Spans


class Inline(dict[str, Any]):
    """A mapping that is written on one line when it is new, unless it brings its own `commented` lines."""

    def __init__(self, values: dict[str, Any], commented: str) -> None:
        super().__init__(values)
        self.commented = commented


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
    patcher, pieces, done = _Patcher(source, new), [], 0
    for edit in sorted(patcher.mapping(patcher.root, old, new), key=lambda edit: edit[:2]):
        pieces += [patcher.source[done : edit.start], edit.text]
        done = max(done, edit.end)
    return "".join([*pieces, patcher.source[done:]])


class _Patcher(Spans):
    def __init__(self, source: str, new: dict[str, Any]) -> None:
        super().__init__(source)
        self.root = compose(self.source)
        self._items = {item.start_mark.line + 1: item for item in _list_items(self.root)}
        self._kept = set(_sources_in(new))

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
            yield self._removal(value, key, self.commented(value, key) in self._kept)
        indent = node.value[0][0].start_mark.column
        key, value = node.value[0]
        position = self.end(*reversed(node.value[-1])) if node.flow_style else self.comments_start(key)
        for name, wanted in new.items():
            if name not in origins:
                text = f", {_pair(name, wanted)}" if node.flow_style else self._entry(name, wanted, indent)
                yield _Edit(position, position, text)
                continue
            key, value = pairs[origins[name]]
            if origins[name] != name:
                yield _Edit(key.start_mark.index, key.end_mark.index, _scalar(name, True))
            if old.get(origins[name]) != wanted:
                yield from self._value(key, value, old.get(origins[name]), wanted, node.flow_style)
            if not node.flow_style:
                position = self.line_end(value, key)

    def _value(self, key: Any, node: Any, old: Any, new: Any, flow: bool) -> Iterator[_Edit]:
        if isinstance(node, MappingNode) and node.value and new:
            yield from self.mapping(node, old or {}, new)
        elif isinstance(new, list) and isinstance(node, SequenceNode) and not node.flow_style:
            yield from self._lines(node, old, new)
        elif not flow and _is_tall(new):
            yield _Edit(key.end_mark.index, self.end(node, key), ":")
            after = self.line_end(node, key)
            yield _Edit(after, after, self._body(new, key.start_mark.column + 2))
        elif node.start_mark.line == key.end_mark.line and node.end_mark.index > node.start_mark.index:
            yield _Edit(node.start_mark.index, self.end(node, key), _inline(new, flow))
        else:
            yield _Edit(key.end_mark.index, self.end(node, key), f": {_inline(new, flow)}")

    def _lines(self, node: Any, old: list[Line], new: list[Line]) -> Iterator[_Edit]:
        before, after = dict(old), dict[int | None, tuple[str, ...]]()
        for line in new:  # from the first that is out of its place, they all go at the end
            if line.origin not in before or (line.origin or 0) <= (next(reversed(after), 0) or 0):
                break
            after[line.origin] = line.texts
        indent = self.source.index("-", self.line_start(node.value[0])) - self.line_start(node.value[0])
        for item in node.value:
            number, end = item.start_mark.line + 1, self.line_end(item, item)
            if number not in after:
                yield self._removal(item, item, number in self._kept)
            elif (texts := after[number]) != before[number]:
                yield _Edit(item.start_mark.index, self.end(item, item), _scalar(texts[0], False))
                yield _Edit(end, end, self._body([Line(None, texts[1:])], indent))
        yield _Edit(end, end, self._body(new[len(after) :], indent))

    def _removal(self, node: Any, key: Any, moved: bool) -> _Edit:
        """The comments above what is only deleted stay, since they may be a heading for what follows too."""
        return _Edit(self.comments_start(key) if moved else self.line_start(key), self.line_end(node, key), "")

    def _entry(self, name: str, value: Any, indent: int) -> str:
        head = f"{' ' * indent}{_scalar(name, True)}:"
        if isinstance(value, Inline) and value.commented:
            ((key, node),) = compose(value.commented).value
            old = {value_text(key): {value_text(each): value_text(given) for each, given in node.value}}
            return indented(patch(value.commented, old, {name: Inline(value, "")}), " " * indent)
        if _is_tall(value):
            return ("" if indent else "\n") + f"{head}\n{self._body(value, indent + 2)}"
        return f"{head} {_inline(value, False)}\n"

    def _body(self, value: Any, indent: int) -> str:
        if isinstance(value, dict):
            return "".join(self._entry(name, each, indent) for name, each in value.items())
        lines = []
        for origin, texts in value:
            items = [f"- {_scalar(text, False)}" for text in texts]
            if item := self._items.get(origin):
                items[0] += self.source[self.end(item, item) : self.line_end(item, item)].rstrip()
                items[:0] = self.comments_above(item)
            lines += items
        return "".join(f"{' ' * indent}{line}\n" for line in lines)


def _list_items(node: Any) -> Iterator[Any]:
    if isinstance(node, MappingNode):
        for _, value in node.value:
            yield from _list_items(value)
    elif isinstance(node, SequenceNode) and not node.flow_style:
        yield from node.value


def _sources_in(value: Any) -> Iterator[object]:
    """What its parts were read from: the commented lines of each mapping, and the number of each item's line."""
    if isinstance(value, Inline):
        yield value.commented or None
    elif isinstance(value, dict):
        for each in value.values():
            yield from _sources_in(each)
    elif isinstance(value, list):
        yield from (line.origin for line in value)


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
