"""The extended, unscented and particle filters on every kind of system, and what their bounds are worth."""

import numpy as np
import pytest
from nonlinear_support import EXTENDED, NAN, PARTICLE, UNSCENTED, either_kalman, every_filter, on_log, simulated
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import EstiflowWarning, RunError, run
from support import build, curves, write_log

A, C = [[0.9, 0.3], [-0.2, 0.8]], [[1, 0], [0.5, 1]]
NOISES = {"Q": [0.3, 0.2], "R": [[1, 0.3], [0.3, 0.8]], "x0": [1, -1]}
LINEAR, BOUNDED = {"A": A, "C": C, **NOISES}, {"A": A, "C": C, "S": 1, "R": 4}
SYSTEMS = {
    "plain": ("linear_model", LINEAR),
    "time-varying": ("linear_model", LINEAR | {"A": "[0.9 sin(k)/3; 0 0.8]", "C": "[1 0; cos(k) 1]", "R": "1 + k"}),
    "more noises than states": ("linear_model", LINEAR | {"B": [[1, 0, 1], [0, 1, 1]], "Q": 0.2}),
    "correlated": ("linear_model", LINEAR | {"N": [[0.2, 0], [0.1, 0.1]]}),
    "feed-through": ("linear_model", LINEAR | {"G": [[1], [0.5]], "feedthrough": [[2], [-1]]}),
    "wired": ("linear_model", LINEAR | {"R": 1, "wired": "R"}),
    "continuous": ("continuous_model", LINEAR | {"A": [[0, 1], [-1, -0.5]], "dt": 0.3}),
    "bounded": ("bounded_model", BOUNDED),
    "delays": ("bounded_model", BOUNDED | {"E": 0.1, "tau1": 2}),
    "uncertain": ("uncertain_model", LINEAR | {"dA": [[0, 0.05], [0, 0]]}),
    "recentred": ("linear_model", LINEAR | {"A": [[1.5, 0.3], [0, 1.1]]}),
}
OUTPUTS = ("estimate", "prediction", "likelihood")
SWING = {"states": "a, b", "f": "[a + b/5, 0.9*b - sin(a)/5]", "h": "[sin(a), b]", "Q": 0.1, "R": 1}


def beside_kalman(kind, name, **settings):
    blocks = {
        "model": SYSTEMS[name],
        "plant": ("plant", {"recentre": name == "recentred"}),
        "link": ("bernoulli_loss", {"probability": 0.3, "each": "component"}),
        "kalman": "kalman_filter",
        "filter": (kind, settings),
    }
    wires = ["model -> plant, kalman, filter", "plant.output -> link", "link -> kalman, filter"]
    if name == "feed-through":
        blocks["push"] = ("expression", {"value": "2*sin(k)"})
        wires.append("push -> plant.input, kalman.input, filter.input")
    if name == "wired":
        blocks["accuracy"] = ("expression", {"value": "[1 + k, 0; 0, 2]"})
        wires.append("accuracy -> model.R")
    return build(blocks, wires, **{f"{b}_{port}": f"{b}.{port}" for b in ("kalman", "filter") for port in OUTPUTS})


def bound(result, block="filter"):
    return result.reports[block]["bound"]


@either_kalman
@pytest.mark.parametrize("name", SYSTEMS)
def test_on_any_linear_system_it_is_the_kalman_filter(kind, name):
    result = run(beside_kalman(kind, name), steps=25, runs=2, frame_size=10)
    for port in ("estimate", "prediction"):
        for ours, exact in zip(result[f"filter_{port}"], result[f"kalman_{port}"], strict=True):
            assert_allclose(ours, exact, atol=1e-10)
    assert_allclose(result["filter_likelihood"], result["kalman_likelihood"], atol=1e-9)
    assert bound(result) == bound(result, "kalman")
    assert bound(result).startswith("approximate" if name == "uncertain" else "proved")


@pytest.mark.parametrize("name", SYSTEMS)
def test_on_any_linear_system_particles_come_near_it(name):
    result = run(beside_kalman(PARTICLE, name, particles=20_000), steps=8)
    for port in ("estimate", "prediction"):
        (x, P), exact = result[f"filter_{port}"], result[f"kalman_{port}"]
        spread = np.sqrt(np.diagonal(exact.P, axis1=2, axis2=3))
        assert (np.abs(x - exact.x) < 0.08 * spread).all()
        assert (np.abs(P - exact.P) < 0.1 * spread[..., None] * spread[..., None, :]).all()
    assert bound(result).startswith("approximate")


