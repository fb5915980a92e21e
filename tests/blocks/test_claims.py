"""What a bound is worth behind each kind of wiring, and outputs that close loops."""

import warnings
from collections import deque
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401

from estiflow.blocks import Channel, EllipsoidFilter, GaussianFilter
from estiflow.framework import (
    Block,
    EstiflowWarning,
    GaussianPort,
    Input,
    InputError,
    Output,
    Packet,
    PacketPort,
    SignalPort,
    load_plugin,
    parameter,
    run,
)
from estiflow.framework.claims import Claim, reaches
from support import build, write_log

MODEL = {"A": "[0.9 0.3; -0.2 0.7]", "Q": 0.1, "R": 0.5}
BOUNDED = {"A": MODEL["A"], "S": 0.1, "R": 0.5}


class Plain(GaussianFilter):
    """The default equations."""


class Sets(EllipsoidFilter):
    """The default equations."""


class Late(Channel):
    lag: int = parameter(3, help="Samples on the way")

    def reset(self):
        self.on_the_way = deque([None] * self.lag)

    def transmit(self, packet):
        self.on_the_way.append(packet)
        return self.on_the_way.popleft()


class Clip(Block):
    inputs = {"input": Input(SignalPort)}
    outputs = {"output": Output(SignalPort)}
    limit: float = parameter(0.5, help="Largest magnitude")

    def describe(self, wiring):
        return {"output": wiring.one("input", SignalPort)}

    def process(self, frame):
        frame["output"][...] = np.clip(frame["input"], -self.limit, self.limit)


class Thin(Block):
    """Drops every third packet, and says that nothing has changed."""

    inputs = {"input": Input(PacketPort)}
    outputs = {"output": Output(PacketPort)}

    def describe(self, wiring):
        return {"output": wiring.one("input", PacketPort)}

    def process(self, frame):
        frame["output"].arrived[...] = frame["input"].arrived & (frame.k % 3 > 0)[:, None]
        frame["output"].y[...] = np.where(frame["output"].arrived, frame["input"].y, np.nan)


class Shrink(Block):
    inputs = {"input": Input(GaussianPort)}
    outputs = {"output": Output(GaussianPort)}

    def describe(self, wiring):
        return {"output": wiring.one("input", GaussianPort)}

    def process(self, frame):
        frame["output"].x[...], frame["output"].P[...] = frame["input"].x, frame["input"].P / 2


class Surprise(Block):
    """Sends only what is far from the filter's prediction."""

    inputs = {"input": Input(PacketPort), "prediction": Input(GaussianPort)}
    outputs = {"output": Output(PacketPort)}

    def describe(self, wiring):
        packets = wiring.one("input", PacketPort)
        return {"output": PacketPort(schedule=packets.schedule, period=packets.period)}

    def process(self, frame):
        y = frame["input"].y
        far = np.linalg.norm(y - frame["prediction"].x, axis=2, keepdims=True) > 1
        frame["output"].arrived[...], frame["output"].y[...] = far, np.where(far, y, np.nan)


@pytest.fixture(autouse=True)
def plugins(own_folder_and_plugins):  # noqa: F811
    for block in (Plain, Sets, Late, Clip, Thin, Shrink, Surprise):
        load_plugin(block)


def chain(*links, filter="kalman_filter", model=("linear_model", MODEL), assumed=None, plant=()):
    blocks = {"model": model, "plant": ("plant", dict(plant)), "filter": filter}
    blocks |= {f"link{i}": link for i, link in enumerate(links)} | ({"assumed": assumed} if assumed else {})
    ends = ["plant.output", *(f"link{i}" for i in range(len(links))), "filter.packets"]
    wires = ["model -> plant", f"{'assumed' if assumed else 'model'} -> filter.model"]
    return build(blocks, wires + [f"{a} -> {b}" for a, b in pairwise(ends)], estimate="filter.estimate")


