"""The distributed set-membership filter: the paper's example, its equations, and its promise."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sensor_network_support import NODES, escapes, example, network, random_network

from estiflow.framework import EstiflowWarning, InputError, RunError, run
from support import curves

SAMPLES = [1, 2, 5, 10, 18]


def traces(result, *names):
    """At the example's samples, averaged over these outputs."""
    return np.mean([np.trace(result[name].P[0, ::2], axis1=1, axis2=2) for name in names], axis=0)


@pytest.mark.parametrize(
    ("method", "expected", "mean", "fused"),
    [
        ("common", [16.586, 16.810, 873.80, 51.418, 89.666], 182.8, 86.54),
        ("local", [12.692, 15.976, 202.38, 36.675, 54.579], 62.055, 62.043),
    ],
)
def test_the_example_gives_the_values_of_an_independent_transcription(method, expected, mean, fused):
    result = run(example(filter__method=method), scopes=False)
    assert_allclose(traces(result, *NODES)[SAMPLES], expected, rtol=1e-4)
    assert_allclose([traces(result, *NODES)[1:].mean(), traces(result, "fused")[1:].mean()], [mean, fused], rtol=2e-4)
    assert_allclose([result[name].x[0, 0, 0] for name in [*NODES, "fused"]], [0.125, 0.115, 0.12, 0.12])
    assert_array_equal(result["node1"].P[0, 0], 0.1 * np.eye(2))
    assert result["node1"].x.shape == (1, 37, 2)
    assert not escapes(result)


def test_op2_as_printed_warns_and_does_fail():
    with pytest.warns(EstiflowWarning, match="not proved"):
        result = run(example(filter__method="fused"), scopes=False)
    assert_allclose(traces(result, "fused")[SAMPLES], [12.690, 15.976, 202.34, 36.676, 54.579], rtol=1e-4)
    assert 27_000 < result.reports["containment"]["filter.node1"]["largest_level"] < 29_000


class Written:
    """A small network, with its error (11) written out in the lifted form."""

    A, B = np.array([[0.9, 0.5], [-0.4, 1.0]]), np.array([[0.3], [0.1]])
    C = (np.array([[1.0, 0.2], [0.1, 0.5]]), np.array([[0.3, -1.0]]), np.array([[1.0, 1], [0, 0.2], [2, -1]]))
    D = (np.array([[0.5], [0.2]]), np.array([[0.4]]), np.array([[0.6], [-0.1], [1.5]]))
    hears, a, b = ([0, 1], [0, 1, 2], [2]), 2, 3
    weights, shares = np.arange(1.0, 7), np.array([0.5, 0.2, 0.3])

    def __init__(self, method, shared):
        sensors = [{"C": C, "D": D, "R": 1} for C, D in zip(self.C, self.D, strict=True)]
        adjacency = [[float(r in row) for r in range(3)] for row in self.hears]
        settings = {"method": method, "weights": self.weights, "fusion_weights": self.shares}
        model = {"A": self.A, "B": self.B, "S": 1, "P0": 4}
        graph = network(model, sensors, adjacency, self.a, self.b, noise=1 if shared else None, **settings)
        self.result, self.shared, power = run(graph, steps=31), shared, np.linalg.matrix_power
        self.lifted_A = np.vstack([power(self.A, steps) for steps in (6, 4, 2)])
        self.lifted_B = [
            np.vstack([power(self.A, max(t - s, 0)) @ self.B * (s <= t) for t in (5, 3, 1)]) for s in range(6)
        ]
        self.components = [(r, c) for r in range(3) for c in range(len(self.C[r]))]

    def lag(self, r, c, i):
        return (i - 1 - c) % len(self.C[r])

    def error(self, j, i, L):
        """The matrix on each ball in node j's error at sample i + 1."""
        P = [self.result[name].P[0, :: self.b] for name in NODES]
        terms = {("e", j, 0): self.lifted_A @ np.linalg.cholesky(P[j][i])} | dict(enumerate(self.lifted_B))
        for column, (r, c) in enumerate(self.components):
            if r in self.hears[j]:
                lag, gain = self.lag(r, c, i), L[:, column : column + 1]
                rows = self.C[r][[c]] @ np.linalg.cholesky(P[r][max(i - lag, 0)]), self.D[r][[c]]
                for key, row in zip([("e", r, lag), ("v", 0 if self.shared else r, lag)], rows, strict=True):
                    terms[key] = terms.get(key, 0) - gain @ row
        return terms

    def weighted_trace(self, name, i):
        newest_first = self.result[name].P[0, (i + 1) * self.b : i * self.b : -1]
        return self.weights @ np.diagonal(newest_first, axis1=1, axis2=2).ravel()

    def least_cover(self, terms):
        return sum(cp.norm(np.diag(np.sqrt(self.weights)) @ term, "fro") for term in terms.values())


