"""Checks on a parameter's values at many ticks. `k` is None for a constant."""

import numpy as np

from ..arrays import Array, first_true
from ..errors import InputError

_ROUNDING = 1e-8  # allowed in a correlation matrix, where units play no part


def refuse_where(bad: Array, k: Array | None, cause: str, at: str = "at k =") -> None:
    """Raise at the first tick with a flag set in `bad`, whose first axis runs over `k`."""
    index = first_true(bad[None])
    if index is not None:
        raise InputError(cause if k is None else f"{at} {k[index]}, {cause}")


def correlation(covariances: Array) -> tuple[Array, Array]:
    """Standard deviations and correlation matrices. A zero variance gives a row of zeros."""
    deviations = np.sqrt(np.abs(np.diagonal(covariances, axis1=-2, axis2=-1)))
    scale = np.where(deviations > 0, deviations, 1.0)
    return deviations, covariances / scale[..., :, None] / scale[..., None, :]


def as_covariances(matrices: Array, k: Array | None, at: str = "at k =") -> Array:
    """The matrices made exactly symmetric, if they are covariances up to rounding."""
    variances = matrices.diagonal(0, 1, 2)
    if np.count_nonzero(matrices) == np.count_nonzero((variances > 0) & (variances < np.inf)):  # diagonal, as most are
        return _symmetric(matrices)
    # An entry that should be zero holds rounding noise from the largest one. The cap keeps
    # a vague prior on one state from excusing a plain mistake on another.
    largest = np.abs(matrices).max(axis=(1, 2), keepdims=True)
    padded = matrices + np.minimum(1e-13 * largest, 1e-9) * np.eye(matrices.shape[1])

    scaled = correlation(padded)[1]
    skew = np.abs(matrices - matrices.swapaxes(1, 2))
    asymmetric = (np.abs(scaled - scaled.swapaxes(1, 2)) > _ROUNDING) & (skew > 1e-13 * np.minimum(largest, 1e4))
    refuse_where(asymmetric, k, "it is not a covariance: it is not symmetric", at)

    symmetric = _symmetric(matrices)
    doubtful = _indefinite(symmetric)
    if doubtful.any():
        symmetric = np.where(doubtful[:, None, None], _symmetric(padded), symmetric)
        refuse_where(_indefinite(symmetric), k, "it is not a covariance: it has a negative eigenvalue", at)
    return symmetric


def _symmetric(matrices: Array) -> Array:
    return np.asarray(matrices / 2 + matrices.swapaxes(1, 2) / 2)


def _indefinite(matrices: Array) -> Array:
    deviations, scaled = correlation(matrices)
    covaries_without_variance = ((deviations[:, :, None] == 0) & (matrices != 0)).any(axis=(1, 2))
    return np.asarray(covaries_without_variance | (np.linalg.eigvalsh(scaled)[:, 0] < -_ROUNDING))
