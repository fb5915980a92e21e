import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg, signal

from estiflow.blocks.numerics.discretisation import gathered_noise, held_input, transition
from estiflow.framework import InputError, run
from support import build, random_covariance


def discretised(A, G, density, h):
    A, G, density, h = (np.array([each], dtype=float) for each in (A, G, density, h))
    return transition(A, h)[0], held_input(A, G, h)[0], gathered_noise(A, density, h)[0]


def simulated(**model):
    return build(
        {"model": ("continuous_model", model), "plant": "plant", "filter": "kalman_filter"},
        ["model -> plant, filter", "plant.output -> filter.packets"],
        state="plant.state",
        prediction="filter.prediction",
    )


@pytest.mark.parametrize("seed", range(6))
def test_it_matches_scipy_and_quadrature(seed):
    random = np.random.default_rng(seed)
    n, h = seed + 1, 10 ** random.uniform(-2, 0.5)
    A, G, density = random.normal(size=(n, n)), random.normal(size=(n, 2)), random_covariance(random, n)
    expected = signal.cont2discrete((A, G, np.eye(n), np.zeros((n, 2))), h)[:2]
    noise = integrate.quad_vec(lambda s: linalg.expm(A * s) @ density @ linalg.expm(A.T * s), 0, h, epsrel=1e-13)[0]
    for ours, theirs in zip(discretised(A, G, density, h), (*expected, noise), strict=True):
        assert_allclose(ours, theirs, rtol=1e-10)


@pytest.mark.parametrize("h", [1e-9, 0.1, 1e6])
def test_every_entry_of_an_integrator_chain_keeps_its_digits(h):
    A, G, Q = discretised(np.eye(3, k=1), [[0], [0], [1]], np.diag([0, 0, 1]), h)
    assert_allclose(A, [[1, h, h**2 / 2], [0, 1, h], [0, 0, 1]], rtol=1e-14)
    assert_allclose(G[:, 0], [h**3 / 6, h**2 / 2, h], rtol=1e-14)
    expected = [[h**5 / 20, h**4 / 8, h**3 / 6], [h**4 / 8, h**3 / 3, h**2 / 2], [h**3 / 6, h**2 / 2, h]]
    assert_allclose(Q, expected, rtol=1e-14)


def test_a_stiff_system():
    rates = np.array([1e9, 1e-3])
    A, G, Q = discretised(np.diag(-rates), np.eye(2), np.eye(2), 1)
    assert_allclose(np.diag(A), np.exp(-rates), rtol=1e-14, atol=1e-16)
    assert_allclose(np.diag(G), -np.expm1(-rates) / rates, rtol=1e-14)
    assert_allclose(np.diag(Q), -np.expm1(-2 * rates) / (2 * rates), rtol=1e-14)


@pytest.mark.parametrize(("dt", "period"), [("0.1", 1), ("0.1", 3), ("0.01 + mod(k, 3)", 1)])
def test_samples_lie_on_the_solution_of_the_differential_equation(dt, period):
    graph = simulated(A=[[0, 1], [-4, 0]], G=[0, 1], Q=0, R=1, x0=[1, 0], P0=0, dt=dt, period=period)
    graph.add("u", "expression", value=2, period=period)
    graph.connect("u", "plant.input", "filter.input")
    lengths = np.full(30, 0.1) if dt == "0.1" else 0.01 + np.arange(30) % 3
    times = (lengths.cumsum() - lengths)[::period]
    state = run(graph, steps=30)["state"]
    assert_allclose(state[0], np.column_stack([0.5 + np.cos(2 * times) / 2, -np.sin(2 * times)]), atol=1e-13)
    assert_array_equal(run(graph, steps=30, frame_size=4)["state"], state)


def test_a_stationary_process_stays_so_whatever_the_steps():
    A, B = np.array([[0, 1], [-4, -0.4]]), np.array([[0], [1.0]])
    stationary = linalg.solve_continuous_lyapunov(A, -3 * B @ B.T)
    graph = simulated(A=A, B=B, C=[0, 0], Q=3, R=1, P0=stationary, dt="10^(k - 3)")
    assert_allclose(run(graph, steps=8)["prediction"].P[0], np.tile(stationary, (8, 1, 1)), atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dt": 0}, "parameter 'dt': it must be above 0"),
        ({"dt": [1, 2]}, "parameter 'dt': expected a number"),
        ({"A": 1e6}, "overflows: check the units"),
        ({"A": 1e300, "dt": 1e300}, "A times the step is too large"),
        ({"A": "100*k"}, "at k = 4, the system grows"),
        ({"C": [1, 2]}, "C has 2 columns, but A is 1 by 1"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(InputError, match=message):
        run(simulated(**{"A": -1, "Q": 1, "R": 1, "dt": 1} | change), steps=6)
