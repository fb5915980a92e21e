"""Any model under any filter: views, feed-through, correlated noise, wired matrices and recentring."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401
from scipy import linalg, stats

from estiflow.blocks import EllipsoidFilter, GaussianFilter, LinearModelPort
from estiflow.framework import Block, EstiflowWarning, Input, InputError, ModelPort, load_plugin, run
from support import build, write_log

A, C = np.array([[0.9, 0.3], [-0.2, 0.7]]), np.array([[1.0, 0.2], [0.0, 1.0]])
Q, R = np.array([[0.3, 0.1], [0.1, 0.2]]), np.array([[0.5, 0.1], [0.1, 0.4]])
LINEAR = {"A": A, "C": C, "Q": Q, "R": R, "x0": [1, -1]}
BOUNDED = {"A": A, "C": C, "S": Q, "R": R, "x0": [1, -1]}


class Plain(GaussianFilter):
    """The default equations."""


class Sets(EllipsoidFilter):
    """The default equations."""


def tracked(kind, model, filter="kalman_filter", plant=(), loss=0.3):
    load_plugin(Plain), load_plugin(Sets)
    link = "bernoulli_loss", {"probability": loss, "each": "component"}
    return build(
        {"model": (kind, model), "plant": ("plant", dict(plant)), "link": link, "filter": filter},
        ["model -> plant, filter", "plant.output -> link", "link -> filter"],
        state="plant.state", packets="link", estimate="filter.estimate",
    )  # fmt: skip


def conditional(maps, mean_x, mean_y, y):
    """The Gaussian's definition: each state given the samples so far, where all are `maps` times unit noise."""
    (X, Y), estimates = maps, []
    for k in range(len(y)):
        seen = np.flatnonzero(np.isfinite(y[: k + 1].ravel()))
        H = Y.reshape(y.size, -1)[seen]
        gain = X[k] @ np.linalg.pinv(H)
        estimates.append((mean_x[k] + gain @ (y - mean_y).ravel()[seen], X[k] @ X[k].T - gain @ H @ X[k].T))
    return map(np.array, zip(*estimates, strict=True))


@pytest.mark.parametrize("filter", ["kalman_filter", "robust_filter", "plain"])
def test_feedthrough_and_correlated_noise_give_the_conditional_mean(filter):
    N, G, D, steps = np.array([[0.2, 0.05], [-0.1, 0.15]]), np.array([0.5, 1]), np.array([2.0, -1]), 8
    graph = tracked("linear_model", LINEAR | {"N": N, "G": G, "feedthrough": D}, filter)
    graph.add("u", "expression", value="cos(k)")
    graph.connect("u", "plant.input", "filter.input")
    result = run(graph, steps=steps, frame_size=3)
    root, unit = np.linalg.cholesky(np.block([[Q, N], [N.T, R]])), np.eye(2 + 4 * steps)
    X, mean, Y = [unit[:2]], [np.array([1.0, -1])], []
    for k in range(steps):
        w, v = np.split(root @ unit[2 + 4 * k : 6 + 4 * k], 2)
        Y.append(C @ X[k] + v), X.append(A @ X[k] + w), mean.append(A @ mean[k] + G * np.cos(k))
    mean_y = np.array(mean[:-1]) @ C.T + np.outer(np.cos(np.arange(steps)), D)
    x, P = conditional((X, np.array(Y)), mean, mean_y, result["packets"].y[0])
    assert_allclose(result["estimate"].x[0], x, atol=1e-10)
    assert_allclose(result["estimate"].P[0], P, atol=1e-10)


def test_the_plant_draws_the_correlation_and_adds_the_feedthrough():
    N = [[0.2, 0.05], [-0.1, 0.15]]
    graph = tracked("linear_model", LINEAR | {"N": N, "feedthrough": [2, -1]}, loss=0)
    graph.add("u", "expression", value="k")
    graph.connect("u", "plant.input", "filter.input")
    result = run(graph, steps=20_001, frame_size=999)
    x, y = result["state"][0], result["packets"].y[0]
    w, v = x[1:] - x[:-1] @ A.T, (y - x @ C.T - np.outer(np.arange(len(y)), [2, -1]))[:-1]
    assert_allclose(np.cov(w.T, v.T), np.block([[Q, np.array(N)], [np.array(N).T, R]]), atol=0.015)


def test_a_correlation_that_is_too_large_is_refused():
    with pytest.raises(InputError, match="parameter 'N': it is too large for Q and R"):
        run(tracked("linear_model", LINEAR | {"N": 1}), steps=1)


