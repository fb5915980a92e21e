"""The filter against the paper: its examples, and its inequality as printed."""

import re

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import block_diag

from estiflow.framework import EstiflowWarning, InputError, check, load, run
from support import build, random_covariance


def example(name="set-membership", **settings):
    """`method` and `solver` are set in both filters."""
    graph = load(name)
    for key, value in settings.items():
        for target in (f"rr.{key}", f"tod.{key}") if key in ("method", "solver") else (key,):
            graph.set(target, value)
    return graph


def traces(estimate):
    return np.trace(estimate.P[0], axis1=1, axis2=2)


# tr P at k = 1, 2, 10, 50 and 100, its mean over k = 21..100, and that mean with a multiplier for each lag and noise.
REFERENCE = {
    ("set-membership", "rr"): ([98.276, 120.35, 218.63, 35.375, 151.20], 94.56, 72.47),
    ("set-membership", "tod"): ([96.670, 111.59, 224.94, 49.599, 151.24], 81.09, 74.49),
    ("dc-servo", "rr"): ([85.511, 46.302, 25.772, 17.441, 17.411], 20.12, 13.24),
    ("dc-servo", "tod"): ([65.191, 35.852, 37.597, 27.924, 13.216], 17.45, 13.16),
}


@pytest.mark.parametrize(("name", "protocol"), REFERENCE)
def test_the_examples_give_the_reference_traces(name, protocol):
    at_ticks, mean, with_more_multipliers = REFERENCE[name, protocol]
    paper, tight = run(example(name, method="paper")), run(name)
    np.testing.assert_allclose(traces(paper[protocol])[[1, 2, 10, 50, 100]], at_ticks, rtol=1e-4)
    assert traces(paper[protocol])[21:].mean() == pytest.approx(mean, abs=0.005)
    assert traces(tight[protocol])[21:].mean() < with_more_multipliers
    for result in (paper, tight):
        error = result["state"][0] - result[protocol].x[0]
        assert (error[:, None] @ np.linalg.solve(result[protocol].P[0], error[:, :, None])).max() <= 1
        assert not result[protocol].x[0, 0].any()


@pytest.mark.parametrize("method", ["paper", "tight"])
@pytest.mark.parametrize("name", ["set-membership", "dc-servo"])
def test_the_two_solvers_agree(name, method):
    ours, theirs = (run(example(name, method=method, solver=solver), steps=9) for solver in ("structured", "cvxpy"))
    for protocol in ("rr", "tod"):
        np.testing.assert_allclose(traces(ours[protocol]), traces(theirs[protocol]), rtol=3e-4)
        np.testing.assert_allclose(ours[protocol].x, theirs[protocol].x, atol=0.01)


def root(P):
    values, vectors = np.linalg.eigh(P)
    return vectors * np.sqrt(values.clip(min=0))


