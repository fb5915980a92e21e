"""Graphs to try a block in, made from what its inputs accept."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ....framework import (
    Block,
    EllipsoidPort,
    EstimatePort,
    GaussianPort,
    Graph,
    Input,
    InputError,
    ModelPort,
    PacketPort,
    Port,
    SignalPort,
)
from ....framework.catalogue.registry import BUILT_IN, registry
from ....framework.engine.connections import may_fit
from ....framework.engine.faults import Faults
from ....framework.engine.resolving import resolve_document
from ....framework.graph.graph import document_of
from ....framework.parameters.declaration import REQUIRED
from ...models.system import SystemPort
from ...network.topology import TopologyPort

TESTED = "block"
TRUTH = "plant.state"
_NODES = 3

# No two sizes are equal and nothing is symmetric, so that a missing transpose shows.
_SYSTEM = {
    "A": "[0.8 0.3 0; -0.2 0.7 + 0.1*sin(k) 0.2; 0.1 0 0.6]",
    "B": "[1 0 0.2 0; 0.3 1 0 0; 0 0.2 0.5 0.4]",
    "C": "[1 0 0.5; 0.2 1 0]",
    "G": "[0; 1; 0.5]",
    "R": "[0.3 0.1; 0.1 0.2]",
    "x0": [1, -1, 0.5],
    "P0": [2, 1, 0.5],
}
_SETTINGS: dict[str, Mapping[str, Any]] = {
    "linear_model": _SYSTEM | {"Q": [0.1, 0.2, 0.05, 0.1]},
    "bounded_model": _SYSTEM | {"S": [0.1, 0.2, 0.05, 0.1]},
}
_CONSTANT_A = "[0.8 0.3 0; -0.2 0.7 0.2; 0.1 0 0.6]"
_BLACKOUT = "0.3 + 0.7*(step(k - 12) - step(k - 18))"
_NETWORKS: dict[str, list[tuple[str, Mapping[str, Any]]]] = {
    "components lost at random, and a blackout": [("bernoulli_loss", {"each": "component", "probability": _BLACKOUT})],
    "whole packets lost at random": [("bernoulli_loss", {})],
    "random access with losses": [("random_access", {}), ("bernoulli_loss", {})],
    "nothing lost": [],
}


class Bench(NamedTuple):
    what: str
    graph: Graph
    block: str
    truth: str | None
    """The output that the block's estimates are of, if its model is the plant's."""


def benches(kind: type[Block], parameters: Mapping[str, Any], constant: bool = False) -> Iterator[Bench]:
    """The plant varies with the tick, unless it is to be `constant`."""
    for what, network in _NETWORKS.items():
        builder = _Builder(kind, parameters, network, constant)
        yield Bench(what, builder.graph, TESTED, TRUTH if builder.has_model or kind.category == "Fusion" else None)
        if not builder.takes_packets:
            break
    yield Bench("inputs that are the same in every run", _Builder(kind, parameters, None, constant).graph, TESTED, None)


class _Builder:
    def __init__(
        self,
        kind: type[Block],
        parameters: Mapping[str, Any],
        network: list[tuple[str, Mapping[str, Any]]] | None,
        constant: bool,
    ) -> None:
        """With no `network`, the measurements come from an expression."""
        self.graph = Graph()
        self._network, self._is_filter = network, kind.category == "Filters"
        self._add(TESTED, kind, parameters)
        inputs = resolve_document(document_of(self.graph), lambda _: None, Faults(collect=False)).nodes[TESTED].inputs
        wired = {name: port for name, port in inputs.items() if not port.optional or name == "truth"}
        wired = wired or dict(list(inputs.items())[:1])
        self.has_model = any(_accepts(port, ModelPort, either_way=True) for port in wired.values())
        self.takes_packets = any(_accepts(port, PacketPort) for port in wired.values())
        if not wired:
            return
        self._model = _model_for(kind, list(wired.values()))
        self._bounded = self._model is _built_in("bounded_model")
        self._add("model", self._model, {"A": _CONSTANT_A} if constant and _settings_of(self._model) else {})
        self._add("plant", "plant", {"draw": "surface"})
        self.graph.connect("model", "plant.model")
        for name, port in wired.items():
            for source in dict.fromkeys(self._source_for(name, port, branch) for branch in "ab"[: 1 + port.many]):
                self.graph.connect(source, f"{TESTED}.{name}")
        if self.has_model and "input" in inputs.keys() - wired.keys() and _settings_of(self._model):
            self._add("drive", "expression", {"value": "cos(0.4*k)"})
            self.graph.connect("drive", "plant.input", f"{TESTED}.input")

    def _add(self, name: str, kind: type[Block] | str, given: Mapping[str, Any] | None = None) -> bool:
        """False if it was there already. A `kind` given by name is a built-in."""
        if name in document_of(self.graph).blocks:
            return False
        kind = _built_in(kind) if isinstance(kind, str) else kind
        examples = {key: each.example for key, each in kind.parameters.items() if each.example is not None}
        self.graph.add(name, registry().name_of(kind), **{**examples, **_settings_of(kind), **(given or {})})
        return True

    def _source_for(self, name: str, port: Input, branch: str) -> str:
        """Each branch has a network and a filter of its own."""
        if _accepts(port, ModelPort, either_way=True):
            return "model"
        if _accepts(port, TopologyPort):
            self._add("links", "topology", {"nodes": _NODES, "shape": "line", "loss": 0.3 * (self._network != [])})
            return "links"
        if name == "packets" and port.gathers and self._is_filter:
            return self._nodes_packets()
        if name == "truth":
            return TRUTH
        if name != "estimate" and _accepts(port, PacketPort):
            return self._packets(branch)
        if name != "estimate" and _accepts(port, SignalPort):
            return self._measured()
        kind = _filter_for(self._bounded)
        if self._add(f"filter_{branch}", kind):
            self.graph.connect("model", f"filter_{branch}.model")
            self.graph.connect(self._packets(branch), f"filter_{branch}.packets")
        for output, declared in kind.outputs.items():
            if _accepts(port, declared.types[0]):
                return f"filter_{branch}.{output}"
        raise InputError(f"there is nothing at hand to wire to its input '{name}': give a graph to check it in")

    def _measured(self) -> str:
        if self._network is not None:
            return "plant.output"
        self._add("same", "expression", {"value": "[0.1*sin(k), 0.1*cos(k)]"})
        return "same"

    def _nodes_packets(self) -> str:
        self._add("sensor", "sensor", {"copies": _NODES, "C": "[1 0 copy/2; 0.2 copy-2 0]", "R": _SYSTEM["R"]})
        self.graph.connect("model", "sensor.model")
        self.graph.connect(TRUTH, "sensor.state")
        return self._packets("node", "sensor.output", copies=_NODES)

    def _packets(self, branch: str, source: str = "", **further: Any) -> str:
        source = source or self._measured()
        for number, (type_name, parameters) in enumerate(self._network or []):
            if self._add(f"link_{branch}{number}", type_name, {**parameters, **further}):
                self.graph.connect(source, f"link_{branch}{number}")
            source = f"link_{branch}{number}"
        return source


def _model_for(kind: type[Block], inputs: list[Input]) -> type[Block]:
    """A block that deals in sets gets a bounded model, and one with a type of model of its own gets that."""
    for port in inputs:
        if _accepts(port, ModelPort, either_way=True) and not may_fit((SystemPort,), port):
            for model in _candidates():
                if not model.inputs and any(_accepts(port, output.types[0]) for output in model.outputs.values()):
                    return model
    ports = [port.types for port in inputs] + [port.types for port in kind.outputs.values()]
    estimates = [each for types in ports for each in [each for each in types if issubclass(each, EstimatePort)][:1]]
    sets = estimates and not any(issubclass(each, GaussianPort) or each is EstimatePort for each in estimates)
    return _built_in("bounded_model" if sets else "linear_model")


def _filter_for(bounded: bool) -> type[Block]:
    """The first that needs nothing but a model and packets, and gives what the input takes."""
    estimate = EllipsoidPort if bounded else GaussianPort
    for kind in (_built_in("kalman_filter"), *_candidates()):
        plain = all(each.optional or name in ("model", "packets") for name, each in kind.inputs.items())
        plain &= all(each.default is not REQUIRED for each in kind.parameters.values()) and not kind.sees_future
        if (
            kind.category == "Filters"
            and plain
            and any(issubclass(each.types[0], estimate) for each in kind.outputs.values())
        ):
            return kind
    raise InputError(f"no filter gives a {estimate.type_name}: give a graph to check it in")


def _built_in(name: str) -> type[Block]:
    return registry().block(BUILT_IN + name)


def _candidates() -> list[type[Block]]:
    """The built-in blocks first."""
    return list(dict.fromkeys([*registry().built_in_blocks.values(), *registry().blocks.values()]))


def _settings_of(kind: type[Block]) -> Mapping[str, Any]:
    return next((settings for name, settings in _SETTINGS.items() if _built_in(name) is kind), {})


def _accepts(port: Input, kind: type[Port], either_way: bool = False) -> bool:
    """With `either_way`, whether it takes some subclass of `kind`."""
    return any(issubclass(each, kind) for each in port.types) if either_way else issubclass(kind, port.types)
