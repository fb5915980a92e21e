"""Attacks, the detector that finds them, and the gate that keeps outliers from a filter."""

import numpy as np
import pytest
from network_support import MATRICES, TRACKING, TWO_SENSORS, kalman, linked, on_a_log, refusal
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401
from scipy.stats import chi2

from estiflow.blocks import GaussianFilter
from estiflow.framework import EstiflowWarning, load, load_plugin, parameter, run
from support import curves

DURING = {"from_tick": 10, "to_tick": 19, "nodes": [1, 1], "targets": 2}
SLOW = "linear_model", {"A": 1, "C": 1, "Q": 1e-4, "R": 1, "P0": 1}
attacked = pytest.mark.filterwarnings("ignore:.*(an attacker|is an outlier)")


class Inherited(GaussianFilter):
    pass


GAUSSIAN_FILTERS = ["kalman_filter", "extended_kalman_filter", "unscented_kalman_filter", "inherited"]


@pytest.fixture(autouse=True)
def plugin(own_folder_and_plugins):  # noqa: F811
    load_plugin(Inherited)


def test_denial_of_service_is_a_dropout():
    result = run(linked(("denial_of_service", DURING), active="link1.active"), steps=30)
    assert_array_equal(np.argwhere(~result["packets"].arrived[0]), [[k, 1] for k in range(10, 20)])
    assert_array_equal(np.flatnonzero(result["active"]), range(10, 20))
    assert result.reports["filter"]["bound"] == "proved"


def test_a_bias_is_added_and_voids_the_bound():
    with pytest.warns(EstiflowWarning, match="an attacker adds a bias"):
        result = run(linked(("bias_injection", DURING | {"bias": "0.01*k"})), steps=30)
    added = np.zeros((30, 2))
    added[10:20, 1] = 0.01 * np.arange(10, 20)
    assert_allclose(result["packets"].y[0] - result["y"][0], added, atol=1e-12)
    assert result.reports["filter"]["bound"].startswith("not proved")


@attacked
def test_a_recording_is_played_in_a_loop():
    result = run(linked(("replay_attack", DURING | {"samples": 4})), steps=30)
    expected = result["y"][0].copy()
    expected[10:20, 1] = np.resize(expected[6:10, 1], 10)
    assert_array_equal(result["packets"].y[0], expected)


def detected(*links, window=1, **options):
    graph = linked(*links, z="filter.innovation", **options)
    graph.add("detector", "chi_square_detector", false_alarm=0.05, window=window)
    graph.connect("filter.innovation", "detector")
    graph.connect("link1.active", "detector")
    graph.record(alarm="detector")
    return graph


@attacked
@pytest.mark.parametrize("window", [1, 4])
def test_the_detector_counts_what_its_definition_gives(window):
    graph = detected(("bias_injection", DURING | {"bias": 1.5}), "bernoulli_loss", window=window)
    result = run(graph, steps=30, runs=60)
    z, arrived = result["z"]
    g, freedoms = (
        np.array([each[:, max(0, k + 1 - window) : k + 1].sum(axis=(1, 2)) for k in range(30)]).T
        for each in (np.nan_to_num(z) ** 2, arrived)
    )
    tested = arrived.any(axis=2)
    alarm = tested & (g > chi2.isf(0.05, freedoms))
    assert_array_equal(result["alarm"][..., 0], alarm)
    report, quiet, seen = result.reports["detector"], np.r_[:10, 19 + window : 30], alarm[:, 10 : 19 + window]
    assert report["false_alarm_rate"] == pytest.approx(alarm[:, quiet].sum() / tested[:, quiet].sum())
    assert report["miss_rate"] == pytest.approx(1 - alarm[:, 10:20].sum() / tested[:, 10:20].sum())
    assert (report["attacks"], report["attacks_missed"]) == (60, (~seen.any(axis=1)).sum())
    assert report["time_to_detection"] == pytest.approx(seen.argmax(axis=1)[seen.any(axis=1)].mean())


@pytest.mark.parametrize(
    "more", [[], ["bernoulli_loss"], [("packet_delay", {"probabilities": [0.2, 0.5, 0.3]})]], ids=str
)
def test_with_no_attack_false_alarms_come_at_their_rate(more):
    report = run(detected(("denial_of_service", {"probability": 0}), *more), steps=300, runs=100).reports["detector"]
    assert report["false_alarm_rate"] == pytest.approx(0.05, abs=0.005)
    assert (report["attacks"], report["time_to_detection"]) == (0, None)


@pytest.mark.parametrize("filter", GAUSSIAN_FILTERS)
def test_a_gate_rejects_only_the_sensor_that_is_wrong(filter):
    y = run(linked(), steps=30)["y"][0]
    clean, y[12, 1] = y.copy(), 50
    graph = on_a_log(y, filter=(filter, {"gate": 4}), model=("linear_model", TWO_SENSORS), rejected="filter.rejected")
    result, clean[12, 1] = run(graph), np.nan
    assert_allclose(result["estimate"].x[0], kalman(clean, **MATRICES)[0], atol=1e-9)
    assert np.argwhere(result["rejected"].arrived[0]).tolist() == [[12, 1]] and result["rejected"].y[0, 12, 1] == 50
    report = result.reports["filter"]
    assert (report["rejected"], report["rejected_by_component"].tolist(), report["recoveries"]) == (1, [0, 1], 0)


