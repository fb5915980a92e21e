"""The Kalman recursion over a frame."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...framework import BOTH, EARLY, LATE, Array, Gaussian, Packet, Phases, kernel
from ...framework.kernels.compiling import in_lanes
from .linalg import advance, pick
from .outliers import note_outlier
from .ud_factors import (
    initial_factors,
    log_normaliser,
    new_update,
    predict_covariance,
    store_covariance,
    update_covariance,
    update_mean,
    whiten,
)

_LIGHT_SAMPLES = 13  # a step of the covariance costs about as much as so many steps of a plant
_TRIALS = 100  # about so many models are tried in a fit, so it pays to compile for the sizes of a long log


class Allowance(NamedTuple):
    """What each run is to use at the sample in hand. Both have a samples axis of length 1."""

    R: Array
    """In place of the model's."""
    inflation: Array
    """P is multiplied by this before the update."""


class KalmanRecursion:
    """The Kalman filter's state, for so many `means`, which share one covariance or have one each.

    `samples` is how long the whole job is, which decides whether it pays to compile for its sizes.
    """

    def __init__(self, x0: Array, P0: Array, means: int, covariances: int, samples: int) -> None:
        self._x, (self._U, self._D) = np.tile(x0, (means, 1)), initial_factors(P0, covariances)
        self.likelihood = np.zeros(means)
        """Each run's log-likelihood so far. Set it to an empty array to save the work."""
        self._work = _LIGHT_SAMPLES * samples

    @property
    def carried(self) -> tuple[Array, ...]:
        """For `Run.carries`."""
        return self._x, self._U, self._D, self.likelihood

    def prepare(
        self, matrices: Sequence[Array], k: Array, rows: Array, u: Array, packets: Packet, estimate: Gaussian,
        prediction: Gaussian | None = None, innovation: Packet | None = None, likelihood: Array | None = None,
        allowance: Allowance | None = None, outliers: Array | None = None,
    ) -> Phases:  # fmt: skip
        """The step for a frame. `matrices` are A, G, W, C and R, and `rows` gives each sample's row of y, or -1."""
        arguments = (
            *matrices, k, rows, u, *packets, self._x, self._U, self._D, self.likelihood, *estimate,
            *(part[:0] for part in estimate if prediction is None), *(prediction or ()),
            *(part[:0] for part in packets if innovation is None), *(innovation or ()),
            estimate.x[:0] if likelihood is None else likelihood, allowance, outliers,
        )  # fmt: skip
        return Phases(lambda phase: _recursion.bind_runs(len(self._U), self._work, phase, *arguments))


def likelihood_by_model(
    x0: Array, P0: Array, k: Array, rows: Array, u: Array, packets: Packet
) -> Callable[[Sequence[Array]], Array]:
    """The log-likelihood of one whole run, as a function of constant A, G, W, C and R.

    The first axis of each runs over as many models as are to be tried, or has length 1.
    """
    prior, n = (x0[None], *initial_factors(P0, 1)), len(x0)
    room = *map(np.empty_like, prior), np.empty((1, len(k), n)), np.empty((0, len(k), n, n))

    def likelihoods(matrices: Sequence[Array]) -> Array:
        A, G, W, C, R = map(np.ascontiguousarray, matrices)
        totals = np.zeros(max(map(len, matrices)))
        _each_model.bind_runs(1, _TRIALS * len(k), A, G, W, C, R, k, rows, u, packets, prior, room, totals)(
            0, len(totals)
        )
        return totals

    return likelihoods


@kernel
def _each_model(
    A: Array, G: Array, W: Array, C: Array, R: Array, k: Array, rows: Array, u: Array, packets: Packet,
    prior: tuple[Array, ...], room: tuple[Array, ...], totals: Array, first: int, last: int,
) -> None:  # fmt: skip
    (x0, U0, D0), (x, U, D, xs, Ps), (y, arrived) = prior, room, packets
    for model in range(first, last):
        for i in range(x.shape[1]):
            x[0, i], D[0, i] = x0[0, i], D0[0, i]
            for j in range(x.shape[1]):
                U[0, i, j] = U0[0, i, j]
        a, g, w, c, r = pick(A, model), pick(G, model), pick(W, model), pick(C, model), pick(R, model)
        _recursion(
            BOTH, A[a : a + 1], G[g : g + 1], W[w : w + 1], C[c : c + 1], R[r : r + 1], k, rows, u, y, arrived,
            x, U, D, totals[model : model + 1], xs, Ps, xs[:0], Ps, y[:0], arrived[:0], xs[:0], None, None,
            0, len(k),
        )  # fmt: skip


