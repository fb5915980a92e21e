"""A linear system given in continuous time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...framework import Array, Caveat, Varying, Worth, parameter
from ...framework.expressions.cost import spend_on_matrix
from ...framework.parameters.checks import refuse_where
from ..numerics.discretisation import gathered_noise, held_input, transition
from .base import CONTROL_INPUT, NOISE_INPUT, Model
from .sizes import linear_system
from .system import Continuous, SystemPort

_LARGEST = 1e30  # each factor of 2 costs a doubling
_MOST_GROWTH = 1e12  # an update after a step that grows more has only a few digits left
_LOST_DIGITS = Caveat(Worth.VOID, "an unstable mode grows so much over one gap that rounding may spoil the estimate")


class ContinuousModel(Model):
    """A linear differential equation, sampled exactly. It fits wherever a `linear_model` does.

        dx/dt = A x + G u + B w       w is white noise of spectral density Q
        y(k)  = C x(k) + v(k)         v ~ N(0, R)
        x(0)  ~ N(x0, P0), before any measurement

    A step lasts `dt` times `period`, which is the sample time. If `dt` is empty, the graph has a tick for each
    time stamp of its logs or live sources, and the model steps from each stamp to the next. The input (a
    zero-order hold) and any value that uses k are held over a step. R is the covariance of one sample, not a
    density. Sizes follow from A as in `linear_model`.
    """

    A: Varying = parameter(help="System matrix, per unit of time", example="[0 1; -4 -0.4]")
    B: Varying = NOISE_INPUT
    C: Varying = parameter(1, help="What is measured")
    G: Varying | None = CONTROL_INPUT
    Q: Varying = parameter(help="Spectral density of the process noise: covariance per unit of time", example=1)
    R: Varying = parameter(help="Covariance of the noise in one sample", example=0.5)
    x0: Array = parameter(0, help="Mean of the initial state")
    P0: Array = parameter(1, help="Covariance of the initial state")
    dt: Varying | None = parameter(
        None, above=0, example=0.1, help="The time that one tick lasts; if empty, the model steps from stamp to stamp"
    )

    def __follows__(self) -> str:
        return "" if self.dt else self._unit

    def _system(self) -> SystemPort:
        given = linear_system(A=self.A, B=self.B, C=self.C, G=self.G, Q=self.Q, R=self.R, x0=self.x0, P0=self.P0)
        self._warn_of_idle_B(given)
        density = Varying.combined(lambda B, Q: B @ Q @ B.swapaxes(1, 2), given.B, given.Q)
        continuous = Continuous(given.A, given.G, density, self._step(self.dt), stamped=not self.dt)
        return given.changed(
            A=_sampled(transition, continuous),
            G=_sampled(held_input, continuous, given.G) if given.known_inputs else given.G,
            caveats=given.caveats + self._on_gaps(continuous),
            **with_sampled_noise(continuous),
        )

    def _on_gaps(self, continuous: Continuous) -> tuple[Caveat, ...]:
        if not (continuous.stamped and self.__timeline__ and continuous.A.constant):
            return ()
        rate = np.linalg.eigvals(continuous.A.first).real.max()
        if rate <= 0 or rate * (gap := self.__timeline__.longest_step(self.period)) < np.log(_MOST_GROWTH):
            return ()
        self.warn(
            f"over the gap of {gap:.6g} {self._unit} an unstable mode grows more than {_MOST_GROWTH:g} times, so "
            "rounding may spoil the estimates that follow it: filter the log in two parts"
        )
        return (_LOST_DIGITS,)


def with_sampled_noise(continuous: Continuous) -> dict[str, Any]:
    """The parts of a system that a model in continuous time has, whether it is matrices or formulas."""
    n, step = continuous.A.shape[0], continuous.step
    spend_on_matrix(n, products=50)
    return {
        "B": Varying.fixed(np.eye(n)),
        "Q": _sampled(gathered_noise, continuous, continuous.density),
        "continuous": continuous,
        "sample_time": step.first.item() if step.constant else None,
    }


def _sampled(discretise: Callable[..., Array], continuous: Continuous, *matrices: Varying) -> Varying:
    constant = all(value.constant for value in (continuous.A, continuous.step, *matrices))
    of_step = "the time stamps" if continuous.stamped else "dt"

    def evaluate(k: Array) -> Array:
        A, h, ticks = continuous.A.at(k), continuous.step.at(k), None if constant else k
        with np.errstate(all="ignore"):
            refuse_where(~(h > 0) & (not continuous.stamped), ticks, "it must be above 0")
            cause = f"A times the step is too large; the limit is {_LARGEST:g}: check their units"
            refuse_where(~(h * np.abs(A).max(axis=(1, 2)) <= _LARGEST), ticks, cause)
            values = discretise(A, *(matrix.at(k) for matrix in matrices), h)
        cause = f"the system grows so much in one step that it overflows: check the units of A and {of_step}"
        refuse_where(~np.isfinite(values), ticks, cause)
        return values

    return Varying(evaluate, constant, continuous.A._origin if continuous.stamped else {"parameter": "dt"})
