import numpy as np
import pytest
from network_support import BOUNDED, MATRICES, TWO_SENSORS, kalman, known_at, linked, refusal
from numpy.testing import assert_allclose
from plugging import own_folder_and_plugins  # noqa: F401

from estiflow.blocks import Channel
from estiflow.framework import EstiflowWarning, load, load_plugin, run
from support import build

DELAY = "packet_delay", {"probabilities": [0.2, 0.2, 0.1, 0.3]}


def smart(*links, local="kalman_filter", model=("linear_model", TWO_SENSORS), metric="nees", remote="remote_estimator"):
    names = [f"link{i + 1}" for i in range(len(links))]
    blocks = {"model": model, "plant": ("plant", {"draw": "surface"}), "local": local, "remote": remote, metric: metric}
    wires = ["model -> plant, local, remote", "plant.output -> local", f"plant.state -> {metric}.truth"]
    ends = [f"{name}.input" for name in names]
    wires += [f"{a} -> {b}" for a, b in zip(["local.estimate", *names], [*ends, "remote.packets"], strict=True)]
    wires += [f"remote -> {metric}.estimate"]
    return build(blocks | dict(zip(names, links, strict=True)), wires, y="plant.output", sent=names[-1], got="remote")


class EveryThird(Channel):
    def transmit(self, packet):
        return None if self.k % 3 else packet


@pytest.mark.parametrize(
    "links", [["bernoulli_loss"], ["markov_loss"], [DELAY], [DELAY, "bernoulli_loss"], ["every_third"]], ids=str
)
def test_it_is_the_kalman_filter_on_all_that_the_newest_estimate_has_used(links):
    load_plugin(EveryThird)
    result = run(smart(*links), steps=30, runs=2)
    window = result["sent"].y[1]
    for k in range(30):
        heard = ~np.isnan(known_at(window if window.ndim == 3 else window[:, None], k)[:, 0])
        y = result["y"][1, : k + 1].copy()
        y[np.flatnonzero(heard).max(initial=-1) + 1 :] = np.nan
        x, P = kalman(y, **MATRICES)
        assert_allclose(result["got"].x[1, k], x[-1], atol=1e-10)
        assert_allclose(result["got"].P[1, k], P[-1], atol=1e-10)
    assert result.reports["remote"]["bound"].startswith("approximate" if links == ["every_third"] else "proved")


def test_the_example_beats_raw_measurements():
    reports = run(load("smart-sensor"), runs=200).reports
    errors = [reports["rmse"][name]["rmse"] for name in ("local", "remote", "raw")]
    assert errors == sorted(errors) and reports["nees"]["remote"]["verdict"] == "consistent"


@pytest.mark.parametrize(
    "link", [("quantiser", {"step": 1}), ("fading", {"noise": 0.01}), ("event_trigger", {})], ids=str
)
def test_a_coarse_link_leaves_the_covariance_honest(link):
    assert 1 < run(smart(link), steps=200, runs=100).reports["nees"]["remote"]["nees"] < 2.2


@pytest.mark.parametrize("links", [["bernoulli_loss"], [DELAY], [("quantiser", {"step": 0.5}), DELAY]], ids=str)
def test_an_ellipsoid_stays_guaranteed(links):
    graph = smart(*links, local="set_membership_filter", model=BOUNDED, metric="containment")
    report = run(graph, steps=100, runs=20).reports["containment"]["remote"]
    assert (report["escapes"], report["bound"], report["uses"]) == (0, "proved", "predicted")


def test_two_smart_sensors_share_a_channel():
    blocks = {
        "model": ("linear_model", TWO_SENSORS), "plant": "plant", "a": "kalman_filter", "b": "kalman_filter",
        "both": "join", "network": ("round_robin", {"nodes": [2, 2]}), "apart": ("split", {"sizes": [2, 2]}),
        "remote": "remote_estimator",
    }  # fmt: skip
    wires = [
        "model -> plant, a, b, remote",
        "plant.output -> a, b",
        "a -> both.in1",
        "b -> both.in2",
        "both -> network",
    ]
    result = run(build(blocks, [*wires, "network -> apart", "apart.out2 -> remote"], b="b", got="remote"), steps=9)
    assert_allclose(result["got"].x[:, ::2], result["b"].x[:, ::2])
    assert result.reports["remote"]["bound"] == "proved"


def test_the_receiver_closes_a_loop_to_the_sensors_trigger():
    graph = smart(("event_trigger", {"rule": "stochastic"}))
    graph.connect("remote.prediction", "link1")
    graph.connect("model", "link1")
    result = run(graph, steps=100, runs=50)
    assert 0.05 < result["sent"].arrived.mean() < 0.6 and result.reports["nees"]["remote"]["nees"] < 2


def test_estimates_are_not_taken_for_measurements_in_silence():
    with pytest.warns(EstiflowWarning, match="another filter's estimates"):
        run(smart("bernoulli_loss", remote="kalman_filter", model=("linear_model", TWO_SENSORS | {"C": 1})), steps=5)


def test_what_cannot_be_received_is_refused():
    assert "it needs a filter's estimate" in refusal(linked("bernoulli_loss", filter="remote_estimator"))
    assert "must cross whole" in refusal(smart("round_robin"))
    zonotopes = smart("bernoulli_loss", local="zonotopic_kalman_filter", model=BOUNDED, metric="containment")
    assert "not a zonotope" in refusal(zonotopes)
