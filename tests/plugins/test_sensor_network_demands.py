"""Theorems 1 and 2 of the sensor-network paper: gains for a given P or Y, or the tick at which there are none."""

import re

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from sensor_network_support import NODES, escapes, example, network, random_network

from estiflow.blocks.numerics import LmiProblem
from estiflow.framework import InputError, RunError, run
from support import curves


def failure(graph, **settings):
    """The error, the multiple that was found, and that which is proved to be needed."""
    with pytest.raises(RunError, match="no gain is proved to meet") as caught:
        run(graph, scopes=False, **settings)
    return caught.value, *map(float, re.findall(r"(\S+) times", str(caught.value)))


class Printed:
    """Inequalities (17) and (32) as the paper writes them, for the gains at sample 2 of a network with a = 2."""

    A, B = np.array([[0.9, 0.3], [-0.4, 0.8]]), np.array([[0.3], [0.1]])
    C = np.array([[[1.0, 0.2], [0.1, 0.5]], [[0.3, -1.0], [1.0, 0.0]], [[1.0, 1.0], [0.0, 0.7]]])
    D = np.array([[[0.5], [0.2]], [[0.4], [-0.3]], [[0.6], [-0.1]]])
    adjacency, shares = np.array([[1, 0, 1], [1, 1, 0], [1, 0, 1]]), np.array([0.5, 0.2, 0.3])

    def __init__(self, name, method, b):
        self.name, self.method, self.b = name, method, b
        self.shape = np.diag([1.0, 3, 2, 1.5][: 2 * b]) + 0.4
        self.tick = 4 * b + 2  # the first after sample 2

    def graph(self, multiple):
        """The demand is loose up to sample 2, where it grows with k, and then `multiple` times `shape`."""
        demand = f"{self.shape.tolist()} * ((k <= {4 * self.b})*5*3**(k/{self.b}) + (k > {4 * self.b})*{multiple})"
        settings = {self.name: demand, "method": self.method, "fusion_weights": self.shares}
        sensors = [{"C": C, "D": D, "R": 1} for C, D in zip(self.C, self.D, strict=True)]
        return network({"A": self.A, "B": self.B, "S": 1}, sensors, self.adjacency, 2, self.b, noise=1, **settings)

    def least_multiple(self, result, gains=None, repeat_noise=False):
        b, c, power = self.b, 2 * self.b, np.linalg.matrix_power
        lifted_A = np.pad(np.vstack([power(self.A, 2 * (b - r)) for r in range(b)]), ((0, 0), (0, c - 2)))
        B_rows = [np.hstack([power(self.A, t - s) @ self.B for s in range(t + 1)]) for t in range(2 * b - 1, 0, -2)]
        once = np.vstack([np.pad(row, ((0, 0), (0, 2 * b - row.shape[1]))) for row in B_rows])
        lifted_B = block_diag(*B_rows) if repeat_noise else once
        noises = [s for row in B_rows for s in range(row.shape[1])] if repeat_noise else range(2 * b)
        L = cp.multiply(np.kron(self.adjacency, np.ones((c, 2))), cp.Variable((3 * c, 6))) if gains is None else gains
        C = block_diag(*(np.pad(each, ((0, 0), (0, c - 2))) for each in self.C))
        Omega, Xi = [], []
        for lag, turn in enumerate([[0, 1], [1, 0]]):  # by (5), sample 2 sends the second component
            # The matrices see only the newest state, so its part of each node's bound is all of E that counts.
            roots = [np.linalg.cholesky(result[node].P[0, (2 - lag) * b]) for node in NODES]
            E, Phi = block_diag(*(np.pad(root, (0, c - 2)) for root in roots)), np.diag(turn * 3)
            Omega.append((np.kron(np.eye(3), lifted_A) * (lag == 0) - L @ Phi @ C) @ E)
            Xi.append(-L @ Phi @ np.vstack(self.D))
        Omega, t = cp.hstack([*Omega, np.vstack([lifted_B] * 3), *Xi]), cp.Variable()
        rows = [self.shares] if self.name == "Y" else np.eye(3)
        constraints, multipliers = [], cp.Variable(8 + 2 * b, nonneg=True)
        for row in rows:
            if self.method == "local":
                multipliers = cp.Variable(8 + 2 * b, nonneg=True)
            Theta = cp.diag(multipliers[[*np.arange(6).repeat(c), *(8 + s for s in noises), 6, 7]])
            part = np.kron(row, np.eye(c)) @ Omega
            constraints += [cp.bmat([[Theta, part.T], [part, t * self.shape]]) >> 0]
            constraints += [
                cp.sum(multipliers) + cp.sum(multipliers[[8 + s for s in noises]]) - cp.sum(multipliers[8:]) <= 1
            ]
        return cp.Problem(cp.Minimize(t), constraints).solve("CLARABEL")


