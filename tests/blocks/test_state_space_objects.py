"""A system of python-control or scipy is a model, and moves as its own library says."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from estiflow.framework import EstiflowWarning, Graph, InputError, check, load, run

A = np.array([[-0.3, 0.7, 0], [-0.6, -0.2, 0.1], [0, 0.2, -1 / 3]])
B, C, D = np.array([[1, 0], [0.5, -1], [0, 2]]), np.array([[1, 0, 2], [0, -1, 1]]), np.array([[0.5, 0], [0.1, -2]])
K, DT = np.arange(30), 0.25
U, U_TEXT = np.stack([np.sin(K), np.cos(K / 3)], axis=1), ("sin(k)", "cos(k/3)")


def driven(system, inputs=2, **parameters):
    graph = Graph()
    graph.add("model", system, **{"Q": 0, "R": 0, "P0": 0} | parameters)
    graph.add("u", "expression", value=f"[{', '.join(U_TEXT[:inputs])}]")
    graph.add("plant", "plant")
    graph.connect("model", "plant.model")
    graph.connect("u", "plant.input")
    graph.record(y="plant.output")
    return graph


def output(graph):
    return run(graph, steps=len(K))["y"][0]


def saved(graph, tmp_path):
    graph.save(tmp_path / "graph.yaml")
    return (tmp_path / "graph.yaml").read_text()


def response(system, u, x0=0):
    if isinstance(system, signal.dlti):
        return signal.dlsim(system, u, x0=x0 or None)[1]
    if isinstance(system, signal.lti):
        return signal.lsim(system, u, K * DT, X0=x0 or None, interp=False)[1].reshape(len(K), -1)
    sampled = system.sample(DT) if system.isctime() else system
    return control.forced_response(sampled, None, u.T, x0, squeeze=False).outputs.T


@pytest.mark.parametrize(
    ("system", "more"),
    [
        (control.ss(A, B, C, D, DT), {}),
        (control.ss(A, B, C, D, True), {}),
        (control.ss(A, B, C, D), {"dt": DT}),
        (signal.dlti(A, B, C, D, dt=DT), {}),
        (signal.dlti(A, B, C, D), {}),
        (signal.lti(A, B, C, D), {"dt": DT}),
    ],
)
def test_a_state_space_system_responds_as_in_its_own_library(system, more):
    x0 = [1, -2, 3]
    assert_allclose(output(driven(system, x0=x0, **more)), response(system, U, x0), atol=1e-12)


@pytest.mark.parametrize(
    ("system", "more"),
    [
        (control.tf([1, 2, 1], [2, 0.5, 0.3], DT), {}),
        (control.tf([1], [1, 2]), {"dt": DT}),
        (signal.dlti([1, 2, 1], [2, 0.5, 0.3]), {}),
        (signal.lti([-1], [-2, -3], 4), {"dt": DT}),
    ],
)
def test_so_does_a_transfer_function(system, more):
    assert_allclose(output(driven(system, 1, **more)), response(system, U[:, :1]), atol=1e-12)


def test_it_is_saved_as_an_ordinary_block_with_every_digit_and_the_names_that_were_given(tmp_path):
    graph = driven(control.ss(A, B, C, D, DT, states=["p[0]", "p[1]", "tilt, deg"]))
    text = saved(graph, tmp_path)
    assert all(part in text for part in ("type: linear_model", "sample_time: 0.25", "p[0], p[1], tilt; deg"))
    assert "measurements" not in text
    assert_array_equal(output(load(tmp_path / "graph.yaml")), output(graph))
    assert "y1, y2" in saved(driven(control.ss(A, B, C, D, DT, outputs=["y1", "y2"])), tmp_path)
    assert "states" not in saved(driven(control.ss(A, B, C, D, DT) * control.ss(A, B, C, D, DT)), tmp_path)


def test_set_changes_the_dynamics_of_a_loaded_graph_and_keeps_the_rest(tmp_path):
    saved(driven(control.ss(A, B, C, D, 1), x0=[1, 2, 3]), tmp_path)
    graph, other = load(tmp_path / "graph.yaml"), signal.dlti(A.T, B, C, 0 * D, dt=2)
    graph.define(model=1)  # a variable may have the block's name
    graph.set("model", other)
    graph.set("model", 2)
    assert_allclose(output(graph), response(other, U, [1, 2, 3]), atol=1e-12)
    continuous = control.ss(A, B, C, D)
    with pytest.warns(EstiflowWarning, match="whose Q is a spectral density"):
        graph.set("model", continuous)
    with pytest.raises(InputError, match="'dt': it needs a value"):
        check(graph)
    graph.set("model.dt", DT)
    assert "type: continuous_model" in saved(graph, tmp_path)
    assert_allclose(output(load(tmp_path / "graph.yaml")), response(continuous, U, [1, 2, 3]), atol=1e-12)


def test_a_bounded_model_stays_bounded(tmp_path):
    graph = driven("bounded_model", A=1, S=1)
    graph.set("model", control.ss(A, B, C, D, DT))
    before = saved(graph, tmp_path)
    assert "type: bounded_model" in before
    with pytest.raises(InputError, match="bounded_model, cannot hold a continuous system"):
        graph.set("model", control.ss(A, B, C, D))
    with pytest.raises(InputError, match=r"block 'plant': .* the place of a model"):
        graph.set("plant", control.ss(A, B, C, D))
    assert saved(graph, tmp_path) == before


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (control.ss(A, B, C, D, None), "dt is None"),
        (control.tf([2], [1]), "needs a state"),
        (control.tf([1, 0, 0], [1, 1]), "could not be put in state space"),
        (signal.lti(A * 1j, B, C, D), "real and finite"),
        (signal.lti(A * np.nan, B, C, D), "real and finite"),
        (control.nlsys(lambda t, x, u, _: -x, states=1), "expected a linear system"),
        ((A, B, C, D), "expected a linear system"),
    ],
)
def test_what_is_no_model_is_refused(system, cause):
    with pytest.raises(InputError, match=f"block 'model': .*{cause}"):
        Graph().add("model", system, Q=1, R=1)
