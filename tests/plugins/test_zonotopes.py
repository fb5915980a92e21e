"""The zonotopic Kalman filter, and its type of estimate."""

import json
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugging import never_in_python  # noqa: F401

from estiflow.blocks import kalman_filter
from estiflow.framework import EstiflowWarning, InputError, RunError, check, load, run, sweep
from estiflow.plugins.zonotopes.zonotope import Zonotope, ZonotopePort
from support import build, curves, random_covariance, shared_data, write_log

compiled = pytest.mark.usefixtures("never_in_python")
UNIT = {"A": 1, "S": 1, "R": 1}


def on_log(path, y, model, **settings):
    blocks = {"model": ("bounded_model", model), "log": ("log_file", {"file": write_log(path / "y.csv", y)})}
    blocks["filter"] = "zonotopic_kalman_filter", settings
    wires = ["model -> filter.model", "log -> filter.packets"]
    return build(blocks, wires, estimate="filter", prediction="filter.prediction")


def holds(zonotope, states):
    size, columns = zonotope.generators.shape[2:]
    return ZonotopePort(size=size, columns=columns).contains(zonotope, states)


@compiled
def test_it_gives_the_hulls_that_cora_stores(tmp_path):
    case = json.loads((shared_data("zonotope") / "case.json").read_text())
    X0, W, V = (np.array(case[name]["generators"]) for name in ("X0", "W", "V"))
    model = {"A": case["A"], "C": case["C"], "B": W, "D": V, "S": 1, "R": 1, "P0": X0 @ X0.T}
    result = run(on_log(tmp_path, case["y"], model, order=case["zonotope_order"]))
    for output, method in (("estimate", "FRad-A"), ("prediction", "FRad-C")):
        x, reach = result[output].x[0, -1], np.abs(result[output].generators[0, -1]).sum(axis=1)
        hull = case["final_interval_hull"][method]
        assert_allclose([x - reach, x + reach], [hull["lower"], hull["upper"]], atol=1e-11, rtol=0)


def random_case(random, steps):
    """A model whose B and D are generators, and states and measurements with every noise at a corner of its box."""
    n, m = random.integers(1, 4, 2)
    A = np.linalg.qr(random.normal(size=(n, n))).Q * random.uniform(0.5, 1.05)
    B, C, D = (random.normal(size=shape) for shape in ((n, random.integers(1, 4)), (m, n), (m, m + 1)))
    x = [random.choice([-1.0, 1.0], n)]
    for _ in range(steps - 1):
        x.append(A @ x[-1] + B @ random.choice([-1, 1], B.shape[1]))
    y = x @ C.T + random.choice([-1, 1], (steps, m + 1)) @ D.T
    y[1:-1][random.random((steps - 2, m)) < 0.3] = np.nan
    return {"A": A, "B": B, "C": C, "D": D, "S": 1, "R": 1}, np.array(x), y


@compiled
@pytest.mark.parametrize("seed", range(8))
def test_it_follows_the_papers_equations_with_reduction(tmp_path, seed):
    model, states, y = random_case(np.random.default_rng(seed), 25)
    (A, B, C, D), n, order = (model[name] for name in "ABCD"), states.shape[1], 1 + seed % 4
    result = run(on_log(tmp_path, y, model, order=order))
    for k in range(1, len(y)):
        x, Z = (each[0, k - 1] for each in result["estimate"])
        x, Z = A @ x, np.hstack([A @ Z, B])
        Z = Z[:, np.argsort(-np.linalg.norm(Z / np.abs(Z).sum(axis=1)[:, None], axis=0))]
        if (np.abs(Z[:, n * order :]) > 1e-9).any():
            Z = np.hstack([Z[:, : n * (order - 1)], np.diag(np.abs(Z[:, n * (order - 1) :]).sum(axis=1))])
        H, V, P = C[arrived := ~np.isnan(y[k])], D[arrived], Z @ Z.T
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + V @ V.T)
        x, Z = x + K @ (y[k, arrived] - H @ x), np.hstack([Z - K @ H @ Z, -K @ V])
        assert_allclose(result["estimate"].x[0, k], x, atol=1e-9)
        assert_allclose(np.abs(result["estimate"].generators[0, k]).sum(axis=1), np.abs(Z).sum(axis=1), atol=1e-9)
    assert holds(result["estimate"], states[None]).all() and holds(result["prediction"], states[None]).all()


@compiled
def test_without_reduction_its_centre_is_the_kalman_filters(tmp_path):
    model, _, y = random_case(np.random.default_rng(0), 10)
    x, Z = run(on_log(tmp_path, y, model, order=40))["estimate"]
    A, B, C, D = (model[name] for name in "ABCD")
    expected = kalman_filter(y, A=A, C=C, Q=B @ B.T, R=D @ D.T, x0=0, P0=1)
    assert_allclose(x[0], expected.x, atol=1e-10)
    assert_allclose((Z @ Z.mT)[0], expected.P, atol=1e-10)


