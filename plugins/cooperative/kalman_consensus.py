"""The Kalman-consensus filter."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from ...blocks import DistributedGaussianFilter, Matrices, kalman_update
from ...framework import Array, Caveat, Gaussian, Port, Wiring, Worth, parameter
from .information import FLAT, covariance, information

_AS_PRINTED = Caveat(
    Worth.APPROXIMATE, "the paper's M leaves out the consensus term, and is not the error's covariance"
)


class Message(NamedTuple):
    x: Array
    Y: Array
    """The prediction, and its P^-1."""
    u: Array
    U: Array
    """C' R^-1 (y - C x) and C' R^-1 C of the node's own measurement."""


def _corrected(shift: Array, P: Array, u: Array, U: Array) -> Gaussian:
    """u is U times the error, plus a noise of covariance U. P^-1 + U itself would lose a vague prior to rounding."""
    return kalman_update(Gaussian(shift, P), u, Matrices(U, U, U, U, U + np.diag(FLAT * U.diagonal()), u))[0]


class KalmanConsensusFilter(DistributedGaussianFilter):
    """Each node adds its neighbours' measurements to its own, and is drawn to their predictions (Olfati-Saber).

        x = x- + M sum_j (u_j - U_j x-) + sum_j G_j (x-_j - x-)     u_j = C_j' R_j^-1 y_j,  U_j = C_j' R_j^-1 C_j

    Under `paper`, M^-1 = P^-1 + sum_j U_j and G_j = epsilon P / (1 + |P|). That M knows only the neighbours' sensors,
    so it diverges unless they observe the state. Under `bounded`, P^-1 is first averaged over the neighbours and
    G_j = w_j M P_j^-1, with Metropolis's weights. M is then above the error's covariance, and stays finite if the
    whole network observes the state.
    """

    method: Literal["bounded", "paper"] = parameter("bounded", help="Ours, or the gain as printed")
    epsilon: float = parameter(0.1, at_least=0, help="Under `paper`, the pull of each neighbour's prediction")

    def describe(self, wiring: Wiring, *caveats: Caveat, independent: bool = True) -> Mapping[str, Port]:
        worth = _AS_PRINTED if self.method == "paper" else Caveat(Worth.PROVED, "")
        return super().describe(wiring, *caveats, worth, independent=independent)

    def initial(self, prior: Gaussian) -> Gaussian:
        self.measured = 0 * prior.x, 0 * prior.P
        return prior

    def update(self, belief: Gaussian, y: Array, model: Matrices) -> Gaussian:
        """The measurement is used in `hear`, together with the neighbours'."""
        exact = (model.R.diagonal() == 0) * (model.C @ belief.P @ model.C.T).diagonal()
        weighted = model.C.T @ information(y, model.R + np.diag(FLAT * exact))
        self.measured = weighted @ (y - model.C @ belief.x), weighted @ model.C
        return belief

    def send(self, belief: Gaussian) -> Message:
        self.Y = information(*belief)
        return Message(belief.x, self.Y, *self.measured)

    def hear(self, belief: Gaussian, messages: list[Message], weights: list[float]) -> Gaussian:
        (u, U), Y, drawn, is_bounded = self.measured, self.Y, 0 * belief.x, self.method == "bounded"
        for other, weight in zip(messages, weights, strict=True):
            apart = other.x - belief.x
            u, U = u + other.u + other.U @ apart, U + other.U
            Y, drawn = Y + weight * (other.Y - self.Y), drawn + (weight * (other.Y @ apart) if is_bounded else apart)
        self.measured = 0 * u, 0 * U
        if is_bounded and messages:
            P = covariance(Y)
            shift, M = _corrected(P @ drawn, P, u, U)
        else:
            shift, M = _corrected(0 * u, belief.P, u, U)
            shift = shift + self.epsilon / (1 + np.linalg.norm(belief.P)) * (belief.P @ drawn)
        return Gaussian(belief.x + shift, M)

    def carry(self, message: Message, ahead: Callable[[Gaussian], Gaussian]) -> Message:
        """A late measurement arrives inside its sender's prediction."""
        shift, M = _corrected(0 * message.u, covariance(message.Y), message.u, message.U)
        x, P = ahead(Gaussian(message.x + shift, M))
        return Message(x, information(x, P), 0 * x, 0 * P)
