"""Filters behind a delay, held against the definition: the filter from the start, on what has arrived."""

import re

import numpy as np
import pytest
from network_support import BOUNDED, MATRICES, TWO_SENSORS, kalman, known_at, linked, on_a_log, refusal
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401

from estiflow.blocks import Channel, EllipsoidFilter, GaussianFilter
from estiflow.framework import (
    Block,
    EstiflowWarning,
    GaussianPort,
    Input,
    ModelPort,
    Output,
    PacketPort,
    RunError,
    load_plugin,
    run,
)
from estiflow.framework.engine import simulation
from support import build, shared_data, write_log

RANDOM = "packet_delay", {"probabilities": [0.3, 0.2, 0.1, 0.1, 0, 0.1, 0.1], "nodes": [1, 1]}


def assert_optimal(result, pushes=None):
    for number, window in enumerate(result["packets"].y):
        for k in range(len(window)):
            x, P = kalman(known_at(window, k), **MATRICES, pushes=None if pushes is None else pushes[number])
            assert_allclose(result["estimate"].x[number, k], x[-1], atol=1e-9)
            assert_allclose(result["estimate"].P[number, k], P[-1], atol=1e-9)


@pytest.mark.parametrize("filter", ["kalman_filter", "extended_kalman_filter", "unscented_kalman_filter"])
def test_the_reference_values(filter):
    result = run(on_a_log([2, 5, 2, 4], ("packet_delay", {"delay": "2*(k == 1) + 1000*(k == 3)"}), filter=filter))
    assert_allclose(result["estimate"].x.ravel(), [1, 1, 12 / 7, 33 / 13])
    assert_allclose(result["estimate"].P.ravel(), [1 / 2, 3 / 2, 5 / 7, 21 / 13])
    assert result.reports["filter"]["bound"] == "proved"


class Inherited(GaussianFilter):
    """The Kalman filter, by its record."""


class KeepsAnObject(GaussianFilter):
    """It cannot be recorded, and it would be wrong if what it keeps were not taken back."""

    class Clock:
        ticks = 0

    def reset(self):
        self.clock = self.Clock()

    def predict(self, belief, model):
        self.clock.ticks += 1
        assert self.clock.ticks == self.k
        return super().predict(belief, model)


class WholeFrames(Block):
    """A filter that is written against frames, with its own state."""

    inputs = {"model": Input(ModelPort), "packets": Input(PacketPort)}
    outputs = {"estimate": Output(GaussianPort)}

    def describe(self, wiring):
        return {"estimate": GaussianPort(size=2)}

    def start(self, run):
        self.seen = [[] for _ in range(run.runs)]

    def process(self, frame):
        for number, seen in enumerate(self.seen):
            for t in range(len(frame.k)):
                seen.append(frame["packets"].y[number, t].copy())
                x, P = kalman(seen, **MATRICES)
                frame["estimate"].x[number, t], frame["estimate"].P[number, t] = x[-1], P[-1]


@pytest.mark.parametrize(
    "filter",
    [
        *("kalman_filter", "extended_kalman_filter", "unscented_kalman_filter", "robust_filter"),
        *(Inherited, KeepsAnObject, WholeFrames),
    ],
)
def test_a_filter_is_optimal_on_what_has_arrived(filter, monkeypatch):
    monkeypatch.setattr(simulation, "_LONGEST_FRAME", 9)
    result = run(linked(RANDOM, filter=filter), steps=30, runs=3)
    assert result["packets"].arrived.sum(axis=2).max() > 1  # some came together
    assert_optimal(result)


@pytest.mark.parametrize(
    "links",
    [
        [("packet_delay", {"delay": 3})],
        [("packet_delay", {"delay": "[mod(k, 5), 2]", "nodes": [1, 1]})],
        [("packet_delay", {"probabilities": "[0.5 0.5 0; 0 0.2 0.6]", "nodes": [1, 1]})],
        ["round_robin", RANDOM],
        ["random_access", "markov_loss", RANDOM],
        [RANDOM, "bernoulli_loss"],
        [RANDOM, "round_robin", "markov_loss"],
        [RANDOM, ("denial_of_service", {"from_tick": 10, "to_tick": 15, "targets": 1})],
        [RANDOM, ("packet_delay", {"probabilities": [0.5, 0.2, 0.3]})],
        [RANDOM, ("sensor_model", {"C": TWO_SENSORS["C"], "R": TWO_SENSORS["R"]})],
    ],
    ids=str,
)
def test_a_delay_chains_with_other_blocks(links):
    result = run(linked(*links), steps=30, runs=2)
    assert result.reports["filter"]["bound"] == "proved"
    for window, y in zip(result["packets"].y, result["y"], strict=True):
        known = known_at(window, 29)
        assert_array_equal(known[~np.isnan(known)], y[~np.isnan(known)])  # each has kept its stamp
    assert_optimal(result)


