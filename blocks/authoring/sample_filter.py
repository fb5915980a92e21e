"""A filter with a belief of any type, written for one sample of one run."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...framework import (
    LATE,
    Caveat,
    Check,
    Claim,
    EllipsoidPort,
    EstimatePort,
    Frame,
    GaussianPort,
    InputError,
    Output,
    PacketPort,
    Phases,
    Port,
    Report,
    Run,
    Schedule,
    SignalPort,
    Step,
    Wiring,
    Worth,
    in_turn,
)
from ...framework.claims import UNSTATED
from ...framework.phases import part_of
from ...framework.ports import plain, with_claim
from ...framework.tracing import Samples
from ..filters.divergence import DivergenceWatch
from ..filters.inputs import CONFIDENCE, FILTER_INPUTS, RECEIVED, SKIP_FIRST, FilterInputs
from ..filters.kalman import KALMAN_OUTPUTS, InnovationPort
from ..filters.reception.gate import GATE, PATIENCE, REJECTED
from ..models.system import SystemPort
from . import recursion
from .hooks import SILENCE, call_of, further_arguments, marked_methods
from .matrices import ModelReader, SystemMatrices, over_ticks, with_noise
from .sample_block import SampleBlock, comes_late
from .sampling import Scheme
from .soundness import Soundness


class _Free(Output):
    """An output that the base has added, and not one of the author's that has the same name."""


