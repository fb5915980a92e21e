"""The modes, the lifted system and the two exact checks, against the paper's tables and the simulated network."""

import itertools

import numpy as np
import pytest
from hinf_support import example, graph_of, lifted, random_setting
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag, eigvalsh

from estiflow.framework import run
from support import random_covariance

# Tables 1 to 4: the modes, and then the node of each slot, newest first.
TABLES = [
    ([2, 2, 1, 2, 1, 1, 1, 2, 2, 1, 2, 1, 1, 1], ["22121112212111"]),
    ([2, 4, 1, 4, 2, 1, 3, 2, 2, 4, 3, 3, 3, 1], ["22122112221111", "12121121122221"]),
    ([6, 6, 2, 8, 2, 4, 2, 3, 5, 8, 3, 3, 8, 1], ["22222221121121", "11121212122221", "22121111221121"]),
    (
        [6, 16, 5, 12, 4, 10, 4, 14, 16, 6, 15, 3, 5, 9],
        ["22122222221111", "12122121212211", "22211112222121", "12121212212112"],
    ),
]


@pytest.mark.parametrize(("modes", "slots"), TABLES)
def test_the_mapping_gives_the_papers_tables(modes, slots):
    speakers = np.array([[int(node) - 1 for node in slot] for slot in reversed(slots)]).T
    assert_array_equal(lifted(example(d=len(slots)), 1).modes.signs[np.array(modes) - 1] - 1, speakers)


