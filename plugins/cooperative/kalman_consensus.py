"""The Kalman-consensus filter."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from ...blocks import DistributedGaussianFilter, Matrices
from ...framework import Array, Caveat, Gaussian, Port, Wiring, Worth, parameter
from .fusing import intersection, measured, thickened

_AS_PRINTED = Caveat(
    Worth.APPROXIMATE, "the paper's M leaves out the consensus term, and is not the error's covariance"
)


class Message(NamedTuple):
    """A node's prediction, and its measurement with zeros for what did not arrive. u and U would lose digits."""

    x: Array
    P: Array
    y: Array
    C: Array
    R: Array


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
        self._outputs = getattr(wiring.optional("packets", Port), "size", 0)
        worth = _AS_PRINTED if self.method == "paper" else Caveat(Worth.PROVED, "")
        return super().describe(wiring, *caveats, worth, independent=independent)

    def reset(self) -> None:
        self.sample: tuple[Array, ...] = ()

    def update(self, belief: Gaussian, y: Array, model: Matrices) -> Gaussian:
        """The measurement is used in `hear`, together with the neighbours'."""
        rows = np.eye(self._outputs)[:, model.arrived]
        self.sample = rows @ y, rows @ model.C, rows @ model.R @ rows.T
        return belief

    def send(self, belief: Gaussian) -> Message:
        return Message(*thickened(belief), *(self.sample or self._nothing(belief)))

    def hear(self, belief: Gaussian, messages: list[Message], weights: list[float]) -> Gaussian:
        predictions = [Gaussian(other.x, other.P) for other in messages]
        result = intersection(belief, predictions, weights) if self.method == "bounded" else belief
        for sample in [*[self.sample] * bool(self.sample), *(other[2:] for other in messages)]:
            result = measured(result, *sample)
        self.sample = ()
        if self.method == "bounded":
            return result
        drawn = belief.P @ sum((other.x - belief.x for other in messages), 0 * belief.x)
        return Gaussian(result.x + self.epsilon / (1 + np.linalg.norm(belief.P)) * drawn, result.P)

    def carry(self, message: Message, ahead: Callable[[Gaussian], Gaussian]) -> Message:
        """A late measurement arrives inside its sender's prediction."""
        belief = thickened(ahead(measured(Gaussian(message.x, message.P), *message[2:])))
        return Message(*belief, *self._nothing(belief))

    def _nothing(self, belief: Gaussian) -> tuple[Array, Array, Array]:
        return np.zeros(self._outputs), np.zeros((self._outputs, len(belief.x))), np.eye(self._outputs)
