import cvxpy as cp
import numpy as np
import pytest

from estiflow.blocks.numerics.ellipsoid_gain import best_gain
from estiflow.blocks.numerics.ellipsoid_sums import ball_sizes, compact_root, cover, residual
from estiflow.framework import EstiflowWarning, run
from support import build, curves

SHAPE = np.array([[4, 1.5, 0.3], [1.5, 1, -0.2], [0.3, -0.2, 2]])
CENTRE = np.array([1.0, -2, 3])


def with_ellipsoid(blocks, wires, shape=SHAPE, **record):
    """`e` carries one ellipsoid for ever: that of a filter that learns nothing about a state that stands still."""
    model = {"A": "eye(3)", "C": "zeros(1, 3)", "S": 0, "R": 1, "x0": CENTRE, "P0": shape}
    fixed = {"model": ("bounded_model", model), "y": ("expression", {"value": [0]}), "e": "set_membership_filter"}
    return build(fixed | blocks, ["model -> e", "y -> e.packets", *wires], **record)


def surface(count=200_000):
    directions = np.random.default_rng(0).normal(size=(count, 3))
    return CENTRE + directions / np.linalg.norm(directions, axis=1, keepdims=True) @ np.linalg.cholesky(SHAPE).T


def test_bands_are_the_exact_extent():
    blocks = {"extent": "ellipsoid_extent"}
    result = run(with_ellipsoid(blocks, ["e -> extent"], low="extent.low", high="extent.high"), steps=1)
    np.testing.assert_allclose(result["low"][0, 0], surface().min(axis=0), atol=1e-3)
    np.testing.assert_allclose(result["high"][0, 0], surface().max(axis=0), atol=1e-3)


def test_the_plane_scope_draws_the_exact_shadow():
    result = run(with_ellipsoid({"plane": ("plane_scope", {"components": [1, 3]})}, ["e -> plane.estimate"]), steps=2)
    outline = curves(result, "plane", "x3")["e bound"]
    angles = np.linspace(0, 2 * np.pi, 50)
    directions = np.stack([np.cos(angles), np.sin(angles)])
    drawn = (np.column_stack([outline.x, outline.y]) @ directions).max(axis=0)
    true = (surface()[:, [0, 2]] @ directions).max(axis=0)
    assert (drawn >= true).all()
    np.testing.assert_allclose(drawn, true, atol=5e-3)


@pytest.mark.parametrize(
    ("measure", "axes", "size"),
    [("trace", [1, 2, 3], 14), ("radius", [1, 2, 3], 3), ("volume", [1, 2, 3], 8 * np.pi), ("volume", [1, 2, 0], 0)],
)
def test_sizes_follow_from_the_semi_axes(measure, axes, size):
    turned = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]]) * axes
    blocks = {"size": ("ellipsoid_size", {"measure": measure})}
    graph = with_ellipsoid(blocks, ["e -> size"], turned @ turned.T, size="size")
    assert run(graph, steps=1)["size"].item() == pytest.approx(size)


@pytest.mark.parametrize("frame_size", [3, None])
def test_containment_counts_escapes_that_no_band_shows(frame_size):
    """The truth leaves along a short axis, at tick 7, and stays within every component's band."""
    step = np.array([0.1, -0.05, 0])
    blocks = {"x": ("expression", {"value": f"{CENTRE.tolist()} + k*{step.tolist()}"}), "count": "containment"}
    graph = with_ellipsoid(blocks, ["x -> count.truth", "e -> count.estimate"])
    with pytest.warns(EstiflowWarning, match="at tick 7, the state is outside the ellipsoid of 'e'") as caught:
        report = run(graph, steps=10, runs=3, frame_size=frame_size).reports["count"]["e"]
    assert len(caught) == 1
    level = step @ np.linalg.solve(SHAPE, step) * np.arange(10) ** 2
    assert (level > 1).sum() == 3
    expected = {"escapes": 9, "samples": 30, "first_escape": 7, "largest_level": level[-1], "mean_trace": 7}
    assert {name: report[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
def test_the_best_gain_gives_the_least_cover(seed):
    random, ball = np.random.default_rng(seed), np.array([0, 0, 0, 1, 1, 2, 3, 3])
    M, H = random.normal(size=(3, 8)), random.normal(size=(3, 8)) * (ball < 3) * 10.0 ** random.integers(-1, 2, 8)
    H[2] = H[0] - 2 * H[1]
    K = cp.Variable((3, 2))
    least = cp.Problem(cp.Minimize(sum(cp.norm((M - K @ H[:2])[:, ball == j], "fro") for j in range(4)))).solve()
    Pi = residual(M, best_gain(M, H, ball, 4), H)
    root = compact_root(cover(Pi, ball, ball_sizes(Pi, ball, 4)))
    assert np.linalg.norm(root) == pytest.approx(least, rel=2e-5)
    for direction in random.normal(size=(200, 3)):  # a set holds another if it reaches further every way
        reach = sum(np.linalg.norm(direction @ Pi[:, ball == j]) for j in range(4))
        assert np.linalg.norm(direction @ root) >= reach
