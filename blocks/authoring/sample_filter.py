"""The loop that calls a one-sample filter's `predict` and `update`."""

from collections.abc import Callable, Iterator, Mapping
from itertools import repeat
from typing import Any, ClassVar

import numpy as np

from ...framework import Array, Ellipsoid, Frame, Gaussian, PacketPort, Run, Step, Varying
from ...framework.arrays import first_true
from ..filters.linear import SKIP_FIRST, packet_rows
from .sample_block import OneSample, by_run, frozen

_FLOAT = np.dtype(float)


class OneSampleFilter(OneSample, base=True):
    category = "Filters"

    skip_first: bool = SKIP_FIRST

    initial: Callable[..., Any]
    predict: Callable[..., Any]
    update: Callable[..., Any]
    _belief: ClassVar[type[Gaussian] | type[Ellipsoid]]
    _model: Any
    _packets: PacketPort

    def _matrices(self, k: Array) -> Iterator[Any]:
        """The model at each of these ticks, as if everything had arrived."""
        raise NotImplementedError

    def _cut(self, model: Any, arrived: Array) -> Any:
        """The model with only the rows that arrived."""
        raise NotImplementedError

    def start(self, run: Run) -> None:
        super().start(run)
        self._shapes = (self._model.states,), (self._model.states,) * 2
        self._doubted = False
        prior = self._model.x0, self._model.P0
        self._beliefs = [
            self._sound("initial", each.initial(self._belief(*map(np.array, prior)))) for each in self._copies
        ]

    def prepare(self, frame: Frame) -> Step:
        copies, beliefs, kind = self._copies, self._beliefs, self._belief
        ticks, rows = frame.k.tolist(), packet_rows(frame, self._packets, self.skip_first).tolist()
        models, u = list(self._matrices(frame.k)), frame["input"]
        G = self._model.G.at(self._model.before(frame.k))
        y, arrived = (by_run(array, len(copies)) for array in frame["packets"])
        x_out, P_out = frame["estimate"]
        everything, nothing = (bytes([flag]) * self._packets.size for flag in (True, False))
        cuts: dict[bytes, Any] = {}

        def step(first: int, last: int) -> None:
            try:
                for t in range(first, last):
                    tick, row, model = ticks[t], rows[t], models[t]
                    if t and model is not models[t - 1]:
                        cuts.clear()
                    for run, each in enumerate(copies):
                        each.k, belief = tick, beliefs[run]
                        if tick:
                            x, P = belief = self._sound("predict", each.predict(belief, model))
                            if u is not None:
                                belief = kind(x + G[t % len(G)] @ u[run % len(u), t], P)
                        if row >= 0 and (pattern := (flags := arrived[row, run]).tobytes()) != nothing:
                            if pattern not in cuts:
                                cuts[pattern] = model if pattern == everything else self._cut(model, flags.copy())
                            belief = self._sound("update", each.update(belief, y[row, run][flags], cuts[pattern]))
                        x_out[run, t], P_out[run, t] = beliefs[run] = belief
            except Exception as error:
                raise self._failure(error, tick, run) from error
            if last == len(ticks):
                self._doubt(frame.k, P_out)

        return step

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

    def _doubt(self, k: Array, P: Array) -> None:
        if not self._doubted and (index := first_unsound(P)) is not None:
            self._doubted = True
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