@pytest.mark.filterwarnings("ignore:.*method fused takes")
@pytest.mark.parametrize(
    ("name", "method", "b"),
    [("P", "common", 2), ("P", "local", 2), ("Y", "local", 2), ("Y", "common", 1), ("Y", "fused", 1)],
)
def test_a_demand_is_met_just_where_the_printed_inequality_has_a_solution(name, method, b):
    case, steps = Printed(name, method, b), 6 * b + 1
    error, found, needed = failure(case.graph(0.01), steps=steps)
    least = case.least_multiple(error.result)
    assert len(error.result["state"][0]) == case.tick
    assert_allclose([found, needed], least / 0.01, rtol=1e-5)
    if b > 1:  # the paper's repeated noise can only need more, so where we find no gains it has none
        assert case.least_multiple(error.result, repeat_noise=True) > needed * 0.01
    assert "There are none" in str(failure(case.graph(0.9999 * least), steps=steps)[0])

    result = run(case.graph(1.0001 * least), steps=steps, runs=200)
    assert case.least_multiple(result, gains=result["gain"][0, 2]) < 1.0001 * least
    assert_allclose(result.reports["filter"]["largest_multiple"], 1 / 1.0001, rtol=1e-5)
    for output in NODES if name == "P" else ["fused"]:
        assert_allclose(result[output].P[0, -1], 1.0001 * least * case.shape[:2, :2], rtol=1e-12)
        assert_allclose(result[output].P[0, -b], 1.0001 * least * case.shape[-2:, -2:], rtol=1e-12)
    if method == "fused":
        assert result.reports["filter"]["bound"].startswith("not proved")
    else:
        assert result.reports["filter"]["bound"] == "proved"
        assert not escapes(result)


@pytest.mark.parametrize("name", ["P", "Y"])
@pytest.mark.parametrize(("method", "seeds"), [("local", [1, 2, 3]), ("common", [1])])
def test_no_escape_from_the_tightest_demand_over_random_networks(name, method, seeds):
    closest = 0
    for seed in seeds:
        graph, period = random_network(seed, method)
        period *= 4 - run(graph, steps=2 * period + 1)["gain"].shape[1]  # twice as long if all sensors are slow
        settings = {"steps": period + 1, "runs": 3 if seed % 4 == 3 else 100, "seed": seed}
        graph.set(f"filter.{name}", 1e-9)
        _, found, needed = failure(graph, **settings)
        assert found * (1 - 1e-4) < needed <= found
        graph.set(f"filter.{name}", f"{1.001e-9 * found} * (1 + 1e6*(k > {period}))")
        result = run(graph, **settings | {"steps": 2 * period + 1})
        assert not escapes(result), seed
        closest = max(closest, *(each["largest_level"] for each in result.reports["containment"].values()))
    assert closest > 0.99


def scalar(unit=1.0, b=1, **settings):
    """With a perfect gain the error is the sensor's noise, 1, and each step adds 1: the least P is 4, then 9."""
    return network({"A": 1, "S": unit**2, "P0": 9 * unit**2}, [{"C": 1, "R": unit**2}], 1, 1, b, **settings)


@pytest.mark.parametrize("frame_size", [1, 100])
@pytest.mark.parametrize(("b", "tick", "span", "multiple"), [(1, 9, "", 4 / 3.5), (2, 5, " up to tick 6", 9 / 6.5)])
def test_the_run_stops_at_the_first_tick_with_no_bound_and_keeps_the_rest(frame_size, b, tick, span, multiple):
    error, found, needed = failure(
        scalar(b=b, P="12.5 - k" if b == 1 else "max(15.5 - 1.5*k, 1)"), steps=12, frame_size=frame_size
    )
    assert f"block 'filter': at tick {tick}, no gain is proved to meet P{span}; the best" in str(error)
    assert_allclose([found, needed], multiple, rtol=1e-6)
    k = np.arange(1, tick)
    assert_array_equal(error.result["node1"].P[0, 1:].ravel(), 12.5 - k if b == 1 else 15.5 - 1.5 * k)