@compiled
def test_the_sets_do_not_depend_on_units(tmp_path):
    model, _, y = random_case(np.random.default_rng(0), 40)
    state, output = np.array([1e6, 1e-6, 1]), np.array([1e-6, 1e6])
    x, Z = run(on_log(tmp_path, y, model, order=3))["estimate"]
    A, B, C, D = (model[name] for name in "ABCD")
    model |= {"A": state[:, None] * A / state, "B": state[:, None] * B, "P0": state**2}
    model |= {"C": output[:, None] * C / state, "D": output[:, None] * D}
    scaled = run(on_log(tmp_path, y * output, model, order=3))["estimate"]
    assert_allclose(scaled.x / state, x, atol=1e-9)
    assert_allclose(np.abs(scaled.generators).sum(axis=3) / state, np.abs(Z).sum(axis=3), rtol=1e-9)


def hard_graph(seed):
    """States far from the origin, a unit for each, sensors that are nearly parallel, and noises that may be zero."""
    random = np.random.default_rng(seed)
    n, m = random.integers(1, 4), random.integers(1, 4)
    state, output = (10.0 ** random.uniform(-6, 6, size) for size in (n, m))
    turn = np.linalg.qr(random.normal(size=(n, n))).Q
    A = [np.eye(n), turn, np.eye(n) + 0.1 * np.eye(n, k=1), 0.6 * turn, 1.8 * turn][random.integers(5)]
    C, D = random.normal(size=(m, n)), random.normal(size=(m, m))
    if random.random() < 0.5:
        C, D = C[:1] + random.choice([0, 1e-9, 1e-4]) * C, np.ones((m, 1))
    far, way = 10 ** random.uniform(4, 12), random.integers(3)

    def shape(size):
        scale = 10 ** random.uniform(random.choice([0, -9]), 0, size) * (random.random() > 0.2)
        return random_covariance(random, size) * np.outer(scale, scale)

    model = {
        "A": state[:, None] * A / state,
        "B": np.diag(state),
        "G": state[:, None] * random.normal(size=(n, 1)),
        "C": output[:, None] * C / state,
        "D": output[:, None] * D,
        "S": shape(n),
        "R": shape(D.shape[1]),
        "x0": state * random.normal(size=n) * (far if way == 0 else 1),
        "P0": shape(n) * np.outer(state, state) * random.choice([1, 1, 1e16]),
    }
    if random.random() < 0.3:
        model["feedthrough"] = 1e8 * output[:, None]
    blocks = {
        "model": ("bounded_model", model),
        "plant": ("plant", {"draw": "surface"}),
        "u": ("expression", {"value": f"{far * (way == 1)} * cos(0.4*k)"}),
        "link": ("bernoulli_loss", {"each": "component", "probability": 0.3}),
        "filter": ("zonotopic_kalman_filter", {"order": int(random.choice([1, 2, 5]))}),
    }
    wires = ["model -> plant.model, filter.model", "u -> plant.input, filter.input", "plant.output -> link"]
    return build(
        blocks,
        [*wires, "link -> filter.packets"],
        state="plant.state",
        estimate="filter",
        prediction="filter.prediction",
    )


@compiled
@pytest.mark.parametrize("seed", range(30))
def test_it_never_loses_the_state(seed):
    result = run(hard_graph(seed), steps=30, runs=8)
    assert result.reports["filter"]["bound"] == "proved"
    for x, Z in (result["estimate"], result["prediction"]):
        assert holds(Zonotope(x, Z), result["state"]).all()
    if x.shape[2] == 2:  # in exact arithmetic, across each side
        x, Z, state = (np.vectorize(Fraction)(each[0, -1]) for each in (*result["estimate"], result["state"]))
        normals = np.column_stack([Z[1], -Z[0]])
        assert (abs(normals @ (state - x)) <= abs(normals @ Z).sum(axis=1)).all()


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_contains_agrees_with_the_faces(n):
    random = np.random.default_rng(n)
    Z, directions = random.normal(size=(n, 7)), random.normal(size=(20, n))
    normals = np.array([np.linalg.svd(Z[:, list(face)]).U[:, -1] for face in combinations(range(7), n - 1)])
    corners = np.sign(directions @ Z) @ Z.T
    gauge = (np.abs(directions @ normals.T) / np.abs(normals @ Z).sum(axis=1)).max(axis=1)
    surface = np.vstack([corners[:5], directions / gauge[:, None]])
    thin = 10.0 ** random.uniform(-6, 6, (n, 1)) * (1 + 1e-3 * np.eye(n))
    for multiple in (0, 0.9, 1, 1.001, 1.2):
        inside = holds(Zonotope(np.zeros((1, 1, n)), (thin @ Z)[None, None]), multiple * (surface @ thin.T)[:, None])
        assert_array_equal(inside, multiple <= 1)


