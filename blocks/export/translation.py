"""A filter's tick as C functions, and the arrays that they work on."""

from __future__ import annotations

import ast
from typing import Any

import numpy as np

from ...framework import Array, Run
from ...framework.engine.node import Node
from ...framework.engine.plan import Plan
from ...framework.export.c.kernel_statements import Body
from ...framework.export.c.syntax import Kind
from ...framework.export.c.unit import Unit, Untranslatable
from ...framework.export.c.values import Facts, Pass
from ...framework.ports import plain
from ..filters.inputs import FilterInputs
from ..models.formulas.program import execute
from ..models.system import SystemPort
from ..numerics.truncation import equivalent_measurement
from . import formulas
from .arrays import Arrays, Held, along_ticks, clear
from .choice import inputs_of
from .interface import Names, arguments_of, results_of
from .records import Recording
from .stamps import follow_stamps, give_trial_steps
from .steps import Bound, Path, Prepared, Recorded, changed, common_period, prepare
from .tables import tabulate, what_uses_k

_TRIAL_SAMPLES = 4
_IN_SINGLE = {
    "_NUDGE": 0.1,  # the gate's differences
    "_FIRST_PART": 2.0**-8,  # following an angle out to a sigma point
    "_MOST_TRIED": 1e4,
    "_SAME_QUANTITY": 1e-4,
    "_TOLERANCE": 1e-5,  # the integrator's
    "_SHORTEST": 1e-6,
}
"""The kernels' constants that rest on the digits of a double, and that `Unit.tolerance` would not get right."""


