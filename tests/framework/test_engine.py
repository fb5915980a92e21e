import re
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import InputError, Interrupted, RunError, check, load, run
from support import build

MODEL = "linear_model", {"A": "[1 0.1; 0 0.9 + 0.05*sin(k)]", "G": [0, 1], "Q": 0.01, "R": 0.1}


def control_loop():
    """Several rates, two random networks, a delay and a loop."""
    return build(
        {
            "model": MODEL,
            "plant": "plant",
            "sensor": ("sampler", {"period": 2}),
            "network": "random_access",
            "link": "bernoulli_loss",
            "filter": "kalman_filter",
            "parts": "estimate_parts",
            "control": ("gain", {"gain": [-0.2, -0.1]}),
            "slow": ("sampler", {"period": 3}),
            "late": "delay",
            "hold": "hold",
            "nees": "nees",
        },
        [
            *("model -> plant, filter", "plant.output -> sensor", "sensor -> network", "network -> link"),
            *("link -> filter", "filter -> parts, nees", "parts -> control", "control -> slow", "slow -> late"),
            *("late -> hold", "hold -> plant.input, filter.input", "plant.state -> nees.truth"),
        ],
        state="plant.state",
        packets="link",
        estimate="filter",
        u="late",
    )


GRAPHS = st.sampled_from([control_loop, lambda: load("random-access")])


def arrays(result):
    return [array for data in result.values() for array in (data if isinstance(data, tuple) else [data])]


@given(GRAPHS, st.integers(1, 45), st.integers(1, 12), st.integers(0, 2**40))
def test_frame_size_changes_nothing(make, frame_size, runs, seed):
    whole, cut = (run(make(), steps=40, runs=runs, seed=seed, frame_size=size) for size in (None, frame_size))
    for expected, actual in zip(arrays(whole), arrays(cut), strict=True):
        assert_array_equal(actual, expected)
    np.testing.assert_equal(cut.reports, whole.reports)


@given(GRAPHS, st.integers(1, 5), st.integers(1, 20), st.integers(1, 30))
def test_more_runs_and_more_steps_change_nothing(make, runs, more, steps):
    few, many = run(make(), steps=steps, runs=runs), run(make(), steps=steps + more, runs=runs + more)
    for expected, actual in zip(arrays(few), arrays(many), strict=True):
        assert_array_equal(actual[:runs, : expected.shape[1]], expected)


def test_an_unrelated_block_changes_nothing_but_the_seed_does():
    graph = control_loop()
    before = run(graph, steps=20)["state"]
    graph.add("a_noise", "gaussian_noise")
    assert_array_equal(run(graph, steps=20)["state"], before)
    assert (run(graph, steps=20, seed=1)["state"] != before).all()


def test_a_loop_through_a_delay_gives_fibonacci():
    blocks = {"kick": ("expression", {"value": "1 - step(k - 1)"}), "sum": "sum", "one": "delay"}
    blocks["two"] = "delay", {"samples": 2}
    graph = build(blocks, ["kick -> sum", "sum -> one, two", "one -> sum", "two -> sum"], out="sum")
    assert_array_equal(run(graph, steps=8, frame_size=3)["out"][0, :, 0], [1, 1, 2, 3, 5, 8, 13, 21])


def test_a_loop_through_a_plant_needs_no_delay():
    model = "linear_model", {"A": 2, "G": 1, "Q": 0, "R": 0, "x0": 8, "P0": 0}
    blocks = {"model": model, "plant": "plant", "control": ("gain", {"gain": -1.5})}
    graph = build(blocks, ["model -> plant", "plant.output -> control", "control -> plant.input"], x="plant.state")
    assert_allclose(run(graph, steps=4)["x"][0, :, 0], [8, 4, 2, 1])


def test_a_filter_in_a_loop_stays_honest():
    assert run(control_loop(), steps=60, runs=300).reports["nees"]["filter"]["verdict"] == "consistent"


ONE, SLOW = ("expression", {"value": 1}), ("expression", {"value": 1, "period": 2})


