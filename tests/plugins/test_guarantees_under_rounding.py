"""Every guaranteed filter holds the state where rounding outweighs the noise, and says when its bound diverges."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from estiflow.blocks import EllipsoidFilter
from estiflow.framework import EstiflowWarning, load, load_plugin, run
from support import build, random_covariance

FAULTS = Path(__file__).parent / "faults"


class Classical(EllipsoidFilter):
    """The base's own recursion."""


def hard_system(seed):
    """A model, a known input and the units of the outputs.

    Each state and output has its own unit. The state starts far from the origin, or an input or an unstable mode
    takes it there. The sensors are often nearly parallel with one noise, and some directions have almost none.
    """
    random = np.random.default_rng(seed)
    n, m = random.integers(1, 5), random.integers(2, 4)
    state, output = (10.0 ** (random.uniform(-6, 6, size) * random.integers(2)) for size in (n, m))
    turn = np.linalg.qr(random.normal(size=(n, n))).Q
    A = [np.eye(n), turn, np.eye(n) + 0.1 * np.eye(n, k=1), 0.6 * turn, 2.5 * turn][random.integers(5)]
    C, D = random.normal(size=(m, n)), random.normal(size=(m, m))
    if random.random() < 0.6:
        C, D = C[:1] + 10 ** random.uniform(-9, -3) * C, np.ones((m, 1))
    far, way = 10 ** random.uniform(4, 12), random.integers(3)

    def shape(size, least):
        scale = 10 ** random.uniform(least, 0, size) * (random.random() > 0.15)
        return random_covariance(random, size) * np.outer(scale, scale)

    model = {
        "A": state[:, None] * A / state,
        "B": np.diag(state),
        "G": state[:, None] * random.normal(size=(n, 1)),
        "C": output[:, None] * C / state,
        "D": output[:, None] * D,
        "S": shape(n, -9),
        "R": shape(D.shape[1], random.choice([0, -9])),
        "x0": state * random.normal(size=n) * (far if way == 0 else 1),
        "P0": shape(n, -3) * np.outer(state, state) * random.choice([1, 1, 1e12]),
    }
    return model, f"{far * (way == 1)} * cos(0.4*k)", output


def with_filter(model, u, kind, links=(), **settings):
    """The model's outputs reach the filter through the `links`. A network has two nodes, which share the noise."""
    blocks = {
        "model": ("bounded_model", model),
        "plant": ("bounded_plant", {"draw": "surface"}),
        "count": "containment",
    }
    wires, sources = ["model -> plant.model, filter.model", "plant.state -> count.truth"], {"packets": "plant.output"}
    estimates = ["filter.estimate"]
    if u is not None:
        blocks["u"] = "expression", {"value": u}
        wires.append("u -> plant.input, filter.input")
    if kind == "classical":
        load_plugin(Classical)
    if kind == "sensor_network_filter":
        blocks["v"] = "bounded_noise", {"shape": model["R"], "draw": "surface"}
        sources, estimates = {}, ["filter.node1", "filter.node2", "filter.fused"]
        for node, rows in ((1, slice(None)), (2, slice(1, 2))):
            sensor = {"C": model["C"][rows], "D": model["D"][rows], "R": model["R"], "noise": "bounded"}
            blocks[f"sensor{node}"], sources[f"packets{node}"] = ("sensor", sensor), f"sensor{node}.output"
            wires += [f"plant.state -> sensor{node}.state", f"v -> sensor{node}.v"]
        settings["adjacency"] = np.ones((2, 2))
    for port, source in sources.items():
        chain = {f"{port}_{i}": link for i, link in enumerate(links)}
        blocks |= chain
        wires += map(" -> ".join, zip([source, *chain], [*chain, f"filter.{port}"], strict=True))
    if kind.endswith("_filter"):
        blocks["count_filtered"] = "containment"
        wires += ["plant.state -> count_filtered.truth", "filter.filtered -> count_filtered.estimate"]
    wires += [f"{estimate} -> count.estimate" for estimate in estimates]
    return build(blocks | {"filter": (kind, settings)}, wires, estimate=estimates[0], state="plant.state")


