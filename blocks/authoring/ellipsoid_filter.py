"""A filter whose ellipsoid is sure to hold the state, written for one sample of one run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...framework import Array, Caveat, Ellipsoid, EllipsoidPort, Output, Port, Wiring, Worth
from ..numerics.kalman_update import conditioned
from ..numerics.linalg import ROUNDING
from ..numerics.rounding import widened
from .matrices import BoundedMatrices
from .sample_filter import SampleFilter

_WEIGHTS = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9)
_STEPS = (0, -2, 2, -1, 1, -0.5, 0.5, -0.25, 0.25)  # each pair goes either way from the best so far


def _image(M: Array, P: Array) -> Array:
    """M P M', no smaller for the rounding of terms that cancel."""
    return np.asarray(M @ P @ M.T + np.diag(ROUNDING * np.square(M) @ np.abs(P.diagonal())))


def intersected(
    belief: Ellipsoid, y: Array, C: Array, D: Array, R: Array, scale: Array | None = None
) -> Ellipsoid | None:
    """Round its states that fit y = C x + D v, where v is in the ellipsoid of R. None if there are none.

    Any weighted mean of the two inequalities holds the intersection. This keeps the one of least trace among a few
    weights. Given each state's `scale`, it homes in on the least sum of the fourth roots of its half-widths in those
    units. That is near the least volume, but does not let a stable state that nobody measures diverge.
    """
    best, noise, worst = belief, widened(_image(D, R), C, *belief), np.float64(0)
    searches = scale is not None
    size: Any = np.trace if scale is None else lambda P: np.sqrt(np.sqrt(half_widths(P) / scale)).sum()
    found: Any = np.float64(-1)  # the logarithm of the weight's odds
    centre, least = found, np.float64(np.inf)
    for number, step in enumerate(_STEPS if searches else _WEIGHTS):
        centre = found if number % 2 else centre
        weight = 1 / (1 + np.exp(-centre - step)) if searches else step
        x, P, misfit, *_ = conditioned(belief.x, belief.P / (1 - weight), y, C, noise / weight)
        P, worst = P * (1 - misfit + 2e-9), np.maximum(worst, misfit)  # with room for rounding
        smaller = size(P) < size(best.P)
        best = Ellipsoid(np.where(smaller, x, best.x), np.where(smaller, P, best.P))
        if searches:
            found, least = np.where(size(P) < least, centre + step, found), np.minimum(size(P), least)
    return None if worst > 1 + 1e-9 else Ellipsoid(best.x, widened(best.P, np.eye(len(best.x)), *best))


def half_widths(P: Array) -> Array:
    return np.asarray(np.sqrt(np.abs(P.diagonal())))


class EllipsoidFilter(SampleFilter, base=True, _matrices=BoundedMatrices):
    """The classical bounding filter for a model with no delays, until a subclass replaces `predict` or `update`."""

    outputs = {"estimate": Output(EllipsoidPort, "An ellipsoid that holds x(k), from the samples up to k")}

    def initial(self, prior: Ellipsoid) -> Ellipsoid:
        """The ellipsoid at tick 0 before any measurement, given the model's x0 and P0."""
        return prior

    def predict(self, belief: Ellipsoid, model: BoundedMatrices) -> Ellipsoid:
        """One step on: the cover of least trace. If a control input is wired, G u is added to the answer."""
        parts = _image(model.A, belief.P), _image(model.B, model.S)
        sizes = [np.maximum(0.0, part.trace()) ** 0.5 for part in parts]
        P = sum((sum(sizes) / size * part for size, part in zip(sizes, parts, strict=True) if size), 0 * belief.P)
        return Ellipsoid(model.A @ belief.x, widened(P, model.A, *belief))

    def update(self, belief: Ellipsoid, y: Array, model: BoundedMatrices) -> Ellipsoid:
        """Take in the components that arrived. It is not called if none did."""
        if (result := intersected(belief, y, model.C, model.D, model.R)) is None:
            self.warn("the measurements fit no state in its ellipsoid, so the guarantee is void")
            self.__claim.add(Caveat(Worth.VOID, "the measurements fit no state in its ellipsoid"))
        return belief if result is None else result

    def describe(self, wiring: Wiring, *caveats: Caveat, **fields: Any) -> Mapping[str, Port]:
        ports = super().describe(wiring, *caveats, **fields)
        self.__claim = ports["estimate"].claim
        return ports