@kernel
def allowed_noise(R: Array, t: int, allowance: Allowance | None, run: int, noise: Array) -> None:
    """noise[0] becomes R at sample `t`, but for the first components, if an allowance covers them."""
    for a in range(R.shape[1]):
        for b in range(R.shape[1]):
            noise[0, a, b] = R[pick(R, t), a, b]
    if allowance is not None:
        for a in range(allowance.R.shape[2]):
            for b in range(allowance.R.shape[2]):
                noise[0, a, b] = allowance.R[run, 0, a, b]


@kernel
def _recursion(
    phase: int,
    A: Array, G: Array, W: Array, C: Array, R: Array, k: Array, rows: Array, u: Array, y: Array, arrived: Array,
    x: Array, Us: Array, Ds: Array, likelihood: Array,
    filtered_x: Array, filtered_P: Array, predicted_x: Array, predicted_P: Array,
    whitened: Array, informative: Array, likelihoods: Array, allowance: Allowance | None, outliers: Array | None,
    first: int, last: int,
) -> None:  # fmt: skip
    """Filter samples `first` up to `last`. `rows` gives each one's row of y, or -1 for none.

    x, Us, Ds and likelihood carry the state on. There is a covariance for each run, or one for all.
    Outputs after the filtered x are skipped if they have no runs, and so are the innovations
    if `likelihood` has none.
    """
    n, m, q = A.shape[2], R.shape[2], W.shape[2]
    columns, weights = np.empty((n, n + q)), np.empty(n + q)
    U, D, mean, scratch = np.empty((n, n)), np.empty(n), np.empty((1, n)), np.empty(n)
    used, sample, innovations = np.empty(m, np.bool_), np.empty(m), np.empty(m)
    update, noise = new_update(n, m), np.empty((1, m, m))
    sharing = len(x) // len(Us)

    for group in in_lanes(len(Us)):
        for i in range(n):
            D[i] = Ds[group, i]
            for j in range(n):
                U[i, j] = Us[group, i, j]
        for t in range(first, last):
            if phase & EARLY:
                if k[t] > 0:
                    predict_covariance(A, W, t, U, D, columns, weights)
                if len(predicted_P):
                    store_covariance(U, D, predicted_P, group, t)
                for member in range(sharing):
                    run = group * sharing + member
                    if k[t] > 0:
                        advance(A, G, u, t, run, x, scratch)
                    if len(predicted_x):
                        for i in range(n):
                            predicted_x[run, t, i] = x[run, i]
            if not phase & LATE:
                continue
            for a in range(m):
                used[a] = rows[t] >= 0 and arrived[pick(arrived, group), rows[t], a]
            if allowance is None:
                update_covariance(C, R, t, used, U, D, update)
            else:
                allowed_noise(R, t, allowance, group, noise)
                for i in range(n):
                    D[i] *= allowance.inflation[group, 0]
                update_covariance(C, noise, t, used, U, D, update)
            if len(filtered_P):
                store_covariance(U, D, filtered_P, group, t)
            normaliser = log_normaliser(update, used) if len(likelihood) else 0.0
            for member in range(sharing):
                run = group * sharing + member
                for a in range(m):
                    sample[a] = y[pick(y, run), rows[t], a] if rows[t] >= 0 else 0.0
                for i in range(n):
                    mean[0, i] = x[run, i]
                update_mean(update, used, sample, mean, 0, innovations)
                for i in range(n):
                    x[run, i] = filtered_x[run, t, i] = mean[0, i]
                if len(likelihood):
                    squares = whiten(update, used, innovations, whitened, informative, run, group, t)
                    likelihood[run] -= (normaliser + squares) / 2
                    if outliers is not None:
                        note_outlier(update, used, innovations, squares, k[t], outliers, run)
                if len(likelihoods):
                    likelihoods[run, t, 0] = likelihood[run]
        for i in range(n):
            Ds[group, i] = D[i]
            for j in range(n):
                Us[group, i, j] = U[i, j]
