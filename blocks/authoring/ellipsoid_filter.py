"""A filter whose ellipsoid is sure to hold the state, written for one sample of one run."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...framework import Array, Caveat, Ellipsoid, EllipsoidPort, Output, Port, Run, Wiring, Worth
from ..filters.divergence import DivergenceWatch
from ..filters.inputs import CONFIDENCE, FilterInputs
from ..numerics.kalman_update import conditioned
from ..numerics.linalg import ROUNDING
from ..numerics.rounding import widened
from .sample_block import frozen
from .sample_filter import PREDICTIONS, OneSampleFilter, at_each_tick

_WEIGHTS = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9)


class BoundedMatrices(NamedTuple):
    """x(k) = A x(k-1) + B w and y(k) = C x(k) + D v, with w' S^-1 w <= 1 and v' R^-1 v <= 1. They are read-only."""

    A: Array
    B: Array
    S: Array
    C: Array
    D: Array
    R: Array
    arrived: Array
    """Which of the model's outputs `C` and `D` have rows for: in `update`, those that arrived."""


def _image(M: Array, P: Array) -> Array:
    """M P M', no smaller for the rounding of terms that cancel."""
    return np.asarray(M @ P @ M.T + np.diag(ROUNDING * np.square(M) @ np.abs(P.diagonal())))


class EllipsoidFilter(OneSampleFilter, base=True):
    """The classical bounding filter for a model with no delays, until a subclass replaces `predict` or `update`."""

    outputs = {
        "estimate": Output(EllipsoidPort, "An ellipsoid that holds x(k), from the samples up to k"),
        "prediction": PREDICTIONS[EllipsoidPort],
    }
    _belief = Ellipsoid

    confidence: float | None = CONFIDENCE

    def __init_subclass__(cls, base: bool = False) -> None:
        super().__init_subclass__(base)
        if not isinstance(cls.confidence, type(CONFIDENCE)):  # the author's own method or constant wins
            cls.parameters = {name: each for name, each in cls.parameters.items() if name != "confidence"}

    def initial(self, prior: Ellipsoid) -> Ellipsoid:
        """The ellipsoid at tick 0 before any measurement, given the model's x0 and P0."""
        return prior

    def predict(self, belief: Ellipsoid, model: BoundedMatrices) -> Ellipsoid:
        """One step on: the cover of least trace. If a known input is wired, G u is added to the answer."""
        parts = _image(model.A, belief.P), _image(model.B, model.S)
        sizes = [max(0.0, part.trace()) ** 0.5 for part in parts]
        P = sum((sum(sizes) / size * part for size, part in zip(sizes, parts, strict=True) if size), 0 * belief.P)
        return Ellipsoid(model.A @ belief.x, widened(P, model.A, *belief))

    def update(self, belief: Ellipsoid, y: Array, model: BoundedMatrices) -> Ellipsoid:
        """Take in the components that arrived. It is not called if none did.

        Any weighted mean of the two inequalities holds the intersection. This keeps the smallest of a few.
        """
        best, noise = belief, widened(_image(model.D, model.R), model.C, *belief)
        for weight in _WEIGHTS:
            x, P, misfit = conditioned(belief.x, belief.P / (1 - weight), y, model.C, noise / weight)
            if misfit > 1 + 1e-9:
                self._filter_inputs.claim.add(Caveat(Worth.VOID, "the measurements fit no state in its ellipsoid"))
                self.warn("the measurements fit no state in its ellipsoid, so the guarantee is void")
                return belief
            P *= 1 - misfit + 2e-9  # with room for rounding
            if P.trace() < best.P.trace():
                best = Ellipsoid(x, P)
        return Ellipsoid(best.x, widened(best.P, np.eye(len(best.x)), *best))

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        confidence = self.confidence if type(self).confidence is CONFIDENCE else None
        inputs = FilterInputs(wiring, self.warn, bounds=True, confidence=confidence, skip_first=self.skip_first)
        return self._estimate_ports(inputs, EllipsoidPort)

    def start(self, run: Run) -> None:
        super().start(run)
        self._divergence = DivergenceWatch(run.runs, self._filter_inputs.system, self.warn)

    def _after_frame(self, k: Array, x: Array, P: Array) -> None:
        super()._after_frame(k, x, P)
        self._divergence.see(k, x, P, 0, len(k))

    def _matrices(self, k: Array) -> Iterator[BoundedMatrices]:
        model = self._filter_inputs.model
        matrices = {"A": model.A, "B": model.B, "S": model.Q, "C": model.C, "D": model.D, "R": model.R}
        return at_each_tick(BoundedMatrices, k, model.before(k), **matrices)

    def _cut(self, model: BoundedMatrices, arrived: Array) -> BoundedMatrices:
        return model._replace(C=frozen(model.C[arrived]), D=frozen(model.D[arrived]), arrived=frozen(arrived))
