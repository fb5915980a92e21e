import numpy as np
import pytest
from nonlinear_support import EXTENDED, NAN, PARTICLE, RADAR, UNSCENTED, either_kalman, every_filter, on_log, simulated
from numpy.testing import assert_allclose

from estiflow.blocks import kalman_filter
from estiflow.framework import EstiflowWarning, InputError, run
from estiflow.framework.engine.plan import make_plan
from estiflow.framework.studies.running import with_options

TURN = 2 * np.pi
WRAPS = ["{}", "mod({} + pi, 2*pi) - pi", "atan2(sin({0}), cos({0}))"]


def wrap(angle, turn=TURN):
    return (angle + turn / 2) % turn - turn / 2


def estimate(tmp_path, kind, y, **model):
    x, P = run(on_log(tmp_path, kind, y, {"particles": 40_000} if kind == PARTICLE else {}, **model))["estimate"]
    return x[0], P[0]


@every_filter
@pytest.mark.parametrize("h", WRAPS)
@pytest.mark.parametrize("P0", [2, 30, 1e6])
def test_a_wide_prior_finds_the_heading(tmp_path, kind, h, P0):
    model = {"Q": 1e-4, "R": 0.01, "P0": P0}
    x, P = estimate(tmp_path, kind, [1, 1, 1], states="a, b, c, d, e", h=h.format("a"), angles=1, **model)
    expected = kalman_filter([1, 1, 1], A=1, C=1, **model)
    assert_allclose(x[:, 0], expected.x[:, 0], atol=0.01 if kind == PARTICLE else 1e-9)
    assert_allclose(P[:, 0, 0], expected.P[:, 0, 0], rtol=0.1 if kind == PARTICLE else 1e-7)


@every_filter
@pytest.mark.parametrize("f", WRAPS)
def test_a_heading_crosses_pi_whether_or_not_f_wraps_it(tmp_path, kind, f):
    y = 2.9 + 0.1 * np.arange(8) + np.random.default_rng(0).normal(0, 0.1, 8)
    y[2] = NAN
    model = {"Q": [0.01, 1e-3], "R": 0.01, "x0": [3, 0.1], "P0": [0.1, 0.01]}
    x, P = estimate(tmp_path, kind, wrap(y), states="a, w", f=f"[{f.format('a + w')}, w]", h="a", angles=1, **model)
    expected = kalman_filter(y, A=[[1, 1], [0, 1]], C=[[1, 0]], **model)
    assert_allclose(wrap(x - expected.x), 0, atol=0.005 if kind == PARTICLE else 1e-12)
    assert_allclose(P, expected.P, atol=1e-3 if kind == PARTICLE else 1e-12)


@pytest.mark.parametrize("wrapped", WRAPS)
def test_sigma_points_count_the_turns_that_a_state_which_is_no_angle_brings(tmp_path, wrapped):
    model = {"Q": 0, "R": 0.01, "P0": [0.01, 50]}
    f, h = f"[{wrapped.format('a + w')}, w]", wrapped.format("a + w/2")
    x, P = estimate(tmp_path, UNSCENTED, [NAN, 1, 1.5], states="a, w", f=f, h=h, angles=1, **model)
    expected = kalman_filter([NAN, 1, 1.5], A=[[1, 1], [0, 1]], C=[[1, 0.5]], **model)
    assert_allclose(x, expected.x, atol=1e-10)
    assert_allclose(P, expected.P, atol=1e-10)


@every_filter
@pytest.mark.parametrize("P0", [12, 30, 1e4])
def test_a_wide_heading_is_found_from_its_sine_and_cosine(tmp_path, kind, P0):
    x, _ = estimate(tmp_path, kind, [[np.cos(1), np.sin(1)]] * 12, h="[cos(a), sin(a)]", Q=0.01, R=0.01, P0=P0)
    assert x[-1, 0] == pytest.approx(1, abs=0.01)


@every_filter
def test_degrees_are_noticed_and_can_be_said(tmp_path, kind):
    model = {"angles": 1, "P0": 1e4}
    with pytest.warns(EstiflowWarning, match="measurement 1 .* looks like degrees.*angle_unit"):
        estimate(tmp_path, kind, [90, 91, 92], **model)
    x, _ = estimate(tmp_path, kind, [90, 91, 92], angle_unit="radians", **model)
    assert x[0, 0] == pytest.approx(wrap(90), abs=0.1)
    x, _ = estimate(tmp_path, kind, [178, -179, 183], angle_unit="degrees", x0=90, **model)
    expected = kalman_filter([178, 181, 183], A=1, C=1, Q=1, R=1, x0=90, P0=1e4).x
    assert_allclose(x, expected, atol=0.15 if kind == PARTICLE else 1e-9)


@either_kalman
def test_radians_that_count_their_turns_are_not_taken_for_degrees(tmp_path, kind):
    x, _ = estimate(tmp_path, kind, np.arange(30.0), angles=1, R=1e-6)
    assert x[-1, 0] == pytest.approx(29)


def test_a_plant_in_other_units_than_its_filter_is_named():
    model = {"states": "a", "f": "a", "angles": 1, "Q": 1, "R": 1}
    graph = simulated(EXTENDED, model)
    graph.add("other", "nonlinear_model", **model, angle_unit="degrees")
    graph.add("second", EXTENDED)
    graph.connect("other", "second")
    graph.connect("plant.output", "second")
    with pytest.warns(EstiflowWarning, match="a full turn of 6.283 on the wire, but of 360 in the model"):
        run(graph, steps=2)


@pytest.mark.parametrize(
    ("model", "states", "outputs"),
    [
        (RADAR, (0, 0, TURN), (0, TURN)),
        ({"f": "[b, -sin(a)]", "dt": 0.1}, (TURN, 0), ()),
        ({"f": "[b, -sin(a) - a/100]", "dt": 0.1}, (), ()),  # a spring counts the turns
        ({"f": "[a + b, b]", "angles": 1}, (TURN, 0), (TURN,)),
        ({"f": "[a + b, b]", "angles": 1, "h": "a*180/pi", "angle_unit": "degrees"}, (TURN, 0), (360,)),
        ({"f": "[a + cos(b*pi/180), b + 1]", "h": "a", "x0": [1e7, 0]}, (0, 360), ()),
        ({"f": "[0.99*a, b]", "angles": 1}, (), (TURN,)),
        ({"f": "x", "h": "[sin(a), a > 50]"}, (), ()),
        ({"f": "x", "h": "a/10", "angles": 1}, (), (TURN,)),
        ({"f": "x", "angle_states": "b"}, (0, TURN), ()),
        ({"f": "x", "angle_states": "b", "angle_unit": "degrees"}, (0, 360), ()),
        ({"f": "x", "angle_states": "[]"}, (), ()),
    ],
)
def test_the_wires_say_which_components_are_angles(model, states, outputs):
    graph = simulated(
        UNSCENTED, {"states": "a, b", "h": "sin(a)" if "angles" not in model else "a", "Q": 1, "R": 1} | model
    )
    ports = {name: node.ports for name, node in make_plan(with_options(graph, steps=1), print).nodes.items()}
    assert ports["plant"]["state"].angles == ports["filter"]["estimate"].angles == states
    assert ports["plant"]["output"].angles == outputs


def test_an_unknown_angle_state_is_refused():
    with pytest.raises(InputError, match=r"'angle_states': unknown state 'headin'; did you mean 'heading'"):
        run(simulated(EXTENDED, RADAR | {"angle_states": "headin"}), steps=1)
