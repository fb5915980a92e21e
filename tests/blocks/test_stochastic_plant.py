"""The model with stochastic nonlinearities, and its plant."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import EstiflowWarning, InputError, run
from support import build

MODEL = {"A": "[0.5 0.1; 0 0.4]", "B": "[1; 2]", "C": [1, -1], "D": 3, "L": [0, 2], "W": 0.25, "x0": [1, 2]}
TERMS = {"f": [[1, 0], [0, 2]], "g": [0.5, -1], "Gamma": "[diag([0.04, 0]), eye(2)/100]"}


def simulate(model, *, runs=3, frame_size=None, **parameters):
    blocks = {"model": ("stochastic_model", MODEL | model), "plant": ("stochastic_plant", parameters)}
    graph = build(blocks, ["model -> plant"], x="plant.state", y="plant.output", z="plant.z", w="plant.w")
    return run(graph, steps=20, runs=runs, frame_size=frame_size)


def terms_of(result):
    x, w = result["x"], result["w"]
    return (x[:, 1:] - x[:, :-1] @ [[0.5, 0], [0.1, 0.4]] - w[:, :-1] * [1, 2]) / [1, 2]


@pytest.mark.parametrize("amplitude", [None, "[x1/5*sin(k + x2), [0.05, 0] @ x]"])
def test_it_follows_its_equations(amplitude):
    result = simulate(TERMS, runs=800, amplitude=amplitude)
    s, x, w = terms_of(result), result["x"][:, :-1], result["w"][:, :-1, 0]
    assert_allclose(result["y"][:, :-1, 0], x @ [1, -1] + 3 * w + s @ [0.5, -1], atol=1e-12)
    assert_allclose(result["z"][..., 0], 2 * result["x"][..., 1])
    sizes = [np.abs(x[..., 0]) / 5, np.linalg.norm(x, axis=2) / 10]
    if amplitude:
        sizes = [x[..., 0] / 5 * np.sin(np.arange(19) + x[..., 1]), x[..., 0] / 20]
    draws = np.reshape([s[..., 0] / sizes[0], s[..., 1] / sizes[1], w / 0.5], (3, -1))
    assert_allclose(draws @ draws.T / draws.shape[1], np.eye(3), atol=0.04)
    assert_array_equal(simulate(TERMS, frame_size=3, amplitude=amplitude)["y"], result["y"][:3])


def test_a_disturbance_can_be_given():
    result = simulate({}, w="sin(k)")
    assert_allclose(result["w"][2, :, 0], np.sin(np.arange(20)))
    assert_allclose(terms_of(result), 0, atol=1e-14)


def test_an_amplitude_beyond_gamma_voids_the_guarantee():
    with pytest.warns(EstiflowWarning, match="at tick 5, the amplitude squared is above"):
        simulate(TERMS, amplitude="[x1*k/20, 0]")


@pytest.mark.parametrize(
    ("model", "amplitude", "cause"),
    [
        ({"D": [1, 2]}, None, "D is a vector of 2, but .* 1 by 1 is needed"),
        ({"L": [1, 2, 3]}, None, "L has 3 columns"),
        ({"f": [1, 2, 3], "Gamma": 1}, None, "it is a vector of 3, but A is 2 by 2"),
        (TERMS | {"Gamma": 1}, None, "it covers 1 term, but f covers 2"),
        ({"f": [1, 2], "Gamma": "[1 3; 3 1]"}, None, "negative eigenvalue"),
        (TERMS, "x1", "the model has 2 terms"),
        (TERMS, "[x3, 0]", "unknown variable 'x3'"),
    ],
)
def test_bad_values_are_refused(model, amplitude, cause):
    with pytest.raises(InputError, match=cause):
        simulate(model, amplitude=amplitude)