@pytest.mark.parametrize("shared", [False, True])
def test_local_is_each_nodes_optimum_and_fused_covers_their_average(shared):
    case = Written("local", shared)
    for i in (0, 1, 4):
        average = {}
        for j, name in enumerate(NODES):
            least = cp.Problem(cp.Minimize(case.least_cover(case.error(j, i, cp.Variable((6, 6)))))).solve("CLARABEL")
            assert_allclose(case.weighted_trace(name, i), least**2, rtol=3e-5)
            for key, term in case.error(j, i, case.result["gain"][0, i, 6 * j : 6 * j + 6]).items():
                average[key] = average.get(key, 0) + case.shares[j] * term
        assert_allclose(case.weighted_trace("fused", i), case.least_cover(average).value ** 2, rtol=1e-6)


@pytest.mark.parametrize("shared", [False, True])
def test_common_is_the_optimum_of_the_papers_inequalities(shared):
    case, i = Written("common", shared), 2
    errors = [case.error(j, i, cp.Variable((6, 6))) for j in range(3)]
    P, multipliers = cp.Variable((6, 6), symmetric=True), {key: cp.Variable() for terms in errors for key in terms}
    constraints = [sum(multipliers.values()) <= 1]
    for terms in errors:
        Omega = cp.hstack(list(terms.values())) / 10  # nearer 1, or the peer is inaccurate
        Theta = cp.diag(cp.hstack([multipliers[key] for key, term in terms.items() for _ in range(term.shape[1])]))
        constraints.append(cp.bmat([[Theta, Omega.T], [Omega, P]]) >> 0)
    least = cp.Problem(cp.Minimize(case.weights @ cp.diag(P)), constraints).solve("CLARABEL")
    assert_allclose([case.weighted_trace(name, i) for name in NODES], 100 * least, rtol=1e-5)


def test_the_estimates_follow_equation_10():
    case = Written("local", shared=True)
    result = case.result
    x = np.array([result[name].x[0] for name in NODES])
    for i in range(5):
        held = [(r, c, max(i - case.lag(r, c, i), 0)) for r, c in case.components]
        innovations = [result[f"y{r + 1}"].y[0, t, c] - case.C[r][c] @ x[r, 3 * t] for r, c, t in held]
        for j, L in enumerate(result["gain"][0, i].reshape(3, 6, 6)):
            assert not L[:, [r not in case.hears[j] for r, _ in case.components]].any()
            expected = case.lifted_A @ x[j, 3 * i] + L @ innovations
            assert_allclose(x[j, 3 * i + 3 : 3 * i : -1].ravel(), expected, atol=1e-11)
    assert_allclose(result["fused"].x[0], np.tensordot(case.shares, x, 1), atol=1e-12)


@pytest.mark.parametrize(("method", "seeds"), [("local", range(40)), ("common", range(12))])
def test_no_escape_over_random_topologies_rates_and_extreme_noise(method, seeds):
    closest = 0
    for seed in seeds:
        graph, period = random_network(seed, method)
        result = run(graph, steps=10 * period + 1, runs=3 if seed % 4 == 3 else 30, seed=seed, record=False)
        assert not escapes(result), seed
        closest = max(closest, *(found["largest_level"] for found in result.reports["containment"].values()))
    assert closest > 0.99