def as_printed(A, B, C, D, E, F, tau1, mu, S, R, y0, P0, packets, node, Q):
    """Equations (8), (9) and (15) on the augmented state, with none of the plugin's reductions. Q is None for (26)."""
    n, m, tau2 = len(A), len(C), len(mu)
    size, held, zero = n + m, y0, np.zeros((m, m))
    past = range(-max(tau1, tau2), 1)
    x, P, Ebar, Fbar = (
        dict.fromkeys(past, np.zeros(size)),
        dict.fromkeys(past, P0),
        block_diag(E, zero),
        block_diag(F, zero),
    )
    for k, (y, arrived) in enumerate(zip(*packets, strict=True)):
        Phi, held = np.diag(arrived * 1.0), np.where(arrived, y, held)
        Cbar, Dbar = np.hstack([Phi @ C, np.eye(m) - Phi]), np.hstack([np.zeros((m, len(S))), Phi @ D])
        Abar, Bbar = np.vstack([np.pad(A, ((0, 0), (0, m))), Cbar]), block_diag(B, Phi @ D)
        K, bound, e = cp.Variable((size, m)), cp.Variable((size, size), symmetric=True), cp.Variable(4, nonneg=True)
        lags = [Ebar @ root(P[k - tau1]), *(mu[i] * Fbar @ root(P[k - 1 - i]) for i in range(tau2))]
        Pi = cp.hstack([np.zeros((size, 1)), (Abar - K @ Cbar) @ root(P[k]), *lags, Bbar - K @ Dbar])
        parts = [np.eye(1), np.eye(size), np.eye(size), np.eye(tau2 * size), np.linalg.inv(block_diag(S, R))]
        Theta = sum(
            multiplier * block_diag(*(part * (i == j) for j, part in enumerate(parts)))
            for i, multiplier in enumerate([1 - e[0] - e[1] - tau2 * e[2] - 2 * e[3], *e])
        )
        gap, unused = np.hstack([C, -np.eye(m)]), np.zeros((m, (1 + tau2) * size + len(S)))
        Gamma = np.column_stack([gap @ x[k], gap @ root(P[k]), unused, D])
        for i in range(0 if Q is None else node.max() + 1):
            Theta += cp.Variable(nonneg=True) * (Gamma.T @ Q @ (np.diag(node == i) - Phi) @ Gamma)
        cp.Problem(cp.Minimize(cp.trace(bound)), [cp.bmat([[Theta, Pi.T], [Pi, bound]]) >> 0]).solve(cp.CLARABEL)
        spread = sum(mu[i] * x[k - 1 - i] for i in range(tau2))
        x[k + 1] = Abar @ x[k] + Ebar @ x[k - tau1] + Fbar @ spread + K.value @ (held - Cbar @ x[k])
        P[k + 1] = bound.value
        yield x[k + 1][:n], P[k + 1][:n, :n], K.value[:n] @ Phi


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("protocol", ["round_robin", "try_once_discard"])
def test_method_paper_is_the_printed_problem(protocol):
    """With a node of two outputs, full weights, and a P0 that ties the state to the held outputs."""
    random, node, y0 = np.random.default_rng(4), np.array([0, 0, 1]), np.array([0.3, -0.2, 0.1])
    shapes = {"A": (2, 2), "B": (2, 1), "C": (3, 2), "D": (3, 3), "E": (2, 2), "F": (2, 2)}
    model = {name: random.normal(size=shape) * (0.2 if name in "DEF" else 0.7) for name, shape in shapes.items()}
    model |= {"tau1": 2, "mu": [0.5, 0.2], "S": np.eye(1), "R": random_covariance(random, 3), "y0": y0}
    model["P0"] = 4 * random_covariance(random, 5)
    Q = block_diag(random_covariance(random, 2), 2) if protocol == "try_once_discard" else None
    blocks = {
        "model": ("bounded_model", model),
        "plant": "bounded_plant",
        "link": (protocol, {"nodes": [2, 1]} | ({} if Q is None else {"weights": Q, "held": y0})),
        "filter": ("set_membership_filter", {"method": "paper"}),
    }
    wires = ["model -> plant, filter", "plant.output -> link", "link -> filter"]
    result = run(build(blocks, wires, packets="link", estimate="filter", gain="filter.gain"), steps=6)
    packets = [field[0, :-1] for field in result["packets"]]
    for k, (x, P, K) in enumerate(as_printed(**model, packets=packets, node=node, Q=Q), 1):
        np.testing.assert_allclose(result["estimate"].P[0, k], P, atol=1e-3 * np.trace(P))
        np.testing.assert_allclose(result["estimate"].x[0, k], x, atol=1e-3 * np.trace(P) ** 0.5)
        np.testing.assert_allclose(result["gain"][0, k] * packets[1][k - 1], K, atol=2e-3)


def test_an_example_takes_a_system_of_other_sizes():
    sizes = {"A": "0.5*eye(4)", "B": "eye(4, 2)", "C": "eye(3, 4)", "D": 1, "w": "[0.6*sin(k), 0.6]", "v": 0.5}
    result = run(example(**sizes, x0=1, y0=0, P0=9, weights=[1, 2, 3], tau1=5, mu=[0.1, 0.1, 0.1]))
    assert result["tod"].P.shape == (1, 101, 4, 4)
    assert [report["escapes"] for report in result.reports["containment"].values()] == [0, 0]


