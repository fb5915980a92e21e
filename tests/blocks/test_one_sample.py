import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins, tracking, write_plugin  # noqa: F401

from estiflow.blocks import Channel, EllipsoidFilter, GaussianFilter, Protocol
from estiflow.framework import EstiflowWarning, Gaussian, InputError, Packet, RunError, load_plugin, run
from support import build, write_log


class Plain(GaussianFilter):
    pass


class Bounding(EllipsoidFilter):
    pass


@pytest.mark.parametrize("skip_first", [False, True])
def test_by_default_it_is_the_kalman_filter_even_in_a_loop_with_slow_packets(skip_first):
    load_plugin(Plain)
    model = {"A": "[1 0.1; 0 0.9 + 0.05*sin(k)]", "G": [0, 1], "Q": "0.02 + 0.01*cos(k)", "period": 2}
    graph = build(
        {
            "model": ("linear_model", model | {"R": "[0.3 0.1; 0.1 0.2 + 0.1*sin(k)]"}),
            "plant": "plant",
            "sensor": ("sampler", {"period": 4}),
            "link": ("bernoulli_loss", {"each": "component"}),
            "plain": ("plain", {"skip_first": skip_first}),
            "kalman": ("kalman_filter", {"skip_first": skip_first}),
            "parts": "estimate_parts",
            "control": ("gain", {"gain": [-0.2, -0.1]}),
        },
        [
            *("model -> plant, plain, kalman", "plant.output -> sensor", "sensor -> link", "link -> plain, kalman"),
            *("plain -> parts", "parts -> control", "control -> plant.input, plain.input, kalman.input"),
        ],
        plain="plain",
        kalman="kalman",
    )
    result = run(graph, steps=60, runs=3, frame_size=13)
    for plain, kalman in zip(result["plain"], result["kalman"], strict=True):
        assert_allclose(plain, kalman, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(
    ("y", "model", "x", "P"),
    [([2, np.nan, 2], {}, 12 / 7, 5 / 7), ([1, 3], {"P0": 1e16, "Q": 0}, 2, 0.5), ([2, 2], {"Q": 0, "R": 0}, 2, 0)],
)
def test_a_gap_a_vague_prior_and_an_exact_sensor(tmp_path, y, model, x, P):
    load_plugin(Plain)
    log = "log_file", {"file": write_log(tmp_path / "log.csv", y)}
    blocks = {"model": ("linear_model", {"A": 1, "Q": 1, "R": 1} | model), "log": log, "filter": "plain"}
    estimate = run(build(blocks, ["model -> filter", "log -> filter"], estimate="filter"))["estimate"]
    assert (estimate.x[0, -1, 0], estimate.P[0, -1, 0, 0]) == pytest.approx((x, P))


def bounded(plant=None, **model):
    load_plugin(Bounding)
    model = "bounded_model", {"A": "[0.9 0.3; -0.3 0.8]", "C": "[1 0]", "S": 0.1, "R": 0.2} | model
    return build(
        {"model": model, "plant": ("bounded_plant", plant or {}), "filter": "bounding", "held": "containment"},
        ["model -> plant, filter", "plant.output -> filter", "plant.state -> held.truth", "filter -> held"],
    )


@pytest.mark.parametrize("model", [{}, {"S": 1e-12, "R": 2e-12, "P0": 1e-11}, {"B": "[0; 1]"}])
def test_the_default_ellipsoid_holds_the_state_and_is_not_slack(model):
    report = run(bounded({"draw": "surface"}, **model), steps=40, runs=10).reports["held"]["filter"]
    assert report["escapes"] == 0
    assert report["largest_level"] > 0.5


def test_measurements_that_contradict_the_bounds_void_the_guarantee():
    with pytest.warns(EstiflowWarning) as caught:
        run(bounded({"v": "5*cos(3*k)"}), steps=10)
    assert any(re.match("block 'filter'.*guarantee is void", str(each.message)) for each in caught)


def test_a_model_with_delays_is_refused():
    with pytest.raises(InputError, match="has delays"):
        run(bounded(E=0.1, tau1=1), steps=5)


class LargestChange(Protocol):
    def reset(self):
        self.sent = np.zeros(len(self.sizes))

    def choose(self, values):
        node = np.abs(np.concatenate(values) - self.sent).argmax()
        self.sent[node] = values[node][0]
        return node


def test_a_protocol_that_remembers_equals_the_built_in_one():
    own, built_in = (run(tracking(link=link), steps=30, runs=4) for link in (LargestChange, "try_once_discard"))
    assert_array_equal(own["packets"].y, built_in["packets"].y)


class Coin(Channel):
    def reset(self):
        self.lost = 0

    def transmit(self, packet):
        if self.random.random() < 0.25:
            self.lost += 1
            return None
        return Packet([self.k, packet.y[1]], [True, False])

    def findings(self):
        return {"lost": self.lost}


def test_a_channel_has_its_own_random_numbers_and_findings():
    with pytest.warns(EstiflowWarning, match="block 'link' changes or delays the measurements"):
        result = run(tracking(link=Coin), steps=40, runs=50)
    y, arrived = result["packets"]
    assert_array_equal(y[..., 0], np.where(arrived[..., 0], np.arange(40), np.nan))
    assert np.isnan(y[..., 1]).all()
    report = result.reports["link"]
    assert report["lost"] == (~arrived[..., 0]).sum() / 50
    assert report["lost_interval"][0] < 10 < report["lost_interval"][1]


@pytest.mark.parametrize(
    ("base", "method", "answer", "cause"),
    [
        ("GaussianFilter", "predict", "1 / 0", "ZeroDivisionError: division by zero (FILE, line 6: return 1 / 0 if"),
        (
            "GaussianFilter",
            "predict",
            "Gaussian(a[0].x[:1], a[0].P)",
            "x as a vector of 1, but a vector of 2 is needed",
        ),
        (
            "GaussianFilter",
            "predict",
            "Gaussian(a[0].x, 1.0)",
            "gave P as a number, but 2 by 2 is needed (FILE, line 5)",
        ),
        ("GaussianFilter", "predict", "Gaussian(a[0].x * 1j, a[0].P)", "not an array of real numbers"),
        ("GaussianFilter", "predict", "None", "must return Gaussian(x, P), not NoneType"),
        ("GaussianFilter", "predict", "Gaussian(a[0].x, a[0].P * np.nan)", "'estimate' overflowed or is not a number"),
        ("GaussianFilter", "predict", "Gaussian(a[0].x, -a[0].P)", "not symmetric and positive semidefinite"),
        ("GaussianFilter", "predict", "a[1].A.fill(0)", "read-only"),
        ("GaussianFilter", "update", "np.linalg.inv(np.zeros((2, 2)))", "LinAlgError: Singular matrix (FILE, line 6"),
        ("Protocol", "choose", "2", "gave 2, but 2 nodes count from 0"),
        ("Protocol", "choose", "-1", "gave -1"),
        ("Protocol", "choose", "np.array([True, False])", "gave True"),
        ("Protocol", "choose", "np.array(2)", "gave 2, but"),
        ("Channel", "transmit", "Packet(a[0].y, np.full(2, 0.3))", "each must be true or false"),
        ("Channel", "transmit", "a[0].y", "must return Packet(y, arrived) or None, not ndarray"),
        ("Channel", "transmit", "Packet(a[0].y[:1], a[0].arrived)", "gave y as a vector of 1"),
        ("Channel", "transmit", "Packet(a[0].y * np.nan, a[0].arrived)", "'output' overflowed or is not a number"),
    ],
)
def test_a_mistake_is_caught_at_its_block_tick_and_line(tmp_path, base, method, answer, cause):
    sound = {"choose": "0", "transmit": "a[0]"}.get(method, f"super().{method}(*a)")
    body = f"class Mine({base}):\n    def {method}(self, *a):\n        return {answer} if self.k == 7 else {sound}"
    load_plugin(file := write_plugin(tmp_path / "mine.py", body))
    block = "filter" if base == "GaussianFilter" else "link"
    graph = tracking(**{block: "mine"})
    graph.set("loss", 0)
    with pytest.raises(RunError, match=rf"^block '{block}': at tick 7\b") as caught:
        run(graph, steps=20, runs=3)
    assert cause.replace("FILE", str(file)) in str(caught.value)
    assert np.isfinite(caught.value.result["estimate"].x).all()
    assert caught.value.result.steps == 7


class Lopsided(GaussianFilter):
    def update(self, belief, y, model):
        return Gaussian(belief.x, belief.P + np.triu(np.ones((2, 2)), 1) * (self.k == 4))


def test_a_P_that_is_no_covariance_is_not_passed_in_silence():
    graph = tracking(Lopsided)
    graph.set("loss", 0)
    with pytest.warns(EstiflowWarning, match="at tick 4, its P is not symmetric"):
        run(graph, steps=9)


@pytest.mark.parametrize(
    ("base", "line", "cause"),
    [
        ("GaussianFilter", "k: float = parameter(2, help='')", "Mine.k cannot be a parameter"),
        ("Channel", "sizes: int = parameter(2, help='')", "Mine.sizes cannot be a parameter"),
        ("EllipsoidFilter", "def update(self, belief, y): pass", "Mine.update must take (self, belief, y, model)"),
        ("Protocol", "def __init__(self): pass", "set up the rest in reset"),
    ],
)
def test_a_class_that_cannot_work_is_refused_at_its_line(tmp_path, base, line, cause):
    with pytest.raises(InputError, match=rf"{re.escape(cause)}.*mine\.py, line 4"):
        load_plugin(write_plugin(tmp_path / "mine.py", f"class Mine({base}):\n    {line}"))


def test_a_misspelt_method_does_not_pass_for_the_kalman_filter():
    class Misspelt(GaussianFilter):
        def prediction(self, belief, model):
            return belief

        def initial(self, prior):
            return self.updated(prior)

        def updated(self, prior):
            return prior

    with pytest.warns(EstiflowWarning, match="never calls `prediction`.*`predict`") as warned:
        run(tracking(Misspelt), steps=2)
    assert len(warned) == 1


@pytest.mark.parametrize("found", [3, {"a": "word"}, {"a": np.ones(2)}])
def test_wrong_findings_name_their_line(found):
    class Finder(GaussianFilter):
        def findings(self):
            return found

    with pytest.raises(RunError, match=r"`findings` must return .*test_one_sample\.py, line"):
        run(tracking(Finder), steps=2)
