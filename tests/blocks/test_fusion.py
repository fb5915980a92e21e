"""Fusion: every bound holds, and is the smallest of its family."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from estiflow.blocks.numerics.ellipsoid_averages import average
from estiflow.blocks.numerics.ellipsoid_intersection import intersect
from estiflow.blocks.numerics.ellipsoid_levels import SURFACE, levels
from estiflow.framework import EstiflowWarning, InputError, run
from support import build, random_covariance


def fuse(x, P, sets, by_volume=False):
    x, P = np.array(x, dtype=float)[:, None, None], np.array(P, dtype=float)[:, None, None]
    centre, shape, shares = np.empty(x.shape[1:]), np.empty(P.shape[1:]), np.empty((1, 1, len(x)))
    assert not intersect(x, P, sets, by_volume, centre, shape, shares).any()
    return centre[0, 0], shape[0, 0], shares[0, 0]


def by_definition(x, P, shares, sets):
    information = shares[:, None, None] * np.linalg.inv(P)
    shape = np.linalg.inv(information.sum(axis=0))
    centre = shape @ np.einsum("jab,jb->a", information, x)
    return centre, shape * (1 - sets * np.einsum("ja,jab,jb", x - centre, information, x - centre))


def round_a_point(random, flat=False):
    """A point, and ellipsoids that hold it: some on their very surface and, if `flat`, some singular."""
    n, count = random.integers(1, 5), random.integers(1, 7)
    units = 10 ** random.uniform(-6, 6, n) if flat else np.ones(n)
    point, x, P = units * random.normal(size=n), [], []
    for _ in range(count):
        root = units[:, None] * random.normal(size=(n, random.integers(1, n + 1) if flat else n + 1))
        root *= random.random((n, 1)) < 0.9 if flat else 1
        direction = random.normal(size=root.shape[1])
        x.append(point + root @ direction / np.linalg.norm(direction) * random.choice([0.5, 1] if flat else [0.3, 0.9]))
        P.append(root @ root.T)
    return point, np.array(x), np.array(P)


def holds(point, centre, shape):
    return levels(point[None, None], centre[None, None], shape[None, None]).item() <= SURFACE


@pytest.mark.parametrize("sets", [False, True])
@pytest.mark.parametrize("by_volume", [False, True])
def test_intersections_follow_their_definition_with_the_best_weights(sets, by_volume):
    random = np.random.default_rng(1)

    def size(shape):
        return np.linalg.slogdet(shape)[1] / len(shape) if by_volume else np.log(np.trace(shape))

    for _ in range(25):
        _, x, P = round_a_point(random)
        centre, shape, shares = fuse(x, P, sets, by_volume)
        assert shares.min() >= 0 and shares.sum() == pytest.approx(1)
        for ours, expected in zip((centre, shape), by_definition(x, P, shares, sets), strict=True):
            assert_allclose(ours, expected, rtol=1e-6, atol=1e-8)
        peer = minimize(
            lambda w, x=x, P=P: size(by_definition(x, P, w / w.sum(), sets)[1]),
            np.ones(len(x)) / len(x),
            bounds=[(1e-12, 1)] * len(x),
        )
        assert size(shape) <= min(peer.fun, *map(size, P)) + 1e-5


def test_fused_ellipsoids_hold_the_point_however_flat_or_badly_scaled():
    random = np.random.default_rng(2)
    for trial in range(1500):
        point, x, P = round_a_point(random, flat=True)
        assert holds(point, *fuse(x, P, True, by_volume=bool(trial % 2))[:2]), trial
        assert holds(point, *average(x, P, random.dirichlet(np.ones(len(x))))), trial


def test_known_answers():
    centre, shape, _ = fuse([[0, 0], [1, 1]], [np.diag([1, 4]), np.diag([4, 1])], sets=False)
    assert_allclose([centre, np.diag(shape)], [[0.2, 0.8], [1.6, 1.6]])
    centre, shape, _ = fuse([[0], [2]], [[[1]], [[1]]], sets=True)  # [-1, 1] and [1, 3] touch
    assert_allclose([centre.item(), shape.item()], [1, 0], atol=1e-7)
    centre, shape, _ = fuse([[3, 0], [0, 5]], [np.diag([0, 1]), np.diag([1, 0])], sets=False)
    assert_array_equal([centre, *shape], [[3, 5], [0, 0], [0, 0]])
    centre, shape = average(np.array([[0.0], [4]]), np.array([[[1.0]], [[9]]]), np.array([0.75, 0.25]))
    assert_allclose([centre.item(), shape.item()], [1, 1.5**2])


def test_fused_covariances_are_above_the_true_one_for_any_correlation():
    random = np.random.default_rng(3)
    for _ in range(50):
        joint = random_covariance(random, 6) + 5 * np.ones((6, 6))
        P = np.array([joint[i : i + 2, i : i + 2] for i in (0, 2, 4)])
        for method in (lambda x, P=P: fuse(x, P, False)[:2], lambda x, P=P: average(x, P, np.array([0.5, 0.3, 0.2]))):
            gain = np.column_stack([method(unit.reshape(3, 2))[0] for unit in np.eye(6)])
            assert np.linalg.eigvalsh(method(np.zeros((3, 2)))[1] - gain @ joint @ gain.T)[0] > -1e-9


def two_filters(kind, fusion, second_model=None):
    """Each filter sees one state through a sensor of its own."""
    linear = kind == "linear"
    model = {"A": "[0.95 0.1; -0.1 0.95]", "Q" if linear else "S": 0.01, "R": 0}
    blocks = {"model": (f"{kind}_model", model), "plant": "plant" if linear else "bounded_plant", "fusion": fusion}
    blocks |= {"other": (f"{kind}_model", model | (second_model or {})), "check": "nees" if linear else "containment"}
    wires = ["model -> plant, sensor0", "other -> sensor1", "plant.state -> sensor0, sensor1, check.truth"]
    for j, C in enumerate(np.eye(2)):
        blocks[f"sensor{j}"] = "sensor", {"C": C, "R": 0.01}
        blocks[f"filter{j}"] = "kalman_filter" if linear else ("set_membership_filter", {"method": "paper"})
        wires += [f"sensor{j} -> filter{j}.packets", f"sensor{j}.model -> filter{j}.model", f"filter{j} -> fusion"]
    return build(blocks, [*wires, "fusion -> check.estimate"], state="plant.state", one="filter0", fused="fusion")


@pytest.mark.parametrize(
    ("kind", "fusion"),
    [("linear", "covariance_intersection"), ("bounded", "ellipsoid_intersection"), ("bounded", "weighted_average")],
)
def test_the_blocks_fuse_the_filters_of_one_plant(kind, fusion):
    result = run(two_filters(kind, fusion), steps=30, runs=200)
    (x, P), state = result["fused"], result["state"]
    level = levels(state, x, P)
    assert level.mean() < 2 if kind == "linear" else level.max() <= SURFACE
    assert np.square(x - state).mean() < np.square(result["one"].x - state).mean()
    cut = run(two_filters(kind, fusion), steps=30, runs=3, frame_size=4)["fused"]
    assert_array_equal(cut.x, x[:3])
    assert_array_equal(cut.P, P[:3])


def test_ellipsoids_with_no_point_in_common_are_reported_and_enclosed():
    graph = two_filters("bounded", "ellipsoid_intersection", {"x0": [50, 0]})
    graph.record(weights="fusion.weights")
    with pytest.warns(EstiflowWarning) as warnings:
        result = run(graph, steps=3, runs=5)
    assert any("tick 0, the ellipsoids have no point in common" in str(each.message) for each in warnings)
    assert levels(result["state"], *result["fused"]).max() <= SURFACE
    assert_allclose(result["weights"].sum(axis=2), 1)


def test_inputs_that_do_not_agree_are_refused():
    with pytest.raises(InputError, match="there are 2 inputs"):
        run(two_filters("linear", ("weighted_average", {"weights": [1, 2, 3]})), steps=3)
    graph = two_filters("linear", "weighted_average")
    graph.add("slow", "downsample")
    graph.connect("filter0", "slow")
    graph.connect("slow", "fusion")
    with pytest.raises(InputError, match="insert a sampler with period 2"):
        run(graph, steps=3)
