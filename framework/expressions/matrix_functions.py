"""Functions of whole matrices, and the equations of linear control, with MATLAB's names and conventions.

Each takes and gives plain matrices. `at_each_tick` makes a function for expressions of one.
"""

import warnings
from collections.abc import Callable

import numpy as np

from ..arrays import Array, size_text
from ..errors import InputError
from .algebra import as_matrix
from .cost import spend_on_products
from .terms import is_symbolic

_ROUNDING = 1e-9
_PRODUCTS_IN_A_CALL = 1_000_000  # what scipy's checks take, whatever the size


def at_each_tick(function: Callable[..., Array | float], name: str) -> Callable[..., Array]:
    def apply(*values: Array) -> Array:
        if is_symbolic(*values):
            raise InputError(f"in a model's formula, {name} can take only constants, and not the state, an input or k")
        stacks = [as_matrix(value) for value in values]
        if any(not stack.size or not np.isfinite(stack).all() for stack in stacks):
            raise InputError(f"{name} was given a value that is empty or not finite")
        spend_on_products(_PRODUCTS_IN_A_CALL + 200 * max(max(stack.shape[1:]) for stack in stacks) ** 3)
        ticks = range(max(map(len, stacks)))
        try:
            with warnings.catch_warnings(action="ignore"):  # each answer is checked instead
                results = np.array([function(*(stack[k % len(stack)] for stack in stacks)) for k in ticks], float)
        except InputError as error:
            raise InputError(f"{name}: {error.cause}") from None
        except (np.linalg.LinAlgError, ValueError) as error:
            raise InputError(f"{name} found no solution: {error}") from None
        return results.reshape(len(results)) if results[0].size == 1 else results

    return apply


def expm(A: Array) -> Array:
    from scipy import linalg

    return np.asarray(linalg.expm(_square(A)))


def logm(A: Array) -> Array:
    from scipy import linalg

    _require(np.linalg.matrix_rank(_square(A)) == len(A), "a singular matrix has no logarithm")
    return _real(linalg.logm(A))


def sqrtm(A: Array) -> Array:
    from scipy import linalg

    if _is_symmetric(_square(A)):  # a singular covariance has eigenvalues that round below 0
        values, vectors = np.linalg.eigh(A)
        _require(values[0] >= -_ROUNDING * values[-1], "the matrix has a negative eigenvalue")
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
    root = _real(linalg.sqrtm(A))
    _require(_cancel(root @ root, -A), "the matrix has no square root")
    return root


def chol(P: Array) -> Array:
    """The upper triangle U with U' U = P."""
    _require(_is_symmetric(_square(P)), "the matrix is not symmetric")
    return np.linalg.cholesky(P).T


def pinv(A: Array) -> Array:
    return np.linalg.pinv(A)


def det(A: Array) -> float:
    return float(np.linalg.det(_square(A)))


def spectral_norm(A: Array) -> float:
    return float(np.linalg.norm(A, 2))


def rank(A: Array) -> float:
    return float(np.linalg.matrix_rank(A))


def lyap(A: Array, Q: Array) -> Array:
    """X with A X + X A' + Q = 0."""
    from scipy import linalg

    Q = _weight(Q, len(_square(A)), "Q")
    X = _symmetric(linalg.solve_continuous_lyapunov(A, -Q))
    _require(_cancel(A @ X + X @ A.T, Q), "there is no solution, since two eigenvalues of A add up to 0")
    return X


def dlyap(A: Array, Q: Array) -> Array:
    """X with A X A' - X + Q = 0."""
    from scipy import linalg

    Q = _weight(Q, len(_square(A)), "Q")
    values = np.linalg.eigvals(A)
    _require(np.abs(np.outer(values, values) - 1).min() > 1e-14, "two eigenvalues of A multiply to 1")
    return _symmetric(linalg.solve_discrete_lyapunov(A, Q))


def care(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """The stabilising X with A' X + X A - X B R^-1 B' X + Q = 0."""
    return _riccati(A, B, Q, R, discrete=False)[0]


def dare(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """The stabilising X with X = A' X A - A' X B (B' X B + R)^-1 B' X A + Q."""
    return _riccati(A, B, Q, R, discrete=True)[0]


def lqr(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """The gain K of the optimal control u = -K x."""
    return _riccati(A, B, Q, R, discrete=False)[1]


def dlqr(A: Array, B: Array, Q: Array, R: Array) -> Array:
    return _riccati(A, B, Q, R, discrete=True)[1]


def place(A: Array, B: Array, poles: Array) -> Array:
    """The gain K that gives A - B K these real eigenvalues."""
    from scipy import signal

    B, wanted = _inputs(A, B), np.sort(poles.ravel())
    K = np.asarray(signal.place_poles(A, B, wanted).gain_matrix)
    reached = np.sort_complex(np.linalg.eigvals(A - B @ K))
    missed = np.abs(reached - wanted).max() > 1e-6 * max(np.abs(wanted).max(), np.abs(A).max())
    _require(not missed, "those poles cannot be reached: (A, B) is not controllable, or only just")
    return K


def _riccati(A: Array, B: Array, Q: Array, R: Array, *, discrete: bool) -> tuple[Array, Array]:
    from scipy import linalg

    B = _inputs(A, B)
    Q, R = _weight(Q, len(A), "Q"), _weight(R, B.shape[1], "R")
    unstable = "there is no stabilising solution: (A, B) must be stabilisable, and Q must weigh each marginal mode"
    try:
        X = (linalg.solve_discrete_are if discrete else linalg.solve_continuous_are)(A, B, Q, R)
    except np.linalg.LinAlgError:
        raise InputError(unstable) from None
    K = np.linalg.solve(B.T @ X @ B + R, B.T @ X @ A) if discrete else np.linalg.solve(R, B.T @ X)
    poles = np.linalg.eigvals(A - B @ K)
    _require((np.abs(poles) < 1 if discrete else poles.real < 0).all(), unstable)
    return X, K


def _inputs(A: Array, B: Array) -> Array:
    """A vector with an entry for each state is a column."""
    B = B.T if len(B) == 1 and B.size == len(_square(A)) else B
    _require(len(B) == len(_square(A)), f"B is {size_text(B.shape)}, but A is {size_text(A.shape)}")
    return B


def _weight(value: Array, size: int, name: str) -> Array:
    """As for a covariance, a number is that multiple of the identity, and a vector the diagonal."""
    if min(value.shape) == 1 and value.size in (1, size):
        return np.asarray(np.eye(size) * value.ravel())
    _require(value.shape == (size, size), f"{name} is {size_text(value.shape)}, but must be {size} by {size}")
    _require(_is_symmetric(value), f"{name} is not symmetric")
    return _symmetric(value)


def _square(A: Array) -> Array:
    _require(A.shape[0] == A.shape[1], f"it needs a square matrix, not {size_text(A.shape)}")
    return A


def _real(A: Array) -> Array:
    _require(np.abs(A.imag).max() <= _ROUNDING * np.abs(A).max(), "the result would be complex")
    return A.real


def _symmetric(A: Array) -> Array:
    return np.asarray((A + A.T) / 2)


def _is_symmetric(A: Array) -> bool:
    return _cancel(A, -A.T)


def _cancel(left: Array, right: Array) -> bool:
    return bool(np.abs(left + right).max() <= 1e-6 * np.abs(right).max())


def _require(holds: bool | np.bool_, cause: str) -> None:
    if not holds:
        raise InputError(cause)


MATRIX_FUNCTIONS = (expm, logm, sqrtm, chol, pinv, det, rank, lyap, dlyap, care, dare, lqr, dlqr, place)
