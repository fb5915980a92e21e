import json
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter as Statsmodels

from estiflow.blocks import kalman_filter
from estiflow.framework import EstiflowWarning, InputError, RunError, check, load, run
from support import build, random_covariance, shared_data, write_log

NAN = np.nan


def log_graph(path, **model):
    model = {"A": 1, "C": 1, "Q": 1, "R": 1, **model}
    return build(
        {"model": ("linear_model", model), "log": ("log_file", {"file": path}), "filter": "kalman_filter"},
        ["model -> filter", "log -> filter"],
        estimate="filter",
        prediction="filter.prediction",
    )


def simulated_graph(model, loss=0.3, **record):
    return build(
        {
            "model": ("linear_model", model),
            "plant": "plant",
            "link": ("bernoulli_loss", {"probability": loss, "each": "component"}),
            "filter": "kalman_filter",
        },
        ["model -> plant, filter", "plant.output -> link", "link -> filter"],
        **{"estimate": "filter", "packets": "link", "state": "plant.state", **record},
    )


@pytest.fixture(params=["graph", "function"])
def filtered(request, tmp_path):
    """x and P of one run, from the block or from the function."""

    def apply(y, **model):
        if request.param == "function":
            return kalman_filter(y, **{"A": 1, "C": 1, "Q": 1, "R": 1, **model})
        x, P = run(log_graph(write_log(tmp_path / "y.csv", y), **model))["estimate"]
        return x[0], P[0]

    return apply


def test_part_of_a_sample_missing(filtered):
    x, P = filtered([[2, NAN]], A=np.eye(2))
    assert_allclose(x, [[1, 0]])
    assert_allclose(P, [np.diag([0.5, 1])])


def test_a_gap(filtered):
    assert_allclose(filtered([2, NAN, 2])[0][:, 0], [1, 1, 12 / 7])


def test_a_vague_prior(filtered):
    x, P = filtered([1, 3], P0=1e16, Q=0)
    assert_allclose([x[-1, 0], P[-1, 0, 0]], [2, 0.5], rtol=1e-14)


def test_a_vague_prior_on_position_and_velocity_gives_least_squares(filtered):
    y, k = np.array([1.0, 3.5, 4.0, 7.5, 9.0]), np.arange(5)
    x, P = filtered(y, A=[[1, 1], [0, 1]], C=[1, 0], Q=0, P0=1e16)
    H = np.column_stack([np.ones(5), k - 4])
    assert_allclose(x[-1], np.linalg.lstsq(H, y)[0], rtol=1e-12)
    assert_allclose(P[-1], np.linalg.inv(H.T @ H), rtol=1e-12)


@pytest.mark.parametrize("unit", [1e-100, 1e-9, 1e9, 1e100])
def test_units_change_nothing(filtered, unit):
    model, y = {"A": [[0.9, 0.3], [0, 0.7]], "C": [1, 2]}, np.array([1, NAN, -2, 0.5])
    x, P = filtered(y, **model)
    scaled = filtered(y * unit, **model, Q=unit**2, R=unit**2, P0=unit**2)
    assert_allclose(scaled[0] / unit, x, rtol=1e-12)
    assert_allclose(scaled[1] / unit**2, P, rtol=1e-12)


def test_a_vector_is_a_covariances_diagonal(filtered):
    _, P = filtered([[1, 1]], A=np.eye(2), R=[1, 4])
    assert_allclose(P[0], np.diag([1 / 2, 4 / 5]))


@pytest.mark.parametrize("R", [[[1, 3], [3, 1]], [[1, 0.5], [0, 1]], [1, -1], [[1e16, 0], [0, -1e-3]]])
def test_what_is_not_a_covariance_is_refused(tmp_path, R):
    with pytest.raises(InputError, match="block 'model', parameter 'R': it is not a covariance"):
        check(log_graph(write_log(tmp_path / "y.csv", [[1, 1]]), A=np.eye(2), R=R))


def test_a_computed_covariance_is_accepted(filtered):
    x, P = filtered([[1, 3]], A=np.eye(2), Q=[[2, 1 + 1e-14], [1, 2]], R=[[1, 1], [1, 1]])
    assert_allclose(x[0], np.linalg.solve([[2, 1], [1, 2]], [1, 3]))
    assert_allclose(P[0], np.full((2, 2), 1 / 3))


def test_an_exact_sensor_read_twice(filtered):
    x, P = filtered([[2, 2], [2, 2]], C=[[1], [1]], Q=0, R=0)
    assert_allclose(x[:, 0], 2)
    assert_array_equal(P, 0)


