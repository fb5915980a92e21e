"""The base of every block that is written for one sample of one run.

Plugins extend these bases with names of their own. So all that is private here is mangled, or is not on the class.
"""

import copy
import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from ...framework import (
    EARLY,
    LATE,
    Block,
    Frame,
    InputError,
    Mean,
    ModelPort,
    Port,
    Report,
    Run,
    RunError,
    Step,
    Wiring,
)
from ...framework.errors import EstiflowError, explain_in
from ...framework.tracing import Stepper, needs_python
from ..models.system import SystemPort, is_zero
from .answers import frozen, misuse
from .class_checks import misspelt_methods, refuse_slips
from .hooks import DESIGN, SILENCE, Call, call_of, make, marked_methods
from .matrices import ModelReader
from .sampling import Answers, Given, Sampler, Scheme, Target, Wire

# What the bases keep before the run, which no sample reads.
_OURS = "_Block__", "_SampleBlock__", "_SampleFilter__", "_DistributedFilter__"
_NUMBER = re.compile(r"\s*[-+]?\d+\.?\d*(e[-+]?\d+)?\s*")
_MOST_ALIKE = 3


class _Described(NamedTuple):
    scheme: Scheme
    targets: list[Target]
    inputs: dict[str, list[Port]]
    """The wires into each input."""
    outputs: Mapping[str, Port]
    taken: list[str]
    """The inputs that its methods name."""


