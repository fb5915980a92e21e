import json
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother as Statsmodels

from estiflow.framework import InputError, RunError, load, run
from support import build, random_covariance, shared_data, write_log

NAN = np.nan


def example(file, **model):
    graph = load("recorded-log")
    graph.set("log.file", file)
    for name, value in ({"A": 1, "C": 1, "Q": 1, "R": 1, "P0": 1} | model).items():
        graph.set(name, value)
    return graph


def smoothed(tmp_path, y, **model):
    x, P = run(example(write_log(tmp_path / "y.csv", y), **model), scopes=False)["smoothed"]
    return x[0], P[0]


def simulated(model):
    blocks = {"model": ("linear_model", model), "link": ("bernoulli_loss", {"probability": 0.3, "each": "component"})}
    return build(
        blocks | {"plant": "plant", "smoother": "kalman_smoother", "filter": "kalman_filter"},
        ["model -> plant, smoother, filter", "plant.output -> link", "link -> smoother, filter"],
        smoothed="smoother",
        estimate="filter",
        packets="link",
        state="plant.state",
    )


def test_a_gap_is_bridged_from_both_sides(tmp_path):
    x, P = smoothed(tmp_path, [2, NAN, 2])
    information = [[3, -1, 0], [-1, 2, -1], [0, -1, 2]]
    assert_allclose(x[:, 0], np.linalg.solve(information, [2, 0, 2]))
    assert_allclose(P[:, 0, 0], np.diag(np.linalg.inv(information)))


@pytest.mark.parametrize(
    ("A", "P0", "steps"),
    [
        pytest.param([[1, 1], [0, 1]], 10**16, 8, id="a vague prior"),
        pytest.param([[0.625, 0.375], [0.375, 0.625]], 1, 90, id="a mode that dies out"),
        pytest.param([[0.5, 0.25], [1, 0.5]], 1, 8, id="a singular prediction"),
    ],
)
def test_with_no_process_noise_it_is_least_squares_in_exact_fractions(tmp_path, A, P0, steps):
    y = np.round(8 * np.random.default_rng(0).normal(3, 1, steps)) / 8
    y[[0, 3]] = NAN
    powers = [np.linalg.matrix_power(np.vectorize(Fraction)(A), k) for k in range(steps)]
    seen = [(power[0], Fraction(sample)) for power, sample in zip(powers, y, strict=True) if not np.isnan(sample)]
    (a, b), (_, d) = np.diag([Fraction(1, P0)] * 2) + sum(np.outer(row, row) for row, _ in seen)
    covariance = np.array([[d, -b], [-b, a]]) / (a * d - b * b)
    mean = covariance @ sum(row * sample for row, sample in seen)

    x, P = smoothed(tmp_path, y, A=A, C=[1, 0], Q=0, P0=P0)
    assert_allclose(x, np.array([power @ mean for power in powers], float), rtol=1e-11)
    assert_allclose(P, np.array([power @ covariance @ power.T for power in powers], float), rtol=1e-11)