class Translation:
    def __init__(self, plan: Plan, node: Node, names: Names, single: bool) -> None:
        self.node, self.names, self.inputs = node, names, inputs_of(node)
        self.unit = Unit(single, ["predict", "update", *(names(x) for x in ("init", "step", "state", "real"))])
        systems = [plain(edge.port) for edge in node.edges if isinstance(edge.port, SystemPort)]
        self.models = [each.model for each in self.inputs] or systems
        self.takes_dt = any(each.continuous and each.continuous.stamped for each in self.models)
        self.ticks: int | None = None
        """How far its tables reach, if something in it uses k."""
        self._plan, self._arrays, self._unexplained = plan, Arrays(), set[Held]()
        if plan.timeline is not None:
            give_trial_steps(plan.timeline, self.models)
        carried: list[Any] = []
        node.block.start(Run(plan.steps, 1, plan.seed, node.name, lambda *_: None, _carried=carried))
        self._take_apart()
        self._sort_arrays(
            [x for each in carried for x in (each._carried() if isinstance(each, FilterInputs) else [each])]
        )
        halves = {phase: x for phase, parts in self._parts.items() for x in parts if isinstance(x, Recorded)}
        self.recording = Recording(halves, self._arrays) if halves else None
        read = {each.held for each in self.results} | (self.recording.reads() if self.recording else set())
        self.phases, self.facts = self._settled(read)
        if self._unexplained & self.facts.read:
            raise Untranslatable("its model follows time stamps, and the filter does not take it as it is sampled")

    @property
    def members(self) -> list[Held]:
        own = self.recording.members() if self.recording else []
        return [*(each for each in self._arrays.all if not each.constant), *own]

    @property
    def statuses(self) -> tuple[str, str, str]:
        return self.names("STEP_OK"), self.names("STEP_WARNED"), self.names("STEP_FAILED")

    def _take_apart(self) -> None:
        node, arrays = self.node, self._arrays
        self._tick = 4 * common_period(node)  # neither it nor the tick before is a row's or a phase's number
        self._one = one = prepare(node, self._tick, 1)
        self.results, self.arguments = results_of(node, one, arrays), arguments_of(node, one, arrays)
        compiler = formulas.Compiler(self.unit, self.models[0].states if self.models else 0)

        def simpler(part: Bound) -> Bound:
            return part._replace(arguments={name: changed(x, (name,), compiler) for name, x in part.arguments.items()})

        self._parts = {
            phase: [simpler(each) if isinstance(each, Bound) else each for each in parts]
            for phase, parts in one.parts.items()
        }
        self._formulas_only = self.unit
        for path, array in one._replace(parts=self._parts).arrays():
            arrays.find(array, path)
        self._several = prepare(node, self._tick, _TRIAL_SAMPLES)
        for held, samples in self._samples_in(self._several).items():
            held.samples = samples

    def _samples_in(self, several: Prepared) -> dict[Held, Array]:
        pairs = zip(self._one.arrays(), several.arrays(), strict=True)
        found = [(one, samples) for (_, one), (_, more) in pairs if (samples := along_ticks(one, more)) is not None]
        return {(held := self._arrays.find(one)): x.reshape(-1, *held.values.shape) for one, x in found}

    def _sort_arrays(self, carried: list[Any]) -> None:
        """Into constants, state, scratch, and what the step function must set."""
        arrays, written = self._arrays, self._translate(None)[1].written
        for part in (x for parts in self._parts.values() for x in parts if isinstance(x, Recorded)):
            written |= {arrays.find(each) for each in part.outputs if each is not None}
        given = {held for each in self.arguments for held in (each.values, each.arrived) if held}
        state = {arrays.find(each, ("unused",)) for each in carried if isinstance(each, np.ndarray)}
        clear(each for each in arrays.all if each in written and each not in state)
        for each in given | ({each.held for each in self.results} & written):
            each.values, each.samples = np.zeros_like(each.values), None
        fixed = [each for each in arrays.all if each not in written | given | {x.held for x in self.results}]
        uses_k = list(what_uses_k(self.models, self.inputs))
        sampled = [each for each in fixed if each.samples is not None]
        changing = [each for each in sampled if each.kind == Kind.REAL and (uses_k or self.takes_dt)]
        ticks = {self._tick: "self->tick", self._tick - self.node.period: f"self->tick - {self.node.period}"}
        for each in sampled:
            if each.kind == Kind.WHOLE and each.values.item() in ticks:
                each.sources[(0,) * each.values.ndim] = ticks[each.values.item()]
        for each in fixed:
            each.constant = not each.sources and each not in changing
        if uses_k and self.takes_dt:
            raise Untranslatable(f"its model follows time stamps, and {uses_k[0]} uses k")
        if "Q" in uses_k and any(each.continuous and each.formulas for each in self.models):
            raise Untranslatable("its model is formulas in continuous time, and Q uses k")
        if self.takes_dt:
            self._parts["predict"][:0] = follow_stamps(self.models, self._several.frame.k, arrays, changing)
            self._unexplained = set(changing)
        elif uses_k:
            self.ticks, count = self._plan.steps, -(-self._plan.steps // self.node.period)
            tabulate(changing, count, lambda: self._samples_in(prepare(self.node, 0, max(count, 2))))

    def _settled(self, read: set[Any]) -> tuple[dict[str, list[str]], Facts]:
        before = None
        while True:
            phases, found = self._translate(before)
            found.read |= read
            if before and (found.read, found.kinds) == (before.read, before.kinds):
                return phases, found
            before = found

    def _translate(self, before: Facts | None) -> tuple[dict[str, list[str]], Facts]:
        """The statements of each phase. A record has an empty one."""
        self.unit = self._formulas_only.copy()
        found = Facts(kinds=dict(before.kinds) if before else {})
        substitutes: dict[Any, Any] = {execute: formulas.evaluate}
        if not any(each._decoder for each in self.inputs):
            substitutes[equivalent_measurement] = _never_an_interval
        each_pass = Pass(self.unit, substitutes, _IN_SINGLE if self.unit.single else {}, before, found)
        phases = {}
        for phase, parts in self._parts.items():
            lines = []
            for number, part in enumerate(parts):
                body = Body(each_pass, {}, (phase, number))
                if isinstance(part, Bound):
                    arguments = [changed(each, (), self._as_view) for each in part.arguments.values()]
                    body.discard(
                        body.call(part.kernel, arguments, ast.Pass(), f"{phase}_" * ("phase" in part.arguments))
                    )
                lines += body.lines if isinstance(part, Bound) else [""]
                found.read |= body.reads
            phases[phase] = lines
        return phases, found

    def _as_view(self, value: Any, _: Path) -> Any:
        if isinstance(value, np.ndarray):
            return self._arrays.view(value)
        return value.item() if isinstance(value, np.generic) else value


def _never_an_interval(mean: float, variance: float, low: float, high: float, again: bool) -> tuple[float, float]:
    """With no quantiser or trigger, the code for an interval is never reached, and need not be written."""
    return low, 0.0