def test_sensors_at_their_own_rates_and_delays_are_joined():
    blocks = {
        "model": ("linear_model", TWO_SENSORS), "plant": "plant", "parts": "split", "slow": ("sampler", {"period": 3}),
        "first": ("packet_delay", {"probabilities": [0.3, 0.3, 0.4]}), "both": "join", "again": "split",
        "second": ("packet_delay", {"probabilities": [0.3, 0.3, 0.4]}), "whole": "join", "filter": "kalman_filter",
    }  # fmt: skip
    wires = [
        *("model -> plant, filter", "plant.output -> parts", "parts.out1 -> first", "parts.out2 -> slow"),
        *("slow -> second", "first -> both.in1", "second -> both.in2", "both -> again", "again.out1 -> whole.in1"),
        *("again.out2 -> whole.in2", "whole -> filter"),
    ]
    result = run(build(blocks, wires, packets="whole", estimate="filter", y="plant.output"), steps=31, runs=2)
    known = known_at(result["packets"].y[0], 30)
    assert_array_equal(known[:24:3], result["y"][0, :24:3])
    assert np.isnan(known[1::3, 1]).all() and result.reports["filter"]["bound"] == "proved"
    assert_optimal(result)


@pytest.mark.parametrize("filter", ["kalman_filter", Inherited])
@pytest.mark.parametrize("output", ["estimate", "prediction"])
def test_a_controller_closes_its_loop_over_a_delay(filter, output):
    graph = linked(RANDOM, filter=filter, model=TWO_SENSORS | {"G": "[0; 1]"}, prediction="filter.prediction")
    graph.add("parts", "estimate_parts")
    graph.add("control", "gain", gain="[-0.1 -0.4]")
    graph.connect(f"filter.{output}", "parts")
    graph.connect("parts.x", "control")
    graph.connect("control", "plant.input", "filter.input")
    graph.record(u="control")
    result = run(graph, steps=25, runs=2)
    pushes = result["u"] * [0, 1]
    assert_optimal(result, pushes)
    assert_allclose(result["prediction"].x[:, 1:], (result["estimate"].x @ MATRICES["A"].T + pushes)[:, :-1], atol=1e-9)


class Noisy(GaussianFilter):
    """It draws, from some tick on."""

    def update(self, belief, y, model):
        return super().update(belief, y + (self.random.normal() if self.k > 7 else 0), model)


@pytest.mark.parametrize(
    ("filter", "model"),
    [
        (("kalman_filter", {"gate": 1.5, "patience": 1}), TWO_SENSORS),
        (("particle_filter", {"particles": 400}), TWO_SENSORS),
        (Noisy, TWO_SENSORS),
        ("set_membership_filter", BOUNDED),
        ("zonotopic_kalman_filter", BOUNDED),
    ],
    ids=str,
)
def test_once_all_has_arrived_it_is_as_if_nothing_was_late(filter, model, monkeypatch):
    delay = "packet_delay", {"delay": "[mod(3*k, 7), mod(k, 4)] * (k < 25)", "nodes": [1, 1]}
    on_time = run(linked(("packet_delay", {"delay": 0}), filter=filter, model=model), steps=36, runs=4)
    results = []
    for frame, runs in ((4096, 4), (1, 2), (7, 4)):
        monkeypatch.setattr(simulation, "_LONGEST_FRAME", frame)
        results.append(run(linked(delay, filter=filter, model=model), steps=36, runs=runs))
    for late, wanted in zip(results[0]["estimate"], on_time["estimate"], strict=True):
        assert_array_equal(late[:, 33:], wanted[:, 33:])
        assert not np.allclose(late[:, 5:20], wanted[:, 5:20])
    np.testing.assert_equal(results[0].reports.get("filter"), on_time.reports.get("filter"))
    for other in results[1:]:
        assert_array_equal(other["estimate"].x, results[0]["estimate"].x[: other.runs])


class PlainBound(EllipsoidFilter):
    pass


@pytest.mark.parametrize("filter", ["set_membership_filter", "zonotopic_kalman_filter", PlainBound])
def test_sets_hold_the_state_and_gain_from_late_packets(filter):
    plant = "plant", {"draw": "surface"}
    late, dropped = (
        run(linked(RANDOM, *more, filter=filter, model=BOUNDED, plant=plant, metric="containment"), steps=80, runs=10)
        for more in ([], ["ignore_stamps"])
    )
    assert late.reports["containment"]["filter"]["escapes"] == 0
    assert np.abs(late["estimate"][1][:, 20:]).mean() < np.abs(dropped["estimate"][1][:, 20:]).mean()


