"""Quantisers and fading channels: what they do, and that covariances stay honest and sets guaranteed behind them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from network_support import BOUNDED, MATRICES, TRACKING, TWO_SENSORS, kalman, known_at, linked, on_a_log, refusal
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401
from scipy.stats import truncnorm

from estiflow.blocks import Channel, EllipsoidFilter, GaussianFilter
from estiflow.blocks.numerics.truncation import truncated_moments
from estiflow.framework import EstiflowWarning, load_plugin, run

DELAY = "packet_delay", {"probabilities": [0.4, 0.3, 0.2]}
SMOOTH = {"A": "[1 0.1; 0 1]", "C": "[1 0]", "Q": [1e-5, 1e-2], "R": 0.01, "P0": 1}


def quantiser(**parameters):
    return "quantiser", parameters


def fading(**parameters):
    return "fading", parameters


class Inherited(GaussianFilter):
    pass


class PlainBound(EllipsoidFilter):
    pass


@pytest.mark.parametrize(
    ("parameters", "levels"),
    [
        ({"step": 0.5}, [0, 0.5, -1, 3, -40, np.nan]),
        ({"step": 0.5, "limit": 2}, [0, 0.5, -1, 2, -2, np.nan]),
        ({"step": 1, "levels": "logarithmic", "density": 0.5}, [0, 0.25, -1, 4, -32, np.nan]),
    ],
)
def test_the_levels(parameters, levels):
    result = run(on_a_log([0, 0.3, -1.1, 3.1, -40, np.nan], quantiser(**parameters)))
    assert_allclose(result["packets"].y.ravel(), levels)


def test_a_logarithmic_quantiser_keeps_its_sector():
    result = run(linked(quantiser(levels="logarithmic", density=0.6)), steps=2000)
    assert 0.249 < np.abs(result["packets"].y / result["y"] - 1).max() <= 0.25


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (0.3, 0.31), (-np.inf, 0.5), (3, np.inf), (-31, -30), (-9, 9)])
def test_the_moments_of_a_truncated_gaussian(low, high):
    assert_allclose(truncated_moments(float(low), float(high)), truncnorm.stats(low, high), rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize("model", [TRACKING, SMOOTH, {"A": 1, "C": "[1; 1]", "Q": 0.01, "R": 0.001, "P0": 1}], ids=str)
@pytest.mark.parametrize(
    "links",
    [
        *([quantiser(step=step)] for step in (0.1, 1, 10)),
        [quantiser(step=0.5, limit=2)],
        [quantiser(levels="logarithmic", density=0.5)],
        [quantiser(step=3, dither=True)],
        [fading(noise=0.1)],
        [fading(noise=0.1, known=False, mean=0.5)],
        [fading(known=False, gain="uniform")],
        [quantiser(step=1), fading(noise=0.05), DELAY, "bernoulli_loss"],
        [("event_trigger", {"threshold": 1}), quantiser(step=0.7)],
    ],
    ids=str,
)
def test_covariances_stay_honest(links, model):
    result = run(linked(*links, model=model, metric="nees"), steps=300, runs=200)
    report = result.reports["nees"]["filter"]
    assert 0.5 < report["nees"] / report["expected"] < 1.2
    assert not result.reports["filter"]["bound"].startswith("not proved")


@pytest.mark.parametrize("Q", [0.01, 1])
@pytest.mark.parametrize(
    "link", [quantiser(step=1), quantiser(levels="logarithmic", density=0.5), ("event_trigger", {})], ids=str
)
def test_many_sensors_in_one_cell_say_no_more_than_one(link, Q):
    eight, one = (
        run(linked(link, model={"A": 1, "C": C, "Q": Q, "R": 0.001, "P0": 1}, metric="nees"), steps=300, runs=100)
        for C in ("ones(8, 1)", 1)
    )
    assert 0.4 < eight.reports["nees"]["filter"]["nees"] < 1
    errors = [np.square(each["estimate"].x - each["state"]).mean() for each in (eight, one)]
    assert errors[0] < 1.1 * errors[1]  # they are all but the same, and their noises differ


@pytest.mark.parametrize("filter", ["kalman_filter", "unscented_kalman_filter", "robust_filter", Inherited])
@pytest.mark.parametrize(
    "links", [[fading(noise=0.1)], [fading(noise=0.1), DELAY], [DELAY, fading(noise=0.1)]], ids=str
)
def test_a_known_gain_is_divided_out(filter, links):
    name = f"link{1 + (links[0] is DELAY)}"
    result = run(linked(*links, filter=filter, gain=f"{name}.gain"), steps=25, runs=2)
    z, gain = result["packets"].y[1], result["gain"][1]
    known = known_at(z if z.ndim == 3 else z[:, None], 24) / gain
    x, P = kalman(known, **MATRICES | {"R": MATRICES["R"] + 0.1 * np.eye(2) / gain[:, None] ** 2})
    assert_allclose(result["estimate"].x[1, -1], x[-1], atol=1e-10)
    assert_allclose(result["estimate"].P[1, -1], P[-1], atol=1e-10)


@pytest.mark.parametrize(("gain", "variance"), [("rayleigh", 4 / np.pi - 1), ("uniform", 0.25 / 3)])
def test_gains_have_their_mean_and_variance(gain, variance):
    gains = run(linked(fading(gain=gain, mean=2), gain="link1.gain"), steps=2000, runs=20)["gain"]
    assert_allclose([gains.mean(), gains.var()], [2, 4 * variance], rtol=0.02)


def test_dither_makes_the_error_white_and_the_covariance_exact():
    result = run(linked(quantiser(step=3, dither=True), model=SMOOTH, metric="nees"), steps=400, runs=300)
    error = (result["packets"].y - result["y"])[..., 0]
    assert error.var() == pytest.approx(9 / 12, rel=0.01) and abs(np.mean(error[:, 1:] * error[:, :-1])) < 0.01
    assert result.reports["filter"]["bound"] == "proved" and result.reports["nees"]["filter"]["verdict"] == "consistent"


def test_a_fine_quantiser_adds_a_twelfth_of_its_step_squared():
    result = run(linked(quantiser(step=0.01)), steps=20)
    _, P = kalman(result["packets"].y[0], **MATRICES | {"R": MATRICES["R"] + 1e-4 / 12 * np.eye(2)})
    assert_allclose(result["estimate"].P[0], P, rtol=1e-9)


_BOUNDED_LINKS = st.sampled_from(
    ["uniform", "saturating", "logarithmic", "dither", "known", "unknown", "delta", "late", "loss"]
)


@given(
    st.lists(_BOUNDED_LINKS, min_size=1, max_size=3),
    st.sampled_from(["set_membership_filter", "zonotopic_kalman_filter", PlainBound]),
    st.sampled_from([1e-6, 1, 1e6]),
    st.sampled_from([0.03, 0.3, 3]),
    st.sampled_from([0, 1e3]),
)
def test_sets_stay_guaranteed(kinds, filter, unit, size, offset):
    links = {
        "uniform": quantiser(step=size * unit), "saturating": quantiser(step=size * unit / 3, limit=size * unit),
        "logarithmic": quantiser(levels="logarithmic", density=0.6), "dither": quantiser(step=size * unit, dither=True),
        "known": fading(), "unknown": fading(known=False, gain="uniform", spread=0.2, mean=3), "late": DELAY,
        "delta": ("event_trigger", {"threshold": size * unit}), "loss": "bernoulli_loss",
    }  # fmt: skip
    kinds = sorted(kinds, key=lambda kind: kind != "delta") if "late" in kinds else kinds  # a trigger knows no stamps
    shapes = {"S": 0.01 * unit**2, "R": 0.02 * unit**2, "P0": 2 * unit**2, "x0": offset * unit}
    model, plant = ("bounded_model", BOUNDED[1] | shapes), ("plant", {"draw": "surface"})
    graph = linked(*(links[kind] for kind in kinds), filter=filter, model=model, plant=plant, metric="containment")
    report = run(graph, steps=60, runs=4).reports["containment"]["filter"]
    assert report["escapes"] == 0 and not report["bound"].startswith(("not proved", "approximate"))


@pytest.mark.parametrize(
    ("link", "filter", "model", "cause"),
    [
        (fading(known=False), "set_membership_filter", BOUNDED, "Rayleigh gain has no bounds"),
        (fading(noise=0.001), "set_membership_filter", BOUNDED, "Gaussian noise, which no set holds"),
        (quantiser(), "kalman_smoother", TWO_SENSORS, "quantised, which it does not allow for"),
        (quantiser(), "random_access_filter", TWO_SENSORS, "quantised, which it does not allow for"),
    ],
)
def test_a_filter_that_cannot_allow_for_the_link_says_so(link, filter, model, cause):
    with pytest.warns(EstiflowWarning):
        result = run(linked(link, filter=filter, model=model), steps=5)
    assert any(cause in each for each in result.warnings) and result.reports["filter"]["bound"].startswith("not proved")


def test_a_quantiser_is_known_behind_a_plugin_only_while_that_leaves_the_values_alone():
    class Scales(Channel):
        def transmit(self, packet):
            return packet._replace(y=packet.y * (1 + (self.k > 10)))

    load_plugin(Scales)
    direct, through = (run(linked(quantiser(step=1), *more), steps=10) for more in ([], ["scales"]))
    assert_array_equal(through["estimate"].P, direct["estimate"].P)
    with pytest.warns(EstiflowWarning, match="'link2' changes"):
        run(linked(quantiser(step=1), "scales"), steps=20)


def test_feed_through_is_taken_off_after_the_cell_is_known():
    graph = linked(quantiser(step=1), model=TRACKING | {"G": "[0; 1]", "feedthrough": 5}, metric="nees")
    graph.add("drive", "expression", value="sin(k)")
    graph.connect("drive", "plant.input", "filter.input")
    assert run(graph, steps=200, runs=100).reports["nees"]["filter"]["nees"] == pytest.approx(2, abs=0.15)


def test_a_nonlinear_filter_uses_the_cells_too():
    model = (
        "nonlinear_model",
        {"f": "[0.95*x1 + 0.2*x2, -0.2*x1 + 0.9*x2]", "h": "[x1, 0.5*x1 + x2]", "states": "x1, x2"},
    )
    model[1].update({name: TWO_SENSORS[name] for name in ("Q", "R", "P0")})
    y = run(linked(), steps=40)["y"][0]
    linear, formulas = (
        run(on_a_log(y, quantiser(step=2), filter="extended_kalman_filter", model=each))["estimate"]
        for each in (("linear_model", TWO_SENSORS), model)
    )
    assert_allclose(formulas.x, linear.x, atol=1e-7)


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        (quantiser(step=0), "above 0"),
        (quantiser(step=[1, 2, 3]), "the input has 2 components"),
        (quantiser(step=1, limit=0.2), "every value would become 0"),
        (quantiser(density=1), "below 1"),
        (quantiser(dither=True, limit=3), "only for uniform levels with no limit"),
        (fading(noise=-1), "at least 0"),
        (fading(spread=2), "at most 1"),
    ],
)
def test_impossible_links_are_refused(link, cause):
    assert cause in refusal(linked(link))


@pytest.mark.parametrize("after", [fading(noise=0.01), fading(noise=1), fading(known=False, gain="uniform")], ids=str)
@pytest.mark.parametrize(("C", "Q"), [(1, 1e-5), ("ones(8, 1)", 0.01)])
def test_noise_after_a_quantiser_does_not_average_its_error_away(after, C, Q):
    model = {"A": 1, "C": C, "Q": Q, "R": 1e-4, "P0": 1}
    result = run(linked(quantiser(step=1), after, model=model, metric="nees"), steps=300, runs=200)
    assert 0.4 < result.reports["nees"]["filter"]["nees"] < 1.2


def test_noise_after_a_trigger_is_not_called_exact():
    bounds = (
        run(linked(("event_trigger", {"rule": "stochastic"}), fading(noise=noise)), steps=5).reports["filter"]["bound"]
        for noise in (0, 1)
    )
    assert [each.partition(":")[0] for each in bounds] == ["proved", "approximate"]


@pytest.mark.parametrize("link", [fading(noise=0.1, mean=2), quantiser(step=2, dither=True)], ids=str)
def test_an_unstable_plant_is_recentred_behind_a_link_that_has_no_origin(link):
    model, plant = {"A": 1.2, "C": 1, "Q": 0.1, "R": 0.1, "P0": 1}, ("plant", {"recentre": True})
    report = run(linked(link, model=model, plant=plant, metric="nees"), steps=500, runs=40).reports["nees"]["filter"]
    assert (report["verdict"], report["bound"]) == ("consistent", "proved")
    with pytest.warns(EstiflowWarning, match="`recentre` moves the origin"):
        run(linked(quantiser(step=2), model=model, plant=plant), steps=5)


@pytest.mark.parametrize("size", [1e-140, 1e-150, 1e-156, 1e-158, 1e-162])
def test_an_innovation_that_all_but_underflows_leaves_the_ellipsoid_whole(size):
    tiny, none = (
        run(on_a_log([[y, 0]] * 3, filter="set_membership_filter", model=BOUNDED))["estimate"].P for y in (size, 0)
    )
    assert_allclose(np.trace(tiny, axis1=2, axis2=3), np.trace(none, axis1=2, axis2=3), rtol=1e-4)


def test_a_quantiser_that_gives_zero_for_long_loses_no_state():
    model = "bounded_model", BOUNDED[1] | {"A": "[0.95 0.2; -0.2 0.95]", "S": 0.1, "x0": [1, 0]}
    graph = linked(quantiser(step=3), filter="set_membership_filter", model=model, metric="containment")
    assert run(graph, steps=200, runs=30).reports["containment"]["filter"]["escapes"] == 0
