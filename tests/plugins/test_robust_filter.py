"""The robust estimator against its defining least squares, the Kalman filter and the reference table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import InputError, load, run
from support import build, random_covariance


def random_model(seed, n, m, q, p):
    random = np.random.default_rng(seed)
    shapes = {"A": (n, n), "B": (n, q), "C": (m, n), "G": (n, 1), "dA": (p, n, n), "dB": (p, n, q), "dC": (p, m, n)}
    model = {name: random.normal(size=shape) / 2 for name, shape in shapes.items()}
    covariances = {name: random_covariance(random, size) for name, size in (("Q", q), ("R", m), ("P0", n))}
    return model | covariances | {"x0": random.normal(size=n), "delta": 0.1}


def graph_of(model, *, each="node", period=1, **parameters):
    blocks = {
        "model": ("uncertain_model", model),
        "u": ("expression", {"value": "cos(k)"}),
        "plant": "uncertain_plant",
        "sampler": ("sampler", {"period": period}),
        "loss": ("bernoulli_loss", {"probability": 0.3, "each": each}),
        "filter": ("robust_filter", parameters),
        "kalman": "kalman_filter",
    }
    wires = [
        "model -> plant.model, filter.model, kalman.model",
        "u -> plant.input, filter.input, kalman.input",
        "plant.output -> sampler",
        "sampler -> loss",
        "loss -> filter.packets, kalman.packets",
    ]
    return build(blocks, wires, packets="loss", estimate="filter", kalman="kalman.estimate")


def least_squares(x, P, y, u, mu, now, following):
    """One step of the definition. `now` and `following` are the models at t and t + 1."""
    A, B, G, Q, dA, dB = (now[name] for name in ("A", "B", "G", "Q", "dA", "dB"))
    used = ~np.isnan(y)
    C, dC, R = following["C"][used], following["dC"][:, used], following["R"][np.ix_(used, used)]
    step, n = np.hstack([A, B]), len(x)
    ST = np.vstack([np.vstack([C @ np.hstack([a, b]), c @ step]) for a, b, c in zip(dA, dB, dC, strict=True)])
    known = np.concatenate([np.concatenate([0 * c @ G @ u, c @ G @ u]) for c in dC])
    weight = (1 - mu) / mu
    H = (C @ step).T @ np.linalg.solve(R, C @ step) + weight * ST.T @ ST
    H[:n, :n] += np.linalg.inv(P)
    H[n:, n:] += np.linalg.inv(Q)
    pull = (C @ step).T @ np.linalg.solve(R, y[used] - C @ G @ u) - weight * ST.T @ known
    pull[:n] += np.linalg.solve(P, x)
    return step @ np.linalg.solve(H, pull) + G @ u, step @ np.linalg.solve(H, step.T)


def assert_follows_definition(result, model_at, mu_at, period=1):
    for y, xs, Ps in zip(result["packets"].y, *result["estimate"], strict=True):
        x, P = model_at(0)["x0"], model_at(0)["P0"]
        for k in range(len(xs)):
            if k:
                sample = y[k // period] + (np.nan if k % period else 0)
                x, P = least_squares(x, P, sample, np.cos([k - 1]), mu_at(k - 1), model_at(k - 1), model_at(k))
            assert_allclose(xs[k], x, rtol=1e-8, atol=1e-10)
            assert_allclose(Ps[k], P, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("each", ["node", "component"])
@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (2, 1, 2, 1), (3, 2, 2, 3), (4, 3, 5, 1), (5, 2, 3, 4)])
def test_it_minimises_the_papers_cost(sizes, each):
    model = random_model(sum(sizes), *sizes)
    result = run(graph_of(model, each=each, mu=0.6, skip_first=True), steps=15, runs=3)
    assert_follows_definition(result, lambda k: model, lambda k: 0.6)


@pytest.mark.parametrize(("period", "frame_size"), [(1, None), (1, 1), (3, 4)])
def test_every_matrix_and_mu_may_vary(period, frame_size):
    model = random_model(5, 3, 2, 2, 1)
    rates = dict(zip(("A", "B", "C", "G", "Q", "R", "dA", "dB", "dC"), range(1, 10), strict=True))
    typed = model | {name: f"(1 + sin({rate}*k)/2) * {model[name].tolist()}" for name, rate in rates.items()}

    def model_at(k):
        return model | {name: (1 + np.sin(rate * k) / 2) * model[name] for name, rate in rates.items()}

    graph = graph_of(typed, period=period, mu="0.7 + 0.3*cos(k)", skip_first=True)
    result = run(graph, steps=16, runs=2, frame_size=frame_size)
    assert_follows_definition(result, model_at, lambda k: 0.7 + 0.3 * np.cos(k), period)


def test_theorem_1_holds_with_its_missing_lambda():
    model, weight, inv = random_model(2, 3, 2, 2, 2) | {"G": np.zeros((3, 1))}, 1.5, np.linalg.inv
    result = run(graph_of(model, mu=0.4), steps=10)
    A, B, C, Q, R, dA, dB, dC = (model[name] for name in ("A", "B", "C", "Q", "R", "dA", "dB", "dC"))
    S, T = (np.vstack([np.vstack([C @ d, c @ M]) for d, c in zip(dM, dC, strict=True)]) for M, dM in ((A, dA), (B, dB)))
    k = np.flatnonzero(result["packets"].arrived[0, :, 0])[-1]
    xs, Ps = (each[0] for each in result["estimate"])
    P = inv(inv(Ps[k - 1]) + weight * S.T @ S)
    Q = inv(inv(Q) + weight * T.T @ inv(np.eye(len(S)) + weight * S @ Ps[k - 1] @ S.T) @ T)
    B = B - weight * A @ P @ S.T @ T
    predicted = (A - weight * B @ Q @ T.T @ S) @ (np.eye(3) - weight * P @ S.T @ S) @ xs[k - 1]
    assert_allclose(Ps[k], inv(inv(A @ P @ A.T + B @ Q @ B.T) + C.T @ inv(R) @ C))
    assert_allclose(xs[k], predicted + Ps[k] @ C.T @ inv(R) @ (result["packets"].y[0, k] - C @ predicted))


@pytest.mark.parametrize(("mu", "certain"), [(1, {}), (0.5, {"dA": 0, "dB": "[]", "dC": 0})])
def test_with_no_penalty_it_is_the_kalman_filter(mu, certain):
    result = run(graph_of(random_model(3, 3, 2, 2, 2) | certain, each="component", mu=mu), steps=30, runs=3)
    for ours, theirs in zip(result["estimate"], result["kalman"], strict=True):
        assert_array_equal(ours, theirs)


@pytest.mark.parametrize(("P0", "Q"), [(1e16, 0), (0, 0), (0, 1), (1e-200, 1e-200)])
def test_extreme_and_singular_covariances(P0, Q):
    blocks = {
        "model": ("uncertain_model", {"A": 1, "dA": 1, "Q": Q, "R": 1, "P0": P0}),
        "y": ("expression", {"value": 3}),
        "filter": ("robust_filter", {"mu": 0.5, "skip_first": True}),
    }
    x, P = run(build(blocks, ["model -> filter.model", "y -> filter.packets"], out="filter"), steps=2)["out"]
    prior = P0 / (1 + P0) + Q  # the penalty reads x(0) as zero, with unit variance
    assert_allclose([x[0, 1, 0], P[0, 1, 0, 0]], [3 * prior / (1 + prior), prior / (1 + prior)], rtol=1e-12)


def test_it_closes_a_loop():
    model = random_model(4, 2, 1, 2, 1)
    blocks = {
        "model": ("uncertain_model", model),
        "plant": "uncertain_plant",
        "loss": "markov_loss",
        "filter": ("robust_filter", {"skip_first": True}),
        "parts": "estimate_parts",
        "control": ("gain", {"gain": [0.1, -0.2]}),
    }
    wires = ["model -> plant.model, filter.model", "plant.output -> loss", "loss -> filter.packets"]
    wires += ["filter -> parts", "parts.x -> control", "control -> plant.input, filter.input"]
    result = run(build(blocks, wires, packets="loss", estimate="filter", u="control"), steps=12)
    x, P = model["x0"], model["P0"]
    for k in range(1, 12):
        x, P = least_squares(x, P, result["packets"].y[0, k], result["u"][0, k - 1], 0.8, model, model)
    assert_allclose(result["estimate"].x[0, -1], x)


@pytest.mark.parametrize(("delta", "table"), [(1, [19.6, 19.3, 19.7, 19.5]), (10, [23.8, 22.6, 23.0, 21.8])])
def test_the_example_gives_the_reference_errors(delta, table):
    graph = load("robust-dropouts")
    graph.set("delta", delta)
    result = run(graph, runs=1000, scopes=False)
    errors = [(result[name].x - result["state"])[:, -100:] for name in ("kf", "kfio", "rse", "estimate")]
    decibels = np.array([10 * np.log10(np.square(error).sum(axis=2).mean()) for error in errors])
    assert_allclose(decibels, table, atol=0.6)  # the table and these runs each err by about 0.2 dB
    assert_allclose(decibels - decibels[1], np.subtract(table, table[1]), atol=0.25)  # but alike for all four


def test_the_example_takes_other_sizes():
    graph = load("robust-dropouts")
    model = {"A": "0.5*eye(3)", "C": "[1 0 0; 0 1 1]", "Q": 1, "x0": 0, "dA": "[eye(3), ones(3, 3)/9]"}
    for name, value in (model | {"delta": [0.1, 0.2], "arrival": 1}).items():
        graph.set(name, value)
    result = run(graph, steps=20, runs=2)
    assert result["estimate"].P.shape == (2, 20, 3, 3)
    assert_array_equal(result["rse"].x, result["estimate"].x)
    assert_array_equal(result["kf"].x, result["kfio"].x)


def test_an_unaware_receiver_gets_noise_for_a_lost_packet():
    graph = load("robust-dropouts")
    graph.set("R", 4)
    graph.record(filled="unaware")
    result = run(graph, steps=100, runs=100, scopes=False)
    y, arrived = result["packets"]
    assert_array_equal(result["filled"][arrived], y[arrived])
    assert result["filled"][~arrived].var() == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(("mu", "cause"), [(0, "above 0"), (1.1, "at most 1"), ([0.5, 0.6], "one weight")])
def test_a_bad_mu_is_refused(mu, cause):
    with pytest.raises(InputError, match=cause):
        run(graph_of(random_model(0, 2, 1, 1, 1), mu=mu), steps=2)
