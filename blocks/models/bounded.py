"""The linear model with delays and bounded noise."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...framework import Array, Block, InputError, Output, Port, Varying, Wiring, parameter
from ...framework.arrays import plural, size_text
from ...framework.errors import blame
from ...framework.limits import refuse_above
from ..numerics.linalg import square_root
from .linear import StateSpacePort, count_states, from_state, into_state, with_rows

LONGEST_DELAY = 1000
MOST_KEPT = 100_000_000
"""The numbers that one block may keep of the past, over the runs of a batch."""


class BoundedSteps(NamedTuple):
    """A model's matrices for some samples, along a first axis that has length 1 for a constant.

    `A` to `W` lead to each sample from the one before it. The noises enter as W z and V z, with |z| <= 1.
    """

    A: Array
    E: Array
    F: Array
    G: Array
    W: Array
    C: Array
    V: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class BoundedModelPort(StateSpacePort):
    type_name = "bounded model"

    D: Varying
    E: Varying
    F: Varying
    S: Varying
    R: Varying
    tau1: int
    mu: Array
    y0: Array
    """Empty, unless the initial ellipsoid covers the held outputs too."""
    joint_P0: Array
    """The shape of the initial ellipsoid over x, and then over `y0`. Its centre is x0, and then zeros."""

    @property
    def P0(self) -> Array:
        """The shape of the initial ellipsoid over x alone."""
        return self.joint_P0[: self.states, : self.states]

    @property
    def memory(self) -> int:
        """How many steps the longest delay reaches back."""
        return max(self.tau1, len(self.mu))

    @property
    def has_delays(self) -> bool:
        discrete, distributed = (not each.constant or bool(each.first.any()) for each in (self.E, self.F))
        return discrete or (distributed and bool(self.mu.any()))

    def steps(self, k: Array) -> BoundedSteps:
        before = self.before(k)
        W, V = self.B.at(before) @ square_root(self.S.at(before)), self.D.at(k) @ square_root(self.R.at(k))
        A, E, F, G = (matrix.at(before) for matrix in (self.A, self.E, self.F, self.G))
        return BoundedSteps(A, E, F, G, W, self.C.at(k), V)


class BoundedModel(Block):
    """A linear system with delays, whose noises and initial state are only known to lie in ellipsoids.

        x(k+1) = A x(k) + E x(k - tau1) + F sum_i mu_i x(k - i) + G u(k) + B w(k)     w' S^-1 w <= 1
        y(k)   = C x(k) + D v(k)                                                      v' R^-1 v <= 1
        (x(k) - x0)' P0^-1 (x(k) - x0) <= 1 for k <= 0

    A number given for a matrix means that multiple of the identity, and a vector given for S, R or
    P0 means its diagonal. So a scalar noise with |w| <= 0.9 has S = 0.81. Delays count steps.
    """

    category = "Models"
    outputs = {"model": Output(BoundedModelPort, "The model")}

    A: Varying = parameter(help="State transition", example="[0.9 0.2; -0.2 0.8]")
    B: Varying = parameter(1, help="How the process noise enters")
    C: Varying = parameter(1, help="What is measured")
    D: Varying = parameter(1, help="How the measurement noise enters")
    E: Varying = parameter(0, help="How the state of tau1 steps ago enters")
    F: Varying = parameter(0, help="How the weighted sum of earlier states enters")
    G: Varying | None = parameter(None, help="How the known input enters, if there is one")
    tau1: int = parameter(0, at_least=0, at_most=LONGEST_DELAY, help="The discrete delay")
    mu: Array | None = parameter(None, help="Weights of the states 1, 2, ... steps ago")
    S: Varying = parameter(help="Shape of the ellipsoid that holds the process noise", example=0.1)
    R: Varying = parameter(help="Shape of the ellipsoid that holds the measurement noise", example=0.5)
    x0: Array = parameter(0, help="Centre of the initial ellipsoid")
    y0: Array | None = parameter(None, help="Outputs held before tick 0; if given, P0 may cover x and then these")
    P0: Array = parameter(1, help="Shape of the initial ellipsoid")
    period: int = parameter(1, at_least=1, help="Ticks that one step takes; k still counts ticks")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        n = count_states(self.A)
        B, C, states = into_state("B", self.B, n), from_state("C", self.C, n), f"A is {n} by {n}"
        m, q = C.shape[0], B.shape[1]
        D, R = noise_input(self.D, self.R, m, f"C has {plural(m, 'row')}")
        y0, P0 = self._initial(n, m)
        port = BoundedModelPort(
            A=self.A.matrix(1),
            B=B,
            C=C,
            D=D,
            E=_square("E", self.E, n),
            F=_square("F", self.F, n),
            G=Varying.fixed(np.empty((n, 0))) if self.G is None else into_state("G", self.G, n),
            S=self.S.covariance(q, f"B has {plural(q, 'column')}" if self.B.shape else states),
            R=R,
            tau1=self.tau1,
            mu=self._weights(),
            x0=Varying.fixed(self.x0, "x0").vector(n, states).first,
            y0=y0,
            joint_P0=P0,
            period=self.period,
        )
        return {"model": port}

    def _weights(self) -> Array:
        if self.mu is None or not self.mu.size:
            return np.zeros(0)
        with blame(parameter="mu"):
            refuse_above(LONGEST_DELAY, self.mu.size, "it", "weights")
        return Varying.fixed(self.mu, "mu").vector().first

    def _initial(self, n: int, m: int) -> tuple[Array, Array]:
        P0, states = Varying.fixed(self.P0, "P0"), f"A is {n} by {n}"
        if self.y0 is not None:
            y0 = Varying.fixed(self.y0, "y0").vector(m, f"C has {plural(m, 'row')}").first
            if self.P0.size == 1 or max(self.P0.shape) != n:
                return y0, P0.covariance(n + m, f"it covers {plural(n, 'state')} and {plural(m, 'held output')}").first
        return np.zeros(0), P0.covariance(n, states).first


def noise_input(D: Varying, R: Varying, outputs: int, because: str) -> tuple[Varying, Varying]:
    """The parameters `D` and `R` at their full sizes. `because` says what fixes the number of outputs."""
    matrix = with_rows("D", D, outputs, because)
    columns = matrix.shape[1]
    return matrix, R.covariance(columns, f"D has {plural(columns, 'column')}" if D.shape else because)


def _square(name: str, value: Varying, n: int) -> Varying:
    matrix = value.matrix(n)
    if matrix.shape != (n, n):
        raise InputError(f"{name} is {size_text(value.shape)}, but A is {n} by {n}", parameter=name)
    return matrix
