"""The interacting multiple model filter."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...blocks import SampleFilter, SystemMatrices, gives, kalman_update
from ...blocks.numerics import ROUNDING
from ...framework import Array, Caveat, Gaussian, GaussianPort, Output, Port, SignalPort, Wiring, Worth
from .chain import MODES, PRIOR, TRANSITIONS, for_each_mode, read_chain

_NEVER = -1e300  # the logarithm of a probability of zero. Being finite, it can be subtracted from itself.
_MERGES = Caveat(Worth.APPROXIMATE, "it merges the histories of the modes into one Gaussian for each")


class Mixture(NamedTuple):
    """The state's Gaussian given each mode, and the modes' probabilities: as logarithms, so that none underflows."""

    modes: list[Gaussian]
    log_chances: Array


class ImmFilter(SampleFilter):
    """The interacting multiple model filter: a Kalman filter for each mode, mixed before every step.

        mix       c_j = sum_i T_ij p_i, and mode j starts from the mixture with weights T_ij p_i / c_j
        filter    each mode predicts and updates with its own model, and finds the likelihood L_j of y
        weigh     p_j = c_j L_j / sum_i c_i L_i

    Wire a model for each mode into `model`. T is `transitions`. The estimate is the mean and the
    covariance of the mixture. When nothing arrives, the probabilities p follow the chain alone.
    """

    inputs = {**SampleFilter.inputs, "model": MODES}
    outputs = {
        "estimate": Output(GaussianPort, "x(k|k) and P(k|k), over all the modes"),
        "probabilities": Output(SignalPort, "Each mode's probability, given the samples up to k"),
        "predicted_probabilities": Output(SignalPort, "The same from those before k", on_demand=True, direct=False),
    }

    transitions: Array = TRANSITIONS
    prior: Array | None = PRIOR

    def describe(self, wiring: Wiring, *caveats: Caveat, **fields: Any) -> Mapping[str, Port]:
        chances = for_each_mode(wiring)
        chain = read_chain(self.transitions, self.prior, chances.size)
        self._log_transitions, self._log_prior = (np.log(p, np.full(p.shape, _NEVER), where=p > 0) for p in chain)
        ports = super().describe(wiring, *caveats, _MERGES if chances.size > 1 else Caveat(Worth.PROVED, ""), **fields)
        return {**ports, "probabilities": chances, "predicted_probabilities": chances}

    def initial(self, prior: list[Gaussian]) -> Mixture:
        self._log_likelihood = 0.0
        return Mixture(prior, self._log_prior)

    def predict(self, belief: Mixture, model: list[SystemMatrices]) -> Mixture:
        modes, log_chances = [], []
        for mode, log_transitions in zip(model, self._log_transitions.T, strict=True):
            log_weights, log_chance = _normalised(belief.log_chances + log_transitions)
            x, P = _merged(belief.modes, np.exp(log_weights))
            modes.append(Gaussian(mode.A @ x + mode.G @ mode.u, mode.A @ P @ mode.A.T + mode.W @ mode.W.T))
            log_chances.append(log_chance)
        return Mixture(modes, np.array(log_chances))

    def update(self, belief: Mixture, y: list[Array], model: list[SystemMatrices]) -> Mixture:
        modes, fits = zip(*map(_updated, belief.modes, y, model), strict=True)
        log_chances, fit = _normalised(belief.log_chances + np.array(fits))
        self._log_likelihood += fit
        return Mixture(list(modes), log_chances)

    @gives("estimate")
    def merged(self, belief: Mixture) -> Gaussian:
        x, P = _merged(belief.modes, np.exp(belief.log_chances))
        return Gaussian(x, P + np.diag((ROUNDING * x) ** 2))  # a weighted mean is known no better than this

    @gives("probabilities")
    @gives("predicted_probabilities")
    def chances(self, belief: Mixture) -> Array:
        return np.asarray(np.exp(belief.log_chances))

    @gives("likelihood")
    def log_likelihood(self) -> float:
        return self._log_likelihood

    def findings(self) -> Mapping[str, float]:
        return {"log_likelihood": self._log_likelihood}


def _updated(belief: Gaussian, y: Array, mode: SystemMatrices) -> tuple[Gaussian, float]:
    """Rounding counts as noise. Otherwise a mode that is sure of y would lose nothing by being wrong."""
    rounding = (ROUNDING * (np.abs(y) + np.abs(mode.C) @ np.abs(belief.x))) ** 2 + 1e-200
    return kalman_update(belief, y, mode._replace(R=mode.R + np.diag(rounding)))


def _merged(modes: list[Gaussian], weights: Array) -> Gaussian:
    x = weights @ np.array([mode.x for mode in modes])
    spreads = [weight * (P + np.outer(mean - x, mean - x)) for weight, (mean, P) in zip(weights, modes, strict=True)]
    return Gaussian(x, np.sum(spreads, axis=0))


def _normalised(logs: Array) -> tuple[Array, float]:
    """The logarithms of some numbers' shares of their sum, and of that sum."""
    largest = logs.max()
    rest = np.log(np.exp(logs - largest).sum())
    return np.maximum(logs - largest - rest, _NEVER), np.maximum(largest + rest, _NEVER)
