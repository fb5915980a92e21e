import numpy as np
import pytest
from network_support import BOUNDED, MATRICES, TRACKING, TWO_SENSORS, linked, on_a_log, refusal
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401
from scipy.stats import norm

from estiflow.blocks import EllipsoidFilter, GaussianFilter, on_silence
from estiflow.framework import load, run
from support import build

A, C, Q, R, P0 = MATRICES.values()


def trigger(rule, threshold=1, **more):
    return "event_trigger", {"rule": rule, "threshold": threshold, **more}


class Inherited(GaussianFilter):
    """Its author has never heard of triggers."""


class PlainBound(EllipsoidFilter):
    pass


def test_the_example_gives_the_reference_values():
    reports = run(load("event-triggered"), runs=2000).reports
    assert reports["traffic"]["trigger"]["rate"] == pytest.approx(0.141, abs=0.002)
    assert reports["rmse"]["filter"]["rmse"] ** 2 == pytest.approx(0.579, abs=0.012)
    assert reports["nees"]["filter"]["nees"] == pytest.approx(1.99, abs=0.03) and reports["filter"]["bound"] == "proved"
    assert reports["nees"]["as_loss"]["nees"] < 1.7 and reports["as_loss"]["bound"].startswith("approximate")


def test_taking_silence_for_loss_gives_the_reference_values():
    filter = "kalman_filter", {"use_silence": False}
    result = run(linked(trigger("stochastic"), filter=filter, model=TRACKING, metric="nees"), steps=200, runs=2000)
    assert np.square(result["estimate"].x - result["state"]).sum(axis=2).mean() == pytest.approx(0.588, abs=0.012)
    assert result.reports["nees"]["filter"]["nees"] == pytest.approx(1.60, abs=0.03)


@pytest.mark.parametrize("filter", ["kalman_filter", "extended_kalman_filter", "unscented_kalman_filter", Inherited])
@pytest.mark.parametrize("nodes", [[2], [1, 1]])
def test_the_stochastic_rule_is_the_recursion_of_han_et_al(filter, nodes):
    result = run(linked(trigger("stochastic", 0.8, nodes=nodes), filter=filter), steps=40, runs=2)
    x, P = np.zeros(2), P0
    for k, (y, sent) in enumerate(zip(*(each[1] for each in result["packets"]), strict=True)):
        x, P = (A @ x, A @ P @ A.T + Q) if k else (x, P)
        K = P @ C.T @ np.linalg.inv(C @ P @ C.T + R + 0.64 * np.diag(~sent))
        x, P = x + K @ np.where(sent, y - C @ x, 0), P - K @ C @ P
        assert_allclose(result["estimate"].x[1, k], x, atol=1e-10)
        assert_allclose(result["estimate"].P[1, k], P, atol=1e-10)
    assert 0.2 < result["packets"].arrived.mean() < 0.8


def test_the_innovation_rule_is_the_recursion_of_wu_et_al():
    result = run(linked(trigger("innovation", 1.2)), steps=40)
    x, P, beta = np.zeros(2), P0, 2 * 1.2 * norm.pdf(1.2) / (1 - 2 * norm.sf(1.2))
    for k, y in enumerate(result["y"][0]):
        x, P = (A @ x, A @ P @ A.T + Q) if k else (x, P)
        S, z = C @ P @ C.T + R, y - C @ x
        sends, K = np.abs(np.linalg.solve(np.linalg.cholesky(S), z)).max() > 1.2, P @ C.T @ np.linalg.inv(S)
        x, P = (x + K @ z, P - K @ C @ P) if sends else (x, P - beta * K @ C @ P)
        assert result["packets"].arrived[0, k].tolist() == [sends] * 2
        assert_allclose(result["estimate"].P[0, k], P, atol=1e-10)
        assert_allclose(result["estimate"].x[0, k], x, atol=1e-10)
    assert result.reports["filter"]["bound"].startswith("approximate")


def test_the_delta_rule_compares_with_what_was_last_sent():
    result = run(on_a_log([0, 0.6, 1.2, 1.3, 0.1, np.nan, 0.5, 3], trigger("delta")))
    assert result["packets"].arrived.ravel().tolist() == [1, 0, 1, 0, 1, 0, 0, 1]
    assert result.reports["link1"]["communication_rate"] == 0.5


@pytest.mark.parametrize("filter", ["kalman_filter", ("particle_filter", {"particles": 300})], ids=str)
@pytest.mark.parametrize("rule", ["delta", "innovation", "stochastic"])
def test_covariances_stay_honest(rule, filter):
    runs = 200 if filter == "kalman_filter" else 20
    result = run(
        linked(trigger(rule, 1.5), filter=filter, model=TRACKING | {"R": 1}, metric="nees"), steps=200, runs=runs
    )
    assert 1.6 < result.reports["nees"]["filter"]["nees"] < 2.25