@pytest.mark.parametrize("method", ["local", "common"])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_other_units_give_the_same_ellipsoids(method, unit):
    scaled = {"Q": 10 * unit**2, "R": 10 * unit**2, "P0": 0.1 * unit**2, "estimates": "zeros(3, 2)"}
    settings = {"filter__method": method, "x0": 0, "w": 0, "v": 0}
    plain, other = (run(example(**settings | more), steps=25, scopes=False) for more in ({}, scaled))
    assert_allclose(traces(other, *NODES) / unit**2, traces(plain, *NODES), rtol=1e-4)


@pytest.mark.parametrize("method", ["local", "common"])
def test_a_node_that_hears_nothing_follows_the_model(method):
    sensors = [{"C": 0, "R": 1}, {"C": 1, "R": 0.01}]
    result = run(network({"A": 0.5, "S": 1, "P0": 9}, sensors, np.zeros((2, 2)), method=method), steps=5, runs=50)
    if method == "local":  # its interval is the exact one
        assert_allclose(np.sqrt(result["node1"].P[0].ravel()), [3, 2.5, 2.25, 2.125, 2.0625], rtol=1e-9)
    assert not result["node1"].x.any()
    assert not escapes(result)


@pytest.mark.parametrize("method", ["local", "common"])
@pytest.mark.parametrize(
    ("model", "R"),
    [
        ({"A": "[0.9 0.3; -0.3 0.9]", "S": 0, "x0": [1, 2]}, 0),
        ({"A": "[0.9 0.3; -0.3 0.9]", "S": 0.01, "P0": 1e16}, 1),
        ({"A": "[0 1; 0 0]", "S": [0, 1], "P0": 0}, 1),
        ({"A": "zeros(2, 2)", "S": 0, "P0": 0}, 0),
        ({"A": "[0.9 1e6; 0 0.8]", "S": [1e6, 1e-6], "P0": [1e6, 1e-6]}, [1e6, 1e-6]),
    ],
)
def test_singular_and_extreme_systems_keep_the_promise(method, model, R):
    graph = network(model, [{"R": R}, {"C": [1, -1], "R": 1}], np.ones((2, 2)), 1, 2, method=method)
    assert not escapes(run(graph, steps=41, runs=20))


def test_a_neighbour_helps_when_the_noise_is_common():
    def width(hears, noise):
        sensors = [{"C": 1, "R": 1}, {"C": 0, "R": 1}]  # the second sees the noise alone
        result = run(network({"A": 1, "S": 0.01, "P0": 4}, sensors, [[1, hears], [0, 1]], noise=noise), steps=2)
        return np.sqrt(result["node1"].P[0, 1].item())

    assert_allclose([width(1, 1), width(0, 1), width(1, None)], [0.1, 1.1, 1.1], rtol=1e-4)


@pytest.mark.parametrize("seed", [1, 3, 6])
def test_results_do_not_depend_on_the_frame_size_or_the_number_of_runs(seed):
    graph, period = random_network(seed, "local")
    whole, cut = run(graph, steps=6 * period, runs=3), run(graph, steps=6 * period, runs=2, frame_size=1 + seed % 3 * 2)
    for name in ("node1", "fused"):
        for first, second in zip(whole[name], cut[name], strict=True):
            assert_array_equal(first[:2], second)


def test_a_controller_can_close_the_loop_through_the_network():
    model = {"A": "[1 0.1; 0 1]", "G": [0.005, 0.1], "S": 1e-5, "x0": [5, 0], "P0": 0.1}
    graph = network(model, [{"R": 1e-3}, {"C": [1, 1], "R": 1e-3}], np.ones((2, 2)), 2, 2)
    for name, kind, settings in [
        ("parts", "estimate_parts", {}),
        ("hold", "hold", {}),
        ("law", "gain", {"gain": [-1, -2]}),
    ]:
        graph.add(name, kind, **settings)
    for wire in [("filter.fused", "parts"), ("parts", "hold"), ("hold", "law"), ("law", "plant.input", "filter.input")]:
        graph.connect(*wire)
    result = run(graph, steps=120, runs=4, frame_size=7)
    assert np.abs(result["state"][:, -1]).max() < 0.3
    assert not escapes(result)


