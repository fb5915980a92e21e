import numpy as np
import pytest
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from estiflow.framework import load, run, sweep


def test_every_filter_keeps_its_promise_under_every_protocol_and_loses_ground_with_the_packets():
    table = sweep("protocols", {"loss": [0, 0.4, 0.8]}, steps=60, runs=30)
    columns = {kind: [table[name] for name in table if name.endswith(kind)] for kind in (".rmse", "mean_trace")}
    assert all(len(each) >= 4 and (np.diff(each) > 0).all() for each in columns.values())
    assert not np.any([table[name] for name in table if name.endswith("escapes")])
    assert "overconfident" not in np.array([table[name] for name in table if name.endswith("verdict")])
    assert (table["rmse.ra_kalman.rmse"] < table["rmse.ra_offline.rmse"]).all()


def test_with_no_loss_the_pendulum_has_the_error_of_the_linear_quadratic_gaussian_loop():
    A, G, C = np.array([[1, 0.05], [0.5, 1]]), np.array([[0], [0.05]]), np.array([[1.0, 0]])
    predicted = solve_discrete_are(A.T, C.T, np.diag([1e-6, 1e-4]), 1e-4)
    correction = predicted @ C.T @ C @ predicted / (predicted[0, 0] + 1e-4)
    state = solve_discrete_lyapunov(A - G @ [[21.8, 7.0]], correction) + predicted - correction
    graph = load("networked-control")
    graph.set("command_loss", 0)
    graph.set("rmse.from_tick", 100)
    clear, lossy = sweep(graph, {"loss": [0, 0.5]}, runs=100).rows
    assert clear["rmse.upright.rmse_low"] < np.trace(state) ** 0.5 < clear["rmse.upright.rmse_high"]
    assert clear["rmse.upright.rmse_high"] < lossy["rmse.upright.rmse_low"]


def test_the_pendulums_filter_stays_honest_when_commands_are_lost():
    result = run("networked-control", runs=100)
    assert result.reports["nees"]["filter"]["verdict"] == "consistent"
    assert np.mean(result["applied"] != result["command"]) == pytest.approx(0.1, abs=0.01)
