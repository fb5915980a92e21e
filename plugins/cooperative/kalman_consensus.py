"""The Kalman-consensus filter."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from ...blocks import DistributedGaussianFilter, Matrices
from ...framework import Array, Caveat, Gaussian, Port, Wiring, Worth, parameter
from .information import covariance, information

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
        weighted = model.C.T @ information(y, model.R + np.diag(1e-13 * np.diag(model.C @ belief.P @ model.C.T)))
        self.measured = weighted @ (y - model.C @ belief.x), weighted @ model.C
        return belief

    def send(self, belief: Gaussian) -> Message:
        self.Y = information(*belief)
        return Message(belief.x, self.Y, *self.measured)

    def hear(self, belief: Gaussian, messages: list[Message], weights: list[float]) -> Gaussian:
        (pull, U), Y, drawn = self.measured, self.Y, 0 * belief.x
        for other, weight in zip(messages, weights, strict=True):
            apart = other.x - belief.x
            pull, U, drawn = pull + other.u + other.U @ apart, U + other.U, drawn + apart
            if self.method == "bounded":
                Y, pull = Y + weight * (other.Y - self.Y), pull + weight * (other.Y @ apart)
        M, self.measured = covariance(Y + U), (0 * pull, 0 * U)
        x = belief.x + M @ pull
        if self.method == "paper":
            x = x + self.epsilon / (1 + np.linalg.norm(belief.P)) * (belief.P @ drawn)
        return Gaussian(x, M)

    def carry(self, message: Message, ahead: Callable[[Gaussian], Gaussian]) -> Message:
        """A late measurement arrives inside its sender's prediction."""
        M = covariance(message.Y + message.U)
        x, P = ahead(Gaussian(message.x + M @ message.u, M))
        return Message(x, information(x, P), 0 * x, 0 * P)