def test_the_smoother_uses_all_that_arrives_in_the_run():
    late = run(linked(RANDOM, filter="kalman_smoother"), steps=30)
    known = known_at(late["packets"].y[0], 29)
    filed = run(on_a_log(known, filter="kalman_smoother", model=("linear_model", TWO_SENSORS)))
    assert_allclose(late["estimate"].x, filed["estimate"].x, atol=1e-12)


def test_an_unstable_plant_can_be_recentred_behind_a_delay():
    model = {"A": 1.3, "C": 1, "Q": 1, "R": 1, "P0": 1}
    link = "packet_delay", {"probabilities": [0.3, 0.3, 0.4]}
    result = run(linked(link, model=model, plant=("plant", {"recentre": True}), metric="nees"), steps=3000, runs=20)
    assert result.reports["nees"]["filter"]["verdict"] == "consistent"


def test_an_innovation_comes_when_its_packet_does():
    late, prompt = (
        run(linked(("packet_delay", {"delay": delay}), z="filter.innovation"), steps=20, runs=2) for delay in (3, 0)
    )
    assert not late["z"].arrived[:, :3].any()
    assert_allclose(late["z"].y[:, 3:], prompt["z"].y[:, :-3])


def test_delays_follow_their_probabilities_and_the_rest_is_reported():
    link = "packet_delay", {"probabilities": [0.1, 0.4, 0.2, 0.1], "longest": 2}
    result = run(linked(link), steps=2000, runs=20)
    report = result.reports["link1"]
    assert_allclose(result["packets"].arrived[..., 0].mean(axis=(0, 1)), [0.1, 0.4, 0.2], atol=0.01)
    assert (report["sent"], report["delivered"]) == (40_000, result["packets"].arrived[..., 0].sum())
    assert report["too_late"] == pytest.approx(4000, rel=0.06) and report["greatest_delay"] == 2
    assert report["mean_delay"] == pytest.approx(0.8 / 0.7, rel=0.02)


def test_a_block_that_knows_no_stamps_gets_the_newest_and_a_filter_behind_it_warns():
    class Passes(Channel):
        def transmit(self, packet):
            return packet

    load_plugin(Passes)
    for link in ("passes", ("ignore_stamps", {"late": "take_for_fresh"})):
        with pytest.warns(EstiflowWarning):
            result = run(linked(("packet_delay", {"delay": "2*(k == 0) + (k == 1)"}), link), steps=4)
        assert "late, and have lost their time stamps" in result.warnings[0]
        assert_array_equal(result["packets"].y[0, 2:], result["y"][0, 2:])
        assert not result["packets"].arrived[0, :2].any() and result.reports["filter"]["bound"].startswith("not proved")


def test_late_packets_are_saved_whole(tmp_path):
    graph = linked(("packet_delay", {"delay": "mod(k, 2)"}), model={"A": 1, "C": 1, "Q": 1, "R": 1})
    graph.add("sink", "csv_sink", name="late.csv")
    graph.connect("link1", "sink")
    result = run(graph, steps=3)
    y, lines = result["y"].ravel().tolist(), (tmp_path / "late.csv").read_text().splitlines()
    assert lines == ['"k","y_1","y_1 age 1"', f"0,{y[0]},", "1,,", f"2,{y[2]},{y[1]}"]
    result.save("late.npz")
    assert np.load("late.npz")["packets.y"].shape == (1, 3, 2, 1)


def test_an_overflow_behind_a_delay_names_its_tick_and_keeps_what_came_before():
    model = "linear_model", {"A": 10, "C": 1, "Q": 1, "R": 1}
    with pytest.raises(RunError, match=r"block 'filter': at tick 15\d") as raised:
        run(on_a_log([1] + [np.nan] * 400, ("packet_delay", {"delay": 2}), model=model))
    assert np.isfinite(raised.value.result["estimate"].P).all() and raised.value.result.steps > 150


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({}, "give one of `delay`"),
        ({"delay": 1, "probabilities": [1]}, "give only one of"),
        ({"delay": 1, "sample_time": 0.1}, "unit of a `trace`"),
        ({"delay": -1}, "at least 0"),
        ({"delay": "5 - k"}, "at least 0"),
        ({"delay": 1.5}, "1.5 is not a whole number"),
        ({"delay": "k/4"}, "0.25 is not a whole number"),
        ({"delay": [1, 2, 3]}, "there is 1 node"),
        ({"probabilities": [0.7, 0.6]}, "add up to 1.3"),
        ({"probabilities": [-0.1, 0.6]}, "at least 0"),
        ({"probabilities": "[1 0; 0 1; 1 0]", "nodes": [1, 1]}, "one for each of 2 nodes"),
        ({"delay": 1, "longest": 1e9}, "at most"),
    ],
)
def test_impossible_delays_are_refused(parameters, cause):
    assert cause in refusal(linked(("packet_delay", parameters)))


