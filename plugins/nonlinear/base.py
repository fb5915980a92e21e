"""What the extended, unscented and particle filters have in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...blocks.filters import FILTER_INPUTS, SKIP_FIRST, FilterInputs
from ...blocks.models import CompiledFormula, Formulas, evaluate_formula
from ...blocks.numerics import pick
from ...framework import Array, Block, Caveat, Frame, Phases, Step, Wiring, Worth, kernel


class Samples(NamedTuple):
    """A frame's data. f leads to each sample from the tick `before`, with the input `u`; h takes `u_of_h`."""

    k: Array
    before: Array
    u: Array
    u_of_h: Array
    rows: Array
    """For each sample its row of y, or -1 for none."""
    y: Array
    arrived: Array


class NonlinearFilter(Block, base=True):
    """A subclass calls `_read_inputs` and `_start_watching`, and writes `_filter`."""

    category = "Filters"
    inputs = FILTER_INPUTS

    skip_first: bool = SKIP_FIRST

    def _read_inputs(self, wiring: Wiring, **reception: Any) -> FilterInputs:
        self._inputs = inputs = FilterInputs(
            wiring, self.warn, handles=["formulas"], skip_first=self.skip_first, adapts=True, **reception
        )
        self._model = model = inputs.model
        self._formulas = model.formulas or Formulas.none(model.states, model.outputs)
        for number, (sent, taken) in enumerate(zip(inputs.packets.angles, self._formulas.output_turns, strict=False)):
            if sent and taken and abs(sent - taken) > 1e-3 * taken:
                turns = f"a full turn of {sent:.4g} on the wire, but of {taken:.4g} in the model"
                message = f"measurement {number + 1} has {turns}: set the model's angle_unit to degrees or radians"
                self._void("a measured angle is not in the model's unit", message)
        return inputs

    def _void(self, why: str, warning: str) -> None:
        self._inputs.claim.add(Caveat(Worth.VOID, why))
        self.warn(warning)

    def _start_watching(self, runs: int) -> None:
        formulas = self._formulas
        self._stiffness_test = formulas.watch(runs, self.warn, self._inputs.claim)
        # Packets that say which of them are angles were checked before the run.
        doubtful = formulas.radians_assumed and formulas.output_turns.any() and not self._inputs.packets.angles
        self._h_in_doubt = formulas.compile_h() if doubtful else None

    def prepare(self, frame: Frame) -> Step:
        return self._inputs.prepare(frame, lambda fitted: Phases(self._phases(frame, fitted)))

    def _phases(self, frame: Frame, fitted: Frame) -> Callable[[int], Step]:
        model, k = self._model, frame.k
        inputs = fitted["input"], model.input_of_h(frame)
        samples = Samples(k, k - model.period, *inputs, self._inputs.rows(frame), *fitted["packets"])
        return self._filter(fitted, samples, self._checks(samples, fitted["estimate"].x))

    def _filter(self, frame: Frame, samples: Samples, checks: list[Step]) -> Callable[[int], Step]:
        """The step for each phase. It takes the `checks` after each update, before it raises any error."""
        raise NotImplementedError

    def _checks(self, samples: Samples, x: Array) -> list[Step]:
        """Steps that look at the estimates `x` for signs that the model is set wrongly."""

        def check_units(first: int, last: int) -> None:
            h, turns = self._h_in_doubt, self._formulas.output_turns
            if h and (component := _in_degrees(h, turns, samples, x, first, last)) >= 0:
                self._h_in_doubt = None
                self._void(
                    "a measured angle looks like degrees, but was taken for radians",
                    f"measurement {component + 1} is an angle far beyond 2 pi, so it looks like degrees but was taken "
                    "for radians: set the model's angle_unit to degrees, or to radians if that is right",
                )

        checks = [self._stiffness_test(samples.before, samples.u, x)] if self._stiffness_test else []
        return [*checks, check_units] if self._h_in_doubt else checks


@kernel
def _in_degrees(h: CompiledFormula, turns: Array, samples: Samples, x: Array, first: int, last: int) -> int:
    """The first measured angle that is well over a turn, and that the estimate has not followed there, or else -1."""
    runs, n = len(x), x.shape[2]
    k, u, rows, y, arrived = samples.k, samples.u_of_h, samples.rows, samples.y, samples.arrived
    point, expected = np.empty((n, 1)), np.empty((len(turns), 1))
    for t in range(first, last):
        for run in range(runs if rows[t] >= 0 else 0):
            for a in range(len(turns)):
                sample = y[pick(y, run), rows[t], a]
                if turns[a] and arrived[pick(arrived, run), rows[t], a] and abs(sample) > 1.25 * turns[a]:
                    for i in range(n):
                        point[i, 0] = x[run, t, i]
                    evaluate_formula(h, k[t], u[pick(u, run), t], point, expected)
                    if abs(sample - expected[a, 0]) > turns[a] / 2:
                        return a
    return -1