def test_sizes_that_do_not_fit_are_both_named(filtered):
    with pytest.raises(InputError, match="C has 3 columns, but A is 2 by 2"):
        filtered([1], A=np.eye(2), C=[1, 2, 3])


def test_overflow_names_block_and_tick_and_keeps_the_past(tmp_path):
    graph = log_graph(write_log(tmp_path / "y.csv", [NAN] * 1000), A=10)
    variance, first_too_large = Fraction(1), 0
    while variance <= np.finfo(float).max.item():
        variance, first_too_large = 100 * variance + 1, first_too_large + 1
    for frame_size in (None, 7):
        with pytest.raises(RunError, match=f"block 'filter': at tick {first_too_large},") as caught:
            run(graph, frame_size=frame_size)
        kept = caught.value.result
        assert not kept.complete
        assert kept["estimate"].P.shape == (1, first_too_large, 1, 1)
        assert_allclose(kept["estimate"].P[0, :3, 0, 0], [1, 101, 10101])
    with pytest.raises(RunError, match=f"at sample {first_too_large},"):
        kalman_filter([NAN] * 1000, A=10, C=1, Q=1, R=1)


def test_a_million_steps_keep_P_a_covariance():
    A = np.kron(np.eye(2), [[1, 0.1, 0.005], [0, 1, 0.1], [0, 0, 1]])
    y = np.where(np.random.default_rng(0).random((1_000_000, 2)) < 0.3, NAN, 0.0)
    _, P = kalman_filter(y, A=A, C=np.eye(6)[[0, 3]], Q=[0, 0, 1e-9, 0, 0, 1e3], R=1e-8, P0=1e12)
    assert_array_equal(P, P.swapaxes(1, 2))
    some = np.concatenate([P[:100], P[::97]])
    spread = np.sqrt(np.diagonal(some, axis1=1, axis2=2))
    assert np.linalg.eigvalsh(some / spread[:, :, None] / spread[:, None, :]).min() > -1e-14


@pytest.mark.parametrize("seed", range(12))
def test_it_matches_statsmodels_on_random_varying_models(seed):
    random, steps = np.random.default_rng(seed), 40
    n, m, q, p = random.integers(1, 5, 4)
    A, B, C, G = (random.normal(size=shape) / n for shape in ((n, n), (n, q), (m, n), (n, p)))
    Q, R, P0 = (random_covariance(random, size) for size in (q, m, n))
    x0, weights = random.normal(size=n), random.normal(size=p)
    wave = 1 + 0.5 * np.sin(np.arange(steps))
    varying = {
        name: f"(1 + 0.5*sin(k)) * {value.tolist()}" for name, value in zip("ACQRG", (A, C, Q, R, G), strict=True)
    }
    graph = simulated_graph({**varying, "B": B, "x0": x0, "P0": P0}, prediction="filter.prediction")
    graph.add("u", "expression", value=f"cos(k) * {weights.tolist()}")
    graph.connect("u", "plant.input", "filter.input")
    result = run(graph, steps=steps, seed=seed)

    peer = Statsmodels(m, n, n, tolerance=0)  # it allows no more noises than states, so B goes into Q
    peer.bind(result["packets"].y[0].copy())
    for name, value in {"transition": A, "design": C, "state_cov": B @ Q @ B.T, "obs_cov": R}.items():
        peer[name] = value[:, :, None] * wave
    peer["selection"], peer["state_intercept"] = np.eye(n), np.outer(G @ weights, wave * np.cos(np.arange(steps)))
    peer.initialize_known(x0, P0)
    expected = peer.filter()
    assert_allclose(result["estimate"].x[0], expected.filtered_state.T, atol=1e-9)
    assert_allclose(result["estimate"].P[0], expected.filtered_state_cov.transpose(2, 0, 1), atol=1e-9)
    assert_allclose(result["prediction"].x[0], expected.predicted_state.T[:-1], atol=1e-9)
    assert_allclose(result["prediction"].P[0], expected.predicted_state_cov.transpose(2, 0, 1)[:-1], atol=1e-9)
    assert result.reports["filter"]["log_likelihood"] == pytest.approx(expected.llf, abs=1e-8)