def linear_log(tmp_path, kind, y, **model):
    log = ("log_file", {"file": write_log(tmp_path / "y.csv", y)})
    blocks = {"model": ("linear_model", {"A": 1, "Q": 1, "R": 1} | model), "log": log, "filter": kind}
    return build(blocks, ["model -> filter", "log -> filter"], estimate="filter.estimate")


@either_kalman
@pytest.mark.parametrize(
    ("y", "model", "x", "P"),
    [
        ([[2, NAN]], {"A": np.eye(2)}, [1, 0], np.diag([0.5, 1])),
        ([2, NAN, 2], {}, 12 / 7, 5 / 7),
        ([1, 3], {"P0": 1e16, "Q": 0}, 2, 0.5),
        ([1, 3], {"A": [[1, 1], [0, 1]], "C": [[1, 0]], "P0": 1e16, "Q": 0}, [3, 2], [[1, 1], [1, 2]]),
        ([[2, 4]], {"C": [[1], [1]]}, 2, 1 / 3),
        ([[2, 2], [2, 2]], {"C": [[1], [1]], "Q": 0, "R": 0}, 2, 0),
        ([2e-100], {"R": 1e-200, "P0": 1e-200}, 1e-100, 5e-201),
        ([1e12 + 2], {"x0": 1e12}, 1e12 + 1, 0.5),
    ],
)
def test_awkward_linear_cases(tmp_path, kind, y, model, x, P):
    result = run(linear_log(tmp_path, kind, y, **model))
    assert_allclose(result["estimate"].x[0, -1], x, rtol=1e-14)
    assert_allclose(result["estimate"].P[0, -1], P, rtol=1e-14)
    assert bound(result) == "proved"


@either_kalman
def test_an_overflow_stops_where_the_kalman_filter_does(tmp_path, kind):
    kept = []
    for each in (kind, "kalman_filter"):
        with pytest.raises(RunError, match=r"block 'filter'.*tick") as caught:
            run(linear_log(tmp_path, each, [1, *[NAN] * 998, 1], A=10))
        kept.append(caught.value.result["estimate"].P)
    assert_allclose(*kept, rtol=1e-12)


@every_filter
def test_a_sensors_model_is_the_formulas_with_its_matrix(kind):
    """The plant wraps its heading, so the sensor's readings jump by a turn."""
    model = {"states": "a, b", "f": "[mod(a + 0.4 + b + pi, 2*pi) - pi, 0.9*b + sin(a)/20]", "Q": 0.01, "P0": 0.1}
    blocks = {
        "model": ("nonlinear_model", model | {"h": "b", "R": 1}),
        "written": ("nonlinear_model", model | {"h": "[a + b/2, b]", "R": 0.2, "angles": 1}),
        "sensor": ("sensor", {"C": [[1, 0.5], [0, 1]], "R": 0.2}),
        **{"plant": "plant", "filter": kind, "other": kind},
    }
    wires = ["model -> plant, sensor.model", "plant.state -> sensor.state", "sensor.model -> filter.model"]
    wires += ["sensor.output -> filter.packets, other.packets", "written -> other"]
    result = run(build(blocks, wires, ours="filter.estimate", theirs="other.estimate", state="plant.state"), steps=30)
    assert np.abs(np.diff(result["state"][0, :, 0])).max() > 5
    for ours, theirs in zip(result["ours"], result["theirs"], strict=True):
        assert_allclose(np.sin((ours - theirs) / 2), 0, atol=0.04 if kind == PARTICLE else 1e-10)
    assert bound(result).startswith("approximate") and bound(result, "other") == bound(result)


@every_filter
def test_a_prediction_closes_a_loop(kind):
    """Zero times the filter's own prediction is added to what it is sent."""
    blocks = {"model": ("nonlinear_model", SWING), "plant": "plant", "filter": kind}
    record = {port: f"filter.{port}" for port in OUTPUTS}
    graph = build(blocks, ["model -> plant, filter", "plant.output -> filter.packets"], **record)
    blocks |= {"parts": "estimate_parts", "nothing": ("gain", {"gain": 0}), "sum": "sum"}
    wires = ["filter.prediction -> parts", "parts.x -> nothing", "nothing -> sum", "plant.output -> sum"]
    looped = build(blocks, ["model -> plant, filter", *wires, "sum -> filter.packets"], **record)
    with pytest.warns(EstiflowWarning, match="not proved"):
        closed = run(looped, steps=12, runs=2, frame_size=5)
    straight = run(graph, steps=12, runs=2)
    for port in ("estimate", "prediction"):
        for ours, theirs in zip(closed[port], straight[port], strict=True):
            assert_array_equal(ours, theirs)


