"""How one graph differs from another, in more than its looks."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from ...framework.engine.redrawing import without_views
from ...framework.errors import excerpt
from ...framework.expressions.evaluator import Setting
from ...framework.graph.diagram import INSIDE, Diagram
from ...framework.graph.document import Document

_OPTIONS, _VARIABLES = "(options)", "(variables)"
_LONGEST_VALUE = 40


class Edit(NamedTuple):
    """A new value of a run's option, a variable or a block's parameter. None is no value."""

    subgraph: str
    owner: str
    name: str
    before: Setting | None
    after: Setting | None

    @property
    def label(self) -> str:
        inside = self.subgraph + INSIDE if self.subgraph else ""
        return inside + (self.name if self.owner in (_OPTIONS, _VARIABLES) else f"{self.owner}.{self.name}")

    @property
    def new_value(self) -> str:
        return f"{self.label} = {_shown(self.after)}"

    def __str__(self) -> str:
        if self.owner == _VARIABLES and not (self.before and self.after):
            return f"added {self.new_value}" if self.after else f"removed {self.label}"
        return f"{self.label}: {_shown(self.before)} \u2192 {_shown(self.after)}"


def edits_between(old: Document, new: Document) -> list[Edit]:
    """Only of the blocks and subgraphs that both have."""
    found = list(_edits("", _OPTIONS, old.options, new.options))
    for subgraph, before, after in _common_diagrams(old, new):
        found += _edits(subgraph, _VARIABLES, before.variables, after.variables)
        for name, entry in after.blocks.items():
            if name in before.blocks and before.blocks[name].type_name == entry.type_name:
                found += _edits(subgraph, name, before.blocks[name].settings, entry.settings)
    return found


def experiment_edits(old: Document, new: Document) -> list[Edit]:
    """Without those that change only what a scope shows."""
    return edits_between(without_views(old), without_views(new))


def with_edits(document: Document, edits: Iterable[Edit]) -> Document:
    document = copy.deepcopy(document)
    for subgraph, owner, name, _, after in edits:
        diagram = document.subgraphs[subgraph] if subgraph else document
        lists = {_OPTIONS: document.options, _VARIABLES: diagram.variables}
        settings = lists[owner] if owner in lists else diagram.blocks[owner].settings
        if after is None:
            del settings[name]
        else:
            settings[name] = after
    return document


def differences(old: Document, new: Document) -> list[str]:
    """In words, all that can change a result: the values, and then the blocks and wires."""
    found = list(map(str, experiment_edits(old, new)))
    for subgraph, before, after in _common_diagrams(old, new):
        inside = f" in {subgraph}" * bool(subgraph)
        for (added, removed), was, now in zip(_VERBS, _parts(before), _parts(after), strict=True):
            for verb, names in ((added, [x for x in now if x not in was]), (removed, [x for x in was if x not in now])):
                found += [f"{verb} {', '.join(names)}{inside}"] * bool(names)
    return found


_VERBS = ("added", "removed"), ("wired", "unwired"), ("disabled", "enabled"), ("bypassed", "no longer bypassed")


def _parts(diagram: Diagram) -> list[dict[str, None]]:
    blocks = [f"{name} ({entry.type_name})" for name, entry in diagram.blocks.items()]
    return [dict.fromkeys(each) for each in (blocks, map(str, diagram.wires), diagram.disabled, diagram.bypassed)]


def _common_diagrams(old: Document, new: Document) -> Iterator[tuple[str, Diagram, Diagram]]:
    yield "", old, new
    yield from ((name, old.subgraphs[name], each) for name, each in new.subgraphs.items() if name in old.subgraphs)


def _edits(subgraph: str, owner: str, old: Mapping[str, Setting], new: Mapping[str, Setting]) -> Iterator[Edit]:
    for name in {**old, **new}:
        before, after = old.get(name), new.get(name)
        if (before and before.text.strip()) != (after and after.text.strip()):
            yield Edit(subgraph, owner, name, before, after)


def _shown(setting: Setting | None) -> str:
    return excerpt(" ".join(setting.text.split()), _LONGEST_VALUE) if setting and setting.text.strip() else "default"