def test_monte_carlo_errors_have_the_claimed_covariance():
    model = {"A": "[0.9 0.4*cos(k); -0.2 0.8]", "B": [1, 0.5], "Q": 0.3, "R": [[1, 0.6], [0.6, 2]], "P0": [4, 1]}
    runs = 20_000
    result = run(simulated_graph({**model, "x0": [3, -1]}), steps=8, runs=runs)
    error = result["state"] - result["estimate"].x
    products = error[..., :, None] * error[..., None, :] - result["estimate"].P
    assert (np.abs(products.mean(axis=0)) < 4 * products.std(axis=0) / runs**0.5).all()


def test_a_long_job_compiled_for_its_sizes_gives_the_same_bits():
    graph = simulated_graph({"A": [[0.9, 0.2], [0.1, 0.7]], "Q": 1, "R": [[1, 0.3], [0.3, 1]]})
    short, long = (run(graph, steps=steps)["estimate"] for steps in (50, 25_000))
    assert_array_equal(short.x, long.x[:, :50])
    assert_array_equal(short.P, long.P[:, :50])


def test_slow_packets_leave_it_to_predict_between_them():
    graph = build(
        {
            "model": ("linear_model", {"A": 0.9, "Q": 1, "R": 2}),
            "y": ("expression", {"value": "k + 1", "period": 3}),
            "filter": "kalman_filter",
        },
        ["model -> filter", "y -> filter.packets"],
        estimate="filter",
    )
    expected = kalman_filter([1, NAN, NAN, 4, NAN, NAN, 7, NAN], A=0.9, C=1, Q=1, R=2)
    assert_allclose(run(graph, steps=8, frame_size=2)["estimate"].x[0], expected.x)


def test_skip_first_makes_row_zero_the_prior(tmp_path):
    graph = log_graph(write_log(tmp_path / "y.csv", [9, 3]), x0=1, P0=2)
    graph.set("filter.skip_first", True)
    x, P = run(graph)["estimate"]
    assert_allclose([x[0, :, 0], P[0, :, 0, 0]], [[1, 2.5], [2, 0.75]])


def test_it_warns_of_held_values():
    graph = build(
        {"model": ("linear_model", {"A": 1, "Q": 1, "R": 1}), "y": ("gaussian_noise", {"period": 2})}
        | {"hold": "hold", "filter": "kalman_filter"},
        ["model -> filter", "y -> hold", "hold -> filter.packets"],
    )
    with pytest.warns(EstiflowWarning, match="block 'filter'.*hold repeats.*P does not hold"):
        run(graph, steps=4)


def test_it_warns_when_rounding_outweighs_P():
    with pytest.warns(EstiflowWarning, match=r"from tick \d+, the estimate is so large"):
        run(simulated_graph({"A": 2, "Q": 1, "R": 1}), steps=100)


def stored(name):
    folder = shared_data(name)
    expected = np.genfromtxt(folder / "expected.csv", delimiter=",", names=True)

    def columns(prefix):
        return np.column_stack([expected[each] for each in expected.dtype.names if each.startswith(prefix)])

    return folder, json.loads((folder / "model.json").read_text()), columns


@pytest.mark.parametrize(("name", "likelihood"), [("nile", -641.5855784594), ("nile_gaps", -389.6269775256)])
def test_the_example_on_the_nile(name, likelihood):
    folder, _, columns = stored(name)
    graph = load("recorded-log")
    graph.set("log.file", folder / "input.csv")
    result = run(graph)
    assert_allclose(result["estimate"].x[0], columns("xf"), rtol=1e-12)
    assert_allclose(result["estimate"].P[0, :, 0], columns("Pf"), rtol=1e-11)
    assert result.reports["filter"]["log_likelihood"] == pytest.approx(likelihood, abs=1e-8)


def test_it_matches_kfas_with_parts_of_samples_missing():
    folder, model, columns = stored("kfas_partial")
    result = run(log_graph(folder / "input.csv", **model))
    assert_allclose(result["prediction"].x[0, 1:], columns("xn")[:-1], atol=1e-7)
    assert result.reports["filter"]["log_likelihood"] == pytest.approx(-205310.9767, abs=1e-4)


def test_it_matches_a_matlab_filter_with_a_known_input():
    folder, model, columns = stored("robot")
    graph = log_graph(folder / "input.csv", **model, G=1)
    graph.add("offsets", "log_file", file=folder / "offsets.csv")
    graph.add("u", "zero_fill")
    graph.connect("offsets", "u")
    graph.connect("u", "filter.input")
    x, P = run(graph)["estimate"]
    assert_allclose(x[0], columns("xf"), atol=1e-8)
    assert_allclose(np.diagonal(P[0], axis1=1, axis2=2), columns("Pf"), atol=1e-8)
