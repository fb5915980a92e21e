"""The Kalman filter on arrays, with no graph."""

import warnings
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...framework import Array, EstiflowWarning, Gaussian, GaussianPort, InputError, Packet, RunError, Varying
from ...framework.arrays import plural, size_text
from ..models.linear import linear_model
from .exact_sensors import ExactSensorCheck
from ..numerics.ud_factors import initial_factors
from .as_floats import as_floats
from ..numerics.kalman_recursion import bind_recursion


def kalman_filter(
    y: ArrayLike, *, A: ArrayLike, C: ArrayLike, Q: ArrayLike, R: ArrayLike, x0: ArrayLike = 0, P0: ArrayLike = 1
) -> Gaussian:
    """x(k|k) and P(k|k) for measurements y, with NaN, None, `pd.NA` or a mask wherever one is missing.

    y is shaped `(samples,)`, `(samples, outputs)` or `(runs, samples, outputs)`; the result has a runs
    axis if y does. The model is constant and sized as in the `linear_model` block. For one that varies
    or has a known input, use a graph.
    """
    model = linear_model(
        **{
            name: Varying.fixed(_finite(name, value), name)
            for name, value in zip("ABCQR", (A, 1, C, Q, R), strict=True)
        },
        G=None,
        x0=_finite("x0", x0),
        P0=_finite("P0", P0),
        period=1,
    )
    given = as_floats("y", y)
    data = given.reshape(1, -1, 1) if given.ndim == 1 else given[None] if given.ndim == 2 else given
    if data.ndim != 3 or data.shape[2] != model.outputs or not data.size:
        raise InputError(f"y is {size_text(given.shape)}, but C has {plural(model.outputs, 'row')}", parameter="y")

    (runs, samples, _), n = data.shape, model.states
    k, x = np.arange(samples), np.tile(model.x0, (runs, 1))
    estimate = Gaussian(np.empty((runs, samples, n)), np.empty((runs, samples, n, n)))
    matrices, packets = model.steps(k), Packet(data, ~np.isnan(data))
    inputs = *matrices, k, k, np.empty((1, samples, 0)), *packets
    unwanted = *(part[:0] for part in estimate), data[:0], np.empty((0, 0, 0), dtype=bool), data[:0]
    state = x, *initial_factors(model.P0, runs), np.empty(0)
    step = bind_recursion(runs * samples, *inputs, *state, *estimate, *unwanted)
    check = ExactSensorCheck(model.x0, partial(warnings.warn, category=EstiflowWarning, stacklevel=3), "sample")
    check.after(step, matrices[3], matrices[4], k, k, packets, estimate)(0, samples)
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