def test_the_rates_scope_agrees_with_the_filter_and_grows_with_a_and_b():
    result = run(example(a=3, b=2), frame_size=10)
    drawn = curves(result, "rates", "bound P11")
    assert_allclose(drawn["a = 3, b = 2"].y, np.mean([result[name].P[0, 1:, 0, 0] for name in NODES], axis=0))
    assert (np.diff([curve.y.mean() for curve in drawn.values()]) > 0).all()


def test_a_wrong_start_is_noticed_from_the_measurements():
    with pytest.warns(EstiflowWarning) as caught:
        run(example(estimates="[0.3 0; -0.3 0; 0.3 0]"), scopes=False)
    assert any("tick 0, node 2's measurement contradicts its ellipsoid" in str(each.message) for each in caught)


def test_a_start_outside_one_nodes_ellipsoid_alone_gets_a_warning():
    """The plant's check passes, as the nodes' mean is near enough, and no measurement shows it."""
    with pytest.warns(EstiflowWarning) as caught:
        result = run(example(P0=0.0266), steps=9, scopes=False)
    said = " ".join(str(each.message) for each in caught)
    assert "block 'filter': the plant's initial state is not known to be within" in said
    assert result.reports["containment"]["filter.node2"]["first_escape"] == 0


@pytest.mark.parametrize(("estimates", "start"), [(0, [0, 0]), ([0.1, 0.2], [0.1, 0.2])])
def test_the_example_takes_one_start_for_all_nodes(estimates, start):
    result = run(example(estimates=estimates, x0="[0.1; 0.1]"), steps=1, scopes=False)
    assert_allclose([result[name].x[0, 0] for name in NODES], [start] * 3)


def test_a_failed_solver_gives_a_larger_bound_and_says_so(monkeypatch):
    monkeypatch.setattr("estiflow.blocks.numerics.lmi.LmiProblem.minimise", lambda *_: None)
    with pytest.warns(EstiflowWarning, match="tick 0, the solver failed"):
        result = run(example(filter__method="common", w="sqrt(10)*sign(sin(k))"), steps=25, scopes=False)
    assert traces(result, "node1")[1] > 16.6
    assert not escapes(result)


@pytest.mark.parametrize("method", ["local", "common"])
def test_an_overflow_stops_the_run_and_names_the_tick(method):
    graph = network({"A": 1e20, "S": 0}, [{"C": 0, "R": 1}], 1, plant={"initial": 0}, method=method)
    with pytest.raises(RunError, match=r"'filter'.*at tick 8"):
        run(graph, steps=20)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"links": "ones(3, 2)"}, "a row and a column for each node"),
        ({"filter__initial": "ones(2, 2)"}, "one for each of 3 nodes"),
        ({"filter__weights": [1, 2, 3]}, "2 states, and b n is 4"),
        ({"filter__fusion_weights": [1, 2]}, "there are 3 nodes"),
        ({"filter__fusion_weights": 0}, "at least one weight"),
        ({"sensor2__noise": "gaussian"}, "packets2: no ellipsoid can hold Gaussian noise"),
        ({"model__E": 0.1}, "the model has delays"),
        ({"a": 100, "b": 11}, "1,100 steps between samples; the limit is 1,000"),
        ({"rates__rates": "[1 2.5]"}, "two whole numbers"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(settings, message):
    with pytest.raises(InputError, match=message):
        run(example(**settings))


def test_packets_that_were_rearranged_must_be_described_again():
    graph = network({"A": 0.5, "S": 1}, [{"C": "[1; 2]", "R": 1}], 1, link=("stack", {"factor": 1}))
    with pytest.raises(InputError, match="insert a sensor_model"):
        run(graph, steps=3)
