import numpy as np
import pytest
from numpy.testing import assert_allclose

from estiflow.framework import EstiflowWarning, InputError, check, load, run
from support import build, curves, random_covariance


def example(name, **values):
    graph = load(name)
    for variable, value in values.items():
        graph.set(variable, value)
    return graph


def random_system(seed, loss=0.0, scale=1.0):
    random = np.random.default_rng(seed)
    nodes = random.integers(1, 4, random.integers(1, 4))
    n, m = random.integers(1, 4), nodes.sum()
    model = {"A": scale * np.linalg.qr(random.normal(size=(n, n)))[0] * random.uniform(0.8, 1, n)}
    model |= {"C": random.normal(size=(m, n))}
    model |= {name: random_covariance(random, size) for name, size in (("Q", n), ("R", m), ("P0", n))}
    p = random.dirichlet(5 * np.ones(len(nodes)))
    graph = build(
        {
            "model": ("linear_model", model),
            "plant": "plant",
            "network": ("random_access", {"probabilities": p, "nodes": nodes}),
            "link": ("bernoulli_loss", {"probability": loss}),
            "filter": ("random_access_filter", {"skip_first": True}),
        },
        ["model -> plant, filter", "plant.output -> network", "network -> link", "link -> filter"],
        state="plant.state",
        packets="link",
        estimate="filter",
        gain="filter.gain",
    )
    return graph, model, p, nodes


def test_example_1_gives_the_reference_values():
    result = run("random-access")
    K, P = result["gain"][0], result["estimate"].P[0]
    assert_allclose(K[1], [[0.5975, -1.2811], [1.1142, -2.4376], [0.1530, -0.1572]], atol=5e-5)
    assert_allclose(K[2], [[0.6438, -1.4618], [1.1729, -2.6627], [0.2809, -0.6146]], atol=5e-5)
    assert_allclose(np.trace(P[[0, 1, 10, 300]], axis1=1, axis2=2), [18.75, 4.266145, 0.191220, 0.179535], atol=5e-7)
    assert set(result) == {"state", "packets", "estimate", "gain", "kalman"}


@pytest.mark.parametrize("seed", range(8))
def test_it_is_theorem_1_for_nodes_of_any_sizes(seed):
    graph, model, p, nodes = random_system(seed)
    result = run(graph, steps=15, seed=seed)
    A, C, Q, R, P = model.values()
    selectors = [np.diag(np.repeat(np.arange(len(p)) == i, nodes)) * 1.0 for i in range(len(p))]
    chances = list(zip(p, selectors, strict=True))
    x, identity = np.zeros(len(A)), np.eye(len(A))
    for k in range(1, 15):
        x, P = A @ x, A @ P @ A.T + Q
        K = P @ C.T @ sum(pi * F for pi, F in chances)
        K = K @ np.linalg.inv(sum(pi * F @ (C @ P @ C.T + R) @ F for pi, F in chances))
        P = sum(pi * ((identity - K @ F @ C) @ P @ (identity - K @ F @ C).T + K @ F @ R @ F @ K.T) for pi, F in chances)
        x = x + K @ np.nan_to_num(result["packets"].y[0, k] - C @ x)
        assert_allclose(result["gain"][0, k], K, atol=1e-10)
        assert_allclose(result["estimate"].P[0, k], P, atol=1e-10)
        assert_allclose(result["estimate"].x[0, k], x, atol=1e-10)


@pytest.mark.parametrize("loss", [0, 0.4])
def test_monte_carlo_errors_have_the_covariance_P(loss):
    runs = 20_000
    result = run(random_system(0, loss)[0], steps=8, runs=runs)
    error = result["state"] - result["estimate"].x
    products = error[..., :, None] * error[..., None, :] - result["estimate"].P
    assert (np.abs(products.mean(axis=0)) < 4 * products.std(axis=0) / runs**0.5).all()


