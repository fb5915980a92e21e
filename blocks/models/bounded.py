"""A linear system with delays, whose noise is unknown but bounded."""

import numpy as np

from ...framework import Array, Varying, parameter, plural
from ...framework.errors import blame
from ...framework.limits import refuse_above
from .base import CONTROL_INPUT, NOISE_INPUT, Model
from .sizes import linear_system, with_shape
from .system import Delays, HeldOutputs, SystemPort, is_zero

_LONGEST_DELAY = 1000


class BoundedModel(Model):
    """A linear system with delays, whose noises and initial state are only known to lie in ellipsoids.

        x(k+1) = A x(k) + E x(k - tau1) + F sum_i mu_i x(k - i) + G u(k) + B w(k)     w' S^-1 w <= 1
        y(k)   = C x(k) + D v(k)                                                      v' R^-1 v <= 1
        (x(k) - x0)' P0^-1 (x(k) - x0) <= 1 for k <= 0

    A number given for a matrix means that multiple of the identity, and a vector given for S, R or
    P0 means its diagonal. So a scalar noise with |w| <= 0.9 has S = 0.81. Delays count steps. A filter
    that needs covariances takes those of noise spread evenly in each ellipsoid.
    """

    A: Varying = parameter(help="State transition", example="[0.9 0.2; -0.2 0.8]")
    B: Varying = NOISE_INPUT
    C: Varying = parameter(1, help="What is measured")
    D: Varying = parameter(1, help="How the measurement noise enters")
    E: Varying = parameter(0, help="How the state of tau1 steps ago enters")
    F: Varying = parameter(0, help="How the weighted sum of earlier states enters")
    G: Varying | None = CONTROL_INPUT
    tau1: int = parameter(0, at_least=0, at_most=_LONGEST_DELAY, help="The discrete delay")
    mu: Array | None = parameter(None, help="Weights of the states 1, 2, ... steps ago")
    S: Varying = parameter(help="Shape of the ellipsoid that holds the process noise", example=0.1)
    R: Varying = parameter(help="Shape of the ellipsoid that holds the measurement noise", example=0.5)
    x0: Array = parameter(0, help="Centre of the initial ellipsoid")
    y0: Array | None = parameter(None, help="Outputs held before tick 0; if given, P0 may cover x and then these")
    P0: Array = parameter(1, help="Shape of the initial ellipsoid")

    def _system(self) -> SystemPort:
        matrices = {"A": self.A, "B": self.B, "C": self.C, "D": self.D, "Q": self.S, "R": self.R}
        system = linear_system(**matrices, G=self.G, x0=self.x0, P0=np.ones(()), bounded=True)
        self._warn_of_idle_B(system)
        n, m, P0 = system.states, system.outputs, Varying.fixed(self.P0, "P0")
        system = system.changed(delays=self._delays(n))
        if self.y0 is not None:
            y0 = Varying.fixed(self.y0, "y0").vector(m, f"C has {plural(m, 'row')}").first
            if self.P0.size == 1 or max(self.P0.shape) != n:
                joint = P0.covariance(n + m, f"it covers {plural(n, 'state')} and {plural(m, 'held output')}").first
                return system.changed(P0=joint[:n, :n].copy(), held_outputs=HeldOutputs(y0, joint))
        return system.changed(P0=P0.covariance(n, f"A is {n} by {n}").first)

    def _delays(self, n: int) -> Delays | None:
        E, F = (with_shape(name, getattr(self, name), (n, n), f"A is {n} by {n}") for name in "EF")
        mu = np.zeros(0)
        if self.mu is not None and self.mu.size:
            with blame(parameter="mu"):
                refuse_above(_LONGEST_DELAY, self.mu.size, "it", "weights")
            mu = Varying.fixed(self.mu, "mu").vector().first
        return None if is_zero(E) and (is_zero(F) or not mu.any()) else Delays(E, F, self.tau1, mu)
