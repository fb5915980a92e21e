"""A linear system with stochastic nonlinearities: noise whose size depends on the state."""

import numpy as np

from ...framework import Array, Varying, parameter, plural
from ...framework.parameters.checks import as_covariances
from .base import CONTROL_INPUT, NOISE_INPUT, Model
from .matrix_lists import Listed, matching_lists
from .sizes import from_state, linear_system, with_shape
from .system import Growth, SystemPort, is_zero


class StochasticModel(Model):
    """A linear system with stochastic nonlinearities: noise that grows with the state.

        x(k+1) = A x(k) + G u(k) + B w(k) + sum_l f_l s_l(k)       w ~ N(0, W)
        y(k)   = C x(k) + D w(k) + sum_l g_l s_l(k)                x(0) ~ N(x0, P0)
        z(k)   = L x(k)

    Given the state, each number s_l has mean zero and a variance of at most x' Gamma_l x. It is
    uncorrelated with w, with the other terms and with the past. `f`, `g` and `Gamma` each list an entry for
    every term; one alone is a list of one. An `hinf_filter` allows for these terms; any other filter
    leaves them out, and its report says so.
    """

    A: Varying = parameter(help="State transition", example="[0.6 -0.5; 0.1 0.8]")
    B: Varying = NOISE_INPUT
    C: Varying = parameter(1, help="What is measured")
    D: Varying = parameter(0, help="How the same noise enters the measurement")
    G: Varying | None = CONTROL_INPUT
    L: Varying = parameter(1, help="What is to be estimated")
    W: Varying = parameter(help="Covariance of the noise", example=0.1)
    f: Varying = parameter(0, help="How each nonlinear term enters the state: a vector for each")
    g: Varying = parameter(0, help="How each enters the measurement")
    Gamma: Varying = parameter(0, help="Bound on each term's variance, as a quadratic form of the state")
    x0: Array = parameter(0, help="Mean of the initial state")
    P0: Array = parameter(1, help="Covariance of the initial state")

    def _system(self) -> SystemPort:
        none = Varying.fixed(np.zeros(()))
        system = linear_system(A=self.A, B=self.B, C=self.C, G=self.G, Q=self.W, R=none, x0=self.x0, P0=self.P0)
        self._warn_of_idle_B(system)
        n, m, q = system.states, system.outputs, system.B.shape[1]
        states, outputs = f"A is {n} by {n}", f"C has {plural(m, 'row')}"
        M = with_shape("D", self.D, (m, q), f"{outputs} and B has {plural(q, 'column')}")
        Gamma = self.Gamma.covariance(n) if self.Gamma.shape == (n,) else self.Gamma
        given = {
            "f": Listed(self.f, (n, 1), states),
            "g": Listed(self.g, (m, 1), outputs),
            "Gamma": Listed(Gamma, (n, n), states),
        }
        f, g, Gamma = matching_lists(given, "term", 0)
        growth = Growth(f.map(_as_columns), g.map(_as_columns), Gamma.map(_as_forms))
        return system.changed(M=None if is_zero(M) else M, L=from_state("L", self.L, n), growth=growth)


def _as_columns(lists: Array) -> Array:
    return lists[..., 0].swapaxes(1, 2)


def _as_forms(lists: Array) -> Array:
    if not lists.size:
        return lists
    return as_covariances(lists.reshape(-1, *lists.shape[2:]), None).reshape(lists.shape)
