"""Finding a P that is no covariance."""

from types import SimpleNamespace

import numpy as np

from ...framework import Array, first_true
from ...framework.tracing import Code, Index, Operation, Slots, Stepper, Table, perform

_SLACK = 1e-6  # of P's largest entry
_WORTH_COMPILING = 500  # matrices in a frame
_LANES = 8


def first_unsound(P: Array) -> int | None:
    """The first sample whose P is further from a covariance than rounding explains."""
    P = np.where(np.isfinite(P), P, 0.0)  # the engine reports those
    slack = _SLACK * np.abs(P).max(axis=(2, 3))
    lopsided = np.abs(P - P.swapaxes(2, 3)).max(axis=(2, 3)) > slack
    try:  # much quicker than eigenvalues, and nearly always enough
        np.linalg.cholesky(P + (slack[:, :, None, None] + 1e-300) * np.eye(P.shape[2]))
    except np.linalg.LinAlgError:
        return first_true(lopsided | (np.linalg.eigvalsh(P)[:, :, 0] < -slack))
    return first_true(lopsided)


class Soundness:
    """`first_unsound`, behind a compiled test that nearly always finds nothing. `samples` counts all runs'."""

    def __init__(self, samples: int) -> None:
        self._samples = samples
        self._stepper: Stepper | None = None

    def first_unsound(self, P: Array) -> int | None:
        if (count := P.shape[0] * P.shape[1]) < _WORTH_COMPILING:
            return first_unsound(P)
        if self._stepper is None:
            lanes = [SimpleNamespace() for _ in range(_LANES)]
            self._stepper = Stepper(_doubt, lanes, name="the test of P", samples=self._samples // _LANES)
        each, flat = count // _LANES, P.reshape(count, *P.shape[2:])
        even, doubts = flat[: each * _LANES].reshape(_LANES, each, *P.shape[2:]), np.empty((_LANES, each), bool)
        self._stepper.prepare(each, {"P": even}, {"doubt": doubts})(0, each)
        return first_unsound(P) if doubts.any() or first_unsound(flat[None, -_LANES:]) is not None else None


def _doubt(_: object, P: Array) -> list[float]:
    return [perform(_UNSOUND, (len(P),), (P,), 1)[0]]


def _unsound(code: Code, n: Index, P: Table, result: Slots) -> None:
    """Whether it is finite, and either lopsided or such that P + slack I has a pivot that is not positive."""
    P, rows = P.matrix(n), code.scratch(n, n)
    largest, gap, total = code.variable(0.0), code.variable(0.0), code.variable(0.0)
    for i in code.range(n):
        for j in code.range(i + 1):
            rows[i, j] = lower = P[i, j]
            size, difference = abs(lower), abs(lower - P[j, i])
            largest.value = code.where(size > largest.value, size, largest.value)
            gap.value = code.where(difference > gap.value, difference, gap.value)
            total.value += difference
    slack = _SLACK * largest.value + 1e-300
    unsound, column = code.variable(gap.value > slack), code.scratch(n)
    for back in code.range(n):
        c = n - 1 - back
        pivot = rows[c, c] + slack
        unsound.value |= ~(pivot > 0)
        for j in code.along(0, c):
            column[j] = rows[c, j] / pivot
        for i in code.range(c):
            share = rows[c, i]
            for j in code.along(0, i + 1):
                rows[i, j] -= share * column[j]
    result[0] = unsound.value & (total.value < np.inf)


_UNSOUND = Operation("unsound", _unsound)