def test_an_example_takes_a_system_of_one_state_with_no_delays():
    result = run(example(A=0.9, B=1, C=1, D=1, E=0, F=0, tau1=0, mu=[], x0=1, y0=0, P0=4, weights=1))
    np.testing.assert_allclose(result["rr"].P, result["tod"].P, rtol=1e-4)  # a lone node always sends
    assert result.reports["containment"]["rr"]["escapes"] == 0


def test_the_printed_initial_ellipsoid_does_not_hold_the_state():
    with pytest.warns(EstiflowWarning) as caught:
        result = run(example(P0=[16, 16, 1, 1], method="paper"))
    assert any(re.search("outside P0.* 4 times as large", str(each.message)) for each in caught)
    assert result.reports["containment"]["rr"]["escapes"] > 1


def demanding(P, protocol="turns", **settings):
    graph = example("dc-servo", method="paper")
    graph.add("demand", "set_membership_check", P=P, **settings)
    graph.connect("model", "demand")
    graph.connect(protocol, "demand")
    graph.connect("demand", "containment.estimate")
    graph.record(demand="demand")
    return graph


@pytest.mark.parametrize("protocol", ["turns", "contest"])
def test_a_demand_that_can_be_met_is_kept_to(protocol):
    result = run(demanding("60*3**k", protocol), steps=5)
    np.testing.assert_allclose(result["demand"].P[0, 1:], 60 * 3 ** np.arange(1, 5)[:, None, None] * np.eye(3))
    assert result.reports["demand"]["met"] is True
    assert result.reports["containment"]["demand"]["escapes"] == 0


@pytest.mark.parametrize(("protocol", "name"), [("turns", "rr"), ("contest", "tod")])
def test_the_least_ellipsoid_is_just_what_can_be_demanded(protocol, name):
    least = run(example("dc-servo", method="paper"), steps=2)[name].P[0, 1]
    assert run(demanding(1.001 * least, protocol), steps=2).reports["demand"]["met"] is True
    with pytest.warns(EstiflowWarning, match="at tick 1, no gain is proved to meet P"):
        result = run(demanding(0.5 * least, protocol), steps=2)
    report = dict(result.reports["demand"])
    assert report.pop("bound").startswith("not proved")
    assert report == pytest.approx({"met": False, "first_failure": 1, "largest_multiple": 2}, 1e-4)
    np.testing.assert_allclose(result["demand"].P[0, 1], least, rtol=1e-4)


def test_the_compiled_solver_changes_no_verdict_on_a_demand():
    least = run(demanding(100, solver="cvxpy"), steps=2).reports["demand"]["largest_multiple"]
    quick = run(demanding(100), steps=2).reports["demand"]["largest_multiple"]
    assert 1.01 * least < quick < 1
    assert run(demanding(100.1 * least), steps=2).reports["demand"]["met"] is True


def test_a_demand_over_the_held_outputs_is_sliced_at_no_error_in_them():
    P = 500 * random_covariance(np.random.default_rng(0), 5) + 500 * np.eye(5)
    np.testing.assert_allclose(run(demanding(P), steps=2)["demand"].P[0, 1], np.linalg.inv(np.linalg.inv(P)[:3, :3]))


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (lambda: demanding([1, 0, 1]), "'P': at k = 1, it is not positive definite"),
        (lambda: demanding([1, 1]), "'P': .* the model has 3 states"),
        (lambda: example(mu="ones(200)", solver="cvxpy"), "for cvxpy has .* rows; the limit is 250"),
        (
            lambda: example(
                A="eye(300)", B=1, C=1, D=1, x0=0, y0=0, P0=1, w=0, v=0, weights=1, tau1=1000, mu="ones(99)"
            ),
            "the limit is 100,000,000",
        ),
    ],
)
def test_what_cannot_be_solved_is_refused_before_the_run(graph, message):
    with pytest.raises(InputError, match=message):
        check(graph())
