"""Bringing typed matrices to their full sizes, or saying which sizes clash."""

import numpy as np

from ...framework import Array, InputError, Varying, plural, size_text
from .system import SystemPort, zeros


def linear_system(
    *, A: Varying, B: Varying, C: Varying, G: Varying | None, Q: Varying, R: Varying, x0: Array, P0: Array,
    D: Varying | None = None, bounded: bool = False,
) -> SystemPort:  # fmt: skip
    n, columns = A.matrix(1).shape
    if columns != n:
        raise InputError(f"it must be square, not {size_text(A.shape)}", parameter="A")
    states = f"A is {n} by {n}"
    measured, noise_input = from_state("C", C, n), with_rows("B", B, n, states)
    m, q = measured.shape[0], noise_input.shape[1]
    noises = f"B has {plural(q, 'column')}" if B.shape else states
    if G is None and q < n and Q.shape and max(Q.shape) == n:
        noises += " (B is how the noise enters; a control input's matrix is G)"
    D, R = output_noise(D or Varying.fixed(np.ones(())), R, m, f"C has {plural(m, 'row')}" if C.shape else states)
    return SystemPort(
        A=A.matrix(1),
        B=noise_input,
        C=measured,
        D=D,
        G=zeros(n, 0) if G is None else with_rows("G", G, n, states),
        Q=Q.covariance(q, noises),
        R=R,
        x0=Varying.fixed(x0, "x0").vector(n, states).first,
        P0=Varying.fixed(P0, "P0").covariance(n, states).first,
        bounded=bounded,
    )


def output_noise(D: Varying, R: Varying, outputs: int, because: str) -> tuple[Varying, Varying]:
    """The parameters `D` and `R` at their full sizes. `because` says what fixes the number of outputs."""
    matrix = with_rows("D", D, outputs, because)
    columns = matrix.shape[1]
    return matrix, R.covariance(columns, f"D has {plural(columns, 'column')}" if D.shape else because)


def from_state(name: str, value: Varying, n: int) -> Varying:
    """A matrix with a column for each state. A vector is a row."""
    matrix = value.matrix(n)
    if matrix.shape[1] != n:
        raise InputError(f"{name} has {plural(matrix.shape[1], 'column')}, but A is {n} by {n}", parameter=name)
    return matrix


def with_rows(name: str, value: Varying, rows: int, because: str) -> Varying:
    """A matrix with that many rows. A vector of that length is a column."""
    matrix = value.map(lambda values: values[:, :, None]) if value.shape == (rows,) else value.matrix(rows)
    if matrix.shape[0] != rows:
        raise InputError(f"{name} has {plural(matrix.shape[0], 'row')}, but {because}", parameter=name)
    return matrix


def with_shape(name: str, value: Varying, shape: tuple[int, int], because: str) -> Varying:
    """A matrix of exactly that shape. 0 stands for zeros of any shape."""
    if not value.shape and value.constant and not value.first:
        return zeros(*shape)
    matrix = with_rows(name, value, shape[0], because) if value.shape == shape[:1] else value.matrix(shape[0])
    if matrix.shape != shape:
        cause = f"{name} is {size_text(value.shape)}, but {because}, so {size_text(shape)} is needed"
        raise InputError(cause, parameter=name)
    return matrix
