"""Quotients near 0/0, exact sensors, and rates that are too fast for their steps."""

import re
import warnings

import numpy as np
import pytest
from nonlinear_support import EXTENDED, NAN, UNSCENTED, either_kalman, every_filter, on_log, plant, simulated
from numpy.testing import assert_allclose
from scipy.integrate import quad

from estiflow.framework import EstiflowWarning, RunError, run

QUOTIENT = "10/w*(sin(a + w) - sin(a))"


def constant_turn(tmp_path, advance, w, kind=EXTENDED):
    """The position and its variance after one step."""
    model = {"states": "p, a, w", "f": f"[p + {advance}, a + w, w]", "h": "p", "x0": [0, 1, w], "P0": [0, 0, 0.01]}
    x, P = run(on_log(tmp_path, kind, [NAN, NAN], Q=0, **model))["estimate"]
    return x[0, 1, 0], P[0, 1, 0, 0]


def exact_turn(w):
    slope = quad(lambda t: -10 * t * np.sin(1 + w * t), 0, 1)[0]
    return quad(lambda t: 10 * np.cos(1 + w * t), 0, 1)[0], 0.01 * slope**2


@pytest.mark.parametrize("w", [0, 1e-300, -1e-10, 1e-7, 1e-3, 0.499, 0.501, -2])
def test_the_constant_turn_holds_at_any_rate(tmp_path, w):
    assert_allclose(constant_turn(tmp_path, "10*sinc(w/(2*pi))*cos(a + w/2)", w), exact_turn(w), rtol=1e-13)
    chosen = f"where(abs(w) < 1e-4, 10*cos(a + w/2), {QUOTIENT})"
    assert_allclose(constant_turn(tmp_path, chosen, w), exact_turn(w), rtol=1e-6)


@pytest.mark.parametrize("advance", [QUOTIENT, "10*w^-1*(sin(a + w) - sin(a))"])
def test_a_derivative_is_right_or_reported(tmp_path, advance):
    for w in [*np.geomspace(1e-12, 1e-4, 17), 1e-20, 0.1]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = constant_turn(tmp_path, advance, w)
        if caught:
            assert w < 1e-5 and "at tick 1, f or its derivative is lost to cancellation" in str(caught[0].message)
        else:
            assert_allclose(found, exact_turn(w), rtol=0.01)


def test_cancellation_is_reported_in_h_and_in_a_value(tmp_path):
    with pytest.warns(EstiflowWarning, match="at tick 0, h or its derivative is lost"):
        run(on_log(tmp_path, EXTENDED, [0], h="(1 - cos(a))/a", x0=1e-9))
    with pytest.warns(EstiflowWarning, match="f or its derivative is lost"):
        constant_turn(tmp_path, QUOTIENT, 1e-17, UNSCENTED)


@either_kalman
def test_zero_over_zero_names_the_cure(tmp_path, kind):
    with pytest.raises(RunError, match=r"at tick 1, f .* sinc or where"):
        constant_turn(tmp_path, QUOTIENT, 0, kind)


def test_a_tie_is_no_cancellation(tmp_path):
    x, _ = run(on_log(tmp_path, EXTENDED, [NAN, NAN], f="where(2*a == 1, 3, 1)/a + abs(2*a - 1)", x0=0.5))["estimate"]
    assert x[0, 1, 0] == 6


def test_a_state_may_have_the_name_of_a_function():
    graph = plant(states="sinc, where", f="[where(sinc > 0, sinc(where), 5), sinc + where]")
    assert run(graph, steps=2)["state"][0, 1].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("f", "exact"), [("[-40*a, 0]", lambda t: np.exp(-40 * t)), ("[1e6*b, -900e-6*a]", lambda t: np.cos(30 * t))]
)
def test_a_fast_rate_names_the_substeps_that_it_needs(f, exact):
    with pytest.warns(EstiflowWarning, match="block 'model': f changes too fast") as caught:
        run(plant(f=f, dt=0.1), steps=3)
    substeps = int(re.search(r"set substeps to (\d+)", str(caught[0].message))[1])
    a = run(plant(f=f, dt=0.1, substeps=substeps), steps=3)["state"][0, :, 0]
    assert_allclose(a, exact(0.1 * np.arange(3)), atol=2e-4)


def test_a_rate_beyond_all_substeps_says_so():
    with pytest.warns(EstiflowWarning, match="shorten dt"):
        run(plant(f="-1e6*x", dt=0.1), steps=2)


@every_filter
def test_a_filter_notices_a_rate_that_becomes_fast(tmp_path, kind):
    model = {"states": "a, b", "f": "[-a*b^2, 30*step(k - 3)]", "h": "a", "dt": 0.1, "Q": 1e-6, "P0": 1e-6}
    for frame_size in (None, 1):
        with pytest.warns(EstiflowWarning, match=r"block 'filter': from tick 4, f changes too fast.*substeps"):
            run(on_log(tmp_path, kind, [NAN] * 6, **model), frame_size=frame_size)


def test_a_plant_that_blows_up_says_why():
    with pytest.warns(EstiflowWarning, match="from tick 0, .*substeps"), pytest.raises(RunError):
        run(plant(f="[-100*a^3, 0]", dt=0.1), steps=20)


@either_kalman
@pytest.mark.parametrize(
    ("y", "model"),
    [
        ([[1, 1], [1, 2]], {"h": "[a, a]", "R": 0}),
        ([[1e-6, 1e-6], [1e-6, 1.001e-6]], {"h": "[a, a]", "R": "1e-12*ones(2, 2)"}),
        ([1, 2], {"Q": 0, "R": 0}),
    ],
)
def test_exact_sensors_that_disagree_are_named(tmp_path, kind, y, model):
    with pytest.warns(EstiflowWarning, match="at tick 1, exact sensors contradict each other"):
        run(on_log(tmp_path, kind, y, **model))


@either_kalman
@pytest.mark.filterwarnings("ignore:.*rounding outweighs its claimed error")
@pytest.mark.parametrize("origin", [0, 1e6])
def test_exact_sensors_that_agree_are_not(kind, origin):
    model = {"states": "a, b", "f": "[a + 0.1, b + 0.1]", "h": "[a - b, 3*a - 3*b, a/7]", "Q": [0, 0.1], "R": 0}
    result = run(simulated(kind, model | {"x0": origin}), steps=60, runs=3)
    assert_allclose(result["estimate"].x[:, -1, 0], result["state"][:, -1, 0], atol=1e-6)
