import numpy as np
import pytest
from filterpy import kalman as filterpy
from nonlinear_support import (
    EXTENDED,
    NAN,
    P0,
    PARTICLE,
    UNSCENTED,
    X0,
    Q,
    R,
    either_kalman,
    every_filter,
    on_log,
    simulated,
)
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.blocks import kalman_filter
from estiflow.framework import EstiflowWarning, InputError, RunError, run


def move(x, k):
    return x + np.array([0.4 * np.cos(x[2]), 0.4 * np.sin(x[2]), 0.05 * np.cos(k)])


def sight(x):
    return np.array([np.hypot(x[0], x[1]), np.arctan2(x[1], x[0]) % (2 * np.pi)])


def radar_run(kind, **settings):
    """The result, and its samples with bearings from 0 to 2 pi, where the peer meets no jump."""
    result = run(simulated(kind, **settings), steps=40, seed=1)
    y = result["packets"].y[0].copy()
    assert np.nanmin(y[:, 1]) < -3 and np.nanmax(y[:, 1]) > 3
    assert len({tuple(row) for row in np.isnan(y)}) == 4
    y[:, 1] %= 2 * np.pi
    return result, y


def test_the_extended_filter_matches_filterpy():
    result, samples = radar_run(EXTENDED)
    peer, likelihood = filterpy.ExtendedKalmanFilter(3, 2), 0
    peer.x, peer.P, peer.Q = X0.copy(), P0.copy(), Q
    for k, y in enumerate(samples):
        if k:
            peer.F = np.eye(3) + 0.4 * np.outer([-np.sin(peer.x[2]), np.cos(peer.x[2]), 0], [0, 0, 1])
            peer.predict_x = lambda u, k=k: setattr(peer, "x", move(peer.x, k - 1))
            peer.predict()
        if (used := ~np.isnan(y)).any():
            (east, north, _), (reach, _) = peer.x, sight(peer.x)
            H = np.array([[east, north, 0], [-north / reach, east / reach, 0]]) / reach
            peer.update(y[used], lambda x, H=H, u=used: H[u], lambda x, u=used: sight(x)[u], R[np.ix_(used, used)])
            likelihood += peer.log_likelihood
        assert_allclose(result["estimate"].x[0, k], peer.x, atol=1e-11)
        assert_allclose(result["estimate"].P[0, k], peer.P, atol=1e-12)
    assert result.reports["filter"]["log_likelihood"] == pytest.approx(likelihood)


@pytest.mark.parametrize(("alpha", "beta", "kappa"), [(1, 2, 0), (1, 0, 1), (0.1, 2, -1), (0.01, 2, 0)])
def test_the_unscented_filter_matches_filterpy(alpha, beta, kappa):
    result, samples = radar_run(UNSCENTED, alpha=alpha, beta=beta, kappa=kappa)
    points = filterpy.MerweScaledSigmaPoints(3, alpha, beta, kappa)
    x, P = X0.copy(), P0.copy()
    for k, y in enumerate(samples):
        used = ~np.isnan(y)
        peer = filterpy.UnscentedKalmanFilter(3, used.sum(), k - 1, lambda x, u=used: sight(x)[u], move, points)
        peer.x, peer.P, peer.Q = x, P, Q
        if k:
            peer.predict()
        if used.any():
            peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # at tick 0 it has none yet
            peer.update(y[used], R[np.ix_(used, used)])
        x, P = peer.x, peer.P
        assert_allclose(result["estimate"].x[0, k], x, atol=1e-9)
        assert_allclose(result["estimate"].P[0, k], P, atol=1e-9)


