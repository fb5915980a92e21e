"""Sensors that watch one plant, and the scope of their network."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import EstiflowWarning, InputError, load, run
from support import build, curves, write_log

STATE = "expression", {"value": "[k, 1]", "period": 2}


def watching(*sensors, noise=None, **options):
    blocks = {"x": STATE} | {f"s{j}": ("sensor", settings) for j, settings in enumerate(sensors)}
    names = list(blocks)[1:]
    wires = [f"x -> {name}" for name in names]
    if noise:
        blocks["v"], wires = noise, wires + [f"v -> {name}.v" for name in names]
    result = run(build(blocks, wires, **{name: name for name in names}), **({"steps": 6} | options))
    return [result[name].y for name in names]


def test_each_sensor_has_its_own_matrices_and_gaussian_noise():
    D, R = np.array([[1, 0], [1, 2], [0, -1]]), np.array([[2, 0.5], [0.5, 1]])
    first, second = watching({"C": "[1 0; 0 k; 2 1]", "D": D, "R": R}, {"C": [1, 1], "R": 4}, steps=4000, runs=10)
    k = np.arange(0, 4000, 2)[:, None]
    noise = np.concatenate([first - np.hstack([k, k, 2 * k + 1]), second - k - 1], axis=2).reshape(-1, 4)
    expected = np.diag([0, 0, 0, 4.0])
    expected[:3, :3] = D @ R @ D.T
    assert_allclose(noise.T @ noise / len(noise), expected, atol=0.2)


def test_bounded_noise_stays_in_its_ellipsoid_whatever_the_frames():
    sensors = [{"C": "zeros(2, 2)", "R": [4, 9], "noise": "bounded", "draw": draw} for draw in ("inside", "surface")]
    inside, surface = watching(*sensors, steps=200, runs=3)
    assert 0.9 < np.square(inside / [2, 3]).sum(axis=2).max() < 1
    assert_allclose(np.square(surface / [2, 3]).sum(axis=2), 1)
    assert_array_equal(watching(*sensors, steps=200, runs=2, frame_size=3)[0], inside[:2])


def test_a_wired_noise_is_common_to_the_sensors():
    noise = "bounded_noise", {"shape": 4, "draw": "surface", "period": 2}
    first, second = watching(*({"C": [0, 0], "D": D, "R": 4, "noise": "bounded"} for D in (1, -3)), noise=noise, runs=4)
    assert_allclose(np.abs(first), 2)
    assert_allclose(second, -3 * first)


def test_a_wired_noise_outside_its_bound_voids_the_guarantee():
    with pytest.warns(EstiflowWarning, match="at tick 4, the noise v is outside its bound"):
        watching({"C": [1, 0], "R": 9, "noise": "bounded"}, noise=("expression", {"value": "k", "period": 2}))


@pytest.mark.parametrize(
    ("kind", "noise", "filter_type"), [("linear", "Q", "kalman_filter"), ("bounded", "S", "set_membership_filter")]
)
def test_a_sensor_gives_its_filter_the_model_that_one_would_type(kind, noise, filter_type):
    plant, sensor = {"A": "[0.9 0.2; 0 0.8]", noise: 0.1}, {"C": "[1, k]", "R": "0.5 + k"}
    blocks = {
        "model": (f"{kind}_model", plant | {"R": 7}),
        "typed": (f"{kind}_model", plant | sensor | {"R": "4 * (0.5 + k)"}),
        "plant": "plant" if kind == "linear" else "bounded_plant",
        "sensor": ("sensor", sensor | {"D": 2}),
        "ours": filter_type,
        "theirs": filter_type,
    }
    wires = ["model -> plant, sensor", "plant.state -> sensor", "sensor -> ours.packets, theirs.packets"]
    wires += ["sensor.model -> ours.model", "typed -> theirs.model"]
    result = run(build(blocks, wires, ours="ours", theirs="theirs"), steps=8)
    for ours, theirs in zip(result["ours"], result["theirs"], strict=True):
        assert_allclose(ours, theirs, atol=1e-9)


def test_a_log_can_feed_a_network_once_it_is_described(tmp_path):
    blocks = {
        "model": ("bounded_model", {"A": 1, "S": 0, "R": 0, "P0": 100}),
        "log": ("log_file", {"file": write_log(tmp_path / "y.csv", [np.nan, 6, 6]), "columns": "y1"}),
        "sensor": ("sensor_model", {"C": 2, "R": 1, "noise": "bounded"}),
        "filter": ("sensor_network_filter", {"adjacency": 1}),
    }
    x, P = run(build(blocks, ["model -> filter", "log -> sensor", "sensor -> filter"], out="filter.node1"))["out"]
    assert_allclose([x.ravel(), P.ravel()], [[0, 0, 3], [100, 100, 0.25]], rtol=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"C": [1, 2, 3], "R": 1}, "C has 3 columns, but the state has 2 components"),
        ({"D": "ones(3, 2)", "R": 1}, "D has 3 rows, but C has 2 rows"),
        ({"R": "[1 3; 3 1]"}, "not a covariance"),
    ],
)
def test_matrices_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        watching(settings)


def drawn_network(result):
    plot = next(picture for picture in result._pictures if picture.name == "topology").plots[0]
    return {style: [curve for curve in plot.curves if curve.style == style] for style in ("faint", "marked")}


def test_the_topology_scope_draws_the_links_and_each_nodes_error():
    graph = load("sensor-network")
    graph.set("topology.positions", "[0 0; 10 0; 0 10]")
    result = run(graph, frame_size=7)
    error = np.linalg.norm(result["node2"].x[0] - result["state"][0, ::2], axis=1)
    assert_allclose(curves(result, "topology", "error's length")["filter.node2"].y, error)
    drawn = drawn_network(result)
    nodes = next(picture for picture in result._pictures if picture.name == "topology").plots[0].nodes
    assert_allclose(nodes.values[1], np.sqrt(np.mean(error**2)))
    points = np.column_stack([drawn["faint"][0].x, drawn["faint"][0].y])
    assert_allclose(points[1:9:3], [[0, 0], [10, 0], [0, 10]])  # 1 hears 3, 2 hears 1, and 3 hears 1
    assert_allclose(points[10::4], [[6.5, 0]])  # only the link that goes one way has a head
    assert not len(drawn["marked"][0].x)


def test_the_topology_scope_marks_escapes_and_counts_its_wires():
    graph = load("sensor-network")
    graph.set("filter.method", "fused")
    with pytest.warns(EstiflowWarning, match="not proved"):
        assert len(drawn_network(run(graph))["marked"][0].x) == 3
    graph = load("sensor-network")
    graph.set("topology.adjacency", "eye(2)")
    with pytest.raises(InputError, match="2 nodes, but 'estimate' has 3 wires"):
        run(graph)