def test_nothing_is_demanded_beyond_the_run():
    assert_array_equal(run(scalar(b=2, P="5*(2 - k)"), steps=2)["node1"].P[0].ravel(), [9, 5])


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_other_units_give_the_same_verdict(unit):
    assert_allclose(failure(scalar(unit, P=2 * unit**2), steps=3)[1:], [2, 2], rtol=1e-6)


@pytest.mark.parametrize("name", ["P", "Y"])
@pytest.mark.parametrize(("P0", "S", "R", "least"), [(1e16, 0, 1, 1), (0, 1, 0, 1), (1, 1e-12, 1e12, 1.000002)])
def test_vague_and_singular_systems_need_just_their_least_bound(name, P0, S, R, least):
    def graph(demand):
        return network({"A": 1, "S": S, "P0": P0}, [{"C": 1, "R": R}] * 2, np.ones((2, 2)), **{name: demand})

    assert_allclose(failure(graph(least / 2), steps=2)[1:], [2, 2], rtol=1e-4)
    assert not escapes(run(graph(1.01 * least), steps=2, runs=20))


def test_a_loose_y_changes_nothing_but_the_fused_bound():
    plain, result = run(example(), steps=25), run(example(filter__Y="[1e4, 2e4]"), steps=25)
    for name in NODES:
        assert_array_equal(result[name].P, plain[name].P)
    assert_array_equal(result["fused"].x, plain["fused"].x)
    assert_allclose(result["fused"].P[0, 1:], [np.diag([1e4, 2e4])] * 12, rtol=1e-12)
    for drawn, expected in zip(*(curves(each, "rates", "bound P11").values() for each in (result, plain)), strict=True):
        assert_array_equal(drawn.y, expected.y)


def test_a_loop_through_the_filter_stops_at_the_same_tick():
    graph = scalar(P="12.5 - k")
    graph.set("model.G", 1)
    graph.add("parts", "estimate_parts")
    graph.add("law", "gain", gain=-0.5)
    for wire in [("filter.fused", "parts"), ("parts", "law"), ("law", "plant.input", "filter.input")]:
        graph.connect(*wire)
    error, *_ = failure(graph, steps=12)
    assert len(error.result["node1"].P[0]) == 9


@pytest.mark.parametrize(
    "answer", [lambda found: None, lambda found: np.cos(np.arange(len(found))), lambda found: 9 * found]
)
def test_a_wrong_solver_proves_neither_a_bound_nor_that_there_are_no_gains(monkeypatch, answer):
    case = Printed("P", "local", 2)
    least = failure(case.graph(0.01), steps=13)[1] * 0.01
    solve = LmiProblem.minimise
    monkeypatch.setattr(LmiProblem, "minimise", lambda *given: answer(solve(*given) ** 2))
    assert failure(case.graph(0.999 * least), steps=13)[1] > 1
    assert "There may be one: the solver is unsure" in str(failure(case.graph(1.001 * least), steps=13)[0])


def test_an_overflow_is_not_hidden_behind_the_demand():
    graph = network({"A": 1e200, "S": 0}, [{"C": 0, "R": 1}], 1, plant={"initial": 0}, P=1)
    with pytest.raises(RunError, match=r"'filter'.*at tick 1, there is no bound: the numbers overflowed"):
        run(graph, steps=3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"filter__P": 1, "filter__Y": 1}, "'Y': P is given too"),
        ({"filter__P": "eye(3)"}, r"'P': it is 3 by 3, but 2 by 2 is needed because the model has 2 states \(b n = 4"),
        ({"filter__Y": "[1 1; 1 1]"}, "'Y': at k = 2, it is not positive definite"),
        ({"filter__P": "[1 3; 3 1]"}, "'P': .*a negative eigenvalue"),
        ({"filter__P": 1, "a": 30}, "'P': its inequality has 68 rows; the limit is 60"),
        ({"filter__P": 1, "filter__method": "fused"}, "'P': method fused has no bound for each node"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*method fused takes")
def test_bad_demands_are_refused_with_the_cause(settings, message):
    with pytest.raises(InputError, match=message):
        run(example(**settings))