@either_kalman
@pytest.mark.parametrize(
    ("y", "model"),
    [
        pytest.param([[2, NAN]], {"A": np.eye(2), "C": np.eye(2)}, id="part of a sample missing"),
        pytest.param([2, NAN, 2], {}, id="a gap"),
        pytest.param([1, 3], {"P0": 1e16, "Q": 0}, id="a vague prior"),
        pytest.param([1, 3.5, 4, 7.5], {"A": [[1, 1], [0, 1]], "C": [[1, 0]], "P0": 1e16, "Q": 0}, id="vague speed"),
        pytest.param([[1, 3]], {"A": np.eye(2), "C": np.eye(2), "R": np.ones((2, 2))}, id="singular R"),
        pytest.param([[2, 2], [2, 2]], {"C": [[1], [1]], "Q": 0, "R": 0}, id="an exact sensor twice"),
        pytest.param([1, 2], {"A": [[1, 1], [0, 1]], "C": [[1, 1]], "P0": [0, 1], "Q": 0}, id="singular P"),
        pytest.param([1e-100, 3e-100], {"Q": 1e-200, "R": 1e-200, "P0": 1e-200}, id="tiny units"),
    ],
)
def test_on_a_linear_model_it_is_the_kalman_filter(tmp_path, kind, y, model):
    model = {"A": [[1]], "C": [[1]], "Q": 1, "R": 1} | model
    expected = kalman_filter(y, **model)
    A, C = (np.array(model.pop(name)).tolist() for name in "AC")
    graph = on_log(tmp_path, kind, y, states=["a", "b"][: len(A)], f=f"{A} @ x", h=f"{C} @ x", **model)
    x, P = run(graph)["estimate"]
    assert_allclose(x[0], expected.x, rtol=1e-12)
    assert_allclose(P[0], expected.P, rtol=1e-12)


def test_the_unscented_moments_of_a_square_are_exact(tmp_path):
    x, P = run(on_log(tmp_path, UNSCENTED, [NAN, NAN], f="a^2", x0=3, P0=2, Q=0))["estimate"]
    assert_allclose([x[0, 1, 0], P[0, 1, 0, 0]], [9 + 2, 4 * 9 * 2 + 2 * 2**2])


def test_particles_give_the_kalman_filter_on_a_linear_model():
    noises = {"Q": "[1 0.5; 0.5 1 + k]", "R": "[1 0.6; 0.6 2] * (1 + k)", "x0": [3, -1], "P0": [[2, 1], [1, 2]]}
    graph = simulated(PARTICLE, {"states": "a, b", "f": "[0.9*a + 0.3*b, 0.8*b]", **noises}, particles=50_000)
    graph.add("linear", "linear_model", A=[[0.9, 0.3], [0, 0.8]], **noises)
    graph.add("kalman", "kalman_filter")
    graph.connect("linear", "kalman")
    graph.connect("link", "kalman")
    graph.record(kalman="kalman")
    result = run(graph, steps=15)
    (x, P), exact = result["estimate"], result["kalman"]
    spread = np.sqrt(np.diagonal(exact.P, axis1=2, axis2=3))
    assert (np.abs(x - exact.x) < 0.04 * spread).all()
    assert (np.abs(P - exact.P) < 0.05 * spread[..., None] * spread[..., None, :]).all()
    likelihoods = [result.reports[name]["log_likelihood"] for name in ("filter", "kalman")]
    assert likelihoods[0] == pytest.approx(likelihoods[1], abs=0.08)


@pytest.mark.parametrize(
    ("h", "exact"), [("a^2", np.square), ("sqrt(a)", lambda a: np.where(a > 0, abs(a) ** 0.5, 1e9))]
)
def test_particles_match_a_grid_where_the_belief_is_not_gaussian(tmp_path, h, exact):
    y, grid = [2.0, NAN, 1.2, 1.5], np.linspace(-10, 10, 801)
    model = {"f": "a - sin(a)/2", "h": h, "x0": 0.3, "P0": 2, "Q": 0.2, "R": 0.3}
    x, P = run(on_log(tmp_path, PARTICLE, y, {"particles": 100_000}, **model))["estimate"]
    belief = np.exp(-((grid - 0.3) ** 2) / 4)
    for k, sample in enumerate(y):
        if k:
            belief = np.exp(-((grid[:, None] - grid + np.sin(grid) / 2) ** 2) / 0.4) @ belief
        if not np.isnan(sample):
            belief = belief * np.exp(-((sample - exact(grid)) ** 2) / 0.6)
        mean = np.average(grid, weights=belief)
        assert x[0, k, 0] == pytest.approx(mean, abs=0.02)
        assert P[0, k, 0, 0] == pytest.approx(np.average((grid - mean) ** 2, weights=belief), rel=0.03)