def test_a_flat_zonotope_holds_only_its_own_points():
    states = np.array([[[0, 0]], [[1, 2]], [[0.5, 1.0001]], [[1.01, 2.02]]])
    for Z, expected in (([[1.0], [2.0]], [1, 1, 0, 0]), ([[0.0], [0.0]], [1, 0, 0, 0])):
        assert_array_equal(holds(Zonotope(np.zeros((1, 1, 2)), np.array([[Z]])), states)[:, 0], expected)


@compiled
@pytest.mark.parametrize(
    ("model", "y", "x", "reach"),
    [
        ({"A": "eye(2)"}, [[2, np.nan]], [1, 0], [1, 1]),
        ({}, [2, np.nan, 2], [12 / 7], [11 / 7]),
        ({"P0": 1e16, "S": 0}, [1, 3], [2], [1]),
        ({"P0": 1e16, "C": "[1; 1]", "R": [1, 4]}, [[2, 4]], [2.4], [1.2]),
        ({"C": "[1; 1]", "R": 0}, [[0.3, 0.3]], [0.3], [0]),
    ],
    ids=["part missing", "a gap", "a vague prior", "R as a vector", "an exact sensor twice"],
)
def test_edge_cases(tmp_path, model, y, x, reach):
    estimate = run(on_log(tmp_path, y, UNIT | model))["estimate"]
    assert_allclose(estimate.x[0, -1], x, atol=1e-9)
    # The room for rounding is a share of the prior's size.
    assert_allclose(np.abs(estimate.generators[0, -1]).sum(axis=1), reach, atol=1e-13 * model.get("P0", 1) ** 0.5)


def test_an_overflow_names_the_block_and_keeps_the_rest(tmp_path):
    with pytest.raises(RunError, match=r"'filter'.*at tick 30\d") as error:
        run(on_log(tmp_path, [1] + [np.nan] * 998 + [1], UNIT | {"A": 10}))
    assert error.value.result["estimate"].x.shape[1] > 300


def test_measurements_that_fit_no_state_void_the_guarantee(tmp_path, caplog):
    with pytest.warns(EstiflowWarning, match="at tick 2, the measurements fit no state"):
        result = run(on_log(tmp_path, [0, 1, *[9, -9] * 20], UNIT), runs=3)
    assert len(result.warnings) == 1 and result.reports["filter"]["bound"].startswith("not proved")
    assert not caplog.records


def test_noise_outside_its_bound_voids_the_guarantee():
    graph = load("zonotopes")
    graph.set("plant.w", "2*step(k - 5)")
    with pytest.warns(EstiflowWarning) as caught:
        result = run(graph, runs=20)
    assert "at tick 5, the noise w is outside its bound" in str(caught[0].message) and len(caught) < 6
    assert result.reports["zonotope"]["bound"].startswith("not proved")


def test_a_model_with_delays_is_refused(tmp_path):
    with pytest.raises(InputError, match="delays"):
        check(on_log(tmp_path, [1], UNIT | {"E": 0.1, "tau1": 1}))


@compiled
@pytest.mark.parametrize(
    "link", ["bernoulli_loss", "markov_loss", "random_access", "round_robin", "try_once_discard", "markov_protocol"]
)
def test_it_holds_the_state_in_a_loop_behind_every_network(link):
    model = {"A": "[1.05 0.2; 0 0.8 + 0.1*sin(k)]", "G": [1, 0], "S": "[0.2 0.1; 0.1 0.1]", "R": [0.1, 0.3]}
    blocks = {"model": ("bounded_model", model), "plant": ("plant", {"draw": "surface"}), "link": link}
    blocks |= {"filter": "zonotopic_kalman_filter", "parts": "estimate_parts", "count": "containment"}
    wires = ["model -> plant.model, filter.model", "plant.output -> link", "plant.state -> count.truth"]
    wires += [f"link{'.packets' * (link == 'markov_protocol')} -> filter.packets", "filter -> count.estimate"]
    wires += ["filter.prediction -> parts", "parts.x -> control", "control -> plant.input, filter.input"]
    report = run(build(blocks | {"control": ("gain", {"gain": "[-0.5 0]"})}, wires), steps=40, runs=10).reports["count"]
    assert (report["filter"]["escapes"], report["filter"]["bound"]) == (0, "proved")
    assert report["filter"]["mean_trace"] < 20


@compiled
def test_the_example_is_drawn_and_judged_beside_an_ellipsoid():
    result = run("zonotopes", runs=10)
    assert [each["escapes"] for each in result.reports["containment"].values()] == [0, 0]
    (x, Z), outline = (each[0, -1] for each in result["zonotope"]), curves(result, "plane", "x2")["zonotope bound"]
    assert_allclose([outline.x.max(), outline.y.max()], x + np.abs(Z).sum(axis=1), atol=0.01)


def test_a_higher_order_gives_a_smaller_set():
    box, middle, high = sweep("zonotopes", {"order": [1, 3, 10]}, steps=30, runs=3)["containment.zonotope.mean_trace"]
    assert box > middle > high
