"""The functions and constants that an expression may name."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Shape, size_text
from ..errors import InputError
from .algebra import as_count, as_matrix, check_size, entrywise, text_of
from .conditions import where
from .cost import spend_on_products
from .matrix_functions import MATRIX_FUNCTIONS, at_each_tick, spectral_norm
from .terms import inverse_of_terms, is_symbolic


class Function(NamedTuple):
    apply: Callable[..., Array]
    fewest: int = 1
    most: int = 1


def _each(operation: np.ufunc) -> Function:
    return Function(lambda *values: entrywise(operation, *values), operation.nin, operation.nin)


def _sinc(value: Array) -> Array:
    """sin(pi x) / (pi x). Near 0 it is a series, since the quotient's derivative would cancel there."""
    angle = value * math.pi
    square, series = angle * angle, np.zeros(1)
    for order in range(13, 0, -2):
        series = 1 / math.factorial(order) - entrywise(np.multiply, square, series)
    is_far = entrywise(np.heaviside, square - 0.25**2, np.ones(1))
    return where(is_far, entrywise(np.divide, entrywise(np.sin, angle), angle), series)


def _shape(*sizes: Array) -> Shape:
    shape = tuple(map(as_count, sizes))
    check_size(shape)
    return shape


def _eye(rows: Array, columns: Array | None = None) -> Array:
    height, width = _shape(rows, rows if columns is None else columns)
    return np.eye(height, width)[None]


def _diag(value: Array) -> Array:
    matrix = as_matrix(value)
    if min(matrix.shape[1:]) > 1:
        return np.diagonal(matrix, axis1=1, axis2=2)
    size = matrix[0].size
    check_size((size, size))
    return matrix.reshape(len(matrix), size, 1) * np.eye(size)


def _blkdiag(*values: Array) -> Array:
    blocks = [as_matrix(value) for value in values]
    shape = (sum(block.shape[1] for block in blocks), sum(block.shape[2] for block in blocks))
    check_size(shape)
    result = np.full((max(map(len, blocks)), *shape), 0.0, object if is_symbolic(*blocks) else float)
    top = left = 0
    for block in blocks:
        bottom, right = top + block.shape[1], left + block.shape[2]
        result[:, top:bottom, left:right] = block
        top, left = bottom, right
    return result


def _kron(left: Array, right: Array) -> Array:
    a, b = as_matrix(left), as_matrix(right)
    shape = (a.shape[1] * b.shape[1], a.shape[2] * b.shape[2])
    check_size(shape)
    products: Array = a[:, :, None, :, None] * b[:, None, :, None, :]
    return products.reshape(len(products), *shape)


def _row(value: Array, number: Array) -> Array:
    """Counting from 1. The rows of a vector are its entries, and a number is its own every row."""
    if is_symbolic(number) or number[0].size != 1 or (number != np.round(number)).any():
        raise InputError("row needs one whole number after the matrix")
    wanted = number.ravel()
    if value.ndim == 1:
        return value
    if len(outside := wanted[(wanted < 1) | (wanted > value.shape[1])]):
        raise InputError(f"there is no row {outside[0]:g} in {size_text(value.shape[1:])}")
    rows: Array = value[np.arange(len(value)), wanted.astype(int) - 1]
    return rows


def _inv(value: Array) -> Array:
    matrix = as_matrix(value)
    if is_symbolic(matrix) and matrix.shape[1] == matrix.shape[2]:
        return inverse_of_terms(matrix[0])[None]
    spend_on_products(2 * min(matrix.shape[1:]) ** 3, matrix)
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        raise InputError(f"inv was given a matrix ({text_of(value)}) that has no inverse") from None


def _trace(value: Array) -> Array:
    matrix = as_matrix(value)
    if matrix.shape[1] != matrix.shape[2]:
        raise InputError(f"trace needs a square matrix, not {text_of(value)}")
    return np.asarray(np.trace(matrix, axis1=1, axis2=2))


def _norm(value: Array) -> Array:
    """A vector's length, which a formula may take of its state, or a matrix's largest singular value."""
    matrix = as_matrix(value)
    if min(matrix.shape[1:]) > 1:
        return at_each_tick(spectral_norm, "norm")(matrix)
    return entrywise(np.sqrt, (matrix * matrix).sum(axis=(1, 2)))


CONSTANTS = {"pi": math.pi}

_AS_IN_NUMPY = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs sign floor ceil"

FUNCTIONS = {
    **{name: _each(getattr(np, name)) for name in _AS_IN_NUMPY.split()},
    "atan2": _each(np.atan2),
    "min": _each(np.minimum),
    "max": _each(np.maximum),
    "mod": _each(np.mod),
    "step": Function(lambda value: entrywise(np.heaviside, value, np.ones(1))),
    "sinc": Function(_sinc),
    "where": Function(where, 3, 3),
    "eye": Function(_eye, 1, 2),
    "zeros": Function(lambda *sizes: np.zeros((1, *_shape(*sizes))), 1, 2),
    "ones": Function(lambda *sizes: np.ones((1, *_shape(*sizes))), 1, 2),
    "diag": Function(_diag),
    "blkdiag": Function(_blkdiag, 1, 1000),
    "kron": Function(_kron, 2, 2),
    "inv": Function(_inv),
    "trace": Function(_trace),
    "norm": Function(_norm),
    **{
        each.__name__: Function(at_each_tick(each, each.__name__), each.__code__.co_argcount, each.__code__.co_argcount)
        for each in MATRIX_FUNCTIONS
    },
    "row": Function(_row, 2, 2),
    "rows": Function(lambda value: np.array([value.shape[1] if value.ndim > 1 else 1.0], float)),
}

INSTEAD = {
    **dict.fromkeys(("if", "ifelse", "if_else"), "write where(condition, then, otherwise)"),
    **dict.fromkeys(("c2d", "ss"), "a continuous_model block samples a state-space model exactly; or write expm(A*dt)"),
    **dict.fromkeys(("dlqe", "kalman"), "the steady-state predicted covariance is dare(A', C', Q, R)"),
    "lqe": "the steady-state gain is lqr(A', C', Q, R)'",
    "idare": "write dare(A, B, Q, R)",
    "icare": "write care(A, B, Q, R)",
    "size": "write rows(A), or rows(A') for the columns",
    "transpose": "write A' or A.T",
    **dict.fromkeys(("rand", "randn"), "an expression has the same value in every run; use a gaussian_noise block"),
}
"""What to do in place of a function that MATLAB has and we lack."""