def test_a_kalman_filter_is_honest_on_a_bounded_model_with_delays():
    graph = tracked("bounded_model", BOUNDED | {"A": 0.6 * A, "E": 0.2, "tau1": 2, "F": -0.3, "mu": [0.5, 0.2, 0.4]})
    result = run(graph, steps=12, runs=4000)
    error = result["state"] - result["estimate"].x
    assert_allclose(np.einsum("rki,rkj->kij", error, error) / 4000, result["estimate"].P.mean(axis=0), atol=0.012)
    assert result.reports["filter"]["bound"].startswith("proved: for noise spread evenly")


def test_bounds_on_a_gaussian_model_need_a_confidence_and_are_not_guaranteed(tmp_path):
    graph = tracked("linear_model", LINEAR, "sets")
    with pytest.raises(InputError, match="give this filter a `confidence`"):
        run(graph, steps=5)
    graph.set("filter.confidence", 0.9999)
    result, scale = run(graph, steps=20), stats.chi2.ppf(0.9999, 2)
    log = write_log(tmp_path / "y.csv", result["packets"].y[0])
    typed = build(
        {"model": ("bounded_model", BOUNDED | {"S": scale * Q, "R": scale * R, "P0": scale}),
         "filter": "sets", "log": ("log_file", {"file": log})},
        ["model -> filter", "log -> filter"], estimate="filter",
    )  # fmt: skip
    assert_allclose(result["estimate"].P, run(typed)["estimate"].P, rtol=1e-9)
    assert result.reports["filter"]["bound"].startswith("approximate: the noise is Gaussian")


def test_formulas_are_refused_with_the_filters_that_fit():
    with pytest.raises(InputError, match=r"needs linear dynamics.*extended_kalman_filter"):
        run(tracked("nonlinear_model", {"states": "a", "f": "sin(a)", "Q": 1, "R": 1}), steps=1)


def test_the_robust_filter_on_a_linear_model_is_the_kalman_filter():
    robust, kalman = (
        run(tracked("linear_model", LINEAR, each), steps=30) for each in ("robust_filter", "kalman_filter")
    )
    for ours, theirs in zip(robust["estimate"], kalman["estimate"], strict=True):
        assert_allclose(ours, theirs, atol=1e-12)
    assert robust.reports["filter"]["bound"] == "proved"


def test_a_sensor_keeps_the_rest_of_its_model():
    seen = []

    class Looks(Block):
        inputs = {"model": Input(ModelPort)}

        def describe(self, wiring):
            seen.append(wiring.one("model", LinearModelPort))

    load_plugin(Looks)
    model = LINEAR | {"dA": 0.1, "states": "p, q", "sample_time": 0.5}
    blocks = {"model": ("uncertain_model", model), "plant": "plant", "sensor": ("sensor", {"C": [1, 0], "R": 2})}
    wires = ["model -> plant, sensor.model", "plant.state -> sensor.state", "sensor.model -> looks"]
    run(build(blocks | {"looks": "looks"}, wires), steps=1)
    assert (seen[0].labels, seen[0].sample_time, seen[0].R.first.item()) == (("p", "q"), 0.5, 2)
    assert_array_equal(seen[0].uncertainty.dA.first, [0.1 * np.eye(2)])


def test_a_B_that_looks_like_a_control_input_is_pointed_out():
    with pytest.warns(EstiflowWarning, match="a control input's matrix is G"):
        run(tracked("linear_model", LINEAR | {"B": [0, 1], "Q": 0}), steps=1)
    with pytest.raises(InputError, match="a control input's matrix is G"):
        run(tracked("linear_model", LINEAR | {"B": [0, 1]}), steps=1)


@pytest.mark.parametrize("filter", ["kalman_filter", "plain"])
def test_R_from_a_logs_column_of_accuracies(filter, tmp_path):
    load_plugin(Plain)
    log = write_log(tmp_path / "log.csv", [[2, 1], [2, 10], [2, np.nan]])
    graph = build(
        {
            "log": ("log_file", {"file": log}), "columns": "split", "squared": ("formula", {"value": "u^2"}),
            "model": ("linear_model", {"A": 1, "Q": 1, "R": 7, "wired": "R"}), "filter": filter,
        },
        ["log -> columns", "columns.out1 -> filter", "columns.out2 -> squared", "squared -> model.R",
         "model -> filter"],
        estimate="filter",
    )  # fmt: skip
    x1, P1 = 1 + 1.5 / 101.5, 150 / 101.5 + 1  # a missing accuracy is held
    for frame_size in (1, 5):
        x = run(graph, frame_size=frame_size)["estimate"].x.ravel()
        assert_allclose(x, [1, x1, x1 + (2 - x1) * P1 / (P1 + 100)])
    assert x[1] == pytest.approx(1.01478, abs=1e-5)


