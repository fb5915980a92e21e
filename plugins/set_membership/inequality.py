"""The paper's matrix inequality, (15) or (26), solved by cvxpy and Clarabel.

The rows of Pi for the held outputs are left out, because the best gain makes them zero. The solver
gives only a gain and multipliers: the P that it claims is never used.
"""

import warnings
from typing import Any

import numpy as np

from ...framework import Array
from .problem import Problem, Solution

LARGEST_INEQUALITY = 250
"""In rows. Clarabel's time and memory grow steeply with it."""

_INSIDE = 1e-7  # how far a solution is moved into the feasible set, since a solver stops just outside
_FURTHEST = 1e-2  # a solution that needs to move further is left as it is, for the check to refuse


def solve_inequality(
    ball: Array, node: Array, problem: Problem, solution: Solution, runs: Array, demand: Array | None
) -> None:
    """Minimise the trace of P in these runs; or, given the root of a demanded P, the multiple of it that is needed."""
    for run in runs:
        M, H, r, drift = problem.M[run, 1:], problem.H[run], problem.r[run], problem.drift[run]
        solution.K[run], solution.multipliers[run] = 0.0, -1.0  # refused, unless the solver does better
        if not all(np.isfinite(array).all() for array in (M, H, r, drift)):
            continue
        # Only the shape of a problem reaches the solver, and never its units.
        unit = (np.linalg.norm(M) or 1.0) * np.eye(len(M)) if demand is None else demand
        lengths = np.linalg.norm(H, axis=1)
        heard, reach = lengths > 0, float(np.square(drift).sum()) or 1.0
        forms = [_drift_form(drift, node, other, problem.speaker[run]) / reach for other in np.unique(node)]
        values = r[heard] / lengths[heard] if problem.sliced[run] else None
        scaled = np.linalg.solve(unit, M), H[heard] / lengths[heard, None]
        if found := _solve(ball, *scaled, values, forms, by_trace=demand is None):
            probe, gain, epsilons, lambdas = found
            solution.K[run][:, heard] = np.vstack([probe, unit @ gain]) / lengths[heard]
            solution.multipliers[run] = np.concatenate([epsilons, lambdas / reach])


def _drift_form(drift: Array, node: Array, other: int, speaker: int) -> Array:
    """Gamma' Q (Phi_other - Phi_speaker) Gamma."""
    return np.asarray(drift[node == other].T @ drift[node == other] - drift[node == speaker].T @ drift[node == speaker])


def _solve(
    ball: Array, M: Array, H: Array, r: Array | None, forms: list[Array], by_trace: bool
) -> tuple[Array, Array, Array, Array] | None:
    import cvxpy as cp

    (n, d), m, balls = M.shape, len(H), int(ball.max()) + 1
    epsilons, lambdas = cp.Variable(balls, nonneg=True), [cp.Variable(nonneg=True) for _ in forms]
    K = cp.Variable((n, m)) if m else None
    probe = cp.Variable(m) if m and r is not None else None
    P = cp.Variable((n, n), symmetric=True) if by_trace else cp.Variable() * np.eye(n)

    Theta = cp.diag(cp.hstack([1 - cp.sum(epsilons), epsilons[ball]]))
    for multiplier, form in zip(lambdas, forms, strict=True):
        Theta += multiplier * np.pad(form, (0, d + 1 - len(form)))
    if probe is not None and r is not None:  # any multiple of r - H z = 0 may be added
        cross = np.eye(d + 1, 1) @ (probe @ np.column_stack([r, -H]))[None]
        Theta += cross + cross.T
    Pi = cp.hstack([np.zeros((n, 1)), M - K @ H if m else M])
    inequality = cp.Problem(cp.Minimize(cp.trace(P)), [cp.bmat([[Theta, Pi.T], [Pi, P]]) >> 0])
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the check decides
            inequality.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return None
    if not all(each.value is not None and np.isfinite(each.value).all() for each in inequality.variables()):
        return None

    # Towards equal epsilons and no lambdas, where Theta is the identity over balls + 1.
    shortfall = max(0.0, -np.linalg.eigvalsh(Theta.value)[0]) if forms else 0.0
    share = (balls + 1) * (_INSIDE + 2 * shortfall) if shortfall < _FURTHEST else 0.0
    return (
        _value(probe, (m,)),
        _value(K, (n, m)),
        (1 - share) * epsilons.value + share / (balls + 1),
        np.array([(1 - share) * max(float(each.value), 1e-15) for each in lambdas]),
    )


def _value(variable: Any, shape: tuple[int, ...]) -> Array:
    return np.zeros(shape) if variable is None else np.asarray(variable.value)
