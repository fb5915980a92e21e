"""The interacting multiple model filter, and the plant that jumps between models."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugging import never_in_python  # noqa: F401

from estiflow.blocks import check_block
from estiflow.framework import InputError, RunError, check, load, run, sweep
from support import build, curves, random_covariance, shared_data, write_log

compiled = pytest.mark.usefixtures("never_in_python")
UNIT = {"A": 1, "Q": 1, "R": 1}
TWO = [
    {"A": "[0.9 0.2; -0.2 0.9]", "G": [0, 1], "Q": 0.01, "R": [0.1, 0.2]},
    {"A": "[0.5 0; 0.3 0.6 + 0.2*sin(k)]", "G": [1, 0], "B": [1, 0.5], "Q": 1, "R": 0.5},
]
THREE = np.array([[0.8, 0.2, 0], [0.1, 0.6, 0.3], [0.25, 0.05, 0.7]])


def with_modes(models, blocks, wires, kind="linear_model", **record):
    modes = {f"mode{i}": (kind, model) for i, model in enumerate(models)}
    targets = ", ".join(f"{name}.model" for name in ("plant", "imm") if name in blocks)
    return build(modes | blocks, [*(f"{name} -> {targets}" for name in modes), *wires], **record)


def on_log(file, models, **chain):
    blocks = {"log": ("log_file", {"file": file}), "imm": ("imm_filter", chain)}
    outputs = ("estimate", "prediction", "probabilities", "predicted_probabilities", "likelihood")
    return with_modes(models, blocks, ["log -> imm.packets"], **{name: f"imm.{name}" for name in outputs})


@compiled
def test_it_gives_statas_probabilities_for_the_federal_funds_rate():
    folder = shared_data("fedfunds")
    case = json.loads((folder / "model.json").read_text())
    expected = np.loadtxt(folder / "expected.csv", delimiter=",", skiprows=1)
    models = [{"A": 1, "Q": 0, "x0": 1, "P0": 0, "C": mean, "R": case["sigma"] ** 2} for mean in case["means"]]
    result = run(on_log(folder / "y.csv", models, transitions=case["transition"]))
    assert_allclose(result["predicted_probabilities"][0], expected[:, :2], atol=1e-6, rtol=0)
    assert_allclose(result["probabilities"][0], expected[:, 2:4], atol=1e-6, rtol=0)
    assert result["likelihood"][0, -1, 0] == result.reports["imm"]["log_likelihood"]
    assert result.reports["imm"]["log_likelihood"] == pytest.approx(case["loglik"], abs=1e-5)


@compiled
def test_it_agrees_with_filterpy(tmp_path):
    from filterpy.kalman import IMMEstimator, KalmanFilter

    random, models, filters = np.random.default_rng(1), [], []
    for _ in THREE:
        model = {name: random_covariance(random, size) for name, size in (("Q", 3), ("R", 2), ("P0", 3))}
        model |= {"A": 0.5 * random.normal(size=(3, 3)), "C": random.normal(size=(2, 3)), "x0": random.normal(size=3)}
        peer = KalmanFilter(3, 2)
        peer.Q, peer.R, peer.P, peer.F, peer.H, peer.x = map(np.copy, model.values())
        models.append(model)
        filters.append(peer)
    peer, y = IMMEstimator(filters, [0.5, 0.3, 0.2], THREE), 3 * random.normal(size=(60, 2))
    result = run(on_log(write_log(tmp_path / "y.csv", y), models, transitions=THREE, prior=peer.cbar))
    for k, sample in enumerate(y):
        if k:
            peer.predict()
            predicted = peer.cbar @ [each.x for each in filters]
            assert_allclose(result["prediction"].x[0, k], predicted, atol=1e-10, rtol=0)
        peer.update(sample)
        ours = result["estimate"].x, result["estimate"].P, result["probabilities"]
        for actual, expected in zip(ours, (peer.x, peer.P, peer.mu), strict=True):
            assert_allclose(actual[0, k], expected, atol=1e-10, rtol=0)


@compiled
@pytest.mark.parametrize("modes", [1, 3])
@pytest.mark.parametrize(
    ("model", "y", "x", "P"),
    [
        ({"A": "eye(2)"}, [[2, np.nan]], [1, 0], [[0.5, 0], [0, 1]]),
        ({}, [2, np.nan, 2], [12 / 7], [[5 / 7]]),
        ({"P0": 1e16, "Q": 0}, [1, 3], [2], [[0.5]]),
        ({"C": "[1; 1]", "R": [1, 4]}, [[2, 4]], [4 / 3], [[4 / 9]]),
        ({"C": "[1; 1]", "R": 0}, [[2, 2]], [2], [[0]]),
    ],
    ids=["part missing", "a gap", "a vague prior", "R as a vector", "an exact sensor twice"],
)
def test_modes_that_are_alike_give_the_kalman_filter(tmp_path, modes, model, y, x, P):
    result = run(on_log(write_log(tmp_path / "y.csv", y), [UNIT | model] * modes))
    assert_allclose(result["estimate"].x[0, -1], x, atol=1e-12)
    assert_allclose(result["estimate"].P[0, -1], P, atol=1e-12)
    assert_allclose(result["probabilities"], 1 / modes)


@compiled
def test_the_chances_follow_the_chain_while_nothing_arrives(tmp_path):
    log = write_log(tmp_path / "y.csv", [1, np.nan, np.nan, np.nan, 1])
    result = run(on_log(log, [UNIT] * 3, transitions=THREE, prior=[1, 0, 0]))
    assert_allclose(result["probabilities"][0], [np.linalg.matrix_power(THREE, k)[0] for k in range(5)], atol=1e-15)


@compiled
def test_a_mode_comes_back_from_a_chance_too_small_for_a_float(tmp_path):
    levels = [{"A": 1, "Q": 0, "P0": 0, "x0": x0, "R": 1} for x0 in (0, 100, 50)]
    graph = on_log(write_log(tmp_path / "y.csv", [0, 100, 100, 50]), levels, transitions=1, prior=[0.5, 0.5, 0])
    assert_allclose(run(graph)["probabilities"][0], [[1, 0, 0], [0.5, 0.5, 0], [0, 1, 0], [0, 1, 0]], atol=1e-11)


@compiled
def test_an_exact_sensor_rules_out_a_mode_that_it_contradicts(tmp_path):
    exact = [{"A": 1, "Q": 0, "P0": 0, "x0": 1, "C": C, "R": R} for C, R in ((1, 0), (2, 0), (0, 100))]
    result = run(on_log(write_log(tmp_path / "y.csv", [1, 2, 7, 1]), exact))
    assert_allclose(result["probabilities"][0], np.eye(3)[[0, 1, 2, 0]], atol=1e-12)


def test_an_overflow_names_the_block_and_keeps_the_rest(tmp_path):
    log = write_log(tmp_path / "y.csv", [1] + [np.nan] * 998 + [1])
    with pytest.raises(RunError, match=r"'imm'.*at tick 15\d") as error:
        run(on_log(log, [UNIT | {"A": 10}, UNIT | {"A": 10, "Q": 2}]))
    assert np.isfinite(error.value.result["estimate"].P).all() and error.value.result["estimate"].P.shape[1] > 150


@pytest.mark.parametrize("block", ["imm", "plant"])
@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("transitions", "[0.9 0.2; 0.1 0.8]", "row 1 adds up to 1.1"),
        ("transitions", "eye(3)", "2 by 2 is needed for 2 modes"),
        ("transitions", "[1.1 -0.1; 0 1]", "at least 0"),
        ("prior", [0.5, 0.2], "adds up to 0.7"),
        ("prior", 1, "each of 2 modes"),
    ],
)
def test_a_chain_that_is_none_is_refused(block, name, value, cause):
    graph = load("imm")
    graph.set(f"{block}.{name}", value)
    with pytest.raises(InputError, match=f"'{block}'.*'{name}'.*{cause}"):
        check(graph)


def test_modes_of_different_sizes_are_refused(tmp_path):
    models = [UNIT, UNIT | {"A": "eye(2)", "C": [1, 0]}]
    with pytest.raises(InputError, match="same states"):
        check(on_log(write_log(tmp_path / "y.csv", [1]), models))
    with pytest.raises(InputError, match="'mode1' must have as many states"):
        check(with_modes(models, {"plant": "markov_jump_plant"}, []))


def test_a_recentred_plant_is_refused():
    blocks = {"actual": ("plant", {"recentre": True}), "imm": "imm_filter"}
    with pytest.raises(InputError, match="recentred"):
        check(with_modes([UNIT, UNIT | {"A": 2}], blocks, ["mode0 -> actual", "actual.output -> imm.packets"]))


@compiled
@pytest.mark.parametrize(("kind", "noise", "share"), [("linear_model", "Q", 1), ("bounded_model", "S", 1 / 3)])
def test_the_plant_follows_its_chain_and_each_modes_equations(kind, noise, share):
    A, G, C, Q, R = np.array([[0.5, -0.3, 0.9], [1, 2, 3], [1, -1, 2], [1, 4, 0.25], [9, 0.25, 1]])
    models = [{"A": A[i], "G": G[i], "C": C[i], noise: Q[i], "R": R[i], "x0": 10 * i, "P0": 0} for i in range(3)]
    blocks = {"plant": ("markov_jump_plant", {"transitions": THREE}), "u": ("expression", {"value": "cos(k)"})}
    record = {name: f"plant.{name}" for name in ("state", "output", "mode", "indicators")}
    result = run(with_modes(models, blocks, ["u -> plant.input"], kind, **record), steps=200, runs=200)
    x, y, mode = result["state"][..., 0], result["output"][..., 0], result["mode"][..., 0].astype(int) - 1
    assert_array_equal(result["indicators"], np.eye(3)[mode])
    assert_array_equal(x[:, 0], 10 * mode[:, 0])
    later = mode[:, 1:]
    w, v = x[:, 1:] - A[later] * x[:, :-1] - G[later] * np.cos(np.arange(199)), y - C[mode] * x
    for i in range(3):
        assert_allclose(np.eye(3)[later[mode[:, :-1] == i]].mean(axis=0), THREE[i], rtol=0.15)
        assert_allclose([np.mean(w[later == i] ** 2), np.mean(v[mode == i] ** 2)], share * np.r_[Q[i], R[i]], rtol=0.05)
    assert (np.abs(w) <= Q[later] ** 0.5).all() == (kind == "bounded_model")


@compiled
@pytest.mark.parametrize(
    "link", ["bernoulli_loss", "markov_loss", "random_access", "round_robin", "try_once_discard", "markov_protocol"]
)
def test_it_is_honest_in_a_loop_behind_every_network(link):
    blocks = {"plant": "markov_jump_plant", "imm": "imm_filter", "link": link, "parts": "estimate_parts"}
    blocks |= {"control": ("gain", {"gain": "[-0.2 -0.2]"}), "nees": "nees"}
    wires = ["plant.output -> link", f"link{'.packets' * (link == 'markov_protocol')} -> imm.packets"]
    wires += ["imm.prediction -> parts", "parts.x -> control", "control -> plant.input, imm.input"]
    wires += ["plant.state -> nees.truth", "imm.estimate -> nees.estimate"]
    result = run(with_modes(TWO, blocks, wires), steps=60, runs=60)
    assert 1.5 < result.reports["nees"]["imm.estimate"]["nees"] < 2.3


@compiled
def test_the_example_beats_one_model_and_its_probabilities_are_calibrated():
    result = run("imm", runs=100)
    rmse, chance, truth = result.reports["rmse"], result["probabilities"][..., 1], result["mode"][..., 0] == 2
    assert rmse["imm.estimate"]["rmse_of_speed"] < rmse["kalman"]["rmse_of_speed"]
    for low, high in ((0, 0.1), (0.1, 0.9), (0.9, 1)):
        within = (low <= chance) & (chance <= high)
        assert truth[within].mean() == pytest.approx(chance[within].mean(), abs=0.05)
    assert_array_equal(curves(result, "modes", "manoeuvre")["imm.probabilities"].y, chance[0])
    assert result.reports["kalman"]["bound"].startswith("approximate")


def test_it_can_be_swept():
    low, high = sweep("imm", {"loss": [0, 0.6]}, steps=50, runs=10)["rmse.imm.estimate.rmse"]
    assert low < high


def test_both_blocks_conform_with_several_modes():
    check_block("imm_filter", graph="imm", truth="plant.state")
    check_block("markov_jump_plant", graph="imm")
