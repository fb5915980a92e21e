"""Theorems 2 to 5, against the filter itself and the Hamiltonian products that they are about."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh

from estiflow.framework import InputError, load, run
from estiflow.plugins.robust_dropouts.distance import riemann_distance
from estiflow.plugins.robust_dropouts.ranks import controllable, invertible
from estiflow.plugins.robust_dropouts.riccati import Form
from estiflow.plugins.robust_dropouts.verdict import rank_conditions
from support import build, curves, random_covariance

PLAIN = {"A": "[0.9 0.2; 0 0.8]", "C": [1, 0], "Q": 1, "R": 1}
SWAP = {"A": "[0 1; 1 0]", "B": "[1; 0]", "C": [1, 0], "Q": 1, "R": 1}


def study(model, *channels, steps=1, mu=0.6, **parameters):
    channels = {f"channel{i}": channel for i, channel in enumerate(channels or ["bernoulli_loss"])}
    blocks = {
        "model": ("uncertain_model", model),
        "plant": "uncertain_plant",
        "filter": ("robust_filter", {"mu": mu}),
        "check": ("robust_convergence", parameters),
    }
    chain = ["plant.output", *channels, "filter.packets"]
    wires = ["model -> plant.model, filter.model", "filter -> check", *map(" -> ".join, itertools.pairwise(chain))]
    result = run(build(blocks | channels, wires, estimate="filter", packets=chain[-2]), steps=steps)
    return result.reports["check"], result


@pytest.mark.parametrize("seed", range(4))
def test_the_form_and_the_hamiltonians_reproduce_the_filter(seed):
    random = np.random.default_rng(seed)
    shapes = {"A": (3, 3), "B": (3, 2), "C": (2, 3), "dA": (2, 3, 3), "dB": (2, 3, 2), "dC": (2, 2, 3)}
    model = {name: random.normal(size=shape) / 2 for name, shape in shapes.items()}
    model |= {"Q": random_covariance(random, 2) if seed else np.ones((2, 2)), "R": random_covariance(random, 2)}
    report, result = study(model, ("bernoulli_loss", {"probability": 0.4}), steps=12)
    (At, Qt, Ct, Rt), B, inv = report["form"].values(), model["B"], np.linalg.inv
    Ps, arrivals, J = (
        result["estimate"].P[0],
        result["packets"].arrived[0, 1:, 0],
        np.kron([[0, 1], [-1, 0]], np.eye(3)),
    )
    assert 0 < arrivals.mean() < 1
    for P, following, arrived in zip(Ps, Ps[1:], arrivals, strict=False):
        Phi = report["hamiltonian"]["arrival" if arrived else "loss"]
        top, bottom = np.split(Phi @ np.vstack([P, np.eye(3)]), 2)
        assert_allclose(top @ inv(bottom), following, rtol=1e-6)
        assert_allclose(Phi.T @ J @ Phi, J, atol=1e-7)
        if arrived:
            assert_allclose(inv(inv(At @ P @ At.T + B @ Qt @ B.T) + Ct.T @ inv(Rt) @ Ct), following, rtol=1e-6)


@pytest.mark.parametrize(
    "model", [SWAP, SWAP | {"A": "[0 1 0; 0 0 1; 1 0 0]", "B": "[1; 0; 0]", "C": [1, 0, 0], "dA": 0.5}]
)
def test_the_rank_tests_agree_with_the_product_of_the_hamiltonians(model):
    seen = set()
    for pattern in [*itertools.product([0, 1], repeat=3), (1,), (1, 0), (1, 0, 0, 1)]:
        report, _ = study(model, pattern=pattern)
        product = np.eye(len(report["hamiltonian"]["loss"]))
        for arrived in pattern:
            product = report["hamiltonian"]["arrival" if arrived else "loss"] @ product
        n = len(product) // 2
        ranks = [np.linalg.matrix_rank(corner, tol=1e-9) for corner in (product[n:, :n], product[:n, n:])]
        assert list(report["pattern"].values())[1:] == [*ranks, ranks == [n, n]]
        seen.add(report["pattern"]["contracts"])
    assert seen == {True, False}


def test_a_varying_model_gets_rank_tests_but_no_verdict():
    model = PLAIN | {"A": "eye(2)", "C": "[1, step(k - 3)]"}
    assert [study(model, pattern=[1] * count)[0]["pattern"]["observability_rank"] for count in (2, 3)] == [1, 2]
    assert study(model)[0]["verdict"] == "not proved: the model or mu can change during the run"


@pytest.mark.parametrize(
    ("model", "channels", "words"),
    [
        ({}, [], "forgets P0"),
        ({}, ["markov_loss"], "forgets P0"),
        ({}, [("markov_loss", {"to_good": 1})], "a transition that never happens"),
        ({}, [("markov_loss", {"good_loss": 0.1})], "not known to be Bernoulli or a Markov chain"),
        ({}, ["markov_loss", "bernoulli_loss"], "not known to be Bernoulli or a Markov chain"),
        ({}, [("bernoulli_loss", {"probability": 1})], "no packet ever arrives"),
        ({}, [("sampler", {"period": 2})], "slower than the model"),
        ({"C": 1}, ["random_access"], "parts of a sample"),
        ({"A": "[1 1; 1 1]"}, [], "A is singular"),
        ({"B": 1e200}, [], "beyond floating point"),
        ({"R": 0}, [], "R is singular"),
        ({"A": 1, "C": 1, "dA": 1.5, "dB": 1, "Q": 3}, [], "Ac is singular"),
        ({"C": [0, 1]}, [], "(A1 A2^m, H1) is not observable for any m below 2"),
        ({"C": [0, 1], "dA": "[0 0; 1 0]"}, [], "forgets P0"),  # the penalty sees what C does not
        ({"B": "[1; 0]"}, [], "none of (A1 A2^m, G1)"),
    ],
)
def test_the_verdict_names_what_fails(model, channels, words):
    report, _ = study(PLAIN | model, *channels)
    assert words in report["verdict"]
    assert report["converges"] == (words == "forgets P0")


def test_what_only_a_loss_can_stir_counts_only_if_there_are_losses():
    loss = Form(np.array([[1.0, 1], [1, 2]]), np.eye(2)[:, :1], np.eye(1), np.eye(2)[:0], np.eye(0))
    arrival = loss._replace(A=np.eye(2), C=np.eye(2), R=np.eye(2))
    assert rank_conditions(arrival, loss, lossless=False)[1] == (True, "(A1 A2^m, G1) is controllable for m = 1")
    assert not rank_conditions(arrival, loss, lossless=True)[1].holds


@pytest.mark.parametrize("unit", [1, 1e-9, 1e12])
def test_ranks_do_not_depend_on_units(unit):
    random, units = np.random.default_rng(0), np.array([1, unit, 1 / unit, 1, unit**0.5])[:, None]
    A, G, turn = (
        np.triu(random.normal(size=(5, 5))),
        random.normal(size=(5, 1)),
        np.linalg.qr(random.normal(size=(5, 5)))[0],
    )
    scaled = units * (turn @ A @ turn.T) / units.T
    assert controllable(scaled, units * (turn @ G))
    assert not controllable(scaled, units * (turn @ (G * [[1], [1], [1], [1], [0]])))
    assert invertible(scaled)
    assert not invertible(units * (turn @ np.triu(A, 1) @ turn.T) / units.T)


def test_a_long_chain_is_controllable():
    assert controllable(np.eye(30) + 0.01 * np.eye(30, k=1), np.eye(30)[:, -1:])


def test_the_distance_follows_its_definition_in_any_units():
    random, units = np.random.default_rng(1), np.outer([1e8, 1, 1e-8], [1e8, 1, 1e-8])
    P1, P2 = random_covariance(random, 3), random_covariance(random, 3)
    assert riemann_distance(P1 * units, P2 * units) == pytest.approx(np.linalg.norm(np.log(eigvalsh(P1, P2))))
    assert riemann_distance(P1, np.ones((3, 3))) == np.inf


def test_the_example_forgets_its_start():
    result = run("robust-convergence", runs=39)
    assert result["convergence"]["converges"]
    for name in ("small", "large", "skewed"):
        distance = curves(result, "distance", "Riemannian distance")[name].y
        assert (np.diff(distance) < 1e-12).all()
        assert result.reports["distance"][name]["first"] > 5
        assert result.reports["distance"][name]["last"] < 1e-6
    densities = curves(result, "densities", "density")
    assert_allclose(densities["large"].y, densities["small"].y, rtol=1e-3, atol=1e-6)


def test_only_a_robust_filter_is_covered():
    graph = load("robust-dropouts")
    graph.add("other", "robust_convergence")
    graph.connect("kfio.estimate", "other")
    with pytest.raises(InputError, match="only for a robust_filter"):
        run(graph)