def test_the_simulated_modes_follow_proposition_2_5():
    model, network = random_setting(0, nodes=(1, 2, 1), slots=2)
    graph, rho = graph_of(model | {"A": 0.1 * np.eye(2)}, network), network["transitions"]
    chain = lifted(graph, 1).chain
    printed = [[rho[i % 3, j // 3] * rho[j // 3, j % 3] for j in range(9)] for i in range(9)]
    assert_allclose(chain.entering()[chain.newest], printed)
    modes, counts = run(graph, steps=60, runs=1000)["mode"][..., 0].astype(int) - 1, np.zeros((9, 9))
    np.add.at(counts, (modes[:, :-1], modes[:, 1:]), 1)
    assert_allclose(counts / counts.sum(), chain.chances(1).T * printed, atol=0.004)


@pytest.mark.parametrize(("slots", "period", "frame_size"), [(1, 1, None), (3, 1, 2), (3, 3, 2), (4, 2, 5), (2, 3, 1)])
def test_the_lifted_system_is_the_network_sample_for_sample(slots, period, frame_size):
    model, network = random_setting(slots, n=3, nodes=(2, 1), slots=slots, terms=2)
    E = network["E"]
    varying = {name: f"cos({rate}*k) * {model[name].tolist()}" for rate, name in enumerate("ABCDL", start=1)}
    graph = graph_of(model | varying | {"period": period}, network | {"E": f"(2 + sin(k)) * {E.tolist()}"})
    result, system = run(graph, steps=7 * period + 1, frame_size=frame_size), lifted(graph, 8)
    x, y, z, w, held, modes, z_hat = (result[name][0] for name in ("x", "y", "z", "w", "held", "mode", "z_hat"))
    estimate, design = result["estimate"].x[0], result["design"]
    noise = result["noise"][0].reshape(-1, 3)
    noise = np.vstack([np.zeros((8 * slots - len(noise), 3)), noise])  # slots before tick 0 are not all shown
    times = np.maximum(np.arange(8 * slots) + 1 - slots, 0) * period / slots
    v = (noise[:, 0] / (2 + np.sin(times)) / E[0, 0]).reshape(8, slots)[:, ::-1]
    for t in range(1, 7):
        mode, sample = int(modes[t, 0]) - 1, system.at(t)
        s = np.linalg.lstsq(
            model["g"].T, y[t] - np.cos(3 * t * period) * model["C"] @ x[t] - np.cos(4 * t * period) * model["D"] @ w[t]
        )[0]
        eta = np.concatenate([x[t], y[t - 1], held[t - 1], estimate[t]])
        closed = sample.closed(np.concatenate([design["G"][t], design["H"][t]], axis=2))[mode]
        following = np.concatenate([x[t + 1], y[t], held[t], estimate[t + 1]])
        assert_allclose(closed @ np.concatenate([eta, w[t], v[t], s]), following, atol=1e-10)
        assert_allclose(sample.error(design["K"][t])[mode] @ eta, z[t] - z_hat[t], atol=1e-12)


@pytest.mark.parametrize(("nodes", "slots", "before"), [((1, 1), 3, None), ((1, 2, 1), 2, 2)])
def test_the_covariance_is_that_of_monte_carlo(nodes, slots, before):
    model, network = random_setting(1, nodes=nodes, slots=slots, terms=2)
    result = run(graph_of(model, network | {"before": before}), steps=6, runs=10_000)
    errors = result["x"] - result["estimate"].x
    products = errors[..., None] * errors[..., None, :]
    deviations = (products.mean(axis=0) - result["design"]["covariance"]) / (products.std(axis=0) / 100)
    assert np.abs(deviations).max() < 4
    assert_array_equal(result["estimate"].P[0], result["design"]["covariance"])
    energy = np.square(result["z"] - result["z_hat"])[:, 1:].sum(axis=(1, 2))
    assert abs(energy.mean() - result["design"]["z_variance_sum"]) < 4 * energy.std() / 100


def worst_ratio(system, GH, K, U, S, size):
    """The level by brute force: every path of modes and of signs of s = +-size'x, each with its own disturbances."""
    (n, eta, d, _), chain, levels = system.sizes, system.chain, []
    branches = len(chain.within) * 2
    count = n + d * sum(branches**t for t in range(system.horizon))
    for first in range(len(chain.within)):
        columns, energy, weights = iter(np.eye(count)[n:].reshape(-1, d, count)), np.zeros((count, count)), [S]
        paths = [(1.0, first, np.eye(eta, n) @ np.eye(n, count))]
        for t in range(system.horizon):
            closed, error, following = system.at(t).closed(GH[t]), system.at(t).error(K[t]), []
            for chance, mode, state in paths:
                energy += chance * (error[mode] @ state).T @ (error[mode] @ state)
                weights.append(chance * U)
                disturbance = next(columns)
                for sign, (then, share) in itertools.product((1, -1), enumerate(chain.entering()[chain.newest[mode]])):
                    zeta = np.vstack([state, disturbance, sign * size @ state[:n]])
                    following.append((chance * share / 2, then, closed[mode] @ zeta))
            paths = following
        levels.append(eigvalsh(energy, block_diag(*weights))[-1] ** 0.5)
    return max(levels)


@pytest.mark.parametrize(("slots", "horizon"), [(1, 4), (2, 3)])
def test_the_level_is_the_worst_case_over_all_disturbances(slots, horizon):
    (model, network), random = random_setting(2, slots=slots), np.random.default_rng(slots)
    G, H, K = random.normal(size=(3, horizon, 2**slots, 2, 2))
    U, S, size = random_covariance(random, 2 + slots), random_covariance(random, 2), np.array([0.8, -0.5])
    graph = graph_of(model | {"Gamma": np.outer(size, size)}, network, method="given", G=G, H=H, K=K, U=U, S=S)
    expected = worst_ratio(lifted(graph, horizon), np.concatenate([G, H], axis=3), K, U, S, size)
    assert run(graph, steps=horizon)["design"]["gamma"] == pytest.approx(expected, rel=2e-7)


def test_an_unstable_plant_keeps_its_digits():
    """The state's variance passes 1e21 while the error's settles, as a Kalman predictor's does."""
    model = {"A": 1.5, "B": [[1, 0]], "D": [[0, 1]], "W": 1}
    design = run(graph_of(model, {}), steps=60)["design"]
    assert design["covariance"][-1].item() == pytest.approx(np.roots([1, -2.25, -1]).max(), rel=1e-4)
    assert design["gamma"] == pytest.approx(run(graph_of(model, {}), steps=30)["design"]["gamma"], rel=0.01)


def test_a_tick_for_each_slot_changes_nothing():
    coarse = run(example(d=4, filter_method="minimum_variance"), runs=3)
    fine = run(example("hinf-slots"), runs=3, frame_size=7)
    assert_allclose(fine["z_hat"], coarse["z_hat"], atol=1e-14)
    assert_array_equal(fine["packets"].arrived[:, 1:].sum(axis=2), 1)
