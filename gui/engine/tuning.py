"""Which parameters an edit changes, and whether a run that has begun can follow them.

A run holds its values constant, as the command line does, since blocks are faster with constants and can prove more of
them. Only the parameters that a slider reaches are followed from the start.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ...framework import EstiflowError, Scope, Varying
from ...framework.engine.node import Node
from ...framework.engine.plan import Plan
from ...framework.engine.simulation import Planned
from ...framework.expressions.evaluator import Setting
from ...framework.expressions.formula import Formula
from ...framework.graph.copies import names_the_copy
from ...framework.graph.document import Document
from ...framework.graph.subgraphs import names_in
from ...framework.parameters.kinds import read_parameter
from ...framework.parameters.tuning import History, Key, Tuner


def checked(document: Document, tuner: Tuner | None = None) -> Planned:
    """Raises at the first mistake."""
    return Planned(document, lambda _: None, tuner)


def changed_values(old: Plan, new: Plan) -> dict[Key, Varying | None]:
    """The new value of each parameter that has another, or None if it cannot take one during a run."""
    changed: dict[Key, Varying | None] = {}
    for node, name in _parameters(new):
        was = old.nodes.get(node.name)
        if was is None or name not in was.block.parameters or _texts(was, name) == _texts(node, name):
            continue
        before, after = _value(was, name), _value(node, name)
        if _differs_by_copy(was, name) or _differs_by_copy(node, name):
            changed[node.name, name] = None
        elif not _are_equal(before, after):
            alike = isinstance(before, Varying) and isinstance(after, Varying) and before.shape == after.shape
            changed[node.name, name] = after if alike else None
    return changed


def outline(plan: Plan) -> object:
    """What no change during a run may alter."""
    ports = {
        name: (node.count, [(output, port.summary(), port.period) for output, port in node.ports.items()])
        for name, node in plan.nodes.items()
    }
    return plan.steps, plan.runs, plan.seed, plan.time_base._replace(stamps=None), ports


def reached_by(variable: str, plan: Plan) -> list[Key]:
    return [(node.name, name) for node, name in _parameters(plan) if variable in _texts(node, name)]


def following(keys: Iterable[Key], histories: Mapping[Key, History], fixed: Planned) -> dict[Key, History] | None:
    """The histories with these parameters too, at the values that they have in `fixed`, which follows none.

    None if a block's theory needs one to be constant, so that it would refuse, warn, or prove less.
    """
    more = dict(histories)
    for block, name in set(keys) - histories.keys():
        node = fixed.plan.nodes[block or ""]
        if not isinstance(value := _value(node, name), Varying) or _differs_by_copy(node, name):
            return None
        more[block, name] = ((0, value),)
    if len(more) == len(histories):
        return more
    try:
        tuned, reference = (checked(fixed.plan.document, Tuner(each)) for each in (more, histories))
    except EstiflowError:
        return None
    given = (vars(tuned.plan.nodes[block or ""].block).get(name) for block, name in more)
    replaced = any(isinstance(value, Varying) and value.constant for value in given)  # as for copies run at once
    return more if _promises(tuned) == _promises(reference) and not replaced else None


def _promises(planned: Planned) -> object:
    ports = [port for node in planned.plan.nodes.values() for port in node.ports.values()]
    return outline(planned.plan), planned.warnings, [(port.claim.worth, getattr(port, "angles", ())) for port in ports]


def _parameters(plan: Plan) -> Iterator[tuple[Node, str]]:
    """A scope is drawn again with its new settings, so those are no change to the run."""
    for node in plan.nodes.values():
        if node.outputs or not isinstance(node.block, Scope):
            yield from ((node, name) for name in node.block.parameters)


def _typed(node: Node, name: str) -> Setting | None:
    return ((node.drawn or node).template or node.entry.settings).get(name)


def _texts(node: Node, name: str) -> dict[str, str]:
    """The parameter's own text, and that of every variable that it reaches."""
    setting, variables = _typed(node, name), node.context.variables
    texts = {"": setting.text.strip() if setting else ""}
    waiting = names_in(texts[""])
    while waiting:
        if (variable := waiting.pop()) in variables and variable not in texts:
            texts[variable] = variables[variable].text.strip()
            waiting += names_in(texts[variable])
    return texts


def _differs_by_copy(node: Node, name: str) -> bool:
    return bool(node.count) and names_the_copy(_typed(node, name), node.block.parameters[name], node.context.variables)


def _value(node: Node, name: str) -> Any:
    return read_parameter(name, node.block.parameters[name], node.entry.settings.get(name), node.context)


def _are_equal(before: Any, after: Any) -> bool:
    """Putting a number on a slider changes its text, but not its value."""
    if isinstance(before, Varying) and isinstance(after, Varying):
        return before.constant and after.constant and np.array_equal(before.first, after.first)
    return not isinstance(before, Formula | Varying) and np.array_equal(before, after)
