"""A filter that runs at each node of a network, written for one sample of one node."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ....framework import (
    LATE,
    Array,
    Caveat,
    Check,
    Claim,
    Ellipsoid,
    EllipsoidPort,
    Frame,
    Gaussian,
    GaussianPort,
    Input,
    InputError,
    Output,
    Phases,
    Port,
    Run,
    Step,
    Varying,
    Wiring,
    Worth,
    in_turn,
    limits,
    plural,
)
from ....framework.phases import part_of
from ....framework.ports import PACKETS
from ....framework.tracing import Stepper
from ...filters.divergence import DivergenceWatch
from ...filters.inputs import CONFIDENCE
from ...filters.node_inputs import NODES_MODEL, NODES_PACKETS, NodeInputs
from ...models.plant import KNOWN_INPUT
from ...models.system import SystemPort, zeros
from ...network.topology import TopologyPort
from ..answers import misuse
from ..ellipsoid_filter import EllipsoidFilter, half_widths, intersected
from ..gaussian_filter import GaussianFilter
from ..hooks import DESIGN, marked_methods
from ..matrices import BoundedMatrices, Matrices, ModelReader
from ..recursion import layout_of
from ..sample_block import SampleBlock
from ..sampling import Scheme
from ..soundness import Soundness
from .exchange import Exchange
from .node import BELIEF, SENT, Plan, believed, layout_of_message, packed

_SHARED_NOISE = Caveat(Worth.VOID, "it needs its nodes' noises to be independent, which is not known", warns=True)


def _outputs(kind: type[Port]) -> dict[str, Output]:
    return {
        "estimate": Output(kind, "Each node's, from the samples up to k and what it has heard", per_copy=True),
        "prediction": Output(kind, "The same from the samples before k", on_demand=True, direct=False, per_copy=True),
    }


class DistributedFilter(SampleBlock, base=True):
    """At each sample a node predicts, updates with its own measurement, and then sends and hears for some `rounds`.

    A subclass writes `hear`, and `send` unless the message is the belief. Each node of each run has its own `self`.
    """

    category = "Filters"
    inputs = {
        "model": NODES_MODEL,
        "packets": replace(NODES_PACKETS, accepts=PACKETS),
        "topology": Input(TopologyPort, "Who hears whom"),
        "input": KNOWN_INPUT,
    }

    rounds: int = 1
    """Exchanges at each sample. A subclass may declare it as a parameter."""
    node = 0
    """Its number, counting from 0."""
    __plain__: ClassVar[Any]
    """The filter of a node that hears nothing."""
    predict: Any
    update: Any

    def initial(self, prior: Any) -> Any:
        """The belief at tick 0 before any measurement, given the model's x0 and P0."""
        return prior

    def send(self, belief: Any) -> Any:
        """What the node tells those that hear it: an array, or a tuple of arrays, always of the same sizes."""
        return belief

    def hear(self, belief: Any, messages: list[Any], weights: list[float]) -> Any:
        """The belief, given the messages that arrived, if any did. Their Metropolis weights add up to less than 1."""
        raise NotImplementedError(f"{type(self).__name__} needs a method hear(self, belief, messages, weights)")

    def carry(self, message: Any, ahead: Callable[[Any], Any]) -> Any:
        """A message that a link delays, as it should be one sample later. `ahead` predicts any belief by one sample."""
        return ahead(message)

    def describe(self, wiring: Wiring, *caveats: Caveat, independent: bool = False) -> Mapping[str, Port]:
        """A subclass may say what its bound is worth, and whether that needs the nodes' noises to be `independent`."""
        self.__bounds = bounds = self.__plain__ is EllipsoidFilter
        confidence = vars(self)["confidence"] if bounds else None
        self.__nodes = nodes = NodeInputs(wiring, self.warn, bounds=bounds, confidence=confidence)
        self.__topology = topology = wiring.one("topology", TopologyPort)
        model, kind = nodes.first.model, self.outputs["estimate"].types[0]
        if nodes.count not in (0, topology.nodes):
            cause = f"it has {plural(topology.nodes, 'node')}, but 'packets' brings {nodes.count:,}"
            raise wiring.refusal("topology", f"{cause}: give the sensor as many `copies`")
        if topology.period % model.period or (topology.longest and topology.period != model.period):
            raise wiring.refusal("topology", f"its period must be the model's, which is {model.period}")
        numbers = (topology.nodes * (topology.longest + 2) + len(topology.senders)) * model.states * (model.states + 1)
        limits.refuse_above(limits.PAST_ENTRIES, numbers, "over all nodes and links, one run", "numbers")
        identity = Varying.fixed(np.eye(model.outputs))
        plant = model.measured_by(zeros(model.outputs, model.states), identity, identity)
        self.__reader = ModelReader(plant, BoundedMatrices if bounds else Matrices)
        self.__claim = claim = Claim(nodes.first.claim).add(*caveats or [Caveat(Worth.CLAIMED, "")])
        claim.add(*[_SHARED_NOISE] * (independent and not nodes.noises_are_independent))
        port = nodes.first.estimate(kind, "predicted")  # type: ignore[type-var]
        return {
            name: replace(port, claim=Claim(claim, uses=uses, origin=port.claim.origin))  # type: ignore[arg-type]
            for name, uses in (("estimate", "filtered"), ("prediction", "predicted"))
        }

    def __scheme__(self, wires: Mapping[str, list[Port]], outputs: Mapping[str, Port]) -> Scheme:
        if marked_methods(type(self)).keys() - {DESIGN} or len(outputs) > 2:
            raise InputError("a distributed filter has only the outputs `estimate` and `prediction`, and no silence")
        return Scheme(self.__reader.system.period, ())

    def __model__(self, name: str, place: int, system: SystemPort) -> ModelReader:
        return self.__reader

    def start(self, run: Run) -> None:
        nodes, self.__runs, system = self.__topology.nodes, run.runs, self.__nodes.first.system
        names = tuple(f"{run._block}[{node + 1}]" for node in range(nodes))
        super().start(replace(run, runs=nodes * run.runs, _copies=names))
        self.__soundness: Soundness | None = Soundness(nodes * run.runs * run.steps // system.period)
        self.__divergence = DivergenceWatch(nodes * run.runs, system, self.warn)

    def __steps__(self, run: Run, copies: list[Any], stepper_for: Callable[..., Stepper]) -> Exchange:
        model, kind = self.__reader.system, Ellipsoid if self.__bounds else Gaussian
        plan: Any = Plan(
            kind, layout_of(self.__bounds, model.states), None, layout_of(False, 0), 0, self.__plain__.predict, len
        )
        for row, each in enumerate(copies):
            each.node = row // self.__runs
            each.reset()
            setattr(each, BELIEF, believed(plan, each, "initial", each.initial(kind(model.x0.copy(), model.P0.copy()))))
        with np.errstate(all="ignore"):
            message = (trial := copy.copy(copies[0])).send(copy.deepcopy(getattr(trial, BELIEF)))
        message_kind, layout = layout_of_message(self, message)
        plan = plan._replace(message_kind=message_kind, message=layout, longest=self.__topology.longest)
        if plan.longest and message_kind is not kind and type(self).carry is DistributedFilter.carry:
            raise misuse(self, "send", "does not give a belief, so links that delay it need a method `carry`")
        for each in copies if plan.longest else ():  # no link delivers these
            setattr(each, SENT, (packed(plan, self, "send", message),) * (plan.longest + 1))
        self.__exchange = Exchange(
            plan, self.__nodes, self.__reader, self.__topology, self.rounds, self.__runs, stepper_for
        )
        return self.__exchange

    def prepare(self, frame: Frame) -> Step:
        prepared, check = self.__exchange.prepare(frame), Check(self.__check, frame)
        return Phases(lambda phase: in_turn([part_of(prepared, phase), *[check] * bool(phase & LATE)]))

    def __check(self, frame: Frame, first: int, last: int) -> None:
        if last < len(frame.k):
            return
        x, P = frame["estimate"]
        if self.__soundness and (index := self.__soundness.first_unsound(P)) is not None:
            self.__soundness = None
            self.__void__("its P is not symmetric and positive semidefinite", f"at tick {frame.k[index]}, ")
        self.__divergence.see(frame.k, x, P, 0, last)

    def __void__(self, cause: str, when: str = "") -> None:
        self.warn(f"{when}{cause}, so the bound is void")
        self.__claim.add(Caveat(Worth.VOID, cause))


class DistributedGaussianFilter(DistributedFilter, base=True):
    """Each node is a Kalman filter, until a subclass replaces `predict` or `update`."""

    outputs = _outputs(GaussianPort)
    __plain__ = GaussianFilter
    predict, update = GaussianFilter.predict, GaussianFilter.update


class DistributedEllipsoidFilter(DistributedFilter, base=True):
    """Each node is the classical bounding filter, until a subclass replaces `predict` or `update`."""

    outputs = _outputs(EllipsoidPort)
    __plain__ = EllipsoidFilter
    predict = EllipsoidFilter.predict

    __least: Array | None = None

    confidence: float | None = CONFIDENCE

    def update(self, belief: Ellipsoid, y: Array, model: BoundedMatrices) -> Ellipsoid:
        """Take in the components that arrived. It is not called if none did."""
        return self.__sliced(
            belief, y, model.C, model.D, model.R, "a node's measurement fits no state in its ellipsoid"
        )

    def intersect(self, belief: Ellipsoid, other: Ellipsoid) -> Ellipsoid:
        """An ellipsoid round the states that both hold. It is `belief` itself unless it can be smaller."""
        identity = np.eye(len(other.x))
        self.__note(other)
        return self.__sliced(belief, other.x, identity, identity, other.P, "two nodes' ellipsoids do not meet")

    def __note(self, seen: Ellipsoid) -> None:
        """Each state is measured against the least half-width that the node has seen, so that units play no part."""
        now, before = half_widths(seen.P), np.inf if self.__least is None else self.__least
        self.__least = np.where(now > 0, np.minimum(now, before), before)

    def __sliced(self, belief: Ellipsoid, y: Array, C: Array, D: Array, R: Array, otherwise: str) -> Ellipsoid:
        self.__note(belief)
        if (result := intersected(belief, y, C, D, R, self.__least)) is None:
            self.__void__(otherwise)
        return belief if result is None else result
