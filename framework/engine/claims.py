"""Settling what is known of each output whose block has stated nothing, and telling the user what is not proved.

Such an output keeps an input's claim only for as long as it is seen to carry that input's very values.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..block import Report
from ..claims import UNSTATED, Caveat, Claim, Worth, passed_on
from ..frame import Stream
from ..ports import (
    AnyPacketPort,
    EstimatePort,
    GaussianPort,
    ModelPort,
    PacketPort,
    Port,
    SignalPort,
    plain,
    with_claim,
)
from .node import Edge, Node
from .wired_models import wired_edges

_MATRIX_TELLS = Caveat(Worth.APPROXIMATE, "a wired matrix depends on the state or its measurement, and P ignores that")


def with_claims(node: Node, ports: Mapping[str, Port]) -> dict[str, Port]:
    """A block's outputs as it described them, each with a claim of its own."""
    inputs = {edge: plain(edge.port) for edge in node.edges if edge.source.ports}
    # A block that steps a model, as a plant does, is driven by its delayed input and does not pass it on.
    steps_a_model = any(isinstance(port, ModelPort) for port in inputs.values())
    inputs = {edge: port for edge, port in inputs.items() if port.fields() and not (edge.delayed and steps_a_model)}
    node.watched = {}
    settled = dict(ports)
    for name, port in ports.items():
        if port.fields():
            claim = plain(port).claim
            if claim is UNSTATED or any(claim is each.claim for each in inputs.values()):
                claim = _inferred(node, name, plain(port), inputs)
                settled[name] = with_claim(port, claim)
            if claim._output and claim._output[0] is node and claim._output[1] != name:
                settled[name] = with_claim(port, claim := passed_on(claim))
            claim._output = node, name
            if port.caveat:
                claim.add(Caveat(Worth.VOID, port.caveat))
    return settled


def _inferred(node: Node, name: str, port: Port, inputs: Mapping[Edge, Port]) -> Claim:
    alike = [edge for edge, each in inputs.items() if _comparable(each, port) and not (edge.delayed or edge.unstamped)]
    alike = [edge for edge in alike if not (edge.gathered or node.outputs[name].per_copy)]  # their rows differ
    inherited = [edge for edge in alike if inputs[edge].claim is port.claim]
    is_estimate = isinstance(port, EstimatePort)
    if twin := inherited or (alike if len(alike) == 1 and not is_estimate else []):
        node.watched[name] = twin[0]
        return passed_on(inputs[twin[0]].claim)
    uses = {each.claim.uses for each in inputs.values()}
    claim = Claim(*(each.claim for each in inputs.values()), uses=uses.pop() if len(uses) == 1 else None)
    if is_estimate and port.claim is UNSTATED:
        return claim.add(Caveat(Worth.CLAIMED, ""))
    if any(isinstance(each, EstimatePort) for each in inputs.values()) and not is_estimate:
        return claim.add(Caveat(Worth.VOID, "its measurements are another filter's estimates"))
    return claim.add(*(_changed(node, each) for each in inputs.values() if each.claim.origin or is_estimate))


def _comparable(source: Port, port: Port) -> bool:
    if isinstance(source, SignalPort | PacketPort) and isinstance(port, SignalPort | PacketPort):
        return (source.size, source.period) == (port.size, port.period)
    return (source.fields(), source.period) == (port.fields(), port.period)


def _changed(node: Node, source: Port) -> Caveat:
    what = "the estimate" if isinstance(source, EstimatePort) else "the measurements"
    # To make a measurement from a true state is sound enough. To change one that a model describes is not.
    warns = bool(source.claim.origin and source.claim.origin.is_measurement)
    return Caveat(Worth.VOID, f"block '{node.name}' changes or delays {what}", warns=warns)


def watch(node: Node, output: Callable[[Node, str], Stream], given: Callable[[Edge], Stream]) -> None:
    """Compare what left the block in this frame with what entered it."""
    for name, edge in list(node.watched.items()):
        (port, data), source = output(node, name), plain(edge.port)
        sent, got = _entries(*given(edge)), _entries(port, data)
        if not len(got[0]):  # nobody asked for this output
            continue
        if any(((after != before) & ~np.isnan(after)).any() for before, after in zip(sent, got, strict=True)):
            plain(port).claim.add(_changed(node, source))
            del node.watched[name]
        elif isinstance(port, AnyPacketPort) and (np.isnan(got[0]) & ~np.isnan(sent[0])).any():
            why = f"block '{node.name}' drops packets by a rule that it does not state"
            plain(port).claim.add(
                Caveat(Worth.APPROXIMATE, why, "silence"), Caveat(Worth.VOID, why, "schedule", warns=True)
            )


def _entries(port: Port, data: Any) -> list[Array]:
    """Each field with its entries along one axis, and NaN for those that did not arrive."""
    is_packets = isinstance(port, AnyPacketPort)
    arrays = [np.where(data.arrived, data.y, np.nan)] if is_packets else port.arrays(data).values()
    return [array.reshape(*array.shape[:2], int(np.prod(array.shape[2:]))) for array in arrays]


def _estimates(node: Node) -> Iterator[EstimatePort]:
    return (plain(port) for port in node.ports.values() if isinstance(port, EstimatePort))


def doubt_wired_matrices(node: Node) -> None:
    """A matrix that is made from the true state, and not by way of an estimate, says something about that state."""
    seen: set[Edge] = set()
    waiting = list(wired_edges(node))
    while waiting:
        edge = waiting.pop()
        port, before = edge.source.ports.get(edge.output), edge.source.edges
        if edge in seen or port is None or isinstance(port, EstimatePort):
            continue
        seen.add(edge)
        if getattr(plain(port).claim.origin, "plant", None):
            for estimate in _estimates(node):
                if isinstance(estimate, GaussianPort):
                    estimate.claim.add(_MATRIX_TELLS)
            return
        # A model that is passed on, as by a sensor, has the wired matrices of the one that came in.
        waiting += (list(wired_edges(edge.source)) if isinstance(port, ModelPort) else []) or before


def warn_of_void_bounds(node: Node) -> None:
    """Each cause is given by the first estimate that it reaches, unless that one promises nothing anyway."""
    news = {caveat for port in _estimates(node) if not port.caveat for caveat in port.claim.caveats if caveat.warns}
    for edge in node.edges if news else ():
        if isinstance(edge.port, EstimatePort):
            news -= plain(edge.port).claim.caveats
    for why in sorted({caveat.why for caveat in news}):
        node.block.warn(f"{why}, so its bound is not proved")


def bound_report(node: Node) -> Report:
    """What a block's estimates are worth, if more is known than that its author believes in them."""
    weakest = min((port.claim for port in _estimates(node)), key=lambda claim: claim.worth, default=None)
    return {} if weakest is None or weakest.worth is Worth.CLAIMED else {"bound": weakest.tally()}
