"""Linear matrix inequalities handed straight to Clarabel.

For problems that are small, new at every step and solved many times, where cvxpy would spend longer
compiling each one than the solver spends on it. A solution is only the solver's word: check it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...framework import Array

_CONSTANT = -1


class Affine:
    """A matrix that is affine in the unknowns. It works with `+`, `-`, `@` and `.T` beside arrays."""

    __array_ufunc__ = None  # so that numpy leaves `array @ affine` to this class

    def __init__(self, terms: dict[int, Array]) -> None:
        self.terms = terms
        """For each run of unknowns, under the number of its first: a matrix of coefficients for each."""

    @classmethod
    def of(cls, value: Affine | Array) -> Affine:
        return value if isinstance(value, Affine) else cls({_CONSTANT: value[None]})

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.terms.values())).shape[1:]

    def map(self, linear: Callable[[Array], Array]) -> Affine:
        """The result of a linear function, which is given many matrices along a first axis."""
        return Affine({first: linear(matrices) for first, matrices in self.terms.items()})

    @property
    def T(self) -> Affine:
        return self.map(lambda matrices: matrices.swapaxes(1, 2))

    def trace(self) -> Affine:
        return self.map(lambda matrices: np.trace(matrices, axis1=1, axis2=2)[:, None, None])

    def __matmul__(self, right: Array) -> Affine:
        return self.map(lambda matrices: matrices @ right)

    def __rmatmul__(self, left: Array) -> Affine:
        return self.map(lambda matrices: left @ matrices)

    def __mul__(self, factor: Array | float) -> Affine:
        """Entry by entry. A 1 by 1 matrix of unknowns scales the whole of `factor`."""
        return self.map(lambda matrices: matrices * factor)

    def __add__(self, other: Affine | Array) -> Affine:
        terms = dict(self.terms)
        for first, matrices in Affine.of(other).terms.items():
            terms[first] = terms[first] + matrices if first in terms else matrices
        return Affine(terms)

    __radd__ = __add__

    def __sub__(self, other: Affine | Array) -> Affine:
        return self + other * -1.0

    def __rsub__(self, other: Array) -> Affine:
        return self * -1.0 + other

    def value(self, solution: Array) -> Array:
        weights = {first: np.ones(1) if first == _CONSTANT else solution[first:] for first in self.terms}
        return np.asarray(sum(np.tensordot(weights[first][: len(each)], each, 1) for first, each in self.terms.items()))

    def entries(self) -> tuple[Array, ...]:
        """The coefficients that are not zero: unknown (-1 for the constant), row, column and value."""
        found = []
        for first, matrices in self.terms.items():
            unknown, row, column = places = np.nonzero(matrices)
            found.append((first + unknown, row, column, matrices[places]))
        return tuple(map(np.concatenate, zip(*found, strict=True)))


class LmiProblem:
    """Minimises a linear function plus a sum of squares, subject to matrices being positive semidefinite."""

    def __init__(self) -> None:
        self._unknowns = 0
        self._sizes: list[int] = []
        self._rows = 0
        self._entries: list[tuple[Array, Array, Array]] = []

    def matrix(self, rows: int, columns: int) -> Affine:
        return self._new(np.eye(rows * columns).reshape(rows * columns, rows, columns))

    def symmetric(self, size: int) -> Affine:
        rows, columns = np.tril_indices(size)
        basis = np.zeros((len(rows), size, size))
        basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1
        return self._new(basis)

    def _new(self, basis: Array) -> Affine:
        self._unknowns += len(basis)
        return Affine({self._unknowns - len(basis): basis})

    def require(self, *block_rows: Sequence[Affine | Array | None]) -> None:
        """A symmetric matrix must be positive semidefinite. Give its blocks up to the diagonal, None for zeros."""
        starts = np.cumsum([0, *(blocks[-1].shape[0] for blocks in block_rows if blocks[-1] is not None)])
        for i, blocks in enumerate(block_rows):
            for j, block in enumerate(blocks):
                if block is not None:
                    unknown, row, column, value = Affine.of(block).entries()
                    row, column = row + starts[i], column + starts[j]
                    # Clarabel takes a triangle, scaled so that inner products are kept.
                    place, value = self._rows + row * (row + 1) // 2 + column, np.where(row > column, 2**0.5, 1) * value
                    self._entries.append((place[row >= column], unknown[row >= column], value[row >= column]))
        self._sizes.append(int(starts[-1]))
        self._rows += self._sizes[-1] * (self._sizes[-1] + 1) // 2

    def minimise(self, linear: Affine, squares: Sequence[Affine] = (), **settings: Any) -> Array | None:
        """The unknowns that minimise `linear`, which is 1 by 1, plus the squares of all entries of `squares`.

        None if the solver found none. `settings` are Clarabel's.
        """
        import clarabel
        from scipy import sparse

        residuals, offsets = self._sparse(*_flattened(squares))
        slope = self._sparse(*_flattened([linear]))[0].toarray()[0] + 2 * residuals.T @ offsets
        coefficients, constants = self._sparse(self._rows, self._entries)
        options = clarabel.DefaultSettings()
        for name, value in {"verbose": False, "max_threads": 1, **settings}.items():
            if name != "max_threads" or hasattr(options, name):  # early versions have one thread only
                setattr(options, name, value)
        cones = [clarabel.PSDTriangleConeT(size) for size in self._sizes]
        curvature = sparse.triu(2 * residuals.T @ residuals, format="csc")
        found = clarabel.DefaultSolver(curvature, slope, -coefficients, constants, cones, options).solve()
        return np.array(found.x) if str(found.status) in ("Solved", "AlmostSolved") else None

    def _sparse(self, rows: int, entries: list[tuple[Array, Array, Array]]) -> tuple[Any, Array]:
        """The matrix on the unknowns, and the constants."""
        from scipy import sparse

        row, unknown, value = map(np.concatenate, zip(*entries, (np.zeros(0, int),) * 3, strict=True))
        whole = sparse.csc_matrix((value.astype(float), (row, unknown - _CONSTANT)), shape=(rows, 1 + self._unknowns))
        return whole[:, 1:], whole[:, 0].toarray().ravel()


def _flattened(matrices: Sequence[Affine]) -> tuple[int, list[tuple[Array, Array, Array]]]:
    """A row for each entry of each matrix."""
    rows, entries = 0, []
    for matrix in matrices:
        unknown, row, column, value = matrix.entries()
        entries.append((rows + row * matrix.shape[1] + column, unknown, value))
        rows += matrix.shape[0] * matrix.shape[1]
    return rows, entries
