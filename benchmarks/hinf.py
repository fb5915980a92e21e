"""Method `lmi` on the `hinf` example, against Theorem 3.4 written in cvxpy and rebuilt at each sample.

Both get the same lifted system, units, cost, and Clarabel with the same tolerances, and they must agree
on the variances to 0.1%. The peer states an inequality for each mode, as the paper does. Nothing is
cached, and certification is left out of both. The times are for one sample.
"""

from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np

from estiflow.blocks.models.system import SystemPort
from estiflow.blocks.network.markov_network import MarkovNetworkPort
from estiflow.framework import Array, load
from estiflow.framework.engine.plan import make_plan
from estiflow.framework.graph.graph import document_of
from estiflow.plugins.hinf.attenuation import Weights
from estiflow.plugins.hinf.lifted import Gains, Lifted, lift
from estiflow.plugins.hinf.lmi import USUAL, lmi_gains
from estiflow.plugins.hinf.lmi_step import SOLVER_SETTINGS
from estiflow.plugins.hinf.modes import modes_of_slots
from estiflow.plugins.hinf.moments import Moments, covariances
from estiflow.plugins.hinf.scaling import step_units
from estiflow.plugins.hinf.square_roots import summed

from .measure import Row, best_times, faster

GAMMA, THETA = 0.9, np.diag([0.2, 0.5])
_TOLERANCES = {name: value for name, value in SOLVER_SETTINGS.items() if name.startswith("tol")}


def example_system(slots: int, samples: int) -> Lifted:
    graph = load("hinf")
    graph.set("d", slots)
    nodes = make_plan(document_of(graph), print).nodes
    model, held = nodes["model"].ports["model"], nodes["network"].ports["output"]
    assert isinstance(model, SystemPort) and isinstance(held, MarkovNetworkPort)
    return lift(model, modes_of_slots(held.network), "held", samples)


def with_estiflow(system: Lifted) -> Gains:
    weights = Weights(np.eye(system.sizes.disturbances), np.eye(system.sizes.states))
    return lmi_gains(system, weights, GAMMA, np.tile(THETA, (system.horizon, 1, 1)), USUAL, lambda *_: None)


def with_cvxpy(system: Lifted) -> Gains:
    gains, moments = system.zero_gains(), Moments(system)
    root = np.eye(system.sizes.eta, system.sizes.states) / GAMMA
    for t in range(system.horizon):
        gains.GH[t], gains.K[t], root = _cvxpy_step(system, moments, root)
        moments.advance(gains.GH[t])
    return gains


def _cvxpy_step(system: Lifted, moments: Moments, F: Array) -> tuple[Array, Array, Array]:
    """Theta never binds here, so it is left out, which favours the peer."""
    (n, eta, d, _), sample, r = system.sizes, moments.sample, F.shape[1]
    units, z = step_units(system.sizes, moments, F, np.eye(d) / GAMMA), len(sample.L)
    M = cp.Variable((eta, eta), symmetric=True)
    cost, constraints, unknowns = np.repeat(USUAL, [eta - n, n]) @ cp.diag(M), [], []
    for plant, seen, roots in zip(sample.plant, sample.seen, moments.roots, strict=True):
        GH, K, e = cp.Variable((n, len(seen))), cp.Variable((z, n)), cp.Variable((1, 1))
        closed = units.scaling @ cp.vstack([plant, GH @ seen])
        A, D, N = closed[:, :eta] @ F, closed[:, eta : eta + d] / GAMMA, closed[:, eta + d :]
        L, spread = sample.L @ F[:n] - K @ F[-n:], sample.Gamma_roots[0] @ F[:n]
        level = [
            [np.eye(r) - e[0, 0] * (spread.T @ spread), np.zeros((r, d)), A.T, L.T],
            [np.zeros((d, r)), np.eye(d), D.T, np.zeros((d, z))],
            [A, D, M, np.zeros((eta, z))],
            [L, np.zeros((z, d + eta)), np.eye(z)],
        ]
        constraints += [cp.bmat(level) >> 0, cp.bmat([[e, N.T], [N, M]]) >> 0]
        state = summed(roots[None, :eta])
        cost += cp.sum_squares((plant[:n] - GH @ seen) @ roots / units.error)
        cost += cp.sum_squares((sample.L @ state[:n] - K @ state[-n:]) / units.z_error)
        unknowns.append((GH, K))
    cp.Problem(cp.Minimize(cost), constraints).solve(solver=cp.CLARABEL, max_threads=1, **_TOLERANCES)
    values, vectors = np.linalg.eigh(M.value)
    GHs, Ks = (np.array([each.value for each in part]) for part in zip(*unknowns, strict=True))
    return GHs, Ks, np.linalg.solve(units.scaling, vectors * np.sqrt(values.clip(0)))


def rows() -> Iterator[Row]:
    for slots, samples in ((1, 21), (2, 10), (4, 2)):
        system = example_system(slots, samples)
        jobs = partial(with_estiflow, system), partial(with_cvxpy, system)
        variances = [np.trace(covariances(system, job())[0], axis1=1, axis2=2) for job in jobs]
        np.testing.assert_allclose(variances[0], variances[1], rtol=1e-3)
        ours, theirs = (seconds / samples for seconds in best_times(*jobs, rounds=2))
        yield faster(f"H-infinity design by lmi, {2**slots} modes", ours, "cvxpy", theirs, 3)
