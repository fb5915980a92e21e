"""The loop that calls a one-sample filter's `predict` and `update`."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import repeat
from typing import Any, ClassVar

import numpy as np

from ...framework import (
    EARLY,
    LATE,
    Array,
    Caveat,
    Ellipsoid,
    EllipsoidPort,
    EstimatePort,
    Frame,
    Gaussian,
    GaussianPort,
    Output,
    Phases,
    Port,
    Run,
    Step,
    Varying,
    Worth,
    first_true,
)
from ..filters.inputs import FILTER_INPUTS, SKIP_FIRST, FilterInputs
from .sample_block import OneSample, by_run, frozen

_FLOAT = np.dtype(float)
PREDICTIONS: dict[type[EstimatePort], Output] = {
    kind: Output(kind, "The same from the samples before k", on_demand=True, direct=False)
    for kind in (GaussianPort, EllipsoidPort)
}


class OneSampleFilter(OneSample, base=True):
    category = "Filters"
    inputs = FILTER_INPUTS

    skip_first: bool = SKIP_FIRST

    initial: Callable[..., Any]
    predict: Callable[..., Any]
    update: Callable[..., Any]
    _belief: ClassVar[type[Gaussian] | type[Ellipsoid]]
    _filter_inputs: FilterInputs

    def _estimate_ports(self, inputs: FilterInputs, kind: type[EstimatePort]) -> dict[str, Port]:
        self._filter_inputs, claimed = inputs, Caveat(Worth.CLAIMED, "")
        ports: dict[str, Port] = {"estimate": inputs.estimate(kind, "filtered", claimed)}
        # A subclass may have listed its outputs before there was this one, or have its own of this name.
        self._predicts = self.output_ports().get("prediction") is PREDICTIONS[kind]
        return ports | ({"prediction": inputs.estimate(kind, "predicted", claimed)} if self._predicts else {})

    def _matrices(self, k: Array) -> Iterator[Any]:
        """The model at each of these ticks, as if everything had arrived."""
        raise NotImplementedError

    def _cut(self, model: Any, arrived: Array) -> Any:
        """The model with only the rows that arrived."""
        raise NotImplementedError

    def start(self, run: Run) -> None:
        super().start(run)
        model = self._filter_inputs.model
        self._shapes = (model.states,), (model.states,) * 2
        self._doubted = False
        prior = model.x0, model.P0
        self._beliefs = [
            self._sound("initial", each.initial(self._belief(*map(np.array, prior)))) for each in self._copies
        ]

    def prepare(self, frame: Frame) -> Step:
        return self._filter_inputs.prepare(frame, self._recursion_over)

    def _recursion_over(self, frame: Frame) -> Phases:
        copies, beliefs, kind, inputs = self._copies, self._beliefs, self._belief, self._filter_inputs
        ticks, rows = frame.k.tolist(), inputs.rows(frame).tolist()
        models, u = list(self._matrices(frame.k)), frame["input"] if inputs.model.known_inputs else None
        G = inputs.model.G.at(inputs.model.before(frame.k))
        y, arrived = (by_run(array, len(copies)) for array in frame["packets"])
        x_out, P_out = frame["estimate"]
        predicted = frame["prediction"] if self._predicts and "prediction" in frame else None
        predicted = predicted if predicted and len(predicted.x) else None
        everything, nothing = (bytes([flag]) * inputs.packets.size for flag in (True, False))
        cuts: dict[bytes, Any] = {}

        def step(phase: int, first: int, last: int) -> None:
            try:
                for t in range(first, last):
                    tick, row, model = ticks[t], rows[t], models[t]
                    if t and model is not models[t - 1]:
                        cuts.clear()
                    for run, each in enumerate(copies):
                        each.k, belief = tick, beliefs[run]
                        if phase & EARLY:
                            if tick:
                                x, P = belief = self._sound("predict", each.predict(belief, model))
                                if u is not None:
                                    belief = kind(x + G[t % len(G)] @ u[run % len(u), t], P)
                            if predicted:
                                predicted.x[run, t], predicted.P[run, t] = belief
                        if phase & LATE:
                            if row >= 0 and (pattern := (flags := arrived[row, run]).tobytes()) != nothing:
                                if pattern not in cuts:
                                    cuts[pattern] = model if pattern == everything else self._cut(model, flags.copy())
                                belief = self._sound("update", each.update(belief, y[row, run][flags], cuts[pattern]))
                            x_out[run, t], P_out[run, t] = belief
                        beliefs[run] = belief
            except Exception as error:
                raise self._failure(error, tick, run) from error
            if last == len(ticks) and phase & LATE:
                self._after_frame(frame.k, x_out, P_out)

        return Phases(lambda phase: partial(step, phase))

    def _sound(self, method: str, belief: Any) -> Any:
        (vector, matrix), kind = self._shapes, self._belief
        try:
            x, P = belief
            if x.shape == vector and P.shape == matrix and x.dtype == P.dtype == _FLOAT and type(belief) is kind:
                return belief
        except AttributeError:
            pass
        except (TypeError, ValueError):
            raise self._misuse(method, f"must return {kind.__name__}(x, P), not {type(belief).__name__}") from None
        return kind(self._checked(method, "x", x, vector), self._checked(method, "P", P, matrix))

    def _after_frame(self, k: Array, x: Array, P: Array) -> None:
        if not self._doubted and (index := first_unsound(P)) is not None:
            self._doubted = True
            self._filter_inputs.claim.add(Caveat(Worth.VOID, "its P is not symmetric and positive semidefinite"))
            self.warn(f"at tick {k[index]}, its P is not symmetric and positive semidefinite, so it bounds nothing")


def first_unsound(P: Array) -> int | None:
    """The first sample whose P is further from a covariance than rounding explains."""
    P = np.where(np.isfinite(P), P, 0.0)  # the engine reports those
    slack = 1e-6 * np.abs(P).max(axis=(2, 3))
    lopsided = np.abs(P - P.swapaxes(2, 3)).max(axis=(2, 3)) > slack
    try:  # much quicker than eigenvalues, and nearly always enough
        np.linalg.cholesky(P + (slack[:, :, None, None] + 1e-300) * np.eye(P.shape[2]))
    except np.linalg.LinAlgError:
        return first_true(lopsided | (np.linalg.eigvalsh(P)[:, :, 0] < -slack))
    return first_true(lopsided)


def at_each_tick(kind: Callable[..., Any], k: Array, before: Array, **matrices: Varying) -> Iterator[Any]:
    """`kind` of the matrices at each tick. Those of the measurement are that tick's, the others the step's before."""
    values: Mapping[str, Array] = {
        name: frozen(matrix.at(k if name in "CDR" else before)) for name, matrix in matrices.items()
    }
    arrived = frozen(np.ones(matrices["C"].shape[0], bool))
    if all(len(each) == 1 for each in values.values()):
        return repeat(kind(*(each[0] for each in values.values()), arrived), len(k))
    columns = [repeat(each[0]) if len(each) == 1 else iter(each) for each in values.values()]
    return map(kind, *columns, repeat(arrived))
