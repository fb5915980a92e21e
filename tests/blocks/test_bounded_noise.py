import numpy as np
import pytest
from scipy import stats

from estiflow.blocks.numerics.ellipsoid_levels import SURFACE, levels
from estiflow.framework import EstiflowWarning, InputError, check, run
from support import build

MODEL = {"A": "[0.5 0.1*sin(k); -0.2 0.4]", "B": "[1; 0.5]", "C": "[1 0; 1 cos(k)]", "D": "[0; 2]", "S": 0.81, "R": 1}


def simulation(plant=(), **model):
    blocks = {"model": ("bounded_model", MODEL | model), "plant": ("bounded_plant", dict(plant))}
    return build(blocks, ["model -> plant"], x="plant.state", y="plant.output")


@pytest.mark.parametrize("frame_size", [1, 7, None])
def test_the_plant_follows_its_equation(frame_size):
    plant = {"initial": [0.5, -0.5], "w": "0.9*sin(k)", "v": "cos(k)"}
    graph = simulation(plant, E="[0.1 0.2; 0 0.01*k]", F=0.1, tau1=4, mu=[0.3, 0.7], G="[1; -1]")
    graph.add("u", "expression", value="0.1*k")
    graph.connect("u", "plant.input")
    result = run(graph, steps=20, frame_size=frame_size)
    x = {k: np.array([0.5, -0.5]) for k in range(-4, 1)}
    for k in range(20):
        A, E = np.array([[0.5, 0.1 * np.sin(k)], [-0.2, 0.4]]), np.array([[0.1, 0.2], [0, 0.01 * k]])
        pushes = np.array([1, 0.5]) * 0.9 * np.sin(k) + np.array([1, -1]) * 0.1 * k
        x[k + 1] = A @ x[k] + E @ x[k - 4] + 0.1 * (0.3 * x[k - 1] + 0.7 * x[k - 2]) + pushes
        np.testing.assert_allclose(result["x"][0, k], x[k], atol=1e-13)
        np.testing.assert_allclose(result["y"][0, k], [x[k][0], x[k] @ [1, np.cos(k)] + 2 * np.cos(k)], atol=1e-13)


def drawn_levels(draw):
    """With A = 0 the state is the last noise, and at tick 0 the initial state."""
    shape = np.array([[4, 1.5], [1.5, 1]])
    x = run(simulation({"draw": draw}, A="zeros(2, 2)", B=1, S=shape, P0=shape), steps=4, runs=500)["x"]
    return np.einsum("rti,ij,rtj->tr", x, np.linalg.inv(shape), x)


def test_drawn_noise_fills_its_ellipsoid_evenly():
    for level in drawn_levels("inside"):  # in two dimensions the level is then uniform
        assert level.max() <= 1
        assert stats.kstest(level, "uniform").pvalue > 0.001


def test_noise_can_be_drawn_on_the_surface():
    np.testing.assert_allclose(drawn_levels("surface"), 1, rtol=1e-12)


def test_a_drawn_initial_state_lies_in_the_slice_at_the_held_outputs():
    P0 = np.eye(4) + 0.5
    x = run(simulation({"draw": "surface"}, x0=[3, 4], y0=[0.5, -0.2], P0=P0), steps=1, runs=20)["x"][:, 0]
    joint = np.hstack([x - [3, 4], np.tile([0.5, -0.2], (20, 1))])
    np.testing.assert_allclose(np.einsum("ri,ij,rj->r", joint, np.linalg.inv(P0), joint), 1)


def test_draws_do_not_depend_on_frames_or_runs():
    graph = simulation(E=0.1, tau1=2)
    np.testing.assert_array_equal(run(graph, steps=30, runs=3)["y"][:1], run(graph, steps=30, frame_size=4)["y"])


@pytest.mark.parametrize("frame_size", [1, None])
@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"w": "1.8*sin(0.1*k)"}, "at tick 6, the noise w is outside its bound"),
        ({"v": "1.001*step(k - 9)"}, "at tick 9, the noise v is outside its bound"),
        ({"initial": [1, 1]}, "at tick 0, the initial state is outside P0.* 2 times as large"),
    ],
)
def test_a_broken_assumption_gets_one_warning_with_its_first_tick(plant, message, frame_size):
    with pytest.warns(EstiflowWarning, match=message):
        (warning,) = run(simulation(plant), steps=30, frame_size=frame_size).warnings
    assert "the guarantee is void" in warning


def test_noise_exactly_on_its_bound_gets_no_warning():
    assert not run(simulation({"w": "0.9*(-1)**k", "v": 1, "initial": [0.6, 0.8]}), steps=10).warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"E": "eye(3)"}, "'E': E is 3 by 3, but A is 2 by 2"),
        ({"D": "[1; 2; 3]"}, "'D': D has 3 rows, but C has 2 rows"),
        ({"R": [1, 2]}, "'R': .* because D has 1 column"),
        ({"S": -1}, "'S': .* negative eigenvalue"),
        ({"mu": "eye(2)"}, "'mu': expected a vector"),
        ({"mu": "ones(1001)"}, "'mu': .* the limit is 1,000"),
        ({"tau1": -1}, "'tau1': it must be at least 0"),
        ({"y0": 1, "P0": [1, 1, 1]}, "'P0': .* it covers 2 states and 2 held outputs"),
        ({"plant": {"w": [1, 2]}}, "'w': .* the noise has 1 component"),
    ],
)
def test_values_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        check(simulation(**settings))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_levels_in_a_flat_ellipsoid_do_not_depend_on_units(unit):
    axis = np.array([0.3, -0.7, 0.1])
    points = np.array([0.5 * axis, axis, 1.001 * axis, 0.5 * axis + [1e-4, 0, 0]]) + 5
    level = levels(unit * points[None], np.full((1, 4, 3), 5 * unit), unit**2 * np.outer(axis, axis)[None, None])[0]
    np.testing.assert_allclose(level[:3], [0.25, 1, 1.001**2])
    assert (level > SURFACE).tolist() == [False, False, True, True]


def test_a_draw_on_the_surface_is_never_called_outside_however_p0_is_scaled():
    for seed in range(100):
        random = np.random.default_rng(seed)
        n, held = random.integers(1, 5), random.integers(3)
        root = random.normal(size=(n + held, random.integers(1, 7))) * 10 ** random.uniform(-6, 6, (n + held, 1))
        root *= 10 ** (random.uniform(-8, 0, root.shape[1]) * random.integers(2))
        x0 = np.abs(root[:n]).max(axis=1) * random.normal(size=n) * random.choice([1, 1e4, 1e9])
        y0 = 0.9 * root[n:].sum(axis=1) / np.sqrt(root.shape[1]) if held else None
        model = {"A": np.eye(n), "B": 1, "C": np.ones((held or 1, n)), "D": 1, "x0": x0, "y0": y0, "P0": root @ root.T}
        assert not run(simulation({"draw": "surface"}, **model), steps=1, runs=20).warnings


def test_far_from_the_origin_a_level_forgives_only_the_last_digit():
    points = 1e8 + np.array([[[0.3], [-0.3], [0.300001]]])
    level = levels(points, np.full((1, 3, 1), 1e8), np.full((1, 1, 1, 1), 0.09))[0]
    assert (level > SURFACE).tolist() == [False, False, True]