class SampleBlock(Block, base=True):
    """A block with any ports, written for one sample of one run.

    A subclass declares `inputs` and `outputs`, and writes `describe`. Its `step(self, ...)` takes the inputs that its
    arguments name, and returns the output, or a dictionary of several. A method marked with `gives` may give an
    output instead. If that output is not `direct`, the method comes before `step`, which breaks an algebraic loop.

    Each run has its own copy of the block, so what a method keeps on `self` belongs to that run.
    """

    k = 0
    """The tick of the sample in hand."""
    __place: tuple[Run, int]

    def __init_subclass__(cls, base: bool = False, alias: bool = False) -> None:
        super().__init_subclass__(base, alias)
        refuse_slips(cls)

    def reset(self) -> None:
        """Set up whatever this run keeps on `self`. It is called once, before the first sample."""

    def findings(self) -> Mapping[str, float]:
        """Numbers about this run. The report gives their means over the runs, with 99% intervals."""
        return {}

    @cached_property
    def random(self) -> np.random.Generator:
        """This run's own random numbers, which follow from the graph's seed."""
        run, row = self.__place
        return run._of_row(row).random("one sample").generators[0]

    def warn(self, message: str) -> None:
        needs_python()
        if "_SampleBlock__place" in vars(self):  # a tick or a value in the text would make each one new
            alike = self.__warned.setdefault(_NUMBER.sub("#", str(message)), [])
            if message in alike or len(alike) > _MOST_ALIKE:
                return
            alike.append(message)
            if len(alike) > _MOST_ALIKE:
                message = f"{message} (later warnings that differ only in their numbers are left out)"
        super().warn(message)

    # What the other bases replace

    def __scheme__(self, wires: Mapping[str, list[Port]], outputs: Mapping[str, Port]) -> Scheme:
        ports = [*outputs.values(), *(port for each in wires.values() for port in each)]
        period = math.gcd(*(port.period for port in [port for port in ports if port.fields()] or ports)) or 1
        marked = marked_methods(type(self))
        fills = tuple(name for name, port in outputs.items() if port.fields() and name not in marked)
        for name in fills:
            if not self.output_ports()[name].direct:
                raise InputError(f"its output '{name}' is not direct, so it needs a method marked @gives(\"{name}\")")
        if not callable(step := getattr(self, "step", None)):
            if fills or not marked:
                raise InputError(f"{type(self).__name__} needs a method step(self, ...)")
            return Scheme(period, ())
        call = call_of(self, "step")
        if any(each.kind is each.VAR_KEYWORD for each in inspect.signature(step).parameters.values()):
            call = Call("step", tuple(wires))
        return Scheme(period, fills, late_calls=(call,), late=partial(_step, call, fills))

    def __model__(self, name: str, place: int, system: SystemPort) -> ModelReader:
        """The model on one of the wires into an input, as the methods are to see it."""
        if system.feedthrough:
            raise InputError("the model has feed-through, which this block does not allow for")
        reader = ModelReader(system)
        if system.uncertainty and not (is_zero(*system.uncertainty[:3]) or is_zero(system.uncertainty.delta)):
            self.warn(f"its input '{name}' takes the nominal model for the uncertain one")
        return reader

    def __begin__(self) -> None:
        """Set up what the base keeps for a run, after `reset`."""

    def __steps__(self, run: Run, copies: list[Any], stepper_for: Callable[..., Stepper]) -> Any:
        """Set up each run's copy of the block, and return what steps them."""
        for each in copies:
            each.reset()
            each.__begin__()
        scheme, targets, _, outputs, _ = self.__described
        return Sampler(scheme, targets, outputs, stepper_for)

    # The engine's calls

    def __described__(self, wiring: Wiring, ports: dict[str, Port]) -> dict[str, Port]:
        declared, marked = self.output_ports(), marked_methods(type(self))
        wires = {name: [*wiring.many(name, Port).values()] for name in self.input_ports()}
        scheme = self.__scheme__(wires, ports)
        for name in marked.keys() - declared.keys() - {DESIGN, SILENCE}:
            raise InputError(f"`{marked[name]}` gives '{name}', which is not one of its outputs")
        if SILENCE in marked and not scheme.offers:
            raise InputError(f"`{marked[SILENCE]}` is marked {SILENCE}, which is for filters")
        targets = []
        for name, port in ports.items():
            if name in declared and (name in scheme.fills or name in marked):
                if port.period % scheme.period:
                    raise InputError(f"the period of its output '{name}' must be a multiple of {scheme.period}")
                call = call_of(self, marked[name], also=scheme.offers) if name in marked else None
                every = port.period if port.period > scheme.period else 0
                targets.append(Target(name, LATE if declared[name].direct else EARLY, every, call))
                ports = ports | {name: replace(port, shared=frozenset())}  # each run may have its own state
        calls = [*scheme.early_calls, *scheme.late_calls, *(each.call for each in targets if each.call)]
        taken = [name for name in wires if any(name in call.takes for call in calls)]
        self.__described = _Described(scheme, targets, wires, ports, taken)
        self.__read_inputs(wiring)
        return ports

    def __read_inputs(self, wiring: Wiring) -> None:
        scheme, targets, wires, _, taken = self.__described
        marked = marked_methods(type(self))
        self.__design = call_of(self, marked[DESIGN]) if DESIGN in marked else None
        designed_from = self.__design.takes if self.__design else ()
        self.__models: dict[tuple[str, int], ModelReader] = {}
        for name in dict.fromkeys([*taken, *designed_from]):
            for place, port in enumerate(wires[name]):
                try:
                    if isinstance(port, SystemPort):
                        self.__models[name, place] = model = self.__model__(name, place, port)
                        if name in designed_from:
                            model.constant()
                    elif port.fields() and port.period % scheme.period and name in taken:
                        cure = f"insert a sampler with period {math.lcm(port.period, scheme.period)}"
                        raise InputError(f"period {port.period} into period {scheme.period}: {cure}")
                except InputError as error:
                    raise wiring.refusal(name, error.cause) from None
        early = [each for each in targets if each.phase == EARLY]
        for call in [*scheme.early_calls * bool(early), *(each.call for each in early if each.call)]:
            for name in call.takes:
                if name in wires and comes_late(self.input_ports()[name]):
                    cause = f"`{call.method}` leads to an output that is not direct, so it cannot take `{name}`"
                    raise InputError(f"{cause} unless that input is delayed")

    def start(self, run: Run) -> None:
        for message in misspelt_methods(type(self)):
            self.warn(message)
        designed = run.once("one-sample design", self.__make_design)
        vars(self).update(designed)
        self.__warned: dict[str, list[str]] = {}
        private = {name for name in vars(self) if name.startswith(_OURS)} | {"_SampleBlock__place"}
        common = {name: value for name, value in vars(self).items() if name not in private}
        copies = [self.__copy_for(run, row) for row in range(run.runs)]
        samples = run.steps // self.__described.scheme.period

        def failure(rows: Sequence[int], error: Exception, sample: int, row: int) -> RunError:
            cause = error.cause if isinstance(error, EstiflowError) else explain_in(self, error)
            tick = int(self.__sampler.ticks[sample])
            own = run._of_row(rows[row])
            return RunError(f"at tick {tick} of run {own.first}, {cause}", tick=tick, block=[*own._copies, None][0])

        def stepper_for(function: Callable[..., Any], parts: int, rows: Sequence[int] = range(run.runs)) -> Stepper:
            return Stepper(
                function, [copies[row] for row in rows], name=f"block '{run._block}'", samples=parts * samples,
                failure=partial(failure, rows), warn=self.warn, common=common, private=private,
            )  # fmt: skip

        self.__sampler: Any = self.__steps__(run, copies, stepper_for)
        self.__copies, self.__designed = copies, designed
        run.carries(self.__sampler)

    def prepare(self, frame: Frame) -> Step:
        return self.__prepare__(frame, {})

    def __prepare__(self, frame: Frame, own: Mapping[str, Any]) -> Step:
        """`own` has what a base reads for itself, and the inputs that it reads in a way of its own."""
        scheme, *_, taken = self.__described

        def wire(name: str, place: int, port: Port) -> Any:
            if (name, place) in self.__models:
                return self.__models[name, place].over(frame.k)
            if not port.fields():
                return port
            data = [*frame[name].values()][place] if self.input_ports()[name].many else frame[name]
            return Wire(port, data, frame.rows(port.period) if port.period > scheme.period else None)

        inputs = {name: self.__by_wire(name, wire) for name in taken if name not in own}
        step: Step = self.__sampler.prepare(frame, {**inputs, **own})
        return step

    def report(self) -> Report:
        designed = {name: value for name, value in self.__designed.items() if not name.startswith("_")}
        # From `reset`, a script may have taken hold of the copies.
        is_read = any(getattr(type(self), name) is not getattr(SampleBlock, name) for name in ("findings", "reset"))
        if is_read:
            self.__sampler.synchronise()
        found = [each.findings() for each in self.__copies]
        if not all(isinstance(each, Mapping) and all(map(_is_number, each.values())) for each in found):
            raise misuse(self, "findings", "must return a dictionary with one number for each name")
        names = dict.fromkeys(name for each in found for name in each)
        means = {name: Mean([each[name] for each in found if name in each], confidence=0.99) for name in names}
        return designed | means

    def __by_wire(self, name: str, read: Callable[[str, int, Port], Any]) -> Any:
        """A list if the input takes many wires, and None if it has none."""
        values = [read(name, place, port) for place, port in enumerate(self.__described.inputs[name])]
        return values if self.input_ports()[name].many else next(iter(values), None)

    def __make_design(self) -> dict[str, Any]:
        if (call := self.__design) is None:
            return {}

        def fixed(name: str, place: int, port: Port) -> Any:
            return self.__models[name, place].constant() if (name, place) in self.__models else port

        designed = make(call, self, {name: self.__by_wire(name, fixed) for name in call.takes})
        if not isinstance(designed, Mapping) or not all(isinstance(name, str) for name in designed):
            raise misuse(self, call.method, "must return a dictionary of its results, by name")
        for name, value in designed.items():
            if hasattr(type(self), name) and name not in self.parameters:
                raise misuse(self, call.method, f"gave '{name}', which would hide self.{name}")
            if not name.startswith("_") and not isinstance(value, Real | str | np.ndarray | np.generic | None):
                cause = f"gave '{name}' as a {type(value).__name__}, which cannot be reported"
                raise misuse(self, call.method, f"{cause}: make it an array, or call it '_{name}'")
        return {name: frozen(np.array(x)) if isinstance(x, np.ndarray) else x for name, x in designed.items()}

    def __copy_for(self, run: Run, row: int) -> Self:
        twin = copy.copy(self)
        for name in self.parameters:
            if isinstance(value := getattr(self, name, None), np.ndarray | list):
                setattr(twin, name, value.copy())
        twin.__place = run, row
        return twin


def comes_late(declared: Any) -> bool:
    """Whether an input's sample may be missing when the outputs that are not direct are asked for."""
    return not declared.delayed and not issubclass(declared.types[0], ModelPort)


def _step(call: Call, fills: tuple[str, ...], block: SampleBlock, given: Given, wanted: tuple[str, ...]) -> Answers:
    answer = make(call, block, given)
    if len(fills) == 1 and not isinstance(answer, dict):
        answer = {fills[0]: answer}
    if fills and (not isinstance(answer, dict) or any(name not in fills for name in answer)):
        raise misuse(block, "step", f"must return a dictionary with the keys {', '.join(fills)}")
    return {name: ("step", answer.get(name)) for name in fills}


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) or (np.ndim(value) == 0 and np.asarray(value).dtype.kind in "fiub")