def complaints(graph, **options):
    """Every warning but that of a diverging bound. An escape gets one, from `containment`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstiflowWarning)
        return [each for each in run(graph, **options).warnings if "diverges" not in each]


def hard_case(seed, kind, **settings):
    model, u, output = hard_system(seed)
    links = [[], [], ["round_robin"], [("bernoulli_loss", {"probability": 0.3, "each": "component"})]][seed % 4]
    if kind == "set_membership_filter":
        links = [("try_once_discard", {"weights": output**-2})] if seed % 4 == 1 else links
        model |= {"E": -0.3, "F": 0.1, "tau1": seed % 2, "mu": [0.5, 0.5]} if seed % 3 == 0 else {}
    return with_filter(model, u, kind, links, **settings)


@pytest.mark.parametrize(
    ("kind", "settings", "seeds", "steps"),
    [
        ("set_membership_filter", {"method": "tight"}, [*range(48), 164], 40),
        ("set_membership_filter", {"method": "paper"}, range(48), 40),
        ("set_membership_filter", {"method": "paper", "solver": "cvxpy"}, range(6), 4),
        ("sensor_network_filter", {"method": "local"}, range(30), 30),
        ("sensor_network_filter", {"method": "common"}, range(12), 12),
        ("classical", {}, range(20), 20),
    ],
)
def test_no_escape_and_no_false_alarm_in_hard_systems(kind, settings, seeds, steps):
    found = {seed: complaints(hard_case(seed, kind, **settings), steps=steps, runs=2, seed=seed) for seed in seeds}
    assert {seed: said for seed, said in found.items() if said} == {}


@pytest.mark.parametrize("method", ["local", "common"])
def test_parallel_sensors_with_one_noise_far_from_the_origin(method):
    """Their difference is 1e-6 x2, free of noise, but each is rounded by about 1e-10."""
    graph = load(FAULTS / "network_rounding.yaml")
    graph.set("filter.method", method)
    graph.record(estimate="filter.node1")
    result = run(graph)
    assert result.reports["inside"]["filter.node1"]["escapes"] == 0
    assert 1e-4 < np.sqrt(result["estimate"].P[0, -1, 1, 1]) < 0.5


ONE_STATE = {"C": np.ones((2, 1)), "D": np.ones((2, 1)), "R": 1}


@pytest.mark.parametrize("kind", ["set_membership_filter", "sensor_network_filter"])
def test_a_bound_with_no_noise_does_not_underflow_before_the_error(kind):
    model = ONE_STATE | {"A": 0.01, "S": 0, "C": np.zeros((2, 1))}
    assert not run(with_filter(model, None, kind), steps=200, runs=2).warnings


def test_rounding_between_slow_samples_is_allowed_for():
    """The input holds an unstable plant at a large value, and each step's rounding grows until the next sample."""
    model = ONE_STATE | {"A": 1.7, "G": 1, "S": 0, "R": 0, "x0": 1e6 / 0.7, "P0": 1e-18}
    graph = with_filter(model, "-1e6", "sensor_network_filter", [("downsample", {"factor": 20})])
    assert not complaints(graph, steps=61, runs=5)


def test_runs_whose_rounding_differs_do_not_affect_each_other():
    graph = with_filter(ONE_STATE | {"A": 3, "S": 1}, None, "sensor_network_filter")
    few, many = run(graph, steps=36, runs=2, frame_size=5), run(graph, steps=36, runs=6)
    assert len(set(many["estimate"].P[:, -1].ravel())) > 2
    for first, second in zip(few["estimate"], many["estimate"], strict=True):
        np.testing.assert_array_equal(first, second[:2])


@pytest.mark.parametrize(("name", "steps", "seed"), [("check_finds_nothing", 5, 17), ("cvxpy_finds_nothing", 8, 5029)])
def test_problems_that_are_hard_for_cvxpy_get_a_bound(name, steps, seed):
    graph = load(FAULTS / f"{name}.yaml")
    graph.add("count", "containment")
    graph.connect("plant.state", "count.truth")
    graph.connect("tpaper" if name.startswith("check") else "t_paper", "count.estimate")
    assert all("no gain is proved to meet P" in each for each in complaints(graph, steps=steps, seed=seed))


@pytest.mark.filterwarnings("ignore:.*no gain is proved")
def test_a_check_gives_a_bound_whatever_becomes_of_cvxpy(monkeypatch):
    monkeypatch.setattr("estiflow.plugins.set_membership.inequality._solve", lambda *_, **__: None)
    result = run(with_filter({"A": 0.5, "S": 1, "R": 100, "P0": 4}, None, "set_membership_check", P=1), steps=2)
    # The least of 2 |0.5 - K| + sqrt(2 + 200 K^2) is 2.4.
    assert result.reports["filter"]["largest_multiple"] == pytest.approx(2.4**2, rel=1e-4)


def test_a_check_in_other_units_keeps_a_ball_that_the_gain_cancels():
    graph = hard_case(35, "set_membership_check", P=hard_system(35)[0]["B"] ** 2)
    assert all("no gain is proved to meet P" in each for each in complaints(graph, steps=3, seed=35))


DELAYED = {"A": np.diag([0.5, 1.2]), "C": [[1, 0]], "E": np.diag([0, -0.5]), "tau1": 1, "S": 0.01, "R": 0.01}
UNSEEN = {"A": np.diag([0.5, 1.2]), "C": np.array([[1, 0], [1, 0]]), "D": np.eye(2), "S": 0.01, "R": np.eye(2)}


@pytest.mark.parametrize(
    ("model", "kind", "settings", "cause"),
    [
        (DELAYED, "set_membership_filter", {}, "x2 diverges.*each delayed error"),
        (DELAYED, "set_membership_filter", {"method": "paper"}, "diverges.*each delayed error"),
        (UNSEEN, "set_membership_filter", {}, "x2 diverges.*an unstable mode"),
        (UNSEEN, "sensor_network_filter", {}, "x2 diverges.*an unstable mode"),
        (ONE_STATE | {"A": 2, "S": 1}, "sensor_network_filter", {}, "x1 diverges.*its rounding outweighs"),
    ],
)
def test_a_diverging_bound_gets_one_warning_with_its_cause(model, kind, settings, cause):
    with pytest.warns(EstiflowWarning, match=cause):
        whole, cut = (run(with_filter(model, None, kind, **settings), steps=100, frame_size=size) for size in (None, 7))
    assert len(whole.warnings) == 1
    assert whole.warnings == cut.warnings


@pytest.mark.parametrize(
    "model",
    [
        {"A": np.eye(4) + np.eye(4, k=1), "C": np.zeros((1, 4)), "S": 1, "P0": 0},  # as a power of k
        {"A": "[0.999 0.01; 0 0.999]", "C": [[0, 0]], "S": "step(k - 300)", "P0": 0},  # towards a limit, and late
        {"A": 0.5, "S": "1e-12 + 1e12*step(k - 50)"},  # in one jump
    ],
)
def test_other_growth_is_not_called_divergence(model):
    assert not run(with_filter(model | {"R": 1e12}, None, "set_membership_filter"), steps=1000).warnings