def test_an_exact_sensor_and_a_known_start(tmp_path):
    x, P = smoothed(tmp_path, [NAN, NAN, 4, NAN], R=0, P0=0)
    assert_allclose([x[:, 0], P[:, 0, 0]], [[0, 2, 4, 4], [0, 0.5, 0, 1]], atol=1e-15)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_change_nothing(tmp_path, unit):
    model, y = {"A": [[0.9, 0.3], [0, 0.7]], "C": [1, 2]}, np.array([1, NAN, -2, 0.5])
    x, P = smoothed(tmp_path, y, **model)
    scaled = smoothed(tmp_path, y * unit, **model, Q=unit**2, R=unit**2, P0=unit**2)
    assert_allclose(scaled[0] / unit, x, rtol=1e-12)
    assert_allclose(scaled[1] / unit**2, P, rtol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_it_matches_statsmodels_on_random_varying_models(seed):
    random, steps = np.random.default_rng(seed), 30
    n, m, q, p = random.integers(1, 5, 4)
    A, B, C, G = (random.normal(size=shape) / n for shape in ((n, n), (n, q), (m, n), (n, p)))
    Q, R, P0 = (random_covariance(random, size) for size in (q, m, n))
    x0, wave = random.normal(size=n), 1 + 0.5 * np.sin(np.arange(steps))
    varying = {name: f"(1 + 0.5*sin(k)) * {M.tolist()}" for name, M in zip("ACQRG", (A, C, Q, R, G), strict=True)}
    graph = simulated({**varying, "B": B, "x0": x0, "P0": P0})
    graph.add("u", "expression", value=f"cos(k) * ones({p})")
    graph.connect("u", "plant.input", "smoother.input", "filter.input")
    result = run(graph, steps=steps, seed=seed, runs=2)

    peer = Statsmodels(m, n, n, tolerance=0)
    peer.bind(result["packets"].y[1].copy())
    for name, value in {"transition": A, "design": C, "state_cov": B @ Q @ B.T, "obs_cov": R}.items():
        peer[name] = value[:, :, None] * wave
    peer["selection"], peer["state_intercept"] = np.eye(n), np.outer(G.sum(axis=1), wave * np.cos(np.arange(steps)))
    peer.initialize_known(x0, P0)
    expected = peer.smooth()
    assert_allclose(result["smoothed"].x[1], expected.smoothed_state.T, atol=1e-8)
    assert_allclose(result["smoothed"].P[1], expected.smoothed_state_cov.transpose(2, 0, 1), atol=1e-8)


def test_monte_carlo_errors_have_the_claimed_covariance_and_it_ends_on_the_filter():
    model = {"A": "[0.9 0.4*cos(k); -0.2 0.8]", "B": [1, 0.5], "Q": 0.3, "R": [[1, 0.6], [0.6, 2]], "P0": [4, 1]}
    result = run(simulated(model), steps=6, runs=5000)
    error = result["state"] - result["smoothed"].x
    products = error[..., :, None] * error[..., None, :] - result["smoothed"].P
    assert (np.abs(products.mean(axis=0)) < 4 * products.std(axis=0) / 5000**0.5).all()
    for ours, filtered in zip(result["smoothed"], result["estimate"], strict=True):
        assert_allclose(ours[:, -1], filtered[:, -1], rtol=1e-13)


def test_runs_that_share_a_covariance_and_any_frame_size_give_the_same():
    model = ("linear_model", {"A": [[0.9, 0.2], [0, 0.7]], "C": [1, 0], "Q": 1, "R": 1, "period": 2})
    graph = build(
        {"model": model, "plant": "plant", "slow": ("sampler", {"period": 6}), "smoother": "kalman_smoother"},
        ["model -> plant, smoother", "plant.output -> slow", "slow -> smoother.packets"],
        smoothed="smoother",
    )
    one, three = run(graph, steps=21)["smoothed"], run(graph, steps=21, runs=3, frame_size=2)["smoothed"]
    assert_array_equal(one.x[0], three.x[0])
    assert_array_equal(one.P[0], three.P[2])


def test_an_overflow_keeps_the_ticks_before_it(tmp_path):
    log = ("log_file", {"file": write_log(tmp_path / "y.csv", [1] + [NAN] * 400)})
    graph = build(
        {"model": ("linear_model", {"A": 10, "Q": 1, "R": 1}), "log": log, "smoother": "kalman_smoother"},
        ["model -> smoother", "log -> smoother"],
        smoothed="smoother",
    )
    with pytest.raises(RunError, match="block 'smoother': at tick 155,") as caught:
        run(graph)
    assert_allclose(caught.value.result["smoothed"].P[0, :2, 0, 0], [0.5, 51])


def test_it_cannot_be_in_a_loop():
    graph = build(
        {"model": ("linear_model", {"A": 1, "G": 1, "Q": 1, "R": 1}), "plant": "plant"}
        | {"smoother": "kalman_smoother", "parts": "estimate_parts"},
        ["model -> plant, smoother", "plant.output -> smoother.packets", "smoother -> parts", "parts -> plant.input"],
    )
    with pytest.raises(InputError, match=r"block 'smoother'.*cannot be inside a loop"):
        run(graph, steps=5)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("nile", 1e-8), ("nile_gaps", 1e-8), ("kfas_partial", 1e-7), ("robot", 1e-8)]
)
def test_the_example_gives_the_stored_smoothed_states(name, tolerance):
    folder = shared_data(name)
    graph = example(folder / "input.csv", **json.loads((folder / "model.json").read_text()))
    if name == "robot":
        graph.set("model.G", 1)
        graph.add("offsets", "log_file", file=folder / "offsets.csv")
        graph.add("u", "zero_fill")
        graph.connect("offsets", "u")
        graph.connect("u", "smoother.input")
    x, P = run(graph, scopes=False)["smoothed"]
    expected = np.genfromtxt(folder / "expected.csv", delimiter=",", names=True)
    stored = {part: [expected[each] for each in expected.dtype.names if each.startswith(part)] for part in ("xs", "Ps")}
    assert_allclose(x[0].T, stored["xs"], atol=tolerance, rtol=0)
    if name != "kfas_partial":
        assert_allclose(np.diagonal(P[0], axis1=1, axis2=2).T, stored["Ps"], atol=tolerance, rtol=0)
