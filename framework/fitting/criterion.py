"""Choosing what a fit is judged by, and for which filters."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple, TypeVar

from ..engine.node import Edge, Node
from ..engine.plan import Plan
from ..errors import InputError, unknown
from ..graph.diagram import Wire
from .dependence import Use, drawn_name, is_within, upstream

By = Literal["likelihood", "error"]
T = TypeVar("T")

LIKELIHOOD, TRUTH, ESTIMATE = "likelihood", "truth", "estimate"
"""The names of the ports by which filters, and the blocks that judge them, are known."""


class Criterion(NamedTuple):
    by: By
    filters: list[str]
    """The blocks whose likelihoods, or whose estimates' squared errors, are added up."""
    sources: list[Node]
    """The blocks that give those, and the truth."""
    judged: list[Wire]
    """For the error: the drawn wires that bring a metric its truth, and then those estimates."""

    @property
    def text(self) -> str:
        names = " and ".join(f"'{name}'" for name in self.filters)
        if self.by == "likelihood":
            return f"maximum likelihood of the measurements of {names}"
        return f"least error of {names} against '{self.judged[0].source}'"


def choose(plan: Plan, uses: Sequence[Use], by: By | None, filters: Collection[str]) -> Criterion:
    """By default: the error if there is a truth, and the one filter that the free names reach."""
    if by not in (None, "likelihood", "error"):
        raise unknown("criterion", str(by), ("likelihood", "error"))
    for name in filters:
        if not any(is_within(node, name) for node in plan.nodes.values()):
            raise unknown("filter", name, dict.fromkeys(drawn_name(n) for n in plan.nodes.values() if n.is_filter))
    users = {use.node for use in uses}
    reached = [node for node in plan.nodes.values() if node.outputs and upstream([node]) & users]
    named = [node for node in reached if any(is_within(node, name) for name in filters)]
    for name in filters:
        if not any(is_within(node, name) for node in named):
            raise InputError(f"'{name}' does not depend on any of the free names")
    judged = {} if by == "likelihood" else _judged(plan, reached, filters)
    if judged:
        truth, estimates = max(judged.values(), key=lambda wires: len(wires[1]))
        estimates = estimates if filters else _only(estimates, "could be held against the truth")
        wires = [truth, *estimates.values()]
        edges = [edge for wire, edge in _drawn(plan) if wire in wires]
        return Criterion("error", list(estimates), [node for edge in edges for node in _working(plan, edge)], wires)
    if by == "error":
        raise InputError("there is no truth to take the error from: wire one, and the filter's estimate, to an rmse")
    giving = {drawn_name(node): node for node in named or reached if LIKELIHOOD in node.outputs}
    lacking = [node for node in named or reached if node.is_filter and LIKELIHOOD not in node.outputs]
    if not giving or any(drawn_name(node) in filters for node in lacking):
        if not lacking:
            raise InputError("no filter depends on the free names")
        raise InputError(
            "it gives no likelihood, as a smoother or a filter of guaranteed bounds does not. Fit the same model with "
            "a kalman_filter, or wire a truth and this block's estimate to an rmse to fit by least error",
            block=drawn_name(lacking[0]),
        )
    names = list(giving if filters else _only(giving, "give a likelihood"))
    return Criterion("likelihood", names, [node for node in reached if drawn_name(node) in names], [])


def _drawn(plan: Plan) -> list[tuple[Wire, Edge]]:
    """The graph's own wires into blocks that run."""
    pairs = zip(plan.document.wires, plan.resolved.edges, strict=True)
    return [(wire, edge) for wire, edge in pairs if edge and edge.target.name in plan.flat.nodes]


def _working(plan: Plan, edge: Edge) -> list[Node]:
    """The blocks that run in the place of a drawn wire's source."""
    sources = [node for node, _ in plan.flat.sources(edge.source, edge.output) if node.name in plan.flat.nodes]
    return [group for node in sources for group in node.groups]


def _judged(plan: Plan, reached: list[Node], filters: Collection[str]) -> dict[Node, tuple[Wire, dict[str, Wire]]]:
    """For each block that takes a truth: that wire, and those of the estimates in question by their sources."""

    def is_named(edge: Edge) -> bool:
        """It may have passed through other blocks, such as one that picks the measured states."""
        nodes = _working(plan, edge)
        while nodes and not any(node.is_filter or drawn_name(node) in filters for node in nodes):
            nodes = [each.source for node in nodes for each in node.edges if not each.delayed]
        return any(is_within(node, name) for node in nodes for name in filters)

    wires, found = _drawn(plan), {}
    for truth, held in ((wire, edge) for wire, edge in wires if edge.input == TRUTH and _working(plan, edge)):
        judge = held.target
        into = [(wire, edge) for wire, edge in wires if edge.target is judge and edge.input == ESTIMATE]
        estimates = {
            edge.source.name: wire
            for wire, edge in into
            if any(node in reached for node in _working(plan, edge) + _working(plan, held))
            and (not filters or is_named(edge))
        }
        if estimates:
            found[judge] = truth, estimates
    return dict(sorted(found.items(), key=lambda item: not hasattr(item[0].block, "__squares__")))


def _only(choices: dict[str, T], what: str) -> dict[str, T]:
    if len(choices) > 1:
        cure = f"say which, as with --filter {next(iter(choices))}, or name several to fit them together"
        raise InputError(f"several filters depend on the free names and {what} ({', '.join(choices)}): {cure}")
    return choices
