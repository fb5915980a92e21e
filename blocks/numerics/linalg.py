"""Small dense algebra for kernels. Nothing here allocates, so it is cheap inside a loop."""

import numpy as np

from ...framework import Array, kernel
from ...framework.ellipsoid_levels import ROUNDING as ROUNDING
from ...framework.ellipsoid_levels import ldl as ldl
from ...framework.ellipsoid_levels import pick as pick
from ...framework.parameters.checks import correlation

TINY_VARIANCE = 1e-300  # a variance below this has no reciprocal, and counts as zero


def square_root(covariances: Array) -> Array:
    """F with F F' equal to each covariance, singular or badly scaled as it may be."""
    if covariances.ndim == 3 and len(covariances) > 1 and (covariances == covariances[0]).all():
        return square_root(covariances[:1]).repeat(len(covariances), axis=0)  # as from a slider at rest
    deviations, scaled = correlation(covariances)
    values, vectors = np.linalg.eigh(scaled)
    roots = np.sqrt(np.where(values > ROUNDING * values[..., -1:], values, 0))
    # The symmetric root is unique, so a seed gives the same noise whichever eigenvectors LAPACK picks.
    return np.asarray(deviations[..., None] * ((vectors * roots[..., None, :]) @ vectors.swapaxes(-1, -2)))


def triangular_root(covariances: Array) -> Array:
    """The lower triangular F with F F' equal to each covariance. For many it is much quicker than `square_root`."""
    roots = np.empty(covariances.shape)
    cholesky(covariances, roots)
    return roots


@kernel
def cholesky(covariances: Array, roots: Array) -> None:
    n = roots.shape[1]
    used, d = np.ones(n, np.bool_), np.empty(n)
    for t in range(len(roots)):
        root = roots[t]
        ldl(covariances[t], used, root, d)
        for j in range(n):
            root[j, j] = np.sqrt(d[j])
            for i in range(j + 1, n):
                root[i, j], root[j, i] = root[i, j] * root[j, j], 0.0


def times(matrices: Array, vectors: Array) -> Array:
    """Each sample's matrix times its vector in every run, with sums whose order no size can change."""
    result = np.zeros((len(vectors), max(len(matrices), vectors.shape[1]), matrices.shape[1]))
    for j in range(matrices.shape[2]):
        result += matrices[:, :, j] * vectors[:, :, j, None]
    return result


def least_multiple(smaller: Array, larger: Array) -> Array:
    """For each pair of covariances, the least t with smaller <= t larger. It is huge if there is none."""
    sizes = np.sqrt(np.maximum(*(np.abs(np.diagonal(each, axis1=-2, axis2=-1)) for each in (smaller, larger))))
    scale = np.where(sizes > 0, sizes, 1)[..., None]
    values, vectors = np.linalg.eigh(larger / scale / scale.swapaxes(-1, -2))
    whitening = vectors / np.sqrt(values.clip(0) + 1e-13)[..., None, :] / scale
    return np.asarray(np.linalg.eigvalsh(whitening.swapaxes(-1, -2) @ smaller @ whitening)[..., -1].clip(0))


@kernel
def row_times(matrices: Array, t: int, row: int, signals: Array, run: int, sample: int) -> float:
    """One entry of the matrix at sample `t` times a sample of a signal."""
    t, run, total = pick(matrices, t), pick(signals, run), 0.0
    for j in range(matrices.shape[2]):
        total += matrices[t, row, j] * signals[run, sample, j]
    return total


@kernel
def advance(A: Array, G: Array, u: Array, t: int, run: int, x: Array, scratch: Array) -> None:
    """x[run] becomes A x[run] + G u, with the matrices and the delayed input of sample `t`."""
    n, at = len(scratch), pick(A, t)
    for i in range(n):
        total = row_times(G, t, i, u, run, t)
        for j in range(n):
            total += A[at, i, j] * x[run, j]
        scratch[i] = total
    for i in range(n):
        x[run, i] = scratch[i]


@kernel
def multiply(gains: Array, signal: Array, output: Array, first: int, last: int) -> None:
    """output = gains @ signal, at samples `first` up to `last`."""
    for run in range(len(output)):
        for t in range(first, last):
            for i in range(output.shape[2]):
                output[run, t, i] = row_times(gains, t, i, signal, run, t)


@kernel
def copy_samples(
    source: Array, source_start: int, target: Array, target_start: int, rows_in: Array, rows_out: Array,
    first: int, last: int,
) -> None:  # fmt: skip
    """Copy the narrower array's width of entries, at the samples where both arrays have a row."""
    for run in range(len(target)):
        for t in range(first, last):
            if rows_in[t] >= 0 and rows_out[t] >= 0:
                for i in range(min(source.shape[2], target.shape[2])):
                    target[run, rows_out[t], target_start + i] = source[pick(source, run), rows_in[t], source_start + i]