class SampleFilter(SampleBlock, base=True):
    """A filter whose belief is any arrays, alone or in tuples. A subclass writes `initial`, `predict` and `update`.

    The output `estimate` is the belief, or what the method marked `@gives("estimate")` makes of it. If its type is
    Gaussian the filter sees a model with covariances, and otherwise one with bounds, unless the class says which:
    `class Mixture(SampleFilter, bounds=False)`. If the input `model` takes many wires, then `prior`, `y` and `model`
    are lists with an entry for each.
    """

    category = "Filters"
    inputs = FILTER_INPUTS
    outputs = {"estimate": Output(GaussianPort, "x(k|k) and P(k|k)")}

    skip_first: bool = SKIP_FIRST

    __kind: ClassVar[type[EstimatePort]]
    __stated_bounds: ClassVar[bool | None] = None
    __bounds: ClassVar[bool]
    __several: ClassVar[bool]
    __adapts: ClassVar[bool]
    """Whether its `update` can be given an R that allows for the link, and a gate can see its prediction."""
    __matrices: ClassVar[Any] = SystemMatrices
    """Any other is that of a base whose belief is x and P."""

    def __init_subclass__(
        cls, base: bool = False, alias: bool = False, bounds: bool | None = None, _matrices: Any = None
    ) -> None:
        super().__init_subclass__(base, alias)
        if _matrices or cls.__matrices is SystemMatrices:
            kind = cls.outputs["estimate"].types[0] if "estimate" in cls.outputs else Port
            if not issubclass(kind, EstimatePort) or not FILTER_INPUTS.keys() <= cls.inputs.keys():
                needs = "the inputs of SampleFilter.inputs, and an output 'estimate' whose type is an EstimatePort"
                raise TypeError(f"{cls.__name__} needs {needs}")
            cls.__stated_bounds = stated = cls.__stated_bounds if bounds is None else bounds
            cls.__bounds = not issubclass(kind, GaussianPort) if stated is None else stated
            cls.__kind, cls.__matrices, cls.__several = kind, _matrices or cls.__matrices, cls.inputs["model"].many
        if cls.__bounds and not hasattr(cls, "confidence"):  # the author's own method or constant wins
            cls.parameters = {**cls.parameters, "confidence": replace(CONFIDENCE, kind=float)}
        own = {name: each for name, each in cls.outputs.items() if not isinstance(each, _Free)}
        predicts = "prediction" not in {*own, *cls.inputs} and not cls.__free()["prediction"].direct
        cls.__adapts = not cls.__several and (cls.__bounds or (_has_P(cls.__kind) and predicts))
        if cls.__adapts and not cls.__bounds and not hasattr(cls, "gate"):
            gate = {"gate": replace(GATE, kind=float), "patience": replace(PATIENCE, kind=int)}
            cls.parameters = {**cls.parameters, **{name: each for name, each in gate.items() if not hasattr(cls, name)}}
        cls.outputs = own | {name: each for name, each in cls.__free().items() if name not in {*own, *cls.inputs}}

    def __init__(self, values: Mapping[str, Any], warn: Callable[[str], None]) -> None:
        # The gate's settings are kept off `self`, where an author may keep something else by those names.
        ours = [name for name in ("gate", "patience") if name in values and not hasattr(type(self), name)]
        super().__init__({name: value for name, value in values.items() if name not in ours}, warn)
        self.__gate = {"patience": PATIENCE.default} | {name: values[name] for name in ours}

    @classmethod
    def __free(cls) -> dict[str, Output]:
        kind, marked = cls.__kind, marked_methods(cls)
        takes = [*further_arguments(cls.predict, 3)] if callable(cls.predict) else []
        for name in {"estimate", "prediction"} & marked.keys():
            takes += further_arguments(getattr(cls, marked[name]), 1)
        direct = any(name not in cls.inputs or comes_late(cls.inputs[name]) for name in takes if name != "belief")
        free: dict[str, Output] = {
            "prediction": _Free(kind, "The same from the samples before k", on_demand=True, direct=direct)
        }
        for name in ("innovation", "likelihood") if not cls.__bounds else ():
            if name in marked or (_has_P(kind) and not cls.__several):
                free[name] = _Free(**vars(KALMAN_OUTPUTS[name]))
        if "gate" in cls.parameters and not hasattr(cls, "gate"):
            free["rejected"] = _Free(**vars(REJECTED))
        if cls.__bounds and ("innovation" in marked or (kind.centre is EstimatePort.centre and not cls.__several)):
            free["innovation"] = _Free(PacketPort, "y less C times the predicted centre", on_demand=True)
        return free

    def initial(self, prior: Any) -> Any:
        """The belief at tick 0 before any measurement, given the model's x0 and P0 as a Gaussian or an Ellipsoid."""
        return prior

    def predict(self, belief: Any, model: Any) -> Any:
        """One step on, with `model.G @ model.u` for the control input. It is not called at tick 0."""
        raise NotImplementedError(f"{type(self).__name__} needs a method predict(self, belief, model)")

    def update(self, belief: Any, y: Any, model: Any) -> Any:
        """Take in the components that arrived. It is not called if none did."""
        raise NotImplementedError(f"{type(self).__name__} needs a method update(self, belief, y, model)")

    def output_ports(self) -> Mapping[str, Output]:
        inputs = self.input_ports()
        return {name: each for name, each in self.outputs.items() if not (isinstance(each, _Free) and name in inputs)}

    def describe(self, wiring: Wiring, *caveats: Caveat, **fields: Any) -> Mapping[str, Port]:
        """The port of `estimate`. A subclass may pass the further `fields` of its type, and say what it is worth."""
        kind, own = self.__kind, type(self).parameters.get("confidence")
        self.__views = views = [
            FilterInputs(
                wiring, self.warn, bounds=self.__bounds, skip_first=self.skip_first, system=system,
                confidence=vars(self)["confidence"] if own and own.help is CONFIDENCE.help else None,
                adapts=self.__adapts, silence=SILENCE not in marked_methods(type(self)),
                **vars(self).get("_SampleFilter__gate", {}),
            )
            for system in (wiring.many("model", SystemPort).values() if self.__several else ()) or [None]
        ]  # fmt: skip
        first = views[0]
        if len({(each.system.states, each.model.states, each.model.period) for each in views}) > 1:
            raise InputError("its models must have the same states and period, and the same delays and noise terms")
        if len(views) > 1 and first.follows_recentred:
            raise InputError("the plant is recentred, which hides how far several models differ")
        if first.model.states > first.system.states and not _has_P(kind):
            raise wiring.refusal("model", "the model has delays or correlated noise, which this filter does not cover")
        self.__readers = [ModelReader(each.model, self.__matrices) for each in views]
        self.__claim = claim = Claim(uses="filtered").add(*caveats or [Caveat(Worth.CLAIMED, "")])
        if len(views) == 1:
            claim.rest_on(first.claim)
        self.__trust_the_best_model()
        # Only a single model's filtered x and P can be held against its exact sensors.
        port = first.estimate(kind, "filtered" if _has_P(kind) and len(views) == 1 else "predicted", **fields)
        claim.origin = port.claim.origin
        return {"estimate": replace(port, claim=claim)}

    def __trust_the_best_model(self) -> None:
        """Of several models, one that describes the plant is enough."""
        claims = [each.claim for each in self.__views]
        self.__claim.add(*max(claims, key=lambda each: (each.worth, -len(each.caveats))).caveats)

    def __described__(self, wiring: Wiring, ports: dict[str, Port]) -> dict[str, Port]:
        """The free outputs follow from the estimate as the author has left it."""
        if "_SampleFilter__views" not in vars(self) or not isinstance(estimate := ports.get("estimate"), Port):
            raise InputError("its `describe` must call super().describe(wiring), and return the port of 'estimate'")
        stated = plain(estimate).claim
        claims, packets = [self.__claim, *[stated] * (stated is not UNSTATED)], self.__views[0].packets
        free = {
            "prediction": with_claim(estimate, Claim(*claims, uses="predicted", origin=self.__claim.origin)),
            "innovation": (PacketPort if self.__bounds else InnovationPort)(
                schedule=Schedule.unknown(packets.schedule.nodes),
                period=estimate.period,
                labels=packets.labels,
                claim=Claim(*claims).add(*self.__views[0].of_innovations),
            ),
            "likelihood": SignalPort(shape=(1,), period=estimate.period, claim=Claim()),
        }
        self.__added = tuple(name for name, each in self.output_ports().items() if isinstance(each, _Free))
        if "rejected" in self.__added:
            free["rejected"] = self.__views[0].rejections(plain(estimate), plain(free["prediction"]))
        return super().__described__(wiring, ports | {name: free[name] for name in self.__added})

    def __model__(self, name: str, place: int, system: SystemPort) -> ModelReader:
        return self.__readers[place] if name == "model" else super().__model__(name, place, system)

    def __scheme__(self, wires: Mapping[str, list[Port]], outputs: Mapping[str, Port]) -> Scheme:
        marked, model, fields = marked_methods(type(self)), self.__views[0].model, [*outputs["estimate"].fields()]
        self.__plan = plan = recursion.Plan(
            predict=call_of(self, "predict", 2),
            update=call_of(self, "update", 3),
            silence=call_of(self, marked[SILENCE], 2) if SILENCE in marked else None,
            estimate=call_of(self, marked["estimate"], also=["belief"]) if "estimate" in marked else None,
            free=tuple(name for name in self.__added if name not in {*marked, "rejected"}),
            several=self.__several,
            bounds=self.__bounds,
            layout=None if self.__matrices is SystemMatrices else recursion.layout_of(self.__bounds, model.states),
            centre=fields.index("x") if "x" in fields else 0,
        )
        late_calls = tuple(each for each in (plan.update, plan.silence, plan.estimate) if each)
        early, late = partial(recursion.predict, plan), partial(recursion.update, plan)
        return Scheme(model.period, ("estimate", *plan.free), (plan.predict,), late_calls, early, late, ("belief",))

    def __begin__(self) -> None:
        recursion.begin(self.__plan, self, [(each.model.x0, each.model.P0) for each in self.__views])

    def start(self, run: Run) -> None:
        super().start(run)
        system, has_P = self.__views[0].system, _has_P(self.__kind)
        self.__views[0].start(run)
        run.carries(self.__views[0])
        if (receiver := self.__views[0].receiver) and "V" in self.__matrices._fields:
            receiver.roots = np.zeros_like(receiver.allowance.R)
        self.__soundness = Soundness(run.runs * run.steps // system.period) if has_P else None
        self.__divergence = DivergenceWatch(run.runs, system, self.warn) if has_P and self.__bounds else None

    def report(self) -> Report:
        return {**self.__views[0].report(), **super().report()}

    def prepare(self, frame: Frame) -> Step:
        return self.__views[0].prepare(frame, partial(self.__over, frame))

    def __over(self, wired: Frame, frame: Frame) -> Step:
        """`frame` is the one that is `wired`, as it fits the first model."""
        first, *others = self.__views
        rows, model = first.rows(frame), first.model
        u = frame["input"] if model.known_inputs else None
        samples = [(frame["packets"], []), *(each.samples(wired) for each in others)]
        models = [each.over(frame.k, u) for each in self.__readers]
        if receiver := first.receiver:
            models = [with_noise(models[0], receiver.allowance.R, receiver.roots)]
        own = {
            "model": models if self.__several else models[0],
            recursion.MEASURED: [Samples(packets.y, rows) for packets, _ in samples],
            recursion.ARRIVED: Samples(frame["packets"].arrived, rows),
        }
        if receiver and self.__plan.layout and not self.__bounds:
            own[recursion.INFLATION] = Samples(receiver.allowance.inflation)
        if self.__plan.silence:
            own[recursion.DUE] = Samples((rows >= 0)[None])
        if self.__plan.layout and u is not None:
            own[recursion.DRIVE] = [over_ticks(model.G, model.before(frame.k)), Samples(u)]
        frame = frame.with_data(packets=frame[RECEIVED])  # a method that names them gets them with any feed-through
        prepared, before = self.__prepare__(frame, own), [step for _, steps in samples for step in steps]

        def at_the_end(first: int, last: int) -> None:
            if last == len(rows):
                self.__after_frame(frame)

        def step_for(phase: int) -> Step:
            advance = part_of(prepared, phase)
            return in_turn([*before, advance, Check(at_the_end)]) if phase & LATE else advance

        return Phases(step_for)

    def __after_frame(self, frame: Frame) -> None:
        self.__trust_the_best_model()
        if self.__soundness and (index := self.__soundness.first_unsound(frame["estimate"][1])) is not None:
            self.__soundness, cause = None, "its P is not symmetric and positive semidefinite"
            self.__claim.add(Caveat(Worth.VOID, cause))
            self.warn(f"at tick {frame.k[index]}, {cause}, so it bounds nothing")
        if self.__divergence:
            x, P = frame["estimate"]
            self.__divergence.see(frame.k, x, P, 0, len(frame.k))


def _has_P(kind: type[EstimatePort]) -> bool:
    return issubclass(kind, GaussianPort | EllipsoidPort) and kind.fields is EstimatePort.fields
