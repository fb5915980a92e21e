"""Sources, arithmetic, routing, sampling and the plant."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import InputError, run
from support import build

NAN = np.nan


def source(value, period=1):
    return "expression", {"value": value, "period": period}


def through(value, *chain, steps=6, period=1):
    """One run of an expression through a chain of blocks, in frames that cut across every period."""
    blocks = {f"b{i}": block for i, block in enumerate([source(value, period), *chain])}
    wires = [f"b{i} -> b{i + 1}" for i in range(len(chain))]
    return run(build(blocks, wires, out=f"b{len(chain)}"), steps=steps, frame_size=5)["out"][0]


def test_gain_multiplies_vectors_and_matrices_from_the_left():
    assert_allclose(through("[k, 1]", ("gain", {"gain": "[1 2; 3 4; 0 k]"}))[5], [7, 19, 5])
    assert_allclose(through("[1 2; 3 k]", ("gain", {"gain": "[1 1; 0 2]"}))[5], [[4, 7], [6, 10]])
    with pytest.raises(InputError, match="3 columns, but the input is a vector of 2"):
        through("[k, 1]", ("gain", {"gain": [1, 2, 3]}))


def test_sum_adds_and_subtracts():
    blocks = {"a": source("[k, 1]"), "b": source("[1, 2]"), "c": source("[k^2, 0]"), "sum": "sum"}
    result = run(build(blocks, ["a -> sum", "b -> sum", "c -> sum.minus"], out="sum"), steps=4)
    assert_allclose(result["out"][0, 3], [-5, 3])


@pytest.mark.parametrize("samples", [1, 2, 7])
def test_delay_counts_samples_not_ticks(samples):
    late = through("k + 1", ("delay", {"samples": samples, "initial": -1}), steps=20, period=2)
    assert_array_equal(late[:, 0], ([-1] * samples + list(range(1, 20, 2)))[:10])


def test_sampler_hold_and_zero_fill():
    sampler = "sampler", {"period": 3}
    assert_array_equal(through("k + 1", sampler, steps=7)[:, 0], [1, 4, 7])
    assert_array_equal(through("k + 1", sampler, "hold", steps=7)[:, 0], [1, 1, 1, 4, 4, 4, 7])
    assert_array_equal(through("k + 1", sampler, "zero_fill", steps=7)[:, 0], [1, 0, 0, 4, 0, 0, 7])
    assert_array_equal(through("k + 1", sampler, ("hold", {"period": 2}), steps=7)[:, 0], [1, 1, 4, 7])


def test_hold_bridges_lost_packets():
    link = "bernoulli_loss", {"probability": "1 - mod(k, 2)"}
    assert_array_equal(through("k", link, ("hold", {"initial": 9}))[:, 0], [9, 1, 1, 3, 3, 5])


def test_split_and_join_reorder_a_vector():
    blocks = {"a": source("[k, 1, 2]"), "split": ("split", {"sizes": [2, 1]}), "join": "join"}
    wires = ["a -> split", "split.out2 -> join.in1", "split.out1 -> join.in2"]
    assert_array_equal(run(build(blocks, wires, out="join"), steps=4)["out"][0, 3], [2, 3, 1])


def test_join_of_two_rates_gives_packets():
    blocks = {"a": source("k", 2), "b": source("-k", 3), "join": "join"}
    y, arrived = run(build(blocks, ["a -> join.in1", "b -> join.in2"], out="join"), steps=5, frame_size=2)["out"]
    assert_array_equal(y[0], [[0, 0], [NAN, NAN], [2, NAN], [NAN, -3], [4, NAN]])
    assert_array_equal(arrived, ~np.isnan(y))


def test_noise_has_its_mean_and_covariance_and_is_white():
    covariance = np.array([[2, -1], [-1, 1]])
    graph = build({"noise": ("gaussian_noise", {"mean": [1, 5], "covariance": covariance})}, [], out="noise")
    noise = run(graph, steps=200, runs=200)["out"] - [1, 5]
    assert_allclose(noise.mean(axis=(0, 1)), 0, atol=0.03)
    assert_allclose(np.cov(noise.reshape(-1, 2).T), covariance, atol=0.06)
    assert abs((noise[:, 1:] * noise[:, :-1]).mean()) < 0.03
    assert abs((noise[1:] * noise[:-1]).mean()) < 0.03


def test_the_plant_follows_its_equations():
    model = {"A": "[0.5 k; 0 1]", "G": "[1; k]", "C": "[1 k]", "Q": 0, "R": 0, "x0": [1, 2], "P0": 0, "period": 2}
    blocks = {"model": ("linear_model", model), "u": source("k + 1", 2), "plant": "plant"}
    result = run(build(blocks, ["model -> plant", "u -> plant.input"], x="plant.state", y="plant.output"), steps=9)
    x = np.array([1.0, 2.0])
    for sample, k in enumerate(result.ticks("x")):
        assert_allclose(result["x"][0, sample], x)
        assert_allclose(result["y"][0, sample], x[0] + k * x[1])
        x = np.array([[0.5, k], [0, 1]]) @ x + np.array([1, k]) * (k + 1)
    assert k == 8
