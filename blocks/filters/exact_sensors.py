"""Noticing that exact measurements cannot all be true.

An update leaves out a component whose innovation has no variance, as it should agree with what is known
already. Whether it did agree is checked here, after the filter, so that a model with noise on every
output pays nothing, and any filter can be checked.
"""

from collections.abc import Callable

import numpy as np

from ...framework import Array, Check, Gaussian, Packet, Step, kernel
from ...framework.parameters.checks import correlation
from ..numerics.linalg import ldl, pick

CONTRADICTION = (
    "exact sensors contradict each other, or what the filter takes as known exactly, so one was ignored and P does "
    "not hold; give R some noise"
)
"""The warning for noise-free sensors that disagree."""

_FLAT = 1e-13  # as a share of the terms of a variance: what rounding may leave of a zero
_BLUR = 1e-11  # as a share of the terms of a residual: the standard deviation that stands for their rounding
_FAR = 100  # in standard deviations


class ExactSensorCheck:
    """Warns once, at the first sample where a measurement with no noise is far from the estimate."""

    def __init__(self, x0: Array, warn: Callable[[str], None], unit: str = "tick") -> None:
        self._largest = np.abs(x0)[None]
        self._warn, self._unit, self._warned = warn, unit, False

    def steps(self, C: Array, R: Array, k: Array, rows: Array, packets: Packet, estimate: Gaussian) -> list[Step]:
        """The check, to follow a filter's step, if R is singular. `rows` gives each sample's row of the packets."""
        if self._warned or not is_singular(R):
            return []
        if len(self._largest) < len(estimate.x):
            self._largest = np.repeat(self._largest, len(estimate.x), axis=0)

        def checked(first: int, last: int) -> None:
            t = last if self._warned else _first_clash(C, R, rows, *packets, *estimate, self._largest, first, last)
            if t < last:
                self._warned = True
                self._warn(f"at {self._unit} {k[t]}, {CONTRADICTION}")

        return [Check(checked)]


def is_singular(R: Array) -> bool:
    """Whether any of these covariances is, or nearly so."""
    variances = np.diagonal(R, axis1=1, axis2=2)
    if not variances.all():
        return True
    return bool(np.count_nonzero(R) > variances.size and np.linalg.eigvalsh(correlation(R)[1]).min() < 1e-12)


@kernel
def _first_clash(
    C: Array, R: Array, rows: Array, y: Array, arrived: Array, x: Array, P: Array, largest: Array, first: int, last: int
) -> int:
    """The first such sample, or `last`. `largest` keeps each state's largest size, whose rounding may linger."""
    m, n = C.shape[1:]
    S, L, CP = np.empty((m, m)), np.empty((m, m)), np.empty(n)
    noise, variances, residual = np.empty(m), np.empty(m), np.empty(m)
    for t in range(first, last):
        Ct, Rt = C[pick(C, t)], R[pick(R, t)]
        for run in range(len(x) if rows[t] >= 0 else 0):
            used, Pt = arrived[pick(arrived, run), rows[t]], P[pick(P, run), t]
            for i in range(n):
                largest[run, i] = max(largest[run, i], abs(x[run, t, i]))
            for a in range(m):
                residual[a] = y[pick(y, run), rows[t], a] if used[a] else 0.0
                size, spread = abs(residual[a]), 0.0
                for i in range(n):
                    residual[a] -= Ct[a, i] * x[run, t, i]
                    size += abs(Ct[a, i]) * largest[run, i]
                    spread += abs(Ct[a, i]) * np.sqrt(abs(Pt[i, i]))
                    CP[i] = 0.0
                    for j in range(n):
                        CP[i] += Ct[a, j] * Pt[j, i]
                for b in range(a + 1):
                    S[a, b] = Rt[a, b]
                    for i in range(n):
                        S[a, b] += CP[i] * Ct[b, i]
                S[a, a] += _FLAT * (spread**2 + Rt[a, a]) + (_BLUR * size) ** 2
            ldl(Rt, used, L, noise)
            ldl(S, used, L, variances)
            for a in range(m):
                if used[a]:
                    for b in range(a):
                        residual[a] -= L[a, b] * residual[b]
                    if noise[a] == 0 and residual[a] ** 2 > _FAR**2 * variances[a]:
                        return t
    return last