def test_the_kalman_filter_is_no_worse_on_average():
    result = run("random-access", steps=60, runs=500)
    gap = result["estimate"].P[0] - result["kalman"].P.mean(axis=0)
    assert np.trace(gap[10:].mean(axis=0)) > 0
    assert result.reports["rmse"]["kalman"]["rmse"] < result.reports["rmse"]["filter"]["rmse"]


def test_a_schedule_outside_its_theory_is_refused():
    graph = random_system(0)[0]
    graph.set("link.probability", "0.3 + 0.1*sin(k)")
    with pytest.raises(InputError, match="fixed rate; use a kalman_filter"):
        run(graph, steps=5)


def test_example_2_gives_the_reference_values():
    result = run("random-access-bounds")
    bounds, eigenvalues = result["bounds"], np.linalg.eigvalsh(result["estimate"].P[0, 1:])
    assert bounds["lower"] == pytest.approx(0.68411, abs=1e-5)
    assert_allclose([eigenvalues.min(), eigenvalues.max()], [2.505, 6.633], atol=1e-3)
    assert_allclose(bounds["upper"][:2], [10.24, 12.0978], atol=1e-4)
    assert bounds["gramian"] == pytest.approx(0.02511, abs=5e-6)
    assert bounds["certified"]


def test_the_papers_sigma_certifies_nothing():
    result = run(example("random-access-bounds", sigma=20))
    assert result["bounds"]["gramian"] == pytest.approx(0.04618, abs=5e-6)
    assert not result["bounds"]["certified"]
    assert "Theorem 4: 20" not in curves(result, "bounds", "eigenvalues of P")


def test_the_smallest_sigma_is_the_edge_of_what_passes():
    smallest = run("random-access-bounds")["bounds"]["smallest_sigma"]
    verdicts = [run(example("random-access-bounds", sigma=smallest * f))["bounds"]["certified"] for f in (0.9999, 1)]
    assert verdicts == [False, True]


def test_the_printed_B_breaks_assumption_1():
    with pytest.warns(EstiflowWarning, match="B Q B' is singular"):
        result = run(example("random-access-bounds", B="[0.48; 0.46]"))
    assert np.linalg.eigvalsh(result["estimate"].P[0]).min() == pytest.approx(0.2667, abs=5e-5)
    assert result["bounds"]["assumption"] == "fails: B Q B' is singular"
    assert not result["bounds"]["certified"]
    assert not [
        label for label in curves(result, "bounds", "eigenvalues of P") if label[:9] in ("Theorem 2", "Theorem 4")
    ]


def test_every_bound_holds_on_random_systems():
    certified = contractions = 0
    for seed in range(60):
        graph = random_system(seed, loss=(0, 0.3, 0.7)[seed % 3], scale=(0.9, 1.1)[seed % 2])[0]
        graph.add("bounds", "random_access_bounds", m=1 + seed % 4)
        graph.connect("filter", "bounds")
        result = run(graph, steps=60)
        bounds, eigenvalues = result.reports["bounds"], np.linalg.eigvalsh(result["estimate"].P[0]) * (1 - 1e-12)
        assert eigenvalues[1:].min() >= bounds["lower"] * (1 - 1e-9) > 0
        assert (eigenvalues[:, -1] <= bounds["upper"]).all()
        if bounds["uniform_upper"]:
            contractions += 1
            assert eigenvalues[1:].max() <= bounds["uniform_upper"]
        if bounds["certified"]:
            certified += 1
            assert eigenvalues.max() <= bounds["sigma"]
    assert certified >= 5 and contractions >= 5


def test_the_bounds_refuse_another_filter():
    graph = load("random-access")
    graph.add("bounds", "random_access_bounds")
    graph.connect("kalman", "bounds")
    with pytest.raises(InputError, match="hold only for a random_access_filter"):
        check(graph)


def test_set_alone_turns_the_example_into_another_system():
    graph = example("random-access", A="0.5*eye(4)", B=1, C="ones(5, 4)", p=[0.5, 0.5], nodes=[2, 3])
    assert run(graph, steps=4)["gain"].shape == (1, 4, 4, 5)
