"""P's recursion as two maps, one for an arrival and one for a loss: Theorems 2 to 4."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...blocks.numerics import square_root
from ...framework import Array
from .ranks import invertible, reachable_rank


class Form(NamedTuple):
    """The map from P to ((A P A' + B Q B')^-1 + C' R^-1 C)^-1. After a loss, C has no rows."""

    A: Array
    B: Array
    Q: Array
    C: Array
    R: Array

    @property
    def G(self) -> Array:
        return np.asarray(self.B @ square_root(self.Q))

    @property
    def H(self) -> Array:
        return np.linalg.solve(square_root(self.R), self.C) if len(self.C) else self.C

    def after_loss(self) -> "Form":
        return self._replace(C=self.C[:0], R=self.R[:0, :0])

    def hamiltonian(self) -> Array:
        """Phi, with which the map is (Phi11 P + Phi12) (Phi21 P + Phi22)^-1. A must be invertible."""
        noise, information, back = self.G @ self.G.T, self.H.T @ self.H, np.linalg.inv(self.A).T
        return np.block([[self.A, noise @ back], [information @ self.A, back + information @ noise @ back]])


class SingularError(Exception):
    """The matrix named in the message has no inverse, and the theorems need one."""


def arrival_form(nominal: Form, S: Array, T: Array, weight: float) -> Form:
    """Theorem 2: the map for an arrival, with the penalty's weight lambda. Q may be singular."""
    A, B, Q, C, R = nominal
    for name, matrix in (("A", A), ("R", R)):
        if not invertible(matrix):
            raise SingularError(name)
    S, T = np.sqrt(weight) * S, np.sqrt(weight) * T
    root = square_root(Q)
    softened = root @ _damping((T @ root).T)
    Qc = softened @ softened.T
    Ac = A - B @ Qc @ T.T @ S
    if not invertible(Ac, A):
        raise SingularError("Ac")
    St = _damping(T @ root) @ S
    coupling = St @ np.linalg.solve(Ac, B) @ Qc
    At = Ac + B @ coupling.T @ St
    if not invertible(At, Ac):
        raise SingularError("At")
    Rt = np.zeros((len(S) + len(R),) * 2)
    Rt[: len(S), : len(S)] = np.eye(len(S)) + coupling @ np.linalg.solve(Ac, B).T @ St.T
    Rt[len(S) :, len(S) :] = R
    return Form(At, B, Qc + coupling.T @ coupling, np.vstack([np.linalg.solve(Ac.T, St.T).T, C]), Rt)


def _damping(X: Array) -> Array:
    """(I + X X')^(-1/2), without forming a sum that would lose the I."""
    vectors, sizes, _ = np.linalg.svd(X)
    return np.asarray((vectors / np.hypot(1, np.pad(sizes, (0, len(X) - len(sizes))))) @ vectors.T)


def pattern_ranks(forms: Sequence[Form]) -> tuple[int, int]:
    """The ranks in Theorems 3 and 4 for these maps, taken in turn. If both are full, they contract."""
    observed = reachable_rank([(form.A.T, form.A.T @ form.H.T) for form in reversed(forms)])
    return observed, reachable_rank([(form.A, form.G) for form in forms])
