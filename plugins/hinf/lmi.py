"""Method `lmi`: one small semidefinite program for each sample, solved forward in time."""

from collections.abc import Callable

import numpy as np

from ...framework import Array, limits
from .attenuation import Weights
from .lifted import Gains, Lifted, Sample
from .lmi_step import Prices, Step
from .moments import Moments
from .square_roots import lengths

USUAL = Prices(signals=0.04, error=0.04)
"""The variances come first. M is only kept from growing for no gain."""
CAUTIOUS = Prices(signals=1, error=100)
"""For a tight gamma: a small M(k+1) is what leaves the next sample a solution."""
MILDER = Prices(signals=0.04, error=1), Prices(signals=0.1, error=10)
"""Between the two, the mildest first."""

_MARGIN = 1e-5  # inside gamma and Theta, for the solver's own error
_SOLVER_ENTRIES = 50_000_000


def lmi_gains(
    system: Lifted,
    weights: Weights,
    gamma: float,
    Theta: Array | None,
    prices: Prices,
    progress: Callable[[int, int], None],
) -> Gains:
    """The gains of each sample, up to the first for which the solver found none."""
    (n, eta, _, _), gains, moments = system.sizes, system.zero_gains(), Moments(system)
    gamma *= 1 - _MARGIN
    root = np.eye(eta, n) @ weights.initial / gamma
    for t in range(system.horizon):
        progress(t, system.horizon)
        classes = alike(system, moments.sample, weights)
        _check_size(
            system, int(classes.max()) + 1 if system.form == "held" else len(np.unique(system.chain.ages, axis=0))
        )
        bound = None if Theta is None or t + 1 == system.horizon else (1 - _MARGIN) * Theta[t + 1]
        try:
            solved = Step(system, weights, moments, root, gamma, classes).solve(prices, bound)
        except np.linalg.LinAlgError:  # M(0) overflows for a level near zero
            solved = None
        if solved is None:
            gains = Gains(gains.GH[:t], gains.K[:t])
            break
        (gains.GH[t], gains.K[t]), root = solved
        moments.advance(gains.GH[t])
    progress(system.horizon, system.horizon)
    return gains


def alike(system: Lifted, sample: Sample, weights: Weights) -> Array:
    """A number for each outcome, equal for modes that differ only in which slots carried the same samples.

    Those share their inequalities, and their moments up to a factor, so they can share their gains.
    Where the filter holds nothing, only the outcomes of one mode do.
    """
    if system.form != "held":
        return system.modes.of_outcome
    maps, noise, terms = system.sizes.split(sample.plant)
    spreads = (noise @ weights.disturbance, noise @ sample.noise_root)
    parts = maps, terms, *(each @ each.swapaxes(1, 2) for each in spreads)
    keys = np.hstack(
        [np.column_stack([system.chain.oldest, system.chain.newest]), *(part.reshape(len(part), -1) for part in parts)]
    )
    keys = np.round(keys / lengths(keys.T).T, 12) + 0.0  # adding zero turns -0 into 0
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def _check_size(system: Lifted, classes: int) -> None:
    """The solver keeps a dense matrix over the pairs of entries of each inequality."""
    rows = 2 * system.sizes.eta
    entries = classes * (rows * (rows + 1) // 2) ** 2
    subject = "method minimum_variance needs no solver, but the solver's matrix for method lmi"
    limits.refuse_above(_SOLVER_ENTRIES, entries, subject, "entries")