@pytest.mark.parametrize(
    ("blocks", "wires", "cause"),
    [
        ({"a": ONE, "s": "sum", "g": "gain"}, ["a -> s", "s -> g", "g -> s"], "loop s -> g -> s has no delay"),
        (
            {"a": ONE, "b": SLOW, "s": "sum"},
            ["a -> s", "b -> s"],
            "b.output -> s.plus: period 2 into period 1: insert a hold",
        ),
        ({"a": SLOW, "b": ONE, "s": "sum"}, ["a -> s", "b -> s"], "insert a sampler with period 2"),
        ({"a": ONE, "l": "bernoulli_loss", "g": "gain"}, ["a -> l", "l -> g"], "packet into signal: insert a hold"),
        ({"m": MODEL, "g": "gain"}, ["m -> g"], "m.model -> g.input: linear model into signal"),
        ({"m": MODEL, "p": "plant", "g": "gain"}, ["m -> p", "p -> g"], "say which output: p.output or p.state"),
        (
            {"m": MODEL, "a": ONE, "f": "kalman_filter"},
            ["m -> f", "a -> f"],
            "1 component, but the model's C has 2 rows",
        ),
        ({"g": "gain"}, [], "block 'g': nothing is wired to its input 'input'"),
        ({"a": ONE, "b": ONE, "g": "gain"}, ["a -> g", "b -> g"], "takes one wire, and has one from a.output"),
        ({"a": ONE, "g": "gain"}, ["a -> gg"], "unknown block 'gg'; did you mean 'g'"),
        ({"a": ONE, "g": "gain"}, ["a -> g.inptu"], "did you mean 'input'"),
        ({"f": "kalman_filtre"}, [], "did you mean 'kalman_filter'"),
        ({"a": ("expression", {"vlaue": 1})}, [], "did you mean 'value'"),
        ({"a": "expression"}, [], "parameter 'value': it needs a value"),
        ({"a": ("expression", {"value": "1/(k - 3)"})}, [], "at k = 3, '1/(k - 3)' is not finite"),
        ({"a": ("gaussian_noise", {"covariance": "2 - k"})}, [], "at k = 3, it is not a covariance"),
        ({"a": ("expression", {"value": 1, "period": 1.5})}, [], "expected a whole number, not 1.5"),
        ({"a": ("expression", {"value": 1, "period": "k + 1"})}, [], "cannot depend on k"),
        ({"a": ONE, "s": ("signal_scope", {"run": 1})}, ["a -> s"], "there is no run 1"),
        ({"j": "join", "a": ONE, "d": "delay"}, ["a -> j.in1", "d -> j.in2", "j -> d"], "comes back"),
        ({}, [], "no blocks"),
    ],
)
def test_a_mistake_is_refused_before_the_run(blocks, wires, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        run(build(blocks, wires), steps=10)


def test_a_graph_must_say_how_long_to_run():
    with pytest.raises(InputError, match="nothing says how long"):
        check(build({"a": ONE}, []))


def test_a_recording_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="GB"):
        run("random-access", steps=10**9, runs=1000)


@pytest.mark.parametrize("frame_size", [None, 1, 100])
def test_overflow_in_a_loop_stops_at_its_tick(frame_size):
    blocks = {"d": ("delay", {"initial": 1}), "g": ("gain", {"gain": 2})}
    with pytest.raises(RunError, match="block 'g': at tick 1023,") as caught:
        run(build(blocks, ["d -> g", "g -> d"], out="g"), steps=2000, frame_size=frame_size)
    assert_array_equal(caught.value.result["out"][0, :, 0], 2.0 ** np.arange(1, 1024))


def test_ctrl_c_keeps_what_was_recorded():
    def press(done, total):
        if done == 30:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(Interrupted) as caught:
        run("random-access", frame_size=10, progress=press)
    assert not caught.value.result.complete
    assert_array_equal(caught.value.result["state"], run("random-access")["state"][:, :30])
