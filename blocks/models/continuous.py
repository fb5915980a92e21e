"""A linear system given in continuous time."""

from collections.abc import Callable

import numpy as np

from ...framework import Array, InputError, Varying, parameter, size_text
from ...framework.expressions.cost import spend_on_matrix
from ...framework.parameters.checks import refuse_where
from ..numerics.discretisation import gathered_noise, held_input, transition
from .base import CONTROL_INPUT, NOISE_INPUT, Model
from .sizes import linear_system
from .system import SystemPort

_LARGEST = 1e30  # each factor of 2 costs a doubling


class ContinuousModel(Model):
    """A linear differential equation, sampled exactly. It fits wherever a `linear_model` does.

        dx/dt = A x + G u + B w       w is white noise of spectral density Q
        y(k)  = C x(k) + v(k)         v ~ N(0, R)
        x(0)  ~ N(x0, P0), before any measurement

    A step lasts `dt` times `period`, which is the sample time. The input (a zero-order hold) and any value
    that uses k, `dt` too, are held over it. R is the covariance of one sample, not a density. Sizes follow
    from A as in `linear_model`.
    """

    A: Varying = parameter(help="System matrix, per unit of time", example="[0 1; -4 -0.4]")
    B: Varying = NOISE_INPUT
    C: Varying = parameter(1, help="What is measured")
    G: Varying | None = CONTROL_INPUT
    Q: Varying = parameter(help="Spectral density of the process noise: covariance per unit of time", example=1)
    R: Varying = parameter(help="Covariance of the noise in one sample", example=0.5)
    x0: Array = parameter(0, help="Mean of the initial state")
    P0: Array = parameter(1, help="Covariance of the initial state")
    dt: Varying = parameter(above=0, help="The time that one tick lasts", example=0.1)

    def _system(self) -> SystemPort:
        given = linear_system(A=self.A, B=self.B, C=self.C, G=self.G, Q=self.Q, R=self.R, x0=self.x0, P0=self.P0)
        self._warn_of_idle_B(given)
        if self.dt.first.size != 1:
            raise InputError(f"expected a number, not {size_text(self.dt.shape)}", parameter="dt")
        spend_on_matrix(given.states, products=50)

        def noise(A: Array, B: Array, Q: Array, h: Array) -> Array:
            return gathered_noise(A, B @ Q @ B.swapaxes(1, 2), h)

        return given.changed(
            A=self._sampled(transition, given.A),
            B=Varying.fixed(np.eye(given.states)),
            G=self._sampled(held_input, given.A, given.G) if given.known_inputs else given.G,
            Q=self._sampled(noise, given.A, given.B, given.Q),
            sample_time=self.period * self.dt.first.item() if self.dt.constant else None,
        )

    def _sampled(self, discretise: Callable[..., Array], *matrices: Varying) -> Varying:
        constant = all(value.constant for value in (*matrices, self.dt))

        def evaluate(k: Array) -> Array:
            A, *others = (matrix.at(k) for matrix in matrices)
            with np.errstate(all="ignore"):
                h, ticks = self.period * self.dt.at(k).ravel(), None if constant else k
                refuse_where(~(h > 0), ticks, "it must be above 0")
                cause = f"A times the step is too large; the limit is {_LARGEST:g}: check their units"
                refuse_where(~(np.abs(h[:, None, None] * A) <= _LARGEST), ticks, cause)
                values = discretise(A, *others, h)
            cause = "the system grows so much in one step that it overflows: check the units of A and dt"
            refuse_where(~np.isfinite(values), ticks, cause)
            return values

        return Varying(evaluate, constant, {"parameter": "dt"})
