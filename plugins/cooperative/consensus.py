"""Consensus on information."""

from collections.abc import Callable, Mapping

from ...blocks import DistributedGaussianFilter
from ...framework import Array, Caveat, Gaussian, Port, Wiring, Worth, parameter
from .information import covariance, information

Message = tuple[Array, Array]


class ConsensusFilter(DistributedGaussianFilter):
    """Each node is a Kalman filter that averages its information with its neighbours' (Battistelli and Chisci).

        P^-1 = sum_j w_j P_j^-1     P^-1 x = sum_j w_j P_j^-1 x_j     over the node and those that it hears

    The weights are Metropolis's, and that of a lost message stays with the node. Whatever is lost, P is above the
    covariance of the error. It stays finite if the network is strongly connected and its sensors together observe
    the state.
    """

    rounds: int = parameter(1, at_least=0, at_most=1000, help="Exchanges at each sample")

    def describe(self, wiring: Wiring, *caveats: Caveat, independent: bool = False) -> Mapping[str, Port]:
        return super().describe(wiring, *caveats, Caveat(Worth.PROVED, ""), independent=independent)

    def send(self, belief: Gaussian) -> Message:
        self.Y = information(*belief)
        return belief.x, self.Y

    def hear(self, belief: Gaussian, messages: list[Message], weights: list[float]) -> Gaussian:
        if not messages:
            return belief
        Y, pull = (1 - sum(weights)) * self.Y, 0 * belief.x
        for (x, other), weight in zip(messages, weights, strict=True):
            Y, pull = Y + weight * other, pull + weight * (other @ (x - belief.x))  # differences keep their digits
        P = covariance(Y)
        return Gaussian(belief.x + P @ pull, P)

    def carry(self, message: Message, ahead: Callable[[Gaussian], Gaussian]) -> Message:
        x, P = ahead(Gaussian(message[0], covariance(message[1])))
        return x, information(x, P)
