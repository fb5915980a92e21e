"""What the two set-membership filters make of each kind of system and wiring, and what they then claim."""

import warnings
from collections import deque

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401
from scipy.stats import chi2

from estiflow.blocks import Channel
from estiflow.framework import (
    Block,
    EllipsoidPort,
    EstiflowWarning,
    Input,
    InputError,
    Output,
    PacketPort,
    load,
    load_plugin,
    preserved,
    run,
)
from support import build

MODEL = {"A": "[0.9 0.3; -0.2 0.7]", "C": "[1 0; 1 1; 0 2]", "S": 0.1, "R": 0.5}
SINGLE, NETWORK = "set_membership_filter", "sensor_network_filter"
both = pytest.mark.parametrize("kind", [SINGLE, NETWORK])


class Late(Channel):
    def reset(self):
        self.on_the_way = deque([None])

    def transmit(self, packet):
        self.on_the_way.append(packet)
        return self.on_the_way.popleft()


class DropsSome(Channel):
    def transmit(self, packet):
        return None if self.random.random() < 0.3 else packet


class SendsSurprises(Block):
    """Sends a sample only if its first component is far from the predicted first state."""

    inputs = {"input": Input(PacketPort), "prediction": Input(EllipsoidPort)}
    outputs = {"output": Output(PacketPort)}

    def describe(self, wiring):
        return {"output": preserved(wiring.one("input", PacketPort), shared=frozenset())}

    def prepare(self, frame):
        def step(first, last):
            y, (x, _), output = frame["input"].y[:, first:last], frame["prediction"], frame["output"]
            output.arrived[:, first:last] = sent = np.abs(y[..., :1] - x[:, first:last, :1]) > 0.4
            output.y[:, first:last] = np.where(sent, y, np.nan)

        return step


def filtering(kind, model=MODEL, links=("random_access",), *, typed="bounded_model", own=None, plant=None, **settings):
    """The plant's output reaches the filter through the `links`. `own` changes the filter's copy of the model."""
    chain = {f"link{i}": link for i, link in enumerate(links)}
    port, settings = ("packets1", settings | {"adjacency": 1}) if kind == NETWORK else ("packets", settings)
    blocks = {"model": (typed, model), "plant": ("plant", plant or {}), **chain, "filter": (kind, settings)}
    blocks |= {"own": (typed, model | own)} if own else {}
    wires = ["model -> plant.model", f"{'own' if own else 'model'} -> filter.model"]
    inputs = [name if link != "sends_surprises" else f"{name}.input" for name, link in chain.items()]
    sources = [f"{name}.output" for name in ("plant", *chain)]
    wires += map(" -> ".join, zip(sources, [*inputs, f"filter.{port}"], strict=True))
    return build(blocks, wires, state="plant.state", prediction="filter.prediction", filtered="filter.filtered")


