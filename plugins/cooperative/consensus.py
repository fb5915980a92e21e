"""Consensus on information."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...blocks import DistributedGaussianFilter, Matrices
from ...framework import Array, Caveat, Gaussian, Port, Wiring, Worth, parameter
from .fusing import intersection, measured, thickened

_FLATTEST = 1e6  # a variance, over what is left of it given the other states: beyond this, inverses lose too much
_LEAST = 1e-200


class Message(NamedTuple):
    x: Array
    matrix: Array
    """P^-1, which is quick to average, or else P."""
    is_flat: float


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

    def update(self, belief: Gaussian, y: Array, model: Matrices) -> Gaussian:
        return measured(belief, y, model.C, model.R)

    def send(self, belief: Gaussian) -> Message:
        message = _message(belief)
        self.own: Any = message
        return message

    def hear(self, belief: Gaussian, messages: list[Message], weights: list[float]) -> Gaussian:
        own, self.own = self.own, None  # what a node keeps is copied at every step
        if not messages:
            return belief
        if own.is_flat + sum(other.is_flat for other in messages) > 0:
            return intersection(belief, [_belief(other) for other in messages], weights)
        Y, pull = (1 - sum(weights)) * own.matrix, 0 * belief.x
        for (x, other, _), weight in zip(messages, weights, strict=True):
            Y, pull = Y + weight * other, pull + weight * (other @ (x - belief.x))  # differences keep their digits
        P = _inverse(Y)
        return Gaussian(belief.x + P @ pull, P)

    def carry(self, message: Message, ahead: Callable[[Gaussian], Gaussian]) -> Message:
        return _message(ahead(_belief(message)))


def _message(belief: Gaussian) -> Message:
    x, P = thickened(belief)
    variances = P.diagonal()
    is_known = variances < _LEAST
    Y = np.linalg.inv(P + np.diag(1.0 * is_known))
    is_flat = np.any(is_known | ~(np.abs(variances * Y.diagonal()) < _FLATTEST))
    return Message(x, np.where(is_flat, P, Y), 1.0 * is_flat)


def _belief(message: Message) -> Gaussian:
    x, matrix, is_flat = message
    return Gaussian(x, np.where(is_flat > 0, matrix, _inverse(np.where(is_flat > 0, np.eye(len(x)), matrix))))


def _inverse(Y: Array) -> Array:
    P = np.linalg.inv(Y)
    return np.asarray((P + P.T) / 2)
