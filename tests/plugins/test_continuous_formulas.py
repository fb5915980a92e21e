"""Nonlinear models in continuous time, against scipy's integrator and other people's ranges."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from simulated_logs import ANCHORS, FIRST_STAMP, tag_at

import estiflow.framework as estiflow
from estiflow.framework import EstiflowWarning, InputError, RunError, run
from support import build, shared_data

TIMES = np.array([0, 0.01, 0.3, 0.3, 0.31, 1.5, 1.6, 9, 9.2, 9.25])
Y = np.array([0.9, 0.8, 0.4, 0.5, 0.3, -0.2, 0.1, 0.05, np.nan, 0.1])
PENDULUM = {"states": "angle, rate", "known_inputs": "torque", "f": "[rate, torque - 9*sin(angle) - rate/2]"}
PENDULUM |= {"h": "sin(angle)", "Q": [0.001, 0.1], "R": 0.04, "x0": [1, 0], "P0": 0.1}


@pytest.fixture
def graph(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("t,y\n" + "".join(f"{t},{y}\n" for t, y in zip(TIMES, Y, strict=True)))

    def made(model, filter="extended_kalman_filter", kind="nonlinear_model"):
        blocks = {"model": (kind, model | {"continuous": True} if kind == "nonlinear_model" else model)}
        blocks |= {"log": ("log_file", {"file": str(path), "time": "t"}), "filter": filter, "plant": "plant"}
        wires = ["model -> filter.model, plant.model", "log -> filter.packets"]
        if "known_inputs" in model or "G" in model:
            blocks["u"] = "expression", {"value": "cos(k)"}
            wires.append("u -> filter.input, plant.input")
        return build(blocks, wires, estimate="filter.estimate", state="plant.state")

    return made


def moved(x, P, torque, h):
    def rates(_, z):
        J, P = np.array([[0, 1], [-9 * np.cos(z[0]), -0.5]]), z[2:].reshape(2, 2)
        return [z[1], torque - 9 * np.sin(z[0]) - z[1] / 2, *(J @ P + P @ J.T + np.diag(PENDULUM["Q"])).ravel()]

    end = solve_ivp(rates, (0, h), [*x, *P.ravel()], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return end[:2], end[2:].reshape(2, 2)


def test_the_extended_filter_is_the_continuous_discrete_one(graph):
    result = run(graph(PENDULUM))
    x, P = np.array([1.0, 0]), 0.1 * np.eye(2)
    for k, y in enumerate(Y):
        x, P = moved(x, P, np.cos(k - 1), TIMES[k] - TIMES[max(k - 1, 0)])
        if not np.isnan(y):
            H = np.array([np.cos(x[0]), 0])
            K = P @ H / (H @ P @ H + 0.04)
            x, P = x + K * (y - np.sin(x[0])), P - np.outer(K, H @ P)
        assert_allclose(result["estimate"].x[0, k], x, atol=1e-7)
        assert_allclose(result["estimate"].P[0, k], P, atol=1e-7)
    assert_array_equal(run(graph(PENDULUM), frame_size=3)["estimate"].P, result["estimate"].P)


def test_the_plant_s_spread_follows_the_linearised_path(graph):
    state = run(graph(PENDULUM | {"P0": 0, "Q": 1e-4 * np.array(PENDULUM["Q"])}), runs=2000)["state"][:, 7]
    x, P = np.array([1.0, 0]), np.zeros((2, 2))
    for k in range(7):
        x, P = moved(x, P, np.cos(k), TIMES[k + 1] - TIMES[k])
    assert_allclose(state.mean(axis=0), x, atol=3e-4)
    assert_allclose(state.var(axis=0), 1e-4 * P.diagonal(), rtol=0.1)


@pytest.mark.parametrize(
    ("filter", "tolerance"),
    [
        ("extended_kalman_filter", 1e-7),
        ("unscented_kalman_filter", 1e-7),
        (("particle_filter", {"particles": 4000}), 0.06),
    ],
)
@pytest.mark.parametrize("nearly", ["", " + 1e-30*sin(angle)"])
def test_linear_formulas_give_the_kalman_filter(graph, filter, tolerance, nearly):
    shared = {"Q": [0.001, 0.1], "R": 0.2, "x0": [1, 0], "P0": 0.1}
    matrices = {"A": [[0, 1], [-2, -0.5]], "G": [0, 1], "C": [1, 0]} | shared
    formulas = PENDULUM | {"f": f"[rate, torque - 2*angle - rate/2{nearly}]", "h": "angle"} | shared
    exact = run(graph(matrices, "kalman_filter", "continuous_model"))["estimate"]
    for ours, theirs in zip(run(graph(formulas, filter))["estimate"], exact, strict=True):
        assert_allclose(ours, theirs, atol=tolerance)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_accuracy_does_not_depend_on_the_states_unit(graph, unit):
    model = {"states": "a", "f": f"-a^2/{unit}", "Q": 0, "R": 1e30, "x0": unit, "P0": (unit / 10) ** 2}
    assert_allclose(run(graph(model))["estimate"].x[0, :, 0], unit / (1 + TIMES), rtol=1e-8)


def test_a_fixed_step_in_a_loop_with_a_controller():
    model = PENDULUM | {"continuous": True, "dt": 0.5, "Q": 0, "P0": 0}
    blocks = {"model": ("nonlinear_model", model), "plant": "plant", "law": ("gain", {"gain": [[0, -0.3]]})}
    wires = ["model -> plant.model", "plant.state -> law", "law -> plant.input"]
    state = run(build(blocks, wires, state="plant.state"), steps=6)["state"][0]
    assert_allclose(state[1:], [moved(x, np.eye(2), -0.3 * x[1], 0.5)[0] for x in state[:-1]], atol=1e-8)


def test_particles_that_leave_the_domain_are_dropped(graph):
    model = {"states": "level", "f": "-sqrt(level)/10", "Q": 1e-3, "R": 1, "x0": 0.5, "P0": 0.1}
    made = graph(model, ("particle_filter", {"particles": 100}))
    made.disable("plant")
    with pytest.warns(EstiflowWarning, match="'state' is not recorded"):
        assert (run(made)["estimate"].x > 0).all()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"f": "-1e9*(a - 1)"}, RunError, "could not be integrated over the step from tick 0"),
        ({"f": "a^2", "x0": 1}, RunError, "at tick 5, .* not"),
        ({"substeps": 4}, InputError, "chooses its own substeps"),
    ],
)
def test_what_cannot_be_integrated_is_named(graph, change, error, message):
    with pytest.raises(error, match=message):
        run(graph({"states": "a", "f": "-a", "Q": 0, "R": 1, "P0": 0} | change))


def test_the_example_follows_its_simulated_tag():
    graph = estiflow.load("uwb")
    graph.record(rejected="filter.rejected")
    result = run(graph)
    start = (np.datetime64(result.time_origin, "ns").astype(int) - FIRST_STAMP) / 1e9
    tag = tag_at(start + result.times("estimate"))
    errors = result["estimate"].x[0, :, :2] - tag
    assert np.sqrt(np.square(errors).sum(axis=1).mean()) < 0.3
    distances = np.linalg.norm(np.pad(tag, [(0, 0), (0, 1)], constant_values=1)[:, None] - [*ANCHORS.values()], axis=2)
    gross, rejected = np.abs(result["ranges"].y[0] - distances) > 1, result["rejected"].arrived[0]
    assert rejected[gross].tolist() == [True] * 8
    assert rejected[~gross].sum() < 0.01 * result.steps


def test_the_example_beats_the_published_tracks_on_real_ranges():
    folder, graph = shared_data("uwb"), estiflow.load("uwb")
    for number in ANCHORS:
        graph.set(f"a{number}.file", str(folder / f"A{number}.csv"))
    result = run(graph)
    assert (result.steps, result.reports["filter"]["rejected"]) == (6645, 24)
    assert_allclose(result["estimate"].x[0, -1], [0.00386933, -4.22861156, -0.01978688, 0.07733173], atol=1e-8)

    stamps, x, y = np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2))[454:1197].T
    truth_times = (stamps - np.datetime64(result.time_origin, "ns").astype(int)) / 1e9
    times = result.times("estimate")
    scored = (truth_times[0] <= times) & (times <= truth_times[-1])
    truth = np.column_stack([np.interp(times[scored], truth_times, each) for each in (x, y)])
    error = np.sqrt(np.square(result["estimate"].x[0, scored, :2] - truth).sum(axis=1).mean())
    assert (scored.sum(), error) == (3393, pytest.approx(0.3418, abs=1e-4))