def levels(result, name):
    x, P = result[name]
    error = result["state"][:, :: -(-result["state"].shape[1] // x.shape[1])] - x
    return np.einsum("rti,rti->rt", error, np.linalg.solve(P, error[..., None])[..., 0])


def assert_proved(result):
    assert result.reports["filter"]["bound"] == "proved"
    assert max(levels(result, name).max() for name in ("prediction", "filtered")) <= 1 + 1e-9


def assert_same(first, second, **tolerances):
    for name in ("prediction", "filtered"):
        for ours, theirs in zip(first[name], second[name], strict=True):
            assert_allclose(*np.broadcast_arrays(ours, theirs), **tolerances)


def bound(graph, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstiflowWarning)
        return run(graph, **{"steps": 12} | options).reports["filter"]["bound"]


@both
def test_the_packets_of_a_plant_give_a_prediction_and_a_smaller_filtered_ellipsoid(kind):
    graph = filtering(kind, plant={"draw": "surface"})
    graph.record(main="filter.estimate" if kind == SINGLE else "filter.node1")
    result = run(graph, steps=30, runs=4)
    assert_proved(result)
    for ours, theirs in zip(result["prediction"], result["main"], strict=True):
        assert_allclose(ours, theirs, atol=1e-8)
    before, after = (np.trace(result[name].P, axis1=2, axis2=3) for name in ("prediction", "filtered"))
    assert after.mean() < 0.9 * before.mean()
    assert_same(result, run(graph, steps=30, runs=4, frame_size=7), rtol=0)


@pytest.mark.parametrize(("kind", "settings"), [(SINGLE, {}), (SINGLE, {"method": "paper"}), (NETWORK, {})])
def test_one_sample_of_a_vague_state_leaves_the_interval_of_its_noise(kind, settings):
    graph = filtering(kind, {"A": 1, "S": 9, "R": 4, "P0": 1e12}, (), plant={"initial": 5, "v": 0.5}, **settings)
    x, P = run(graph, steps=1)["filtered"]
    assert_allclose([x.item(), P.item()], [5.5, 4], rtol=1e-4)


def test_between_a_networks_samples_the_filtered_ellipsoid_is_the_prediction():
    result = run(
        filtering(NETWORK, links=[("downsample", {"factor": 3}), "round_robin", ("upsample", {"factor": 3})]), steps=10
    )
    assert_proved(result)
    assert_array_equal((result["filtered"].P != result["prediction"].P).any(axis=(0, 2, 3)), np.arange(10) % 3 == 0)


@both
def test_a_gaussian_model_needs_a_confidence_and_is_not_guaranteed(kind):
    gaussian = {"A": MODEL["A"], "C": MODEL["C"], "Q": 0.1, "R": 0.5}
    with pytest.raises(InputError, match="give this filter a `confidence`"):
        run(filtering(kind, gaussian, typed="linear_model"), steps=2)
    result = run(filtering(kind, gaussian, ["round_robin"], typed="linear_model", confidence=0.9999), steps=8)
    assert result.reports["filter"]["bound"].startswith("approximate: the noise is Gaussian")
    two, three = chi2.ppf(0.9999, [2, 3])
    settings = {"method": "paper"} if kind == SINGLE else {}  # whose P does not depend on the values
    shapes = [
        run(filtering(kind, model, ["round_robin"], **settings | more), steps=8)["prediction"].P
        for model, more in [
            (gaussian, {"typed": "linear_model", "confidence": 0.9999}),
            (MODEL | {"S": 0.1 * two, "R": 0.5 * three, "P0": two}, {}),
        ]
    ]
    assert_allclose(*shapes, rtol=1e-6, atol=1e-9)


def test_a_networks_gaussian_sensor_is_bounded_at_the_confidence():
    blocks = {
        "model": ("linear_model", {"A": 1, "Q": 0, "R": 7, "P0": 1e12}),
        "plant": "plant",
        "sensor": ("sensor", {"D": 3, "R": 4}),
        "filter": (NETWORK, {"adjacency": 1, "confidence": 0.99}),
    }
    wires = ["model -> plant, filter.model", "plant.state -> sensor.state", "sensor -> filter.packets1"]
    P = run(build(blocks, wires, out="filter.filtered"), steps=1)["out"].P
    assert_allclose(P.item(), 36 * chi2.ppf(0.99, 1), rtol=1e-4)


@both
def test_an_uncertain_model_is_taken_as_nominal(kind):
    model = {"A": 0.5, "dA": 0.1, "delta": 1, "Q": 0.1, "R": 0.5}
    assert bound(filtering(kind, model, typed="uncertain_model", confidence=0.9999)).startswith("approximate")


@pytest.mark.parametrize(
    ("kind", "link"), [(SINGLE, "round_robin"), (NETWORK, "round_robin"), (SINGLE, "try_once_discard")]
)
def test_feed_through_is_taken_out_of_the_measurements(kind, link):
    def result(**more):
        graph = filtering(kind, MODEL | {"G": "[1; 0]"} | more, [link])
        graph.add("u", "expression", value="5*sin(k)")
        graph.connect("u", "plant.input", "filter.input")
        return run(graph, steps=20, runs=3, frame_size=7)

    assert_proved(fed := result(feedthrough="[3; -2; 1]"))
    if link == "round_robin":
        assert_same(fed, result(), atol=1e-4)


@both
def test_a_diverging_state_is_called_by_its_name(kind):
    model = {"A": np.diag([0.5, 1.5]), "C": [[1, 0]], "S": 0.01, "R": 1, "states": "level, leak"}
    with pytest.warns(EstiflowWarning, match="the bound on leak diverges"):
        run(filtering(kind, model), steps=50)


def wired(kind, name, value, links=("random_access",)):
    graph = filtering(kind, MODEL | {"wired": name}, links)
    graph.add("source", "expression", value=value)
    graph.connect("source", f"model.{name}")
    return graph


@both
@pytest.mark.parametrize(("name", "value"), [("R", "(0.5 + 0.4*sin(k)) * eye(3)"), ("A", "[0.9 0.3*cos(k); -0.2 0.7]")])
def test_a_wired_matrix_gives_what_the_same_expression_does(kind, name, value):
    result = run(wired(kind, name, value), steps=12, runs=2, frame_size=5)
    assert_proved(result)
    assert_same(result, run(filtering(kind, MODEL | {name: value}), steps=12, runs=2), atol=1e-9)


def test_a_slow_network_says_why_it_cannot_take_wired_dynamics_or_a_recentred_plant():
    slow = [("downsample", {"factor": 2})]
    with pytest.raises(InputError, match=r"look 2 steps ahead.*a wire brings A"):
        run(wired(NETWORK, "A", MODEL["A"], slow), steps=4)
    with pytest.raises(InputError, match=r"recentred plant.*upsample the packets by 2"):
        run(filtering(NETWORK, links=slow, plant={"recentre": True}), steps=4)


@pytest.mark.parametrize(
    ("kind", "more", "links"),
    [
        (SINGLE, {"E": 0.1, "tau1": 2}, ["round_robin"]),
        (NETWORK, {}, [("downsample", {"factor": 2}), "round_robin", ("upsample", {"factor": 2})]),
    ],
)
def test_a_recentred_plant_leaves_the_errors_as_they_were(kind, more, links):
    model = MODEL | {"A": "[1.2 0.3; 0 1.1]"} | more
    plain, moved = (run(filtering(kind, model, links, plant={"recentre": on}), steps=steps, runs=2)
                    for on, steps in ((False, 15), (True, 300)))  # fmt: skip
    assert_proved(moved)
    for name in ("prediction", "filtered"):
        assert_allclose((moved[name].x - moved["state"])[:, :15], plain[name].x - plain["state"], atol=1e-3)


@both
def test_the_prediction_closes_a_loop_with_no_delay(kind):
    load_plugin(SendsSurprises)
    graph = filtering(kind, links=["sends_surprises"])
    graph.connect("filter.prediction", "link0.prediction")
    graph.record(packets="link0", y="plant.output")
    result = run(graph, steps=30, runs=3, frame_size=8)
    assert_proved(result)
    sent = result["packets"].arrived[..., 0]
    assert_array_equal(sent, np.abs(result["y"][..., 0] - result["prediction"].x[..., 0]) > 0.4)
    assert 0.1 < sent.mean() < 0.9


@both
@pytest.mark.parametrize(
    ("wiring", "expected"),
    [
        ({"own": {"S": 0.2, "R": 1, "P0": 3}}, "proved"),
        ({"own": {"S": 0.09}}, "not proved: the plant's process noise is larger"),
        ({"own": {"A": "[0.9 0.3; -0.2 0.7 + 0.001*step(k - 5)]"}}, "not proved: its model's A"),
        ({"links": ["stack", "unstack"]}, "not proved"),
        ({"links": ["late"]}, "not proved: block 'link0' changes or delays"),
        ({"links": ["drops_some"]}, "proved"),
        ({"links": [("sensor_model", {"C": MODEL["C"], "R": 0.6, "noise": "bounded"})]}, "proved"),
    ],
)
def test_what_the_bound_is_worth_behind_each_wiring(kind, wiring, expected):
    load_plugin(Late)
    load_plugin(DropsSome)
    assert bound(filtering(kind, **wiring, **({"method": "paper"} if kind == SINGLE else {}))).startswith(expected)


@both
@pytest.mark.parametrize("wrong", [{"R": 0.49}, {"C": "[1 0; 1 1; 0 2.001]"}])
def test_a_sensor_model_that_misdescribes_its_sensor_leaves_the_bound_not_proved(kind, wrong):
    port, settings = ("packets1", {"adjacency": 1}) if kind == NETWORK else ("packets", {})
    sensor = "sensor_model", {"C": MODEL["C"], "R": 0.5} | wrong
    blocks = {"model": ("bounded_model", MODEL), "plant": "plant", "sensor": sensor, "filter": (kind, settings)}
    wires = ["model -> plant, sensor.model", "plant.output -> sensor.packets", f"sensor.output -> filter.{port}"]
    assert bound(build(blocks, [*wires, "sensor.model -> filter.model"])).startswith("not proved")


def test_following_try_once_discard_rests_on_the_schedule():
    load_plugin(DropsSome)
    assert bound(filtering(SINGLE, links=["try_once_discard"])) == "proved"
    assert bound(filtering(SINGLE, links=["try_once_discard", "bernoulli_loss"])) == "proved"
    assert bound(filtering(NETWORK, links=["try_once_discard", "drops_some"])) == "proved"

    class Skips(Block):
        """Loses one component, and hands on its input's description."""

        inputs, outputs = {"input": Input(PacketPort)}, {"output": Output(PacketPort)}

        def describe(self, wiring):
            return {"output": wiring.one("input", PacketPort)}

        def prepare(self, frame):
            def step(first, last):
                frame["output"].arrived[...] = arrived = frame["input"].arrived & (np.arange(3) > 0)
                frame["output"].y[...] = np.where(arrived, frame["input"].y, np.nan)

            return step

    load_plugin(Skips)
    skipping = filtering(SINGLE, links=["try_once_discard", "skips"])
    assert bound(skipping, steps=40).startswith("not proved: block 'link1' drops packets")


@both
def test_a_contradiction_in_a_log_voids_the_claim(kind):
    port, settings = ("packets1", {"adjacency": 1}) if kind == NETWORK else ("packets", {})
    blocks = {"model": ("bounded_model", {"A": 1, "S": 0, "R": 1}), "y": ("expression", {"value": "9*step(k - 5)"})}
    graph = build(blocks | {"filter": (kind, settings)}, ["model -> filter.model", f"y -> filter.{port}"])
    assert bound(graph, steps=4) == "proved"
    assert bound(graph).startswith("not proved")


def test_an_unmet_demand_voids_the_claim():
    def checked(P):
        blocks = {"model": ("bounded_model", MODEL), "plant": "plant", "filter": ("set_membership_check", {"P": P})}
        return bound(build(blocks, ["model -> plant, filter.model", "plant.output -> filter.packets"]), steps=2)

    assert [checked(100), checked(0.01)] == ["proved", "not proved: no gain is proved to meet the demanded P"]


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("filter.method", "local", "proved"),
        ("filter.method", "fused", "not proved: method fused"),
        ("P0", 0.0266, "not proved: the plant's initial state"),
    ],
)
def test_what_the_networks_example_claims(name, value, expected):
    graph = load("sensor-network")
    graph.set(name, value)
    assert bound(graph, scopes=False).startswith(expected)


def test_nodes_that_watch_different_plants_prove_nothing():
    blocks = {
        "model": ("bounded_model", MODEL),
        "a": "plant",
        "b": "plant",
        "filter": (NETWORK, {"adjacency": "eye(2)"}),
    }
    wires = ["model -> a, b, filter.model", "a.output -> filter.packets1", "b.output -> filter.packets2"]
    assert bound(build(blocks, wires)) == "not proved: its measurements are not all of one plant"
