"""Gains that meet the demands, proved so by the two exact checks, or else a refusal."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...framework import Array, InputError
from .attenuation import Attenuation, Weights
from .cache import cached
from .lifted import Gains, Lifted
from .lmi import CAUTIOUS, MILDER, USUAL, lmi_gains
from .lmi_step import Prices
from .moments import Moments, covariances, excess_over

_TRIALS = 6
_ROUNDING = 1e-12  # so that P0 may equal Theta


class Design(NamedTuple):
    origin: str
    gains: Gains
    gamma: float
    """The smallest level that the gains reach."""
    covariance: Array
    z_variance: Array
    excess: Array
    """At each sample, the smallest multiple of Theta that covers the covariance; 0 with no Theta."""

    @property
    def within_Theta(self) -> bool:
        return bool(self.excess.max() <= 1 + _ROUNDING)


@dataclass(frozen=True)
class Task:
    system: Lifted
    weights: Weights
    gamma: float | None
    Theta: Array | None
    progress: Callable[[str, int, int], None]

    def certify(self, origin: str, gains: Gains) -> Design:
        covariance, z_variance = covariances(self.system, gains)
        bounds = () if self.Theta is None else zip(covariance, self.Theta, strict=True)
        excess = np.array([excess_over(*pair) for pair in bounds] or [0.0])
        level = Attenuation(self.system, self.weights, gains).smallest(partial(self.progress, f"Certifying {origin}"))
        return Design(origin, gains, level, covariance, z_variance, excess)

    def zero_filter(self) -> Design:
        """All gains zero. An observer then only predicts, so its error may overflow where no other's does."""
        gains = self.system.zero_gains()
        if self.system.form != "observer":
            return self.certify("the zero filter", gains)
        gains.K[...] = self.system.samples.L[:, None]
        try:
            return self.certify("the zero filter", gains)
        except InputError:
            endless = np.full((self.system.horizon, 1, 1), np.inf)
            return Design("the zero filter", gains, np.inf, endless, endless.ravel(), endless.ravel())

    def met_by(self, design: Design) -> bool:
        return design.within_Theta and (self.gamma is None or design.gamma <= self.gamma)

    def shortfall(self, design: Design) -> tuple[str, str]:
        """The parameter that these gains miss, and where and by how much."""
        if not design.within_Theta:
            t = int((design.excess > 1 + _ROUNDING).argmax())
            worst = f"it takes {_rounded_up(design.excess.max())} times Theta to cover the whole run"
            return "Theta", f"at tick {t * self.system.period}, the covariance is above Theta; {worst}"
        assert self.gamma is not None
        t = Attenuation(self.system, self.weights, design.gains).first_miss(self.gamma)
        tick = min(t, self.system.horizon - 1) * self.system.period
        return "gamma", f"at tick {tick}, the level rises above {self.gamma:g}"

    def design(self, method: str) -> Design:
        """The first of the method's attempts that meets the demands."""
        tried = []
        for design in self._by_lmi() if method == "lmi" else [self._by_least_squares()]:
            if self.met_by(design):
                return design
            tried.append(design)
        within = [design for design in tried if design.within_Theta]
        best = min(within, key=lambda each: each.gamma) if within else min(tried, key=lambda each: each.excess.max())
        parameter, miss = self.shortfall(best)
        cause = f"no gains were found that meet it: {miss}; the best level found is gamma = {_rounded_up(best.gamma)}"
        hint = "; method lmi may do better" if method != "lmi" and within else ""
        raise InputError(cause + hint, parameter=parameter)

    def _by_least_squares(self) -> Design:
        gains, moments = self.system.zero_gains(), Moments(self.system)
        for GH, K in zip(*gains, strict=True):
            self.progress("Designing by least squares", moments.t + 1, self.system.horizon)
            GH[...], K[...] = moments.least_squares(), moments.sample.L
            moments.advance(GH)
        return self.certify("minimum_variance", gains)

    def _by_lmi(self) -> Iterator[Design]:
        """The inequalities are only sufficient, and look one sample ahead, so failing them settles nothing.

        What follows the first attempt does not depend on the gamma asked for. So the best level that a
        refusal names can be had by asking for it.
        """
        assert self.gamma is not None
        if design := self._solve(self.gamma, USUAL, "lmi"):
            yield design
        yield (plain := self._by_least_squares())
        if not plain.within_Theta or not 0 < plain.gamma < np.inf:
            return
        low, high = 0.0, 4 * plain.gamma
        for _ in range(_TRIALS):
            trial = (low + high) / 2
            if design := self._solve(trial, CAUTIOUS, "cautious lmi"):
                yield self._relaxed(design, trial, plain) if self.met_by(design) else design
            low, high = (low, trial) if design else (trial, high)
        if (zero := self.zero_filter()).gamma < np.inf:
            yield zero

    def _relaxed(self, cautious: Design, level: float, plain: Design) -> Design:
        """Caution costs variance, so lower its price and then move towards least squares, while the demands hold."""
        milder = (self._solve(level, prices, cautious.origin) for prices in MILDER)
        cautious = next((design for design in milder if design and self.met_by(design)), cautious)
        best, low, high = cautious, 0.0, 1.0
        for _ in range(_TRIALS):
            share = (low + high) / 2
            gains = Gains(*(a + share * (b - a) for a, b in zip(cautious.gains, plain.gains, strict=True)))
            design = self.certify(cautious.origin, gains)
            best, low, high = (design, share, high) if self.met_by(design) else (best, low, share)
        return best

    def _solve(self, gamma: float, prices: Prices, origin: str) -> Design | None:
        system, progress = self.system, partial(self.progress, f"Solving the inequalities for gamma = {gamma:.4g}")
        bounds = () if self.Theta is None else self.Theta
        problem = *system.chain, system.modes.of_outcome, system.form, *system.samples, system.first_root
        inputs = *problem, *self.weights, gamma, bounds, prices
        solve = partial(lmi_gains, system, self.weights, gamma, self.Theta, prices, progress)
        gains = cached(inputs, solve)
        try:
            return self.certify(origin, gains) if len(gains.K) == system.horizon else None
        except InputError:  # these gains overflow, but the next attempt's may not
            return None


def _rounded_up(value: float) -> str:
    """Four digits, and never less than the value, so that it can be typed back in as a demand."""
    text = f"{value:.4g}"
    return text if float(text) >= value else f"{float(text) + 10 ** (np.floor(np.log10(value)) - 3):.4g}"