def test_to_ask_for_the_particles_prediction_changes_nothing():
    graph = simulated(PARTICLE, {"states": "a", "f": "a + 1", "h": "sin(a)", "Q": 1, "R": 1})
    alone = run(graph, steps=10)
    graph.record(prediction="filter.prediction")
    assert_array_equal(run(graph, steps=10)["estimate"].x, alone["estimate"].x)


@every_filter
@pytest.mark.parametrize(
    "written",
    [
        {"known_inputs": "push", "f": f"{A} @ x + [1, 0.5]*push", "h": f"{C} @ x + [2, -1]*push"},
        {"known_inputs": "push", "f": f"{A} @ x + [1, 0.5]*push", "h": f"{C} @ x", "feedthrough": [[2], [-1]]},
    ],
    ids=["in h", "as a matrix"],
)
def test_the_known_input_reaches_the_output(kind, written):
    """A linear plant and its filter are the reference for both a plant and a filter of formulas."""
    graph = beside_kalman("kalman_filter", "feed-through")
    graph.add("written", "nonlinear_model", states="a, b", **NOISES, **written)
    graph.add("second", kind, **({"particles": 20_000} if kind == PARTICLE else {}))
    for name, model in (("exact", "model"), ("same", "written")):
        graph.add(name, "plant", initial=[1, 2], w=0, v=0)
        graph.connect(model, name)
        graph.connect("push", f"{name}.input")
    graph.connect("written", "second")
    graph.connect("link", "second")
    graph.connect("push", "second.input")
    graph.record(second="second.estimate", exact="exact.output", same="same.output")
    result = run(graph, steps=8, frame_size=3)
    assert_allclose(result["same"], result["exact"], atol=1e-12)
    assert_allclose(result["second"].x, result["kalman_estimate"].x, atol=0.05 if kind == PARTICLE else 1e-10)


@every_filter
def test_a_controller_on_the_prediction_may_reach_the_output_at_once(kind):
    """The loop is longer than it takes for its kernels' types to be settled."""
    model = {"states": "a", "known_inputs": "push", "f": "1.1*a + push", "h": "a + 3*push", "Q": 0.1, "R": 1}
    linear = {"A": 1.1, "G": 1, "feedthrough": 3, "Q": 0.1, "R": 1}
    wires = ["model -> plant, filter", "plant.output -> filter.packets", "filter.prediction -> parts"]
    wires += ["parts.x -> control", "control -> plant.input, filter.input"]
    rest = {"plant": "plant", "parts": "estimate_parts", "control": ("gain", {"gain": -0.6})}
    ours, exact = (
        run(build({"model": typed, "filter": each, **rest}, wires, x="filter.estimate"), steps=80)["x"].x
        for typed, each in ((("nonlinear_model", model), kind), (("linear_model", linear), "kalman_filter"))
    )
    assert_allclose(ours, exact, atol=0.2 if kind == PARTICLE else 1e-10)


@either_kalman
def test_a_wired_noise_may_differ_between_runs(kind):
    graph = beside_kalman(kind, "plain")
    graph.set("model.wired", "Q")
    graph.add("other", "linear_model", A=0.5, Q=1, R=1)
    graph.add("source", "plant")
    graph.add("level", "formula", value="[1, 2]*(0.1 + u^2)")
    graph.connect("other", "source")
    graph.connect("source.output", "level")
    graph.connect("level", "model.Q")
    result = run(graph, steps=6, runs=3)
    for ours, exact in zip(result["filter_estimate"], result["kalman_estimate"], strict=True):
        assert_allclose(ours, exact, atol=1e-10)


def test_feedthrough_needs_no_named_input():
    model = {"states": "a", "f": "a/2 + 3", "feedthrough": 10, "Q": 0, "R": 0, "P0": 0}
    blocks = {"model": ("nonlinear_model", model), "plant": "plant", "push": ("expression", {"value": "k"})}
    result = run(build(blocks, ["model -> plant", "push -> plant.input"], y="plant.output"), steps=3)
    assert result["y"].ravel().tolist() == [0, 13, 24.5]


@either_kalman
def test_formulas_take_wired_noises_names_and_a_sample_time(tmp_path, kind):
    names = {"state_units": "m", "measurements": "range", "measurement_units": "m", "sample_time": 0.5}
    graph = on_log(tmp_path, kind, [2, 2], wired="Q, R", Q=50, **names)
    for name, value in (("Q", "1"), ("R", "1 + 99*k")):
        graph.add(f"its_{name}", "expression", value=value)
        graph.connect(f"its_{name}", f"model.{name}")
    result = run(graph)
    assert_allclose(result["estimate"].x.ravel(), [1, 1 + 1.5 / 101.5])
    port = result._streams["estimate"].port
    assert (port.labels, port.units) == (("a",), ("m",))


