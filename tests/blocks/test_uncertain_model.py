"""The model with uncertain parameters, and its plant."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import EstiflowWarning, InputError, run
from support import build

MODEL = {"A": "[0.5 0.1; 0 0.4]", "B": "[1; 2]", "C": [1, -1], "Q": 1, "R": 0.5}


def simulate(model, kind="uncertain_plant", *, frame_size=None, runs=3, **parameters):
    blocks = {"model": ("uncertain_model" if kind != "plant" or "dA" in model else "linear_model", MODEL | model)}
    records = {"x": "plant.state", "y": "plant.output"} | ({} if kind == "plant" else {"e": "plant.e"})
    graph = build(blocks | {"plant": (kind, parameters)}, ["model -> plant"], **records)
    return run(graph, steps=20, runs=runs, frame_size=frame_size)


def test_with_no_uncertainty_it_is_the_plain_plant():
    ours, plain = simulate({"dA": 1, "dC": [1, 1], "delta": 0}), simulate({}, "plant")
    assert_array_equal(ours["x"], plain["x"])
    assert_array_equal(ours["y"], plain["y"])


@pytest.mark.parametrize("frame_size", [None, 3])
def test_it_follows_its_equations(frame_size):
    random = np.random.default_rng(0)
    dA, dB, dC = random.normal(size=(2, 2, 2)), random.normal(size=(2, 2)), random.normal(size=(2, 2))
    result = simulate({"dA": dA, "dB": dB, "dC": dC, "delta": [0.1, 0.3]}, frame_size=frame_size)
    plain, A = simulate({}, "plant"), np.array([[0.5, 0.1], [0, 0.4]])
    w, v = (plain["x"][:, 1:] - plain["x"][:, :-1] @ A.T)[..., :1], plain["y"][..., 0] - plain["x"] @ [1, -1]
    x, e = result["x"], result["e"]
    moved = x[:, :-1] @ A.T + np.einsum("rkp,pij,rkj->rki", e[:, :-1], dA, x[:, :-1])
    assert_allclose(x[:, 1:], moved + ([1, 2] + e[:, :-1] @ dB) * w, atol=1e-12)
    assert_allclose(result["y"][..., 0], (([1, -1] + e @ dC) * x).sum(axis=2) + v, atol=1e-12)


@pytest.mark.parametrize(("draw", "changes"), [("each_step", True), ("each_run", False)])
def test_parameters_are_uniform_within_delta(draw, changes):
    e = simulate({"dA": 0.1, "delta": 2}, draw=draw, runs=900, frame_size=7)["e"]
    assert np.abs(e).max() <= 2
    assert (e.mean(), e.var()) == pytest.approx((0, 4 / 3), abs=0.12)
    assert ((np.diff(e, axis=1) != 0) == changes).all()


def test_given_parameters_beyond_delta_get_a_warning():
    with pytest.warns(EstiflowWarning, match="at tick 11, e is larger"):
        assert_allclose(simulate({"dA": 0.1}, e="k/10")["e"][2, :, 0], np.arange(20) / 10)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"dA": "eye(3)"}, "it is 3 by 3, but A is 2 by 2"),
        ({"dB": 1}, "it is a number, but B is 2 by 1"),
        ({"dA": "[eye(2), eye(2)]", "dC": [1, 0]}, "'dC': it covers 1 parameter, but dA covers 2"),
        ({"dA": 1, "delta": [1, 2]}, "the model has 1 uncertain parameter"),
        ({"delta": -1}, "at least 0"),
    ],
)
def test_bad_derivatives_are_refused(model, cause):
    with pytest.raises(InputError, match=cause):
        simulate(model)