@pytest.mark.parametrize("filter", GAUSSIAN_FILTERS)
def test_a_gate_recovers_when_the_state_has_jumped(filter):
    y = np.random.default_rng(0).normal(size=140) + 100 * (np.arange(140) >= 100)
    result = run(on_a_log(y, filter=(filter, {"gate": 4}), model=SLOW))
    x, P = (each.ravel() for each in result["estimate"])
    assert abs(x[104]) < 1 and (np.abs(x[105:] - 100) < 3.5 * np.sqrt(P[105:])).all()
    assert (result.reports["filter"]["rejected"], result.reports["filter"]["recoveries"]) == (5, 1)


def test_a_broken_sensor_stays_rejected_while_another_measures_the_same():
    y = np.random.default_rng(0).normal(size=(100, 3)) + np.array([0, 30, 0])
    model = "linear_model", SLOW[1] | {"C": "[1; 1; 1]", "P0": 1e6}  # so that the prediction alone cannot tell
    result = run(on_a_log(y, filter=("kalman_filter", {"gate": 4}), model=model))
    assert result.reports["filter"]["rejected_by_component"].tolist() == [0, 100, 0]


def test_a_gate_goes_round_the_circle():
    formulas = {"states": "a", "f": "a", "h": "a", "angles": 1}
    model = "nonlinear_model", formulas | {"Q": 1e-4, "R": 0.01, "x0": 3.1, "P0": 0.01}
    result = run(on_a_log([3.1, -3.1, 3.13, 0.5, -3.12], filter=("extended_kalman_filter", {"gate": 4}), model=model))
    assert result.reports["filter"]["rejected"] == 1


@pytest.mark.parametrize("filter", GAUSSIAN_FILTERS[:3])
def test_with_no_gate_a_gross_outlier_is_named(filter):
    with pytest.warns(EstiflowWarning, match=r"at tick 3, measurement 'y1' is an outlier, 617 standard .* `gate`"):
        run(on_a_log([2, 2, 2, 1000, 2, 2], filter=filter))


@attacked
def test_the_example_marks_what_was_rejected():
    result = run(load("attack"), runs=20)
    marks = curves(result, "scope", "x1")["gated rejected"]
    assert np.isfinite(marks.y[100:150]).mean() > 0.9 > 0.05 > np.isfinite(marks.y[:100]).mean()
    errors = result.reports["rmse"]
    assert errors["gated"]["rmse"] < 0.6 * errors["plain"]["rmse"] and result.reports["detector"]["attacks_missed"] == 0


def test_a_plugin_keeps_its_own_gate():
    class Declares(GaussianFilter):
        gate: float = parameter(0.001, help="Its own, which does nothing")

    class Keeps(GaussianFilter):
        def reset(self):
            self.gate, self.patience = getattr(self, "gate", 0.001), "long"

    wanted = run(linked(model=TRACKING), steps=20)["estimate"].x
    for filter in (Declares, Keeps):
        assert_allclose(run(linked(model=TRACKING, filter=filter), steps=20)["estimate"].x, wanted, atol=1e-10)


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        (("denial_of_service", {"from_tick": 5, "to_tick": 4}), "before from_tick"),
        (("denial_of_service", {"targets": 2}), "no node 2 among 1 node; set `nodes`"),
        (("bias_injection", {"bias": [1, 2, 3]}), "the input has 2 components"),
        (("replay_attack", {"from_tick": 5, "samples": 6}), "only 5 samples can be recorded"),
    ],
)
def test_impossible_attacks_are_refused(link, cause):
    assert cause in refusal(linked(link))


def test_a_poor_sensor_does_not_keep_a_gate_from_following_a_jump():
    model = {"A": 1, "C": "[1; 1]", "Q": 0.01, "R": [0.01, 100], "P0": 1}
    graph = linked(filter=("kalman_filter", {"gate": 4}), model=model, plant=("plant", {"w": "5*(k == 30)"}))
    result = run(graph, steps=45, runs=50)
    assert np.abs(result["estimate"].x - result["state"])[:, 40:].max() < 0.4
    assert result.reports["filter"]["recoveries"] == 50


@attacked
def test_the_detector_allows_for_a_delay_after_the_attack():
    attack = "bias_injection", {"bias": 30, "from_tick": 50, "to_tick": 50}
    report = run(detected(attack, ("packet_delay", {"delay": 4})), steps=60, runs=100).reports["detector"]
    assert (report["attacks_missed"], report["miss_rate"], report["threshold"]) == (0, None, "proved")
    assert 3.3 < report["time_to_detection"] <= 4  # chance alarms come sooner


@pytest.mark.parametrize(
    ("links", "filter", "cause"),
    [([], ("kalman_filter", {"gate": 4}), "gate hides"), (["event_trigger"], "kalman_filter", "at another rate")],
)
def test_the_detector_says_when_its_innovations_are_not_what_it_needs(links, filter, cause):
    with pytest.warns(EstiflowWarning, match=cause):
        result = run(detected(("denial_of_service", {"probability": 0}), *links, filter=filter), steps=5)
    assert result.reports["detector"]["threshold"] != "proved"


def test_an_attack_after_the_end_is_named():
    with pytest.warns(EstiflowWarning, match="so there is no attack"):
        run(linked(("denial_of_service", {"from_tick": 30})), steps=30)