@pytest.mark.parametrize(
    "filter",
    ["set_membership_filter", ("set_membership_filter", {"method": "paper"}), "zonotopic_kalman_filter", PlainBound],
    ids=str,
)
@pytest.mark.parametrize("nodes", [[2], [1, 1]])
def test_silence_is_a_bounded_measurement(filter, nodes):
    link, ambiguous = trigger("delta", 0.3, nodes=nodes), ("denial_of_service", {"probability": 0})
    plant = "plant", {"draw": "surface"}
    heard, unheard = (
        run(linked(*links, filter=filter, model=BOUNDED, plant=plant, metric="containment"), steps=150, runs=10)
        for links in ([link], [link, ambiguous])
    )
    assert heard.reports["containment"]["filter"]["escapes"] == 0
    assert np.abs(heard["estimate"][1][:, 20:]).mean() < np.abs(unheard["estimate"][1][:, 20:]).mean()


@pytest.mark.parametrize("filter", ["set_membership_filter", "zonotopic_kalman_filter", PlainBound], ids=str)
def test_a_silent_sensor_keeps_an_unstable_bound_finite(filter):
    model = "bounded_model", {"A": 1.2, "C": 1, "S": 1e-4, "R": 1e-4, "P0": 1}
    result = run(on_a_log([0] * 60, trigger("delta", 0.5), filter=filter, model=model, bound="filter.prediction"))
    assert result["packets"].arrived.sum() == 1
    shape, least = result["bound"][1][0, -1, 0], 1.2 * 0.51 + 0.01
    if filter == "set_membership_filter":
        assert np.sqrt(shape[0]) == pytest.approx(least, rel=0.01)
    else:
        assert least <= (np.sqrt(shape[0]) if filter is PlainBound else np.abs(shape).sum()) < 2 * least


def test_a_gap_in_a_log_makes_silence_ambiguous():
    whole, holed = (run(on_a_log([0, 0, y, 0], trigger("delta"))).reports["filter"]["bound"] for y in (0, np.nan))
    assert "ambiguous" in holed and "ambiguous" not in whole


@pytest.mark.parametrize(
    "after", ["bernoulli_loss", "round_robin", ("packet_delay", {"probabilities": [0.5, 0.5]})], ids=str
)
@pytest.mark.parametrize("rule", ["delta", "stochastic"])
def test_behind_a_channel_the_filter_says_that_it_takes_silence_for_loss(after, rule):
    result = run(linked(trigger(rule), after, metric="nees"), steps=200, runs=50)
    assert "takes a trigger's silence for a loss" in result.reports["filter"]["bound"]
    assert "ambiguous" in result.reports["filter"]["bound"] and result.reports["nees"]["filter"]["nees"] < 2.3


def test_each_sensor_has_a_trigger_of_its_own():
    blocks = {
        "model": ("linear_model", TWO_SENSORS), "plant": "plant", "parts": "split", "first": trigger("delta", 0.7),
        "second": trigger("delta", 0.4), "both": "join", "filter": "kalman_filter",
    }  # fmt: skip
    wires = ["model -> plant, filter", "plant.output -> parts", "parts.out1 -> first", "parts.out2 -> second"]
    wires += ["first -> both.in1", "second -> both.in2", "both -> filter"]
    apart = run(build(blocks, wires, estimate="filter"), steps=50, runs=2)
    together = run(linked(trigger("delta", [0.7, 0.4], nodes=[1, 1])), steps=50, runs=2)
    assert_array_equal(apart["estimate"].x, together["estimate"].x)


def test_a_plugin_with_its_own_rule_for_silence_keeps_it():
    class Own(GaussianFilter):
        @on_silence
        def silent(self, belief, model):
            return belief._replace(x=0 * belief.x + 7)

    result = run(linked(trigger("delta"), filter=Own), steps=30)
    assert_array_equal((result["estimate"].x == 7).all(axis=2), ~result["packets"].arrived[..., 0])


def test_a_prediction_that_the_receiver_cannot_know_is_not_used():
    graph = linked(("event_trigger", {"rule": "delta"}))
    graph.set("link1.rule", "stochastic")
    graph.add("local", "kalman_filter")
    graph.connect("model", "local", "link1")
    graph.connect("plant.output", "local")
    graph.connect("local.prediction", "link1")
    assert "not fed back" in run(graph, steps=5).reports["filter"]["bound"]


def test_impossible_triggers_are_refused():
    assert "needs the innovation: wire the model" in refusal(on_a_log([1, 2], trigger("stochastic")))
    assert "at least 0" in refusal(linked(trigger("delta", -1)))
    assert "the input has 1 node" in refusal(linked(trigger("delta", [1, 2])))
    assert "recentred" in refusal(linked(trigger("delta"), plant=("plant", {"recentre": True})))
