"""Every pair of estimates that a fusion block accepts gives a P that holds, or one marked as not proved."""

import warnings
from itertools import combinations_with_replacement

import numpy as np
import pytest

from estiflow.blocks.numerics.ellipsoid_averages import average, with_room_for_rounding
from estiflow.blocks.numerics.ellipsoid_intersection import intersect
from estiflow.blocks.numerics.ellipsoid_levels import SURFACE, levels
from estiflow.framework import EstiflowWarning, run
from support import build


def hard_roots(random):
    """Units, an origin, and two or three F_j in those units: full, flat, exact in some state, or nearly parallel."""
    n = random.integers(1, 5)
    units = 10 ** random.uniform(-6, 6, n)
    origin = random.choice([0, 1e3, 1e6, 1e9]) * random.normal(size=n)
    common, roots = random.normal(size=(n, n)), []
    thin = 10 ** -random.uniform(0, 7, n) if random.random() < 0.5 else np.ones(n)
    for _ in range(random.integers(2, 4)):
        root = (common + random.choice([0, 1e-9, 1e-6, 1e-3, 1]) * random.normal(size=(n, n))) * thin
        root *= (random.random(n) < 0.8) * (random.random((n, 1)) < 0.9) * random.choice([1, 1, 1e-4, 1e4])
        roots.append(root)
    return units, origin, np.array(roots)


def fusions(x, P, sets, random):
    """Each block's answer for x shaped (inputs, runs, n), unless it warns. Only a huge x may make it warn."""
    x, P = np.ascontiguousarray(x[:, :, None]), np.ascontiguousarray(P[:, None, None])
    for by_volume in (False, True):
        centre, shape = np.empty(x.shape[1:]), np.empty((x.shape[1] if sets else 1, *P.shape[2:]))
        if intersect(x, P, sets, by_volume, centre, shape, np.empty((0, 1, len(x)))).any():
            spread = np.sqrt(np.diagonal(P, axis1=3, axis2=4))
            assert not sets and ((spread > 0) & (np.abs(x) > 1e8 * spread)).any()
        else:
            yield centre, shape
    for plain in (False, True):
        centre, shape = average(x, P, random.dirichlet(np.ones(len(x))), plain)
        yield centre, with_room_for_rounding(x, centre, shape) if sets else shape


def test_fused_ellipsoids_hold_the_state():
    random = np.random.default_rng(1)
    for trial in range(1000):
        units, origin, roots = hard_roots(random)
        directions = random.normal(size=(len(roots), 4, len(units)))
        directions[1, 0] = -directions[0, 0]  # alike in shape, they only just touch
        directions /= np.linalg.norm(directions, axis=2, keepdims=True)
        roots, state = units[:, None] * roots, units * origin
        for centre, shape in fusions(state + directions @ roots.mT, roots @ roots.mT, True, random):
            assert levels(state[None, None], centre, shape).max() <= SURFACE, trial


def test_fused_covariances_cover_the_error_however_the_inputs_are_correlated():
    random = np.random.default_rng(2)
    for trial in range(1000):
        units, origin, roots = hard_roots(random)
        n, count = len(units), len(roots)
        # Error j is F_j M_j w with M_j orthonormal. Each run takes one unit vector for w, so their squares add up.
        width = random.choice([n, n * count])
        mixes = np.linalg.qr(random.normal(size=(count, width, n)))[0] if trial % 3 else np.eye(n)
        roots, state = units[:, None] * roots, units * origin
        for centre, shape in fusions(state + mixes @ roots.mT, roots @ roots.mT, False, random):
            error, P = (centre[:, 0] - state) / units, shape[0, 0] / np.outer(units, units)
            P = P + np.diag(1e-12 * np.diag(P) + (1e-14 * origin) ** 2 + 1e-250)  # rounding, as `levels` allows
            scale = np.sqrt(np.diag(P))
            whitened = np.linalg.solve(np.linalg.cholesky(P / np.outer(scale, scale)), (error / scale).T)
            assert np.linalg.norm(whitened, 2) <= 1 + 1e-3, trial


SOURCES = {
    "known": "average",
    "kalman": "varying",
    "kalman.prediction": "varying",
    "smoother": "varying",
    "direct": "fixed",
    "earlier": "average",  # itself a fusion of an average
}


def network_study(fusion, first, second):
    model = {"A": "[1.02 0.1; 0 1.01]", "Q": 1.4, "R": 0.5, "x0": [1e6, -1e6]}
    blocks = {"model": ("linear_model", model), "plant": "plant", "fusion": fusion, "copy": ("sampler", {"period": 1})}
    blocks |= {"access": ("random_access", {"probabilities": [0.8, 0.2]}), "known": "random_access_filter"}
    blocks |= {"kalman": "kalman_filter", "smoother": "kalman_smoother", "direct": "kalman_filter"}
    blocks["earlier"] = "weighted_average", {"weights": [1, 9]}
    wires = ["model -> plant, known, kalman, smoother, direct", "plant.output -> access, direct"]
    wires += ["access -> known, kalman, smoother", "direct -> earlier", "known -> earlier"]
    wires += [f"{first} -> fusion", f"{second} -> copy", "copy -> fusion"]
    return build(blocks, wires, state="plant.state", fused="fusion")


@pytest.mark.parametrize("fusion", ["covariance_intersection", "weighted_average"])
@pytest.mark.parametrize("pair", list(combinations_with_replacement(SOURCES, 2)), ids="+".join)
def test_every_pair_of_filters_on_one_network(fusion, pair):
    with warnings.catch_warnings(action="ignore", category=EstiflowWarning):
        result = run(network_study(fusion, *pair), steps=30, runs=300)
    unproved = fusion == "covariance_intersection" and {SOURCES[name] for name in pair} == {"average", "varying"}
    assert bool(result._streams["fused"].port.caveat) == unproved
    assert ["not proved" in warning for warning in result.warnings] == [True] * unproved
    if not unproved:
        (x, P), state = result["fused"], result["state"]
        excess = (np.square(x - state) - np.diagonal(P, axis1=2, axis2=3)).mean(axis=1)
        by_run = np.column_stack([levels(state, x, P).mean(axis=1) - 2, excess])
        assert (by_run.mean(axis=0) < 4 * by_run.std(axis=0) / len(by_run) ** 0.5).all()


def test_an_average_of_an_average_and_a_varying_P_is_their_plain_mean():
    graph = network_study(("weighted_average", {"weights": [1, 3]}), "known", "kalman")
    graph.record(known="known", kalman="kalman")
    result = run(graph, steps=10, runs=3)
    np.testing.assert_allclose(result["fused"].P, (result["known"].P + 3 * result["kalman"].P) / 4)


def test_a_covariance_thinner_than_the_rounding_of_its_x_proves_nothing():
    model = {"A": np.eye(2), "Q": 0, "R": 1, "x0": [1e11, 1e11], "P0": np.ones((2, 2))}
    blocks = {"model": ("linear_model", model), "plant": "plant", "a": "kalman_filter", "b": "kalman_filter"}
    wires = ["model -> plant, a, b", "plant.output -> a, b", "a -> fusion", "b -> fusion"]
    with pytest.warns(EstiflowWarning, match="at tick 0, an input's P is thinner than the rounding of its x"):
        run(build(blocks | {"fusion": "covariance_intersection"}, wires), steps=3)
