"""Variables, subgraphs' parameters, and sliders."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from inspect import signature

from ...framework import InputError
from ...framework.errors import excerpt
from ...framework.expressions.evaluator import Setting
from ...framework.expressions.functions import CONSTANTS, FUNCTIONS
from ...framework.expressions.matrix_functions import MATRIX_FUNCTIONS
from ...framework.graph.copies import NUMBER, parameters_of
from ...framework.graph.diagram import BlockEntry, Diagram, check_name
from ...framework.graph.document import Document
from ...framework.graph.subgraphs import block_class, names_in, substitute
from ...framework.parameters.declaration import Parameter
from ...framework.parameters.kinds import is_expression
from .blocks import free_name, renamed, uses_of


def declarations(document: Document, entry: BlockEntry) -> Mapping[str, Parameter]:
    """None are known if the block's plugin is missing."""
    try:
        return parameters_of(block_class(entry.type_name, document.subgraphs))
    except InputError:
        return {}


def named_by(document: Document, entries: Iterable[BlockEntry]) -> Iterator[str]:
    """The names in these blocks' expressions."""
    for entry in entries:
        declared = declarations(document, entry)
        for name, setting in entry.settings.items():
            if name not in declared or is_expression(declared[name]):
                yield from names_in(setting.text)


def rewrite(document: Document, entries: Iterable[BlockEntry], texts: Mapping[str, Setting]) -> None:
    """Put those texts in place of those names."""
    for entry in entries:
        declared = declarations(document, entry)
        entry.settings = {name: substitute(each, texts, declared.get(name)) for name, each in entry.settings.items()}


def holder_of(document: Document, trail: Sequence[str], name: str) -> tuple[dict[str, Setting], str] | None:
    """The setting that gives a name its value inside those subgraph blocks: the dictionary with it, and its key."""
    diagrams: list[Diagram] = [document]
    for user in trail:
        diagrams.append(document.subgraphs[diagrams[-1].blocks[user].type_name])
    if name not in diagrams[-1].variables or not trail:
        return (document.variables, name) if name in document.variables else None
    given = diagrams[-2].blocks[trail[-1]].settings
    if name in given and given[name].text.strip():
        return holder_of(document, trail[:-1], given[name].text.strip()) or (given, name)
    return diagrams[-1].variables, name


def names_to_offer(document: Document, diagram: Diagram, varies: bool, in_copies: bool) -> dict[str, str]:
    """What an expression in that diagram may name, each with a note. A function comes with its opening bracket."""
    names = {name: excerpt(each.text, 40) for name, each in (document.variables | diagram.variables).items()}
    given = {"k": "the tick"} if varies else {}
    given |= {NUMBER: "the copy's number"} if in_copies else {}
    given |= {name: f"{value:.5g}" for name, value in CONSTANTS.items()}
    functions = {f"{name}(": "function" for name in sorted(FUNCTIONS)}
    functions |= {f"{each.__name__}(": "of " + ", ".join(signature(each).parameters) for each in MATRIX_FUNCTIONS}
    return names | {name: note for name, note in given.items() if name not in names} | functions


def rename_variable(document: Document, diagram: Diagram, old: str, new: str) -> None:
    """Every expression that names it follows."""
    check_name(new, "variable" if diagram is document else "subgraph parameter")
    inside = [each for each in document.subgraphs.values() if diagram is document and old not in each.variables]
    if new != old and any(new in each.variables for each in (diagram, *inside)):
        raise InputError(f"there is already a variable called '{new}'")
    outer = {*CONSTANTS, *(document.variables if diagram is not document else ())}
    if new != old and new in outer and new in {*CONSTANTS, *named_by(document, diagram.blocks.values())}:
        raise InputError(f"'{new}' already means something else in these expressions")
    if new == NUMBER != old and any(_names_the_copy(document, each) for each in (diagram, *inside)):
        raise InputError(f"'{new}' already means the number of a copy in these expressions")
    texts = {old: Setting(new)}
    for each in (diagram, *inside):
        rewrite(document, each.blocks.values(), texts)
        each.variables = {name: substitute(setting, texts) for name, setting in each.variables.items()}
    diagram.variables = renamed(diagram.variables, old, new)
    if diagram is document:
        document.options = {name: substitute(setting, texts) for name, setting in document.options.items()}
        document.sliders = renamed(document.sliders, old, new)
    for owner, user in uses_of(document, diagram):
        owner.blocks[user].settings = renamed(owner.blocks[user].settings, old, new)


def _names_the_copy(document: Document, diagram: Diagram) -> bool:
    in_defaults = (name for default in diagram.variables.values() for name in names_in(default.text))
    return NUMBER in {*named_by(document, diagram.blocks.values()), *in_defaults}


def remove_variable(document: Document, diagram: Diagram, name: str) -> None:
    del diagram.variables[name]
    if diagram is document:
        document.sliders.pop(name, None)
    for outer, user in uses_of(document, diagram):
        outer.blocks[user].settings.pop(name, None)


def number_in(text: str) -> float | None:
    """The value, if the text is one plain number."""
    try:
        return value if math.isfinite(value := float(text)) else None
    except ValueError:
        return None


def add_slider(document: Document, name: str, declared: Parameter | None = None) -> None:
    """It reaches four times the variable's value, within the limits of the parameter that it sets."""
    value = number_in(document.variables[name].text) or 0.0
    low, high = sorted([0.0, 4 * value or 1.0])
    limits = declared.limits if declared else {}
    low = max(low, limits.get("at least", limits.get("above", low)))
    high = limits.get("at most", limits.get("below", max(high, low + 1) if high <= low else high))
    document.sliders[name] = low, high


def make_variable(document: Document, entry: BlockEntry, parameter: str, text: str) -> str:
    """Move a parameter's value into a new variable."""
    taken = {"k", *(name for each in (document, *document.subgraphs.values()) for name in each.variables)}
    name = free_name(parameter, taken)
    document.variables[name], entry.settings[parameter] = Setting(text), Setting(name)
    return name