def with_second_model(plants, filters):
    blocks = {"model": ("nonlinear_model", SWING | plants), "second": ("nonlinear_model", SWING | filters)}
    blocks |= {"plant": "plant", "filter": EXTENDED}
    return build(blocks, ["model -> plant", "second -> filter", "plant.output -> filter.packets"])


@pytest.mark.parametrize(
    ("plants", "filters"),
    [
        ({}, {}),
        ({}, {"states": "p, q", "f": "[0.2*q + p, (4.5*q - sin(p))/5]", "h": "[sin(p), q]"}),
        ({"h": "[sqrt(a + 50), max(b, k)]"},) * 2,
        ({"dt": 0.1},) * 2,
    ],
)
def test_an_equal_second_model_is_as_good_as_the_plants(plants, filters):
    assert bound(run(with_second_model(plants, filters), steps=20)).startswith("approximate: it linearises")


@pytest.mark.parametrize(
    ("plants", "filters", "part"),
    [
        ({}, {"f": "[a + b/5, 0.9*b - sin(a)/5.001]"}, "f"),
        ({}, {"h": "[a, b]"}, "h"),
        ({"dt": 0.1}, {"dt": 0.1, "substeps": 2}, "f"),
        ({"h": "[min(a, 1e6), b]"}, {"h": "[min(a, 2e6), b]"}, "h"),
        ({"f": "x/2 + (k == 17)"}, {"f": "x/2"}, "f"),
        ({"f": "x/2 + exp(-(k - 17)^2)"}, {"f": "x/2"}, "f"),
    ],
)
def test_a_different_second_model_is_not_proved(plants, filters, part):
    with pytest.warns(EstiflowWarning, match=f"its model's {part} is not known to be"):
        assert bound(run(with_second_model(plants, filters), steps=20, frame_size=8)).startswith("not proved")


@pytest.mark.parametrize(
    ("kind", "y", "model", "why"),
    [
        (PARTICLE, [0, 1e4], {}, "particles hold the weight"),
        (EXTENDED, [0], {"h": "(1 - cos(a))/a", "x0": 1e-9}, "lost to cancellation"),
        (UNSCENTED, [0, 0], {"f": "-40*a", "dt": 0.1}, "too fast"),
        (PARTICLE, [1, 1, 1], {"f": "-40*a*k", "dt": 0.1}, "too fast"),
        (UNSCENTED, [1, 2], {"Q": 0, "R": 0}, "contradict"),
        (EXTENDED, [90], {"angles": 1}, "looks like degrees"),
    ],
)
def test_trouble_voids_the_bound(tmp_path, kind, y, model, why):
    with pytest.warns(EstiflowWarning, match=why):
        said = bound(run(on_log(tmp_path, kind, y, **model)))
    assert said.startswith("not proved") and why in said


@every_filter
def test_a_wrapped_heading_reaches_the_metrics_and_scopes_as_an_angle(kind):
    """The plant's heading crosses pi again and again, and the filter's, whose f does not wrap it, grows."""
    model = {"states": "heading", "angles": 1, "Q": 0.01, "R": 0.01, "P0": 0.01}
    blocks = {
        "model": ("nonlinear_model", model | {"f": "mod(heading + 0.5 + pi, 2*pi) - pi"}),
        "growing": ("nonlinear_model", model | {"f": "heading + 0.5"}),
        **{"plant": "plant", "filter": kind, "rmse": "rmse", "nees": "nees"},
        "scope": ("estimate_scope", {"show": "error"}),
    }
    wires = ["model -> plant", "growing -> filter", "plant.output -> filter.packets"]
    wires += ["plant.state -> rmse.truth, nees.truth, scope.truth", "filter.estimate -> rmse, nees, scope"]
    result = run(build(blocks, wires, estimate="filter.estimate", state="plant.state"), steps=60, runs=20, scopes=True)
    assert np.abs(result["estimate"].x - result["state"]).max() > 20
    steady = 0.01 * (np.sqrt(5) - 1) / 2
    assert result.reports["rmse"]["filter"]["rmse"] == pytest.approx(np.sqrt(steady), rel=0.08)
    assert result.reports["nees"]["filter"]["nees"] == pytest.approx(1, rel=0.15)
    assert 0.1 < np.abs(curves(result, "scope", "error in heading")["filter"].y).max() < 0.5