def outcome(graph, block="filter", **options):
    """The report's word on the bound, and whether there was a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstiflowWarning)
        result = run(graph, **{"steps": 24, "runs": 2} | options)
    return result.reports.get(block, {}).get("bound", "claimed"), bool(result.warnings)


@pytest.mark.parametrize(
    "links",
    [[], ["round_robin", "markov_loss"], ["sampler"], [("late", {"lag": 0})], [("clip", {"limit": 99})], ["gain"]],
    ids=str,
)
def test_sound_wiring_is_proved_and_gets_no_warning(links):
    links = [("sampler", {"period": 2}) if link == "sampler" else link for link in links]
    assert outcome(chain(*links)) == ("proved", False)


@pytest.mark.parametrize("filter", ["kalman_filter", "plain", "sets"])
@pytest.mark.parametrize(
    ("links", "why"),
    [
        (["late"], "block 'link0' changes or delays the measurements"),
        (["clip"], "block 'link0' changes or delays the measurements"),
        (["stack", "unstack"], "an unstack has moved its measurements"),
        (["bernoulli_loss", "delay"], "its measurements have been delayed"),
        ([("gain", {"gain": 2})], "its model's C is not"),
        ([("formula", {"value": "u + 1"})], "block 'link0' changes"),
    ],
    ids=str,
)
def test_changed_measurements_void_any_bound(filter, links, why):
    bound, warned = outcome(chain(*links, filter=filter, model=("bounded_model", BOUNDED)))
    assert bound.startswith(f"not proved: {why}") and warned


def test_a_schedule_is_not_inherited_by_a_block_that_drops_packets():
    assert outcome(chain("random_access", filter="random_access_filter")) == ("true on average over schedules", False)
    bound, warned = outcome(chain("random_access", "thin", filter="random_access_filter"))
    assert bound.startswith("not proved: block 'link1' drops packets") and warned
    bound, warned = outcome(chain("random_access", "thin"))
    assert bound.startswith("approximate") and not warned


def test_no_certificate_stands_behind_a_noise_fill():
    graph = chain("bernoulli_loss", "noise_fill", filter="random_access_filter")
    graph.add("bounds", "random_access_bounds"), graph.connect("model", "link1"), graph.connect("filter", "bounds")
    with pytest.warns(EstiflowWarning, match="noise from a noise_fill, so these bounds are not proved"):
        reports = run(graph, steps=20).reports
    assert reports["filter"]["bound"].startswith("not proved") and not reports["bounds"]["certified"]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({}, ""),
        ({"R": 0.6, "P0": 4, "x0": 0.5}, ""),
        ({"A": "[0.9 0.3; -0.2 0.7] + 0.01*step(k - 20)"}, "its model's A is not the plant's"),
        ({"R": [0.5, 0.49]}, "the measurement noise is larger"),
        ({"B": 0.9}, "the plant's process noise is larger"),
        ({"x0": 0.5}, "the plant's initial state"),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("kind", "model", "filter", "sound"),
    [("linear_model", MODEL, "kalman_filter", "proved"), ("bounded_model", BOUNDED, "sets", "claimed")],
)
def test_a_second_model_is_held_against_the_plant(kind, model, filter, sound, change, why):
    bound, warned = outcome(chain(filter=filter, model=(kind, model), assumed=(kind, model | change)), frame_size=7)
    assert bound.startswith(f"not proved: {why}" if why else sound) and warned == bool(why)


def test_noise_on_the_surface_is_larger_than_a_kalman_filter_takes_it_for():
    assert outcome(chain(model=("bounded_model", BOUNDED), plant={"draw": "surface"}))[0].startswith("not proved")


def test_no_ellipsoid_is_proved_on_a_gaussian_plant():
    bound, warned = outcome(chain(filter="sets", assumed=("bounded_model", BOUNDED | {"S": 9, "R": 9, "P0": 99})))
    assert bound.startswith("not proved: the noise is Gaussian") and warned


def test_noise_outside_its_bound_voids_the_filters_claim():
    graph = chain(filter="sets", model=("bounded_model", BOUNDED), plant={"w": "0.23*step(k - 10)"})
    assert outcome(graph) == ("not proved: the noise w is outside its bound", True)


@pytest.mark.parametrize(("R", "sound"), [([0.2, 0.3], True), ([0.3, 0.2], False)])
def test_joined_sensors_are_held_against_a_central_model(R, sound):
    graph = build(
        {
            "model": ("linear_model", MODEL | {"R": R}), "plant": "plant", "both": "join", "filter": "kalman_filter",
            "a": ("sensor", {"C": [1, 0], "R": 0.2}), "b": ("sensor", {"C": [0, 1], "R": 0.3}),
        },
        ["model -> plant, filter", "plant.state -> a.state, b.state", "a -> both.in1", "b -> both.in2",
         "both -> filter.packets"],
    )  # fmt: skip
    assert (outcome(graph) == ("proved", False)) == sound


def test_a_log_is_taken_at_the_users_word(tmp_path):
    blocks = {"log": ("log_file", {"file": write_log(tmp_path / "y.csv", np.ones((24, 2)))}), "filter": "kalman_filter"}
    graph = build(blocks | {"model": ("linear_model", MODEL)}, ["model -> filter", "log -> filter"])
    assert outcome(graph) == ("proved", False)


@pytest.mark.parametrize("after", ["shrink", "delay"])
def test_an_estimate_that_is_changed_inherits_no_claim(after):
    graph = chain()
    graph.add("after", after), graph.connect("filter", "after")
    assert outcome(graph, "after")[0].startswith("not proved")


def test_the_word_on_a_bound_does_not_depend_on_batches():
    graph = chain(("clip", {"limit": 5.2}))
    assert outcome(graph, runs=10, steps=3) == ("proved", False)
    assert outcome(graph, runs=9000, steps=3)[0].startswith("not proved")


@pytest.mark.parametrize("filter", ["kalman_filter", "plain", "robust_filter", "random_access_filter"])
def test_a_prediction_closes_a_loop(filter, tmp_path):
    graph = chain("surprise", filter=filter)
    graph.connect("filter.prediction", "link0.prediction")
    graph.record(packets="link0", y="plant.output", prediction="filter.prediction")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if filter == "random_access_filter" else "error", EstiflowWarning)
        result = run(graph, steps=40, runs=2, frame_size=9)
    assert result.reports["filter"]["bound"].startswith(
        ("approximate: block 'link0' drops", "not proved: block 'link0' drops")
    )
    arrived, ahead = result["packets"].arrived[:, :, 0], result["prediction"].x
    assert 0 < arrived.mean() < 1
    assert_array_equal(arrived, np.linalg.norm(result["y"] - ahead, axis=2) > 1)
    assert_allclose(ahead[:, 1:], result["estimate"].x[:, :-1] @ np.array([[0.9, 0.3], [-0.2, 0.7]]).T, atol=1e-12)
    assert_array_equal(np.isclose(result["estimate"].x, ahead, rtol=1e-12).all(axis=2), ~arrived)


def test_an_algebraic_loop_names_the_output_that_could_close_it():
    graph = chain("surprise")
    graph.connect("filter.estimate", "link0.prediction")
    with pytest.raises(InputError, match=r"has no delay in it: insert one, or close it with filter\.prediction"):
        run(graph, steps=2)


@pytest.mark.parametrize("source", ["filter.prediction", "filter.estimate"])
def test_feedthrough_makes_a_loop_through_the_estimate_algebraic(source):
    graph = chain(model=("linear_model", MODEL | {"G": [0, 1], "feedthrough": [1, 0.5], "R": 1e-12}))
    graph.add("parts", "estimate_parts"), graph.add("control", "gain", gain=[-0.1, -0.3])
    graph.connect(source, "parts"), graph.connect("parts", "control")
    graph.connect("control", "plant.input", "filter.input"), graph.record(state="plant.state")
    if source == "filter.estimate":
        with pytest.raises(InputError, match="has no delay in it"):
            run(graph, steps=9)
    else:
        result = run(graph, steps=9, runs=2)
        assert_allclose(result["estimate"].x, result["state"], atol=1e-5)


def test_a_delay_takes_packets_and_estimates():
    graph = chain("bernoulli_loss")
    graph.add("packets", "delay", samples=2), graph.add("estimates", "delay", initial=[1, 2])
    graph.connect("link0", "packets"), graph.connect("filter", "estimates")
    graph.record(sent="link0", packets="packets", estimates="estimates")
    result = run(graph, steps=12, runs=2, frame_size=5)
    nothing = Packet(np.full((2, 2, 2), np.nan), np.zeros((2, 2, 2), bool))
    for late, first, sent in zip(result["packets"], nothing, result["sent"], strict=True):
        assert_array_equal(late, np.hstack([first, sent[:, :-2]]))
    assert_array_equal(result["estimates"].P[:, 1:], result["estimate"].P[:, :-1])
    assert_array_equal(result["estimates"].x[:, 0], [[1, 2]] * 2)


@pytest.mark.parametrize("filter", ["sets", "set_membership_filter"])
@pytest.mark.parametrize(("size", "sound"), [(1e3, True), (1e16, False)])
def test_a_feedthrough_that_swamps_the_noise_voids_an_ellipsoid(filter, size, sound):
    graph = chain(filter=filter, model=("bounded_model", BOUNDED | {"feedthrough": [size, 1]}))
    graph.add("u", "expression", value="cos(k)"), graph.connect("u", "plant.input", "filter.input")
    assert outcome(graph)[0].startswith(("proved", "claimed")) == sound


def two_sensors(R, blocks, wires):
    """One reads each state and says that its noise is 0.5. `wires` bring them their noises."""
    sensors = {name: ("sensor", {"C": C, "R": 0.5}) for name, C in (("a", [1, 0]), ("b", [0, 1]))}
    common = {"model": ("linear_model", MODEL | {"R": R}), "plant": "plant", "both": "join", "filter": "kalman_filter"}
    to_filter = ["plant.state -> a.state, b.state", "a -> both.in1", "b -> both.in2", "both -> filter.packets"]
    return build(common | sensors | blocks, ["model -> plant, filter", *to_filter, *wires])


@pytest.mark.parametrize(
    ("noise", "R", "word", "warned"),
    [
        ({"covariance": [0.5, 0.5]}, 0.5, "proved", False),
        ({"covariance": [0.5, 50]}, 0.5, "not proved", True),
        ({"covariance": "[0.5 0.3; 0.3 0.5]"}, 0.5, "not proved", True),
        ({"covariance": "[0.5 0.3; 0.3 0.5]"}, "[0.5 0.3; 0.3 0.5]", "proved", False),
        ({"covariance": "[0.5, 0.5 + step(k - 20)]"}, 0.5, "not proved", True),
        ({"covariance": 0.5, "mean": [3, 0]}, 0.5, "approximate", False),
    ],
)
def test_noise_wired_to_sensors_is_held_against_the_model(noise, R, word, warned):
    blocks = {"noise": ("gaussian_noise", noise), "parts": "split"}
    bound, warning = outcome(two_sensors(R, blocks, ["noise -> parts", "parts.out1 -> a.v", "parts.out2 -> b.v"]))
    assert (bound.split(":")[0], warning) == (word, warned)


@pytest.mark.parametrize("between", ["gain", "delay", ("formula", {"value": "2*u"})], ids=str)
def test_one_noise_by_two_roads_is_not_two_noises(between):
    blocks = {"noise": ("gaussian_noise", {"covariance": 0.5}), "road": between}
    assert not outcome(two_sensors(0.5, blocks, ["noise -> a.v, road", "road -> b.v"]))[0].startswith("proved")


@pytest.mark.parametrize(("initial", "sound"), [([3, -3], True), ([100, 0], False)])
def test_a_given_start_must_be_one_that_the_prior_could_give(initial, sound):
    bound, warned = outcome(chain(plant={"initial": initial}))
    assert (bound == "proved", warned) == (sound, not sound)


def test_z_is_not_the_measurement():
    blocks = {"model": ("stochastic_model", {"A": 0.5, "L": 5, "W": 1}), "plant": "plant", "filter": "kalman_filter"}
    bound, warned = outcome(build(blocks, ["model -> plant, filter", "plant.z -> filter.packets"]))
    assert warned and "C is not that of the plant's" in bound


@pytest.mark.parametrize(("V", "sound"), [(0, True), (5, False)])
def test_a_filter_that_ignores_a_channels_noise_is_warned(V, sound):
    blocks = {"model": ("linear_model", MODEL), "plant": "plant", "link": ("markov_protocol", {"V": V})}
    wires = ["model -> plant, filter", "plant.output -> link", "link.packets -> filter.packets"]
    bound, warned = outcome(build(blocks | {"filter": "kalman_filter"}, wires))
    assert (bound == "proved", warned) == (sound, not sound)


@pytest.mark.parametrize("filter", ["kalman_filter", "plain"])
@pytest.mark.parametrize("second", ["one", "other"])
def test_estimates_and_truths_must_be_of_one_plant(filter, second):
    blocks = {"model": ("linear_model", MODEL), "one": "plant", "other": "plant", "a": "kalman_filter", "b": filter}
    wires = ["model -> one, other, a.model, b.model", "one.output -> a.packets", f"{second}.output -> b.packets"]
    fused = build(blocks | {"fused": "covariance_intersection"}, [*wires, "a -> fused", "b.estimate -> fused"])
    bound, warned = outcome(fused, "fused")
    assert ("different plants" in bound, warned) == (second == "other",) * 2
    judged = build(blocks | {"nees": "nees"}, [*wires, "one.state -> nees.truth", "b.prediction -> nees.estimate"])
    assert outcome(judged)[1] == (second == "other")


@pytest.mark.parametrize(("source", "word"), [("plant.state", "approximate"), ("parts.x", "proved")])
def test_a_wired_matrix_may_follow_the_estimate_but_not_the_truth(source, word):
    blocks = {
        "model": ("linear_model", {"A": 1, "Q": 1, "R": 100, "wired": "A"}), "plant": "plant", "late": "delay",
        "filter": "kalman_filter", "parts": "estimate_parts", "A": ("formula", {"value": "abs(u) > 1"}),
    }  # fmt: skip
    wires = ["model -> plant, filter", "plant.output -> filter.packets", "filter -> parts", f"{source} -> late"]
    bound, warned = outcome(build(blocks, [*wires, "late -> A", "A -> model.A"]))
    assert bound.startswith(word) and not warned


def test_a_claim_reaches_those_that_take_all_its_caveats():
    source, partly = Claim(), Claim()
    partly.rest_on(source, ["values"])
    assert reaches(source, Claim(Claim(source))) and not reaches(source, partly)


@pytest.mark.parametrize("in_loop", [False, True])
@pytest.mark.parametrize(("assumed", "sound"), [({"wired": "R"}, True), ({"R": 6}, True), ({"R": 3}, False)], ids=str)
def test_a_plants_wired_matrix_is_compared_in_every_run(assumed, sound, in_loop):
    blocks = {
        "model": ("linear_model", MODEL | {"wired": "R"}), "assumed": ("linear_model", MODEL | assumed),
        "plant": "plant", "filter": "kalman_filter", "noise": "gaussian_noise",
        "R": ("formula", {"value": "0.1 + 5*(u1 > 2)"}), "both": ("join", {"count": 1 + in_loop}),
    }  # fmt: skip
    wires = ["model -> plant", "assumed -> filter", "plant.output -> filter.packets", "noise -> both.in1", "both -> R"]
    wires += ["R -> model.R"] + ["R -> assumed.R"] * ("wired" in assumed)
    if in_loop:
        blocks |= {"parts": "estimate_parts", "late": ("delay", {"initial": [0, 0]})}
        wires += ["filter -> parts", "parts.x -> late", "late -> both.in2"]
    graph, options = build(blocks, wires, R="R"), {"steps": 6, "runs": 5, "seed": 0}
    assert outcome(graph, **options)[0].startswith("proved") == sound
    if sound:
        noisy = (run(graph, **options)["R"] > 3).any(axis=(1, 2))
        assert noisy.any() and not noisy[[0, -1]].any()


def test_held_values_cannot_follow_a_recentred_plant():
    with pytest.raises(InputError, match=r"recentred.*hold"), pytest.warns(EstiflowWarning):
        run(chain("bernoulli_loss", "hold", plant={"recentre": True}), steps=3)