@pytest.mark.parametrize("in_loop", [False, True])
def test_a_wired_matrix_may_differ_between_runs_and_be_in_a_loop(in_loop):
    graph = tracked("linear_model", {"A": 0.5, "Q": 1, "R": 1, "wired": "A"}, loss=0)
    graph.add("source", "delay" if in_loop else "gaussian_noise")
    graph.add("a", "formula", value="0.9*sin(u)")
    graph.connect("source", "a"), graph.connect("a", "model.A"), graph.record(a="a", w="plant.w")
    if in_loop:
        graph.connect("plant.state", "source")
    result = run(graph, steps=9, runs=3, frame_size=4)
    a, x, w, P = (each.reshape(3, 9) for each in (result["a"], result["state"], result["w"], result["estimate"].P))
    assert np.ptp(a[:, -1]) > 0
    assert_allclose(x[:, 1:], (a * x + w)[:, :-1], atol=1e-12)
    assert_allclose(P[:, 1:], 1 / (1 + 1 / (a**2 * P + 1))[:, :-1])
    assert_array_equal(run(graph, steps=9, runs=1)["estimate"].x[0], result["estimate"].x[0])


def test_a_block_that_needs_the_model_in_advance_refuses_a_wired_one():
    graph = tracked("linear_model", {"A": 0.5, "Q": 1, "R": 1, "wired": "R"}, "random_access_filter")
    graph.add("r", "expression", value=2), graph.add("bounds", "random_access_bounds")
    graph.connect("r", "model.R"), graph.connect("filter", "bounds")
    with pytest.raises(InputError, match="R comes from a wire, but this block needs it in advance"):
        run(graph, steps=9)


@pytest.mark.parametrize("filter", ["kalman_filter", "plain", "random_access_filter"])
def test_a_recentred_plant_keeps_the_errors(filter):
    unstable = {"A": -1.25, "Q": 1, "R": 2.5, "x0": 3}
    fixed, moving = (
        run(tracked("linear_model", unstable, filter, {"recentre": on}), steps=30, runs=4) for on in (False, True)
    )
    assert_allclose(moving["estimate"].x - moving["state"], fixed["estimate"].x - fixed["state"], atol=1e-9)
    assert_array_equal(moving["estimate"].P, fixed["estimate"].P)


def test_an_unstable_plant_can_be_studied_for_any_number_of_steps():
    graph = tracked("linear_model", {"A": -1.25, "Q": 1, "R": 2.5}, plant={"recentre": True}, loss=0)
    result = run(graph, steps=50_000)
    ahead = linalg.solve_discrete_are(-1.25, 1, 1, 2.5).item()
    assert np.mean((result["estimate"].x - result["state"]) ** 2) == pytest.approx(1 / (1 / ahead + 1 / 2.5), rel=0.03)


@pytest.mark.parametrize(
    ("kind", "model", "old"),
    [
        ("bounded_model", BOUNDED, "bounded_plant"),
        ("uncertain_model", LINEAR | {"dA": 0.1}, "uncertain_plant"),
        ("stochastic_model", {"A": A, "W": 1, "f": [1, 0], "Gamma": 0.1}, "stochastic_plant"),
    ],
)
def test_the_released_names_of_the_plant_are_the_plant(kind, model, old):
    graphs = (build({"m": (kind, model), "p": name}, ["m -> p"], y="p.output") for name in ("plant", old))
    assert_array_equal(*(run(graph, steps=5)["y"] for graph in graphs))


def test_a_plugins_own_confidence_is_left_alone():
    class Sure(EllipsoidFilter):
        def confidence(self):
            return 3

        def findings(self):
            return {"own": self.confidence()}

    load_plugin(Sure)
    assert run(tracked("bounded_model", BOUNDED, "sure"), steps=2).reports["filter"]["own"] == 3


def test_an_exact_sensor_that_is_read_twice_adds_nothing():
    model = {"A": "[0.95 0.2; -0.2 0.9]", "Q": "0.1 + 0.05*sin(k)", "R": 0}
    once, twice = (
        run(tracked("linear_model", model | {"C": C}, loss=0), steps=50, runs=5) for C in ([1, 0], "[1 0; 1 0]")
    )
    for ours, theirs in zip(twice["estimate"], once["estimate"], strict=True):
        assert_allclose(ours, theirs, atol=1e-12)