@every_filter
def test_its_errors_agree_with_its_covariance(kind):
    graph = simulated(kind, **({"particles": 4000} if kind == PARTICLE else {}))
    graph.add("nees", "nees")
    graph.connect("plant.state", "nees.truth")
    graph.connect("filter.estimate", "nees.estimate")
    report = next(iter(run(graph, steps=25, runs=100).reports["nees"].values()))
    assert report["nees"] == pytest.approx(3, rel=0.12)


@every_filter
def test_frames_runs_and_loops_change_nothing(kind):
    model = {"states": "a, b", "known_inputs": "push", "f": "[a + b/5, b - sin(a)/5 + push]", "Q": 0.1, "R": 1}
    closed = simulated(kind, model)
    closed.add("parts", "estimate_parts")
    closed.add("control", "gain", gain=[-0.1, -0.3])
    closed.connect("filter.estimate", "parts")
    closed.connect("parts", "control")
    closed.connect("control", "plant.input", "filter.input")
    whole, pieces = run(closed, steps=12, runs=3), run(closed, steps=12, runs=2, frame_size=5)
    closed.set("control.gain", [0, 0])
    idle, open_loop = run(closed, steps=12), run(simulated(kind, model), steps=12)
    for one, other in ((whole, pieces), (idle, open_loop)):
        assert_array_equal(one["estimate"].P[: other.runs], other["estimate"].P)
        assert_array_equal(one["likelihood"][: other.runs], other["likelihood"])
    assert not np.allclose(whole["estimate"].x[0], idle["estimate"].x[0])


@pytest.mark.parametrize(
    ("kind", "model", "message"),
    [
        (EXTENDED, {"h": "sqrt(a)"}, "at tick 2, h or its derivative is not finite"),
        (UNSCENTED, {"f": "sqrt(a) - k", "x0": 25, "Q": 1e-4, "h": "0"}, "at tick 4, f is not finite at a sigma point"),
        (PARTICLE, {"h": "log(a - 100)"}, "at tick 2, f or h is not finite at any particle"),
        (PARTICLE, {"R": "max(3 - k, 0)"}, "at tick 3, .* or R has become singular"),
    ],
)
def test_a_formula_with_no_value_stops_the_run_and_is_named(tmp_path, kind, model, message):
    graph = on_log(tmp_path, kind, [NAN, NAN, 1, 1, 1, 1], **model)
    for frame_size in (None, 3):
        with pytest.raises(RunError, match=f"block 'filter': {message}") as caught:
            run(graph, frame_size=frame_size)
        kept = caught.value.result["estimate"].x
        assert message.startswith(f"at tick {kept.shape[1]},") and np.isfinite(kept).all()


def test_particles_warn_when_they_cannot_be_trusted(tmp_path):
    with pytest.warns(EstiflowWarning, match="under 2 particles hold the weight"):
        report = run(on_log(tmp_path, PARTICLE, [0, 1e4, 1e4]), runs=2).reports["filter"]
    assert (report["collapses"], report["first_collapse"]) == (4, 1)
    with pytest.warns(EstiflowWarning, match="nothing moves 'a'"):
        run(on_log(tmp_path, PARTICLE, [0], Q=0))


@pytest.mark.parametrize(
    ("kind", "settings", "model", "message"),
    [
        (UNSCENTED, {"kappa": -1}, {}, "parameter 'kappa': it must be above -1"),
        (UNSCENTED, {"kappa": -0.5, "beta": 0}, {}, "parameter 'beta': P could go negative unless it is at least 0.5"),
        (PARTICLE, {}, {"R": 0}, "R is singular"),
        (PARTICLE, {"particles": 10**12}, {}, "parameter 'particles': .*the limit is"),
        (EXTENDED, {}, {"h": "[a, a]"}, "it carries 1 component .*, but the model's h gives 2 values"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, kind, settings, model, message):
    with pytest.raises(InputError, match=message):
        run(on_log(tmp_path, kind, [1], settings, **model))
