"""Linear systems with Gaussian noise, known exactly or up to some parameters."""

import numpy as np

from ...framework import Array, InputError, Varying, parameter, plural, size_text
from ...framework.parameters.checks import as_covariances, correlation
from ..numerics.block_matrices import side_by_side, stacked
from .base import CONTROL_INPUT, NOISE_INPUT, Model
from .matrix_lists import Listed, matching_lists
from .sizes import linear_system, with_shape
from .system import SystemPort, Uncertainty, is_zero


class LinearModel(Model):
    """A linear system in state space with Gaussian noise, for a plant and its filters to share.

        x(k+1) = A x(k) + G u(k) + B w(k)               w ~ N(0, Q)
        y(k)   = C x(k) + feedthrough u(k) + v(k)       v ~ N(0, R),  E w(k) v(k)' = N
        x(0)   ~ N(x0, P0), before any measurement

    A sets the number of states. A number given for another matrix means that multiple of the
    identity, and a vector given for a covariance means its diagonal.
    """

    A: Varying = parameter(help="State transition", example="[0.95 0.2; -0.2 0.9]")
    B: Varying = NOISE_INPUT
    C: Varying = parameter(1, help="What is measured")
    G: Varying | None = CONTROL_INPUT
    Q: Varying = parameter(help="Covariance of the process noise", example=0.1)
    R: Varying = parameter(help="Covariance of the measurement noise", example=0.5)
    N: Varying = parameter(
        0, advanced=True, help="Covariance between the process noise and the measurement noise of one tick"
    )
    x0: Array = parameter(0, help="Mean of the initial state")
    P0: Array = parameter(1, help="Covariance of the initial state")

    def _system(self) -> SystemPort:
        system = linear_system(A=self.A, B=self.B, C=self.C, G=self.G, Q=self.Q, R=self.R, x0=self.x0, P0=self.P0)
        self._warn_of_idle_B(system)
        if is_zero(self.N):
            return system
        q, m = system.Q.shape[0], system.outputs
        N = with_shape("N", self.N, (q, m), f"w has {plural(q, 'component')} and v has {m}")
        M = Varying.combined(_regression, system.Q, N, system.R)
        return system.changed(M=M, R=Varying.combined(_remainder, system.R, M, N))


def _regression(Q: Array, N: Array, R: Array) -> Array:
    """The M for which v - M w is independent of w."""
    try:
        as_covariances(stacked(side_by_side(Q, N), side_by_side(N.swapaxes(1, 2), R)), None)
    except InputError:
        raise InputError("it is too large for Q and R: [Q N; N' R] has a negative eigenvalue", parameter="N") from None
    deviations, scaled = correlation(Q)
    scale = np.where(deviations > 0, deviations, 1)[:, None, :]
    return np.asarray(N.swapaxes(1, 2) / scale @ np.linalg.pinv(scaled, 1e-13, hermitian=True) / scale)


def _remainder(R: Array, M: Array, N: Array) -> Array:
    rest = R - (M @ N + (M @ N).swapaxes(1, 2)) / 2
    # Where w explains all of a component, rounding would leave a variance of either sign.
    left = np.diagonal(rest, axis1=1, axis2=2) > 1e-13 * np.diagonal(R, axis1=1, axis2=2)
    return np.asarray(rest * left[:, :, None] * left[:, None, :])


class UncertainModel(LinearModel):
    """A linear model whose A, B and C are off by parameters e_1, e_2, ... that the filters do not know.

        x(k+1) = (A + sum_i e_i(k) dA_i) x(k) + G u(k) + (B + sum_i e_i(k) dB_i) w(k)
        y(k)   = (C + sum_i e_i(k) dC_i) x(k) + v(k)                 |e_i| <= delta_i

    dA, dB and dC each list a matrix for every parameter, as in [[0 1; 0 0], eye(2)]. One matrix alone
    is a list of one, and 0 means that no parameter enters there. A `robust_filter` uses the derivatives;
    any other filter sees the nominal model, and its report says so.
    """

    dA: Varying = parameter(0, help="Derivative of A by each parameter", example="[0 0.1; 0 0]")
    dB: Varying = parameter(0, help="Derivative of B by each parameter")
    dC: Varying = parameter(0, help="Derivative of C by each parameter")
    delta: Varying = parameter(1, at_least=0, help="Largest size of each parameter, or of all")

    def _system(self) -> SystemPort:
        nominal = super()._system()
        shapes = {"dA": nominal.A.shape, "dB": nominal.B.shape, "dC": nominal.C.shape}
        given = {
            name: Listed(getattr(self, name), shape, f"{name[1]} is {size_text(shape)}")
            for name, shape in shapes.items()
        }
        dA, dB, dC = matching_lists(given, "parameter", max((1, *self.delta.shape)))
        delta = self.delta.vector(dA.shape[0], f"the model has {plural(dA.shape[0], 'uncertain parameter')}")
        return nominal.changed(uncertainty=Uncertainty(dA, dB, dC, delta))