@pytest.mark.parametrize("filter", ["random_access_filter", "hinf_filter"])
def test_a_filter_whose_design_needs_the_schedule_refuses_a_delay(filter):
    assert re.search("packets: .*(random_access protocol|Markov chain)", refusal(linked(RANDOM, filter=filter)))


@pytest.mark.parametrize("delay", [{"delay": 5}, {"probabilities": [0, 0, 0, 1]}])
def test_a_wait_that_is_always_too_short_is_named(delay):
    with pytest.warns(EstiflowWarning, match="nothing will arrive"):
        run(linked(("packet_delay", delay | {"longest": 2})), steps=9)


def test_delays_that_are_made_from_the_state_are_not_called_exact():
    graph = linked("packet_delay", model={"A": 0.9, "C": 1, "Q": 1, "R": 1})
    graph.add("rule", "formula", value="20*(u > 0)")
    graph.connect("plant.state", "rule")
    graph.connect("rule", "link1.trace")
    assert "may depend on the state" in run(graph, steps=30).reports["filter"]["bound"]


def replayed(trace, **parameters):
    """The errors of the optimal filter, of one that drops late packets, and of one that takes them for fresh."""
    model = {"A": "[0.995 0.05; -0.05 0.995]", "C": "[1 0]", "Q": 0.01, "R": 0.1, "P0": 1}
    blocks = {
        "model": ("linear_model", model), "plant": "plant", "trace": ("log_file", trace), "rmse": "rmse",
        "link": ("packet_delay", parameters), "on_time": "ignore_stamps", "nees": "nees",
        "unstamped": ("ignore_stamps", {"late": "take_for_fresh"}),
        **dict.fromkeys(["optimal", "dropping", "as_fresh"], "kalman_filter"),
    }  # fmt: skip
    wires = [
        *("model -> plant, optimal, dropping, as_fresh", "plant.output -> link.input", "trace -> link.trace"),
        *("link -> optimal, on_time, unstamped", "on_time -> dropping", "unstamped -> as_fresh"),
        *(f"{name} -> rmse.estimate, nees" for name in ("optimal", "dropping", "as_fresh")),
        "plant.state -> rmse.truth, nees.truth",
    ]
    with pytest.warns(EstiflowWarning, match="as_fresh"):
        result = run(build(blocks, wires), runs=20)
    assert result.reports["nees"]["optimal"]["verdict"] == "consistent"
    errors = [result.reports["rmse"][name]["rmse"] for name in ("optimal", "dropping", "as_fresh")]
    print("RMSE of optimal, dropping, as fresh:", np.round(errors, 3), result.reports["link"])
    return errors, result.reports["link"]


def test_the_5g_trace():
    path = shared_data("5g_delays.csv")
    errors, report = replayed({"file": str(path), "columns": "delay(ms)"}, sample_time=55, longest=200)
    delays = np.ceil(np.loadtxt(path, skiprows=1, usecols=2) / 55)
    arrive = np.arange(2042) + delays < 2042
    assert (report["sent"], report["too_late"], report["greatest_delay"]) == (20 * 2042, 0, 187)
    assert report["mean_delay"] == pytest.approx(delays[arrive].mean())
    assert errors[0] < errors[2] < errors[1]


def test_the_tsch_trace(tmp_path):
    """The packets of its busiest node, in the order of sending, with one sample for each."""
    rows = np.loadtxt(shared_data("tsch_delays.csv"), delimiter=",", skiprows=1)
    rows = rows[rows[:, 0] == np.bincount(rows[:, 0].astype(int)).argmax()]
    sent, received = rows[rows[:, 2].argsort(), 2:].T
    period, delays = np.median(np.diff(sent)), received - sent
    errors, report = replayed({"file": str(write_log(tmp_path / "d.csv", delays))}, sample_time=period, longest=20)
    samples = np.ceil(delays / period)
    assert report["too_late"] == 20 * ((samples > 20) & (np.arange(len(sent)) + samples < len(sent))).sum()
    assert errors[0] < errors[2] < errors[1]
