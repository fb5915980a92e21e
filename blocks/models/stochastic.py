"""A linear model with stochastic nonlinearities: noise whose size depends on the state."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...framework import Array, Block, InputError, ModelPort, Output, Port, SignalPort, Varying, Wiring, parameter
from ...framework.arrays import plural
from ...framework.parameters.checks import as_covariances
from .linear import count_states, from_state, into_state
from .matrix_lists import Listed, matching_lists


@dataclass(frozen=True, kw_only=True, eq=False)
class StochasticModelPort(ModelPort):
    type_name = "stochastic model"

    A: Varying
    B: Varying
    C: Varying
    D: Varying
    L: Varying
    W: Varying
    f: Varying
    """With `g`, the direction in which each nonlinear term acts: a column for each."""
    g: Varying
    Gamma: Varying
    """A matrix for each term."""
    x0: Array
    P0: Array

    @property
    def states(self) -> int:
        return len(self.x0)

    @property
    def outputs(self) -> int:
        return self.C.shape[0]

    @property
    def z_port(self) -> SignalPort:
        """For z, or an estimate of it."""
        return SignalPort(shape=(self.L.shape[0],), period=self.period)

    @property
    def terms(self) -> int:
        return self.Gamma.shape[0]


class StochasticModel(Block):
    """A linear system with stochastic nonlinearities: noise that grows with the state.

        x(k+1) = A x(k) + B w(k) + sum_l f_l s_l(k)       w ~ N(0, W)
        y(k)   = C x(k) + D w(k) + sum_l g_l s_l(k)       x(0) ~ N(x0, P0)
        z(k)   = L x(k)

    Given the state, each number s_l has mean zero and a variance of at most x' Gamma_l x. It is
    uncorrelated with w, with the other terms and with the past. `f`, `g` and `Gamma` each list an entry for
    every term; one alone is a list of one. Simulate it with `stochastic_plant`.
    """

    category = "Models"
    outputs = {"model": Output(StochasticModelPort, "The model")}

    A: Varying = parameter(help="State transition", example="[0.6 -0.5; 0.1 0.8]")
    B: Varying = parameter(1, help="How the noise enters the state")
    C: Varying = parameter(1, help="What is measured")
    D: Varying = parameter(0, help="How the same noise enters the measurement")
    L: Varying = parameter(1, help="What is to be estimated")
    W: Varying = parameter(help="Covariance of the noise", example=0.1)
    f: Varying = parameter(0, help="How each nonlinear term enters the state: a vector for each")
    g: Varying = parameter(0, help="How each enters the measurement")
    Gamma: Varying = parameter(0, help="Bound on each term's variance, as a quadratic form of the state")
    x0: Array = parameter(0, help="Mean of the initial state")
    P0: Array = parameter(1, help="Covariance of the initial state")
    period: int = parameter(1, at_least=1, help="Ticks that one step takes; k still counts ticks")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        n = count_states(self.A)
        B, C = into_state("B", self.B, n), from_state("C", self.C, n)
        m, q = C.shape[0], B.shape[1]
        states, outputs, noises = f"A is {n} by {n}", f"C has {plural(m, 'row')}", f"B has {plural(q, 'column')}"
        (D,) = matching_lists({"D": Listed(self.D, (m, q), f"{outputs} and {noises}")}, "noise", 1)
        if D.shape[0] > 1:
            raise InputError(f"it must be one matrix, {m} by {q}, because {outputs} and {noises}", parameter="D")
        Gamma = self.Gamma.covariance(n) if self.Gamma.shape == (n,) else self.Gamma
        given = {
            "f": Listed(self.f, (n, 1), states),
            "g": Listed(self.g, (m, 1), outputs),
            "Gamma": Listed(Gamma, (n, n), states),
        }
        f, g, Gamma = matching_lists(given, "term", 0)
        model = StochasticModelPort(
            A=self.A.matrix(1),
            B=B,
            C=C,
            D=D.map(lambda lists: lists[:, 0]),
            L=from_state("L", self.L, n),
            W=self.W.covariance(q, noises if self.B.shape else states),
            f=f.map(_as_columns),
            g=g.map(_as_columns),
            Gamma=Gamma.map(_as_forms),
            x0=Varying.fixed(self.x0, "x0").vector(n, states).first,
            P0=Varying.fixed(self.P0, "P0").covariance(n, states).first,
            period=self.period,
        )
        return {"model": model}


def _as_columns(lists: Array) -> Array:
    return lists[..., 0].swapaxes(1, 2)


def _as_forms(lists: Array) -> Array:
    if not lists.size:
        return lists
    return as_covariances(lists.reshape(-1, *lists.shape[2:]), None).reshape(lists.shape)
