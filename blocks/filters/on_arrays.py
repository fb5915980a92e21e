"""The Kalman filter on arrays, with no graph."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...framework import (
    Array,
    EstiflowWarning,
    Gaussian,
    GaussianPort,
    InputError,
    Packet,
    RunError,
    Varying,
    in_turn,
    plural,
    size_text,
)
from ..models.sizes import linear_system
from ..numerics.kalman_recursion import KalmanRecursion
from .as_floats import as_floats
from .exact_sensors import ExactSensorCheck


def kalman_filter(
    y: ArrayLike, *, A: ArrayLike, C: ArrayLike, Q: ArrayLike, R: ArrayLike, x0: ArrayLike = 0, P0: ArrayLike = 1
) -> Gaussian:
    """x(k|k) and P(k|k) for measurements y, with NaN, None, `pd.NA` or a mask wherever one is missing.

    y is shaped `(samples,)`, `(samples, outputs)` or `(runs, samples, outputs)`; the result has a runs
    axis if y does. The model is constant and sized as in the `linear_model` block. For one that varies
    or has a control input, use a graph.
    """
    typed = zip("ABCQR", (A, 1, C, Q, R), strict=True)
    sized: dict[str, Any] = {name: Varying.fixed(_finite(name, value), name) for name, value in typed}
    model = linear_system(**sized, G=None, x0=_finite("x0", x0), P0=_finite("P0", P0))
    given = as_floats("y", y)
    data = given.reshape(1, -1, 1) if given.ndim == 1 else given[None] if given.ndim == 2 else given
    if data.ndim != 3 or data.shape[2] != model.outputs or not data.size:
        raise InputError(f"y is {size_text(given.shape)}, but C has {plural(model.outputs, 'row')}", parameter="y")

    (runs, samples, _), n = data.shape, model.states
    k = np.arange(samples)
    estimate = Gaussian(np.empty((runs, samples, n)), np.empty((runs, samples, n, n)))
    matrices, packets = model.steps(k), Packet(data, ~np.isnan(data))
    recursion = KalmanRecursion(model.x0, model.P0, runs, runs, samples)
    recursion.likelihood = np.empty(0)
    step = recursion.prepare(matrices, k, k, np.empty((1, samples, 0)), packets, estimate)
    check = ExactSensorCheck(model.x0, partial(warnings.warn, category=EstiflowWarning, stacklevel=4), "sample")
    in_turn([step, *check.steps(matrices.C, matrices.R, k, k, packets, estimate)])(0, samples)
    # Once a value is not finite it stays so, which saves looking at every sample.
    if not all(np.isfinite(part[:, -1]).all() for part in estimate):
        sample = GaussianPort(size=n).first_not_finite(estimate)
        raise RunError(f"at sample {sample}, the estimate overflowed or is not a number")
    return estimate if given.ndim == 3 else Gaussian(estimate.x[0], estimate.P[0])


def _finite(name: str, value: ArrayLike) -> Array:
    array = as_floats(name, value)
    if not np.isfinite(array).all():
        raise InputError("it is not finite, or has a gap", parameter=name)
    return array
