"""The state is in its ellipsoid, or the user is told."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import block_diag

from estiflow.framework import EstiflowWarning, RunError, load, run
from support import build, random_covariance

METHODS = ["tight", "paper"]


def filtering(model, links=(), plant=(("draw", "surface"),), **settings):
    """The plant's outputs pass through each of the `links` in turn."""
    blocks = {"model": ("bounded_model", model), "plant": ("bounded_plant", dict(plant)), "count": "containment"}
    blocks |= {f"link{i}": link for i, link in enumerate(links)} | {"filter": ("set_membership_filter", settings)}
    names = [f"link{i}" for i in range(len(links))]
    wires = [f"{a} -> {b}" for a, b in zip(["plant.output", *names], [*names, "filter.packets"], strict=True)]
    wires += ["model -> plant, filter", "plant.state -> count.truth", "filter -> count.estimate"]
    return build(blocks, wires, state="plant.state", estimate="filter")


def random_case(seed):
    """Sparse matrices, flat and zero ellipsoids, vague priors, and any protocol with any loss before or after it."""
    random = np.random.default_rng(seed)
    n, nodes = random.integers(1, 5), random.integers(1, 3, random.integers(1, 4))
    m = nodes.sum()
    q, p = random.integers(1, [n + 1, m + 1])

    def matrix(rows, columns, size=1.0):
        return size * random.normal(size=(rows, columns)) * (random.random((rows, columns)) > 0.2)

    def shape(size):
        root = random.normal(size=(size, random.integers(1, size + 2)))
        return root @ root.T * 10.0 ** random.integers(-4, 3) * (random.random() > 0.1)

    delays = random.choice([0, 0.1, 0.1])
    model = {
        "A": f"{matrix(n, n, 0.7 / n**0.5).tolist()} * (1 + 0.3*sin(k))",
        "B": matrix(n, q),
        "C": f"{matrix(m, n).tolist()} * cos(0.3*k)",
        "D": matrix(m, p),
        "E": matrix(n, n, delays),
        "F": matrix(n, n, delays),
        "tau1": random.integers(5),
        "mu": random.normal(size=random.integers(1, 4)),
        "S": f"{shape(q).tolist()} * (1 + sin(k))",
        "R": shape(p),
        "x0": random.normal(size=n) * 10.0 ** random.integers(4),
        "P0": shape(n) * random.choice([1, 1, 1e4, 1e12]),
    }
    weights = block_diag(*(random_covariance(random, size) for size in nodes))
    contest = ("try_once_discard", {"nodes": nodes, "weights": weights, "held": random.normal(size=m)})
    protocol = [("round_robin", {"nodes": nodes}), ("random_access", {"nodes": nodes}), contest, contest][seed % 4]
    loss = ("bernoulli_loss", {"probability": 0.3, "each": ["node", "component"][random.integers(2)]})
    slow = ("sampler", {"period": 2})
    links = [[protocol], [protocol], [protocol, loss], [loss, protocol], [protocol, slow], [slow, protocol]]
    return model, links[seed // 4 % 6]


def containment(seed, steps, runs, **settings):
    graph = filtering(*random_case(seed), **settings)
    graph.set("count.from_tick", 1)  # the initial state is drawn on the surface
    graph.connect("filter.filtered", "count.estimate")
    with pytest.warns(EstiflowWarning, match="mixes predictions"):
        return run(graph, steps=steps, runs=runs, seed=seed).reports["count"]


@pytest.mark.parametrize("method", METHODS)
def test_no_state_escapes_under_extreme_noise(method):
    reports = [containment(seed, 40, 3, method=method) for seed in range(72)]
    for name in ("filter", "filter.filtered"):
        assert [seed for seed, report in enumerate(reports) if report[name]["escapes"]] == []
        assert sum(report[name]["largest_level"] > 0.8 for report in reports) >= 12, "too loose to mean much"


@pytest.mark.parametrize("method", METHODS)
def test_no_state_escapes_with_cvxpy(method):
    reports = [containment(seed, 5, 1, method=method, solver="cvxpy") for seed in range(0, 24, 3)]
    assert not any(each["escapes"] for report in reports for each in report.values())


@pytest.mark.parametrize("y", [0.0, 2.5, 2.9])
def test_tight_finds_the_least_blend_of_two_intervals(y):
    """|x| <= 2 and |y - x| <= 1 imply (1 - t) x^2 / 4 + t (y - x)^2 <= 1 for every t in [0, 1]."""
    t = np.linspace(0, 1, 100_001)
    curvature = (1 - t) / 4 + t
    centres = t * y / curvature
    shapes = (1 - t * y**2) / curvature + centres**2
    graph = filtering({"A": 1, "S": 0, "R": 1, "P0": 4}, plant={"initial": min(y, 2), "v": y - min(y, 2)})
    x, P = run(graph, steps=2)["estimate"]
    assert P[0, 1].item() == pytest.approx(shapes.min(), rel=1e-4)
    assert x[0, 1].item() == pytest.approx(centres[shapes.argmin()], abs=1e-3)


def in_units(unit, method, solver):
    graph = load("set-membership")
    values = {"S": 0.81, "R": 0.81, "P0": [64, 64, 4, 4]}
    for name, value in values.items():
        graph.set(name, unit**2 * np.array(value))
    for name, text in {"w": "0.9*sin(k)", "v": "0.9*cos(k)", "x0": "[4, 4]", "y0": "[1, 1]"}.items():
        graph.set(name, f"{unit} * {text}")
    for name in ("rr", "tod"):
        graph.set(f"{name}.method", method)
        graph.set(f"{name}.solver", solver)
    return run(graph, steps=101 if solver == "structured" else 4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("solver", "tolerance"), [("structured", 1e-12), ("cvxpy", 1e-4)])
def test_other_units_give_the_same_ellipsoids_scaled(method, solver, tolerance):
    plain = in_units(1, method, solver)
    for unit in (2.0**-20, 2.0**20):  # these round alike, so the solver stops at the same round
        scaled = in_units(unit, method, solver)
        for name in ("rr", "tod"):
            np.testing.assert_allclose(scaled[name].x / unit, plain[name].x, atol=10 * tolerance)
            np.testing.assert_allclose(scaled[name].P / unit**2, plain[name].P, atol=100 * tolerance)


MODEL = {"A": "[0.9 0.3; -0.3 0.9]", "E": 0.05, "tau1": 2, "S": 0.1, "R": 0.2}


def mislead(monkeypatch, from_call, change):
    """From some call on, cvxpy still says 'optimal' but its values are changed."""
    solve, calls = cp.Problem.solve, []

    def wrong(problem, **options):
        solve(problem, **options)
        calls.append(problem)
        for variable in problem.variables() if len(calls) >= from_call else ():
            variable.save_value(change(variable.value))

    monkeypatch.setattr(cp.Problem, "solve", wrong)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("protocol", ["round_robin", "try_once_discard"])
def test_a_solver_that_is_wrong_cannot_break_the_bound(monkeypatch, method, protocol):
    graph = filtering(MODEL, [protocol], method=method, solver="cvxpy")
    honest = run(graph, steps=5).reports["count"]["filter"]
    mislead(monkeypatch, 1, lambda value: 0.3 * value)  # its P is now far too small
    misled = run(graph, steps=5).reports["count"]["filter"]
    assert misled["escapes"] == 0
    assert misled["mean_trace"] > honest["mean_trace"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("protocol", ["round_robin", "try_once_discard"])
@pytest.mark.parametrize("factor", [-1, np.nan])
def test_where_cvxpy_fails_the_check_the_compiled_solver_gives_the_bound(monkeypatch, method, protocol, factor):
    compiled = run(filtering(MODEL, [protocol], method=method), steps=5)
    mislead(monkeypatch, 1, lambda value: factor * value)
    result = run(filtering(MODEL, [protocol], method=method, solver="cvxpy"), steps=5)
    np.testing.assert_array_equal(result["estimate"].P, compiled["estimate"].P)
    assert result.reports["filter"]["cvxpy_failures"] == 4


def test_noise_twice_its_bound_voids_the_guarantee():
    graph = load("set-membership")
    graph.set("w", "1.8*sin(k)")
    with pytest.warns(EstiflowWarning, match="at tick 1, the noise w is outside its bound.*the guarantee is void"):
        assert run(graph).complete


@pytest.mark.parametrize("solver", ["structured", "cvxpy"])
def test_the_filter_finds_the_state_again_after_an_outlier(solver):
    graph = filtering(MODEL, plant={"v": "50 * step(-abs(k - 3))"}, solver=solver)
    graph.set("count.from_tick", 25)
    with pytest.warns(EstiflowWarning):
        result = run(graph, steps=30)
    assert any(each.startswith("block 'filter': at tick 3, the measurements fit no state") for each in result.warnings)
    assert result.reports["filter"]["first_contradiction"] == 3
    assert result.reports["count"]["filter"]["escapes"] == 0


@pytest.mark.parametrize("method", METHODS)
def test_a_vague_prior_is_forgotten_after_one_sample(method):
    x, P = run(filtering({"A": 1, "S": 0, "R": 1, "P0": 1e16}, plant={"initial": 5, "v": 0.5}, method=method), steps=2)[
        "estimate"
    ]
    assert x[0, 1].item() == pytest.approx(5.5)
    assert P[0, 1].item() == pytest.approx({"tight": 1, "paper": 2}[method], rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("protocol", ["round_robin", "try_once_discard"])
def test_an_overflow_stops_the_run_at_its_tick(method, protocol):
    model = {"A": "10*eye(2)", "S": 1, "R": 1}
    links = [protocol, ("bernoulli_loss", {"probability": 1})]
    with pytest.raises(RunError, match=r"'filter': at tick 15\d, .*overflowed") as caught:
        run(filtering(model, links, {"initial": 0, "w": 0}, method=method), steps=1000)
    assert np.isfinite(caught.value.result["estimate"].P).all()


@pytest.mark.parametrize("method", METHODS)
def test_results_do_not_depend_on_frames_or_runs(method):
    graph = filtering(MODEL | {"period": 2}, ["try_once_discard", "bernoulli_loss"], method=method)
    whole, pieces = run(graph, steps=60, runs=3), run(graph, steps=60, frame_size=7)
    for field, piece in zip(whole["estimate"], pieces["estimate"], strict=True):
        np.testing.assert_array_equal(field[:1], piece)


def test_a_controller_can_close_the_loop_through_the_filter():
    graph = filtering({"A": "[1.1 0.3; 0 0.9]", "G": 1, "S": 0.01, "R": 0.01}, ["try_once_discard"])
    graph.add("centre", "estimate_parts")
    graph.add("control", "gain", gain=-0.6)
    graph.connect("filter", "centre")
    graph.connect("centre.x", "control")
    graph.connect("control", "plant.input", "filter.input")
    result = run(graph, steps=200, runs=2)
    assert np.abs(result["state"][:, 20:]).max() < 2
    assert result.reports["count"]["filter"]["escapes"] == 0
