"""The general one-sample bases: any ports, any belief, several models, and the hooks."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugging import never_in_python, own_folder_and_plugins, tracking, write_plugin  # noqa: F401
from scipy.linalg import solve_discrete_are

from estiflow.blocks import (
    Channel,
    EllipsoidFilter,
    GaussianFilter,
    Protocol,
    SampleBlock,
    SampleFilter,
    SystemPort,
    before_run,
    check_block,
    gives,
    kalman_update,
    on_silence,
)
from estiflow.framework import (
    EstiflowError,
    EstiflowWarning,
    EstimatePort,
    Field,
    Gaussian,
    GaussianPort,
    Input,
    InputError,
    Output,
    PacketPort,
    SignalPort,
    load_plugin,
    parameter,
    run,
)
from support import build

compiled = pytest.mark.usefixtures("never_in_python")
MODEL = {"A": "[0.95 0.2; -0.2 0.9]", "G": [0, 1], "Q": "0.1 + 0.05*sin(k)", "R": "[0.3 0.1; 0.1 0.2]"}


def graph_of(blocks, wires, **records):
    """Classes may stand for their names."""

    def named(block):
        kind, settings = block if isinstance(block, tuple) else (block, {})
        if isinstance(kind, type):
            load_plugin(kind)
        return getattr(kind, "type_name", kind), settings

    return build({name: named(block) for name, block in blocks.items()}, wires, **records)


class Mixer(SampleBlock):
    inputs = {
        "terms": Input(SignalPort, many=True),
        "slow": Input(SignalPort),
        "packets": Input(PacketPort),
        "estimate": Input(GaussianPort),
        "model": Input(SystemPort),
        "spare": Input(SignalPort, optional=True),
    }
    outputs = {"total": Output(SignalPort), "seldom": Output(PacketPort), "spread": Output(SignalPort)}

    def describe(self, wiring):
        seldom = SignalPort(shape=(2,), period=4).as_packets()
        return {"total": wiring.first(SignalPort, "terms"), "seldom": seldom, "spread": SignalPort(shape=(2, 2))}

    def step(self, terms, slow, packets, spare):
        if slow is not None:
            self.held = slow
        return {"total": terms[0] - terms[1] + self.held + (spare is None), "seldom": packets}

    @gives("spread")
    def spread(self, estimate, model):
        return estimate.P + model.W @ model.W.T


@compiled
def test_a_block_takes_every_kind_of_port():
    graph = tracking(Q="0.1 + 0.01*k")
    load_plugin(Mixer)
    graph.add("mixer", "mixer")
    graph.add("ramp", "expression", value="[k, 2*k]")
    graph.add("slow", "sampler", period=3)
    wires = {"ramp": "terms", "plant.state": "terms", "slow": "slow", "link": "packets", "filter": "estimate"}
    for source, name in (wires | {"model": "model"}).items():
        graph.connect(source, f"mixer.{name}")
    graph.connect("plant.state", "slow")
    graph.record(**{name: f"mixer.{name}" for name in Mixer.outputs})
    result, k = run(graph, steps=14, runs=3, frame_size=2), np.arange(14)
    assert_allclose(result["total"], k[:, None] * [1, 2] - result["state"] + result["state"][:, k // 3 * 3] + 1)
    assert_array_equal(result["seldom"].y, result["packets"].y[:, ::4])
    assert_allclose(result["spread"], result["estimate"].P + (0.1 + 0.01 * (k - 1).clip(0))[:, None, None] * np.eye(2))


class Accumulator(SampleBlock):
    inputs = {"input": Input(SignalPort)}
    outputs = {"state": Output(SignalPort, direct=False), "next": Output(SignalPort)}

    def describe(self, wiring):
        return dict.fromkeys(self.outputs, SignalPort(shape=(1,)))

    def reset(self):
        self.x = np.ones(1)

    @gives("state")
    def state(self):
        return self.x

    def step(self, input):
        self.x += input
        return self.x


@pytest.mark.parametrize("compile", "01")
@pytest.mark.parametrize("closed", [True, False])
def test_a_block_closes_a_loop(monkeypatch, compile, closed):
    monkeypatch.setenv("ESTIFLOW_COMPILE", compile)
    parts = {"sum": Accumulator, "gain": ("gain", {"gain": -0.5}), "powers": ("expression", {"value": "0.5^k"})}
    wires = [f"{'sum.state' if closed else 'powers'} -> gain", "gain -> sum"]
    result = run(graph_of(parts, wires, state="sum.state", next="sum.next"), steps=9, runs=4, frame_size=4)
    assert_array_equal(result["state"][3, :, 0], 0.5 ** np.arange(9))
    assert_array_equal(result["next"], result["state"] / 2)


class Plain(GaussianFilter):
    pass


class Bank(NamedTuple):
    modes: list
    weights: np.ndarray
    likelihood: float


class MultipleModel(SampleFilter):
    inputs = SampleFilter.inputs | {"model": Input(SystemPort, many=True)}
    outputs = {"estimate": Output(GaussianPort), "weights": Output(SignalPort, on_demand=True)}

    def describe(self, wiring):
        return {**super().describe(wiring), "weights": SignalPort(shape=(len(wiring.many("model", SystemPort)),))}

    def initial(self, priors):
        return Bank(priors, np.full(len(priors), 1 / len(priors)), 0.0)

    def predict(self, bank, models):
        pairs = zip(bank.modes, models, strict=True)
        return bank._replace(
            modes=[Gaussian(m.A @ x + m.G @ m.u, m.A @ P @ m.A.T + m.W @ m.W.T) for (x, P), m in pairs]
        )

    def update(self, bank, ys, models):
        modes, logs = zip(*map(kalman_update, bank.modes, ys, models), strict=True)
        weights = bank.weights * np.exp(logs)
        return Bank(list(modes), weights / weights.sum(), bank.likelihood + np.log(weights.sum()))

    @gives("estimate")
    def merged(self, belief):
        pairs = list(zip(belief.weights, belief.modes, strict=True))
        mean = sum(w * x for w, (x, _) in pairs)
        return Gaussian(mean, sum(w * (P + np.outer(x - mean, x - mean)) for w, (x, P) in pairs))

    @gives("weights")
    def weights(self, belief):
        return belief.weights

    @gives("likelihood")
    def likelihood(self, belief):
        return belief.likelihood


@compiled
@pytest.mark.parametrize("model", [{}, {"feedthrough": [1, 2], "N": 0.03}])
def test_the_free_outputs_are_the_kalman_filters(model):
    names = "estimate", "prediction", "innovation", "likelihood"
    graph = graph_of(
        {
            "model": ("linear_model", MODEL | model), "plant": "plant", "u": ("expression", {"value": "cos(k)"}),
            "link": ("bernoulli_loss", {"each": "component"}), "own": Plain, "kalman": "kalman_filter",
        },
        ["model -> plant, own, kalman", "plant.output -> link", "link -> own.packets, kalman.packets",
         "u -> plant.input, own.input, kalman.input"],
        **{f"{block}_{name}": f"{block}.{name}" for block in ("own", "kalman") for name in names},
    )  # fmt: skip
    result = run(graph, steps=20, runs=3, frame_size=7)
    for name in names:
        for own, kalman in zip(result[f"own_{name}"], result[f"kalman_{name}"], strict=True):
            assert_allclose(own, kalman, rtol=1e-9, atol=1e-11)


def test_an_exact_sensor_that_is_read_twice_tells_no_more_than_once():
    class Once(GaussianFilter):
        def update(self, belief, y, model):
            K = belief.P[0] / belief.P[0, 0]
            return Gaussian(belief.x + K * (y[0] - belief.x[0]), belief.P - np.outer(K, belief.P[0]))

    link, model = ("bernoulli_loss", {"each": "component"}), {"R": 0, "C": "[1 0; 1 0]", "Q": MODEL["Q"]}
    once, twice = (run(tracking(kind, link, **model), steps=30, runs=10)["estimate"] for kind in (Once, Plain))
    for expected, actual in zip(once, twice, strict=True):
        assert_allclose(actual, expected, atol=1e-12)


@compiled
def test_several_models_are_weighed_by_their_own_likelihoods_and_one_that_fits_is_enough():
    graph = graph_of(
        {
            "true": ("linear_model", MODEL), "other": ("linear_model", MODEL | {"A": np.eye(2), "feedthrough": [1, 0]}),
            "plant": "plant", "u": ("expression", {"value": "cos(k)"}),
            "link": ("bernoulli_loss", {"each": "component"}), "bank": MultipleModel,
            "a": "kalman_filter", "b": "kalman_filter",
        },
        ["true -> plant, b", "other -> a", "other -> bank.model", "true -> bank.model", "plant.output -> link",
         "link -> bank.packets, a.packets, b.packets", "u -> plant.input, bank.input, a.input, b.input"],
        weights="bank.weights", likelihood="bank.likelihood", a="a.likelihood", b="b.likelihood",
    )  # fmt: skip
    with pytest.warns(EstiflowWarning) as warned:
        result = run(graph, steps=15, runs=3)
    assert all(str(each.message).startswith("block 'a'") for each in warned)
    total = np.logaddexp(result["a"], result["b"])
    assert_allclose(result["weights"][..., 1:], np.exp(result["b"] - total))
    assert_allclose(result["likelihood"], total - np.log(2), atol=1e-12)


def test_if_no_model_fits_the_user_is_told():
    models = {name: ("linear_model", {"A": A, "Q": 1, "R": 1}) for name, A in zip("abc", (0.1, 0.2, 0.3), strict=True)}
    wires = ["a -> plant", "b -> bank.model", "c -> bank.model", "plant.output -> bank.packets"]
    with pytest.warns(EstiflowWarning, match="block 'bank': its model's A is not the plant's"):
        run(graph_of(models | {"plant": "plant", "bank": MultipleModel}, wires), steps=3)


class Box(NamedTuple):
    x: np.ndarray
    radius: np.ndarray


@dataclass(frozen=True, kw_only=True)
class BoxPort(EstimatePort):
    type_name = "box"
    data = Box

    def fields(self):
        return {"x": Field((self.size,)), "radius": Field((self.size,))}

    def extent(self, data, directions):
        return data.radius @ np.abs(directions).T

    def contains(self, data, states):
        return (np.abs(states - data.x) <= data.radius * (1 + 1e-9)).all(axis=-1)


class IntervalObserver(SampleFilter):
    outputs = {"estimate": Output(BoxPort)}

    def initial(self, prior):
        return Box(prior.x, np.sqrt(prior.P.diagonal()))

    def predict(self, box, model):
        return Box(model.A @ box.x + model.G @ model.u, abs(model.A) @ box.radius + np.linalg.norm(model.W, axis=1))

    def update(self, box, y, model):
        K = 0.3 * model.C.T
        rest = np.eye(len(K)) - K @ model.C
        return Box(rest @ box.x + K @ y, abs(rest) @ box.radius + np.linalg.norm(K @ model.V, axis=1))


@compiled
def test_a_belief_of_its_own_type_has_a_prediction_and_an_innovation():
    model = "bounded_model", {"A": "[0.6 0.2; -0.2 0.5]", "S": 0.1, "R": 0.2}
    graph = graph_of(
        {"model": model, "plant": ("plant", {"draw": "surface"}), "link": "bernoulli_loss", "filter": IntervalObserver},
        ["model -> plant, filter", "plant.output -> link", "link -> filter"],
        state="plant.state", y="link", **{name: f"filter.{name}" for name in IntervalObserver.outputs},
    )  # fmt: skip
    result = run(graph, steps=30, runs=5)
    for box in result["estimate"], result["prediction"]:
        assert 0.5 < (np.abs(result["state"] - box.x) / box.radius).max() <= 1
    assert_allclose(result["innovation"].y, result["y"].y - result["prediction"].x)


def test_several_models_conform():
    check_block(MultipleModel, runs=50)


class Surprise(Protocol):
    inputs = Protocol.inputs | {"prediction": Input(GaussianPort)}

    def choose(self, values, prediction):
        return np.flatnonzero(np.abs(np.concatenate(values) - prediction.x) > 0.7)


@compiled
def test_a_prediction_closes_a_loop_as_the_kalman_filters_does():
    results = []
    for kind in Plain, "kalman_filter":
        graph = tracking(kind, Surprise)
        graph.connect("filter.prediction", "link.prediction")
        results.append(run(graph, steps=30, runs=3, frame_size=7))
    assert 0 < results[0]["packets"].arrived.mean() < 1
    assert_allclose(results[0]["estimate"].x, results[1]["estimate"].x)


def test_a_filter_can_be_checked_in_a_loop_that_it_closes():
    graph = tracking(Plain, Surprise)
    graph.connect("filter.prediction", "link.prediction")
    with pytest.warns(UserWarning, match="no true state"):
        check_block(Plain, graph=graph)


class Listening(GaussianFilter):
    inputs = GaussianFilter.inputs | {"level": Input(SignalPort)}
    outputs = GaussianFilter.outputs | {"heard": Output(SignalPort, on_demand=True)}

    def describe(self, wiring):
        return {**super().describe(wiring), "heard": SignalPort(shape=(2,))}

    def reset(self):
        self.silences = np.zeros(2)

    @on_silence
    def near(self, belief, model, level):
        self.silences += ~model.arrived
        return kalman_update(belief, level[~model.arrived], model)[0]

    @gives("heard")
    def heard(self):
        return self.silences


@compiled
def test_silence_is_told_of_the_components_that_were_due_and_did_not_come():
    graph = graph_of(
        {
            "model": ("linear_model", MODEL | {"R": [0.3, 0.2]}), "plant": "plant", "slow": ("sampler", {"period": 2}),
            "link": ("bernoulli_loss", {"each": "component"}), "own": Listening, "kalman": "kalman_filter",
        },
        ["model -> plant, own, kalman", "plant.output -> slow, own.level", "slow -> link, kalman.packets",
         "link -> own.packets"],
        own="own", kalman="kalman", heard="own.heard", packets="link",
    )  # fmt: skip
    result = run(graph, steps=20, runs=3)
    assert_allclose(result["own"].x, result["kalman"].x)
    assert_array_equal(result["heard"][:, -1], (~result["packets"].arrived).sum(axis=1))


DESIGNS = []


class SteadyGain(GaussianFilter):
    @before_run
    def riccati(self, model, packets):
        DESIGNS.append(packets.schedule.delivery)
        P = solve_discrete_are(model.A.T, model.C.T, model.Q, model.R)
        return {"gain": P @ model.C.T @ np.linalg.inv(model.C @ P @ model.C.T + model.R), "_P": P}

    def update(self, belief, y, model):
        return Gaussian(belief.x + self.gain @ (y - model.C @ belief.x), self._P - self.gain @ model.C @ self._P)


@compiled
def test_a_design_is_made_once_and_reported():
    graph, kalman = tracking(SteadyGain), tracking()
    for each in graph, kalman:
        each.set("loss", 0)
    DESIGNS.clear()
    result = run(graph, steps=60, runs=3)
    assert DESIGNS == [1.0]
    assert list(result.reports["filter"]) == ["gain"]
    assert_allclose(result["estimate"].x[:, -1], run(kalman, steps=60, runs=3)["estimate"].x[:, -1], atol=1e-7)
    with pytest.raises(InputError, match="must not change with the tick"):
        run(tracking(SteadyGain, Q="1 + k"), steps=3)


@pytest.mark.parametrize("base", [GaussianFilter, EllipsoidFilter, Protocol, Channel])
def test_the_bases_have_no_name_that_a_released_plugin_could_have_taken(base):
    released = """alias category choose close describe findings initial input_ports inputs k length live nodes open
    output_ports outputs parameters predict prepare process random report reset sees_future skip_first start transmit
    type_name update warn sizes node_of_component _is_base _alias_of confidence"""
    seen = set()

    class Spy(base):
        choose, transmit = lambda self, values: 0, lambda self, packet: packet

        def findings(self):
            seen.update(dir(self))
            return {}

    graph = tracking(**{"filter" if base.category == "Filters" else "link": Spy})
    if base is EllipsoidFilter:
        graph = build({"model": ("bounded_model", {"A": 0.5, "S": 1, "R": 1}), "plant": "plant", "filter": "spy"},
                      ["model -> plant, filter", "plant.output -> filter"])  # fmt: skip
    run(graph, steps=2)
    assert {name for name in seen if "__" not in name} - {*released.split()} == set()


def test_a_plugins_own_names_are_left_alone():
    class Old(GaussianFilter):
        outputs = {"estimate": Output(GaussianPort), "likelihood": Output(SignalPort, on_demand=True)}
        inputs = GaussianFilter.inputs | {"innovation": Input(SignalPort, optional=True)}
        step: float = parameter(2.0, help="")

        def describe(self, wiring):
            (estimate,) = super().describe(wiring).values()
            return {"estimate": estimate, "likelihood": SignalPort(shape=(3,))}

        def prepare(self, frame):
            frame["likelihood"][...] = self.step
            return super().prepare(frame)

        def update(self, belief, y, model, innovation=7):
            assert innovation == 7
            return super().update(belief, y, model)

        on_silence = before_run = gives = silence = design = estimate = _sample = None

    graph = tracking(Old)
    graph.record(own="filter.likelihood")
    result = run(graph, steps=9)
    assert_array_equal(result["own"], np.full((1, 9, 3), 2.0))
    assert_allclose(result["estimate"].x, run(tracking(), steps=9)["estimate"].x)


SIGNALS = """
class Mine(SampleBlock):
    inputs = {"input": Input(SignalPort)}
    outputs = {"a": Output(SignalPort), "b": Output(SignalPort, direct=%s)}
    def describe(self, wiring): return dict.fromkeys("ab", SignalPort(shape=(2,)))
    %s
