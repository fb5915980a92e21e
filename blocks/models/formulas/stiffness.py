"""Whether the Runge-Kutta steps are short enough for the model's fastest mode.

The test takes the eigenvalues of J, the rate's Jacobian times the length of a tick's step. They would cost
too much at every sample, so they are worked out only when a cheap measure of J sets a new record:

    speed^2 = 2 (sum |J_ii|)^2 + sum |J_ij J_ji|

It does not depend on the units of the states, and no eigenvalue of a stable J exceeds it.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from ....framework import Array, Caveat, Step, Worth, kernel
from ....framework.expressions.terms import Scalar, Term, apply
from ...numerics.linalg import pick
from .derivatives import jacobian
from .program import Function, Program, assemble, execute, lines_to, values_of

MOST_SUBSTEPS = 1000
TOO_STIFF = Caveat(Worth.VOID, "f changes too fast for its Runge-Kutta steps")
_TOLERANCE = 1e-3  # of a mode's size, in one step


class Stiffness:
    """The test for one model. `duration` is the time that its `substeps` cover together."""

    def __init__(self, rate: Function, duration: float, substeps: int) -> None:
        n = len(rate.results)
        self._arguments, self._substeps = rate.arguments, substeps
        self._J = J = jacobian(rate.results, rate.arguments[:n]) * duration
        size = partial(apply, np.abs)
        diagonal = sum(map(size, J.diagonal()), 0.0)
        pairs = (J[i, j] * J[j, i] for i, j in product(range(n), repeat=2) if J[i, j] != 0 and J[j, i] != 0)
        self._squared_speed: Scalar = sum(map(size, pairs), 2 * diagonal * diagonal)
        self.varies = isinstance(self._squared_speed, Term)
        """If not, one `complaint` before the run is enough."""
        # The error over all the substeps is about substeps z^5 / 120, with z = eigenvalue / substeps.
        self._harmless = (0.8 * substeps * (120 * _TOLERANCE / substeps) ** 0.2) ** 2

    def complaint(self, point: Array) -> str | None:
        """What is wrong with a step from this x, k and u, if anything is."""
        entries = self._J.ravel()
        values = values_of(lines_to(self._arguments, entries), dict(zip(self._arguments, point, strict=False)))
        J = np.array([values.get(entry, entry) for entry in entries], dtype=float).reshape(self._J.shape)
        modes = np.linalg.eigvals(np.where(np.isfinite(J), J, 0))
        if _error(modes, self._substeps) <= _TOLERANCE:
            return None
        enough = (count for count in range(self._substeps, MOST_SUBSTEPS + 1) if _error(modes, count) < _TOLERANCE / 10)
        count = next(enough, None)
        cure = f"set substeps to {count} or more" if count else "no number of substeps is enough, so shorten dt"
        return f"{TOO_STIFF.why}, so the results are wrong: {cure}"

    def watch(self, runs: int, warn: Callable[[str], None]) -> Callable[[Array, Array, Array], Step]:
        """For one simulation. Given a frame's `before`, u and states, it gives the step that tests them."""
        program = assemble(self._arguments, np.array([self._squared_speed]), points=1)
        previous, record = np.zeros((runs, len(self._J))), np.array([self._harmless])

        def prepare(before: Array, u: Array, x: Array) -> Step:
            def step(first: int, last: int) -> None:
                while record[0] < np.inf and (
                    (first := _next_record(program, record, before, u, previous, x, first, last)) < last
                ):
                    if complaint := self.complaint(program.registers[:, 0]):
                        warn(f"from tick {before[first]}, {complaint}")
                        record[0] = np.inf
                if last == len(before):
                    previous[:] = x[:, -1]

            return step

        return prepare


def _error(modes: Array, substeps: int) -> float:
    """How far Runge-Kutta's factor is from the exact one for the worst mode, beside the mode's size."""
    with np.errstate(all="ignore"):
        z, exact = modes / substeps, np.exp(modes)
        factor = (1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24) ** substeps
        return float((np.abs(factor - exact) / np.maximum(1, np.abs(exact))).max())


@kernel
def _next_record(
    speed: Program, record: Array, before: Array, u: Array, previous: Array, x: Array, first: int, last: int
) -> int:
    """The first sample whose step beats the record, or else `last`. The registers keep the point it starts from."""
    (runs, n), registers, results = previous.shape, speed.registers, speed.results
    for t in range(first, last):
        for run in range(runs if before[t] >= 0 else 0):
            for i in range(n):
                registers[i, 0] = x[run, t - 1, i] if t else previous[run, i]
            execute(speed, n, before[t], u[pick(u, run), t], 1)
            if record[0] < registers[results[0], 0] < np.inf:
                record[0] = 1.05 * registers[results[0], 0]
                return t
    return last