"""


@pytest.mark.parametrize(
    ("direct", "body", "cause"),
    [
        (True, "pass", "needs a method step"),
        (True, "def step(self, inptu): pass", "`step` takes `inptu`, but may take only input"),
        (True, "def step(self, input): return input", "must return a dictionary with the keys a, b"),
        (True, "def step(self, input): return {'a': input, 'b': 1.0}", "gave 'b' as a number, but a vector of 2"),
        (True, "def step(self, input): return {'a': input}", "gave 'b' that is not an array"),
        (False, "def step(self): pass", "'b' is not direct, so it needs a method marked"),
        (False, "step = lambda self: 0; b = gives('b')(lambda self, input: 0)", "cannot take `input` unless"),
        (True, "step = lambda self: 0; c = gives('c')(lambda self: 0)", "'c', which is not one of its outputs"),
        (True, "step = lambda self: 0; c = on_silence(lambda self: 0)", "which is for filters"),
        (True, "step = lambda self: 0; c = before_run(lambda self: 0)", "must return a dictionary"),
        (True, "step = lambda self: 0; c = before_run(lambda self: {'k': 1})", "would hide self.k"),
        (True, "c = gives(lambda self: 0)", "needs the name of an output"),
    ],
)
def test_a_mistake_is_named(tmp_path, direct, body, cause):
    with pytest.raises(EstiflowError, match=re.escape(cause)):
        load_plugin(write_plugin(tmp_path / "mine.py", SIGNALS % (direct, body)))
        run(build({"source": ("expression", {"value": "[k, 1]"}), "mine": "mine"}, ["source -> mine"]), steps=2)
