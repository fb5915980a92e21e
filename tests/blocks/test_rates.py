"""Up- and down-sampling, and lifting."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from estiflow.framework import InputError, run
from support import build

NAN = np.nan
ORDERS = ["oldest_first", "newest_first"]


def chain(*blocks, steps=7, **options):
    named = {f"b{i}": block for i, block in enumerate(blocks)}
    graph = build(named, [f"b{i} -> b{i + 1}" for i in range(len(blocks) - 1)], first="b0", out=f"b{len(blocks) - 1}")
    return run(graph, steps=steps, **({"frame_size": 5} | options))


def source(value="k + 1", period=1):
    return "expression", {"value": value, "period": period}


def test_downsample_counts_samples_not_ticks():
    result = chain(source(period=2), ("downsample", {"factor": 3}), steps=14)
    assert_array_equal(result["out"][0, :, 0], [1, 7, 13])


@pytest.mark.parametrize(("fill", "expected"), [("zero", [1, 0, 0, 7, 0, 0, 13]), ("hold", [1, 1, 1, 7, 7, 7, 13])])
def test_upsample_fills_a_signal(fill, expected):
    result = chain(source("(k + 1) * [1 2; 3 4]", period=6), ("upsample", {"factor": 3, "fill": fill}), steps=14)
    assert_array_equal(result["out"][0], np.multiply.outer(expected, [[1, 2], [3, 4]]))


def test_nothing_arrives_between_upsampled_packets():
    y, arrived = chain(source("[k, -k]", period=2), "round_robin", "upsample", steps=4)["out"]
    assert_array_equal(y[0], [[NAN, 0], [NAN, NAN], [2, NAN], [NAN, NAN]])
    assert_array_equal(arrived, ~np.isnan(y))


def test_stack_holds_the_latest_samples_in_either_order():
    oldest = chain(source(), ("stack", {"factor": 3}))["out"][0]
    assert_array_equal(oldest, [[0, 0, 1], [2, 3, 4], [5, 6, 7]])
    assert_array_equal(chain(source(), ("stack", {"factor": 3, "order": "newest_first"}))["out"][0], oldest[:, ::-1])


def test_stacked_packets_are_missing_before_tick_0():
    y, arrived = chain(source("[k, -k]"), "round_robin", "stack", steps=3)["out"]
    assert_array_equal(y[0], [[NAN, NAN, NAN, 0], [1, NAN, NAN, -2]])
    assert_array_equal(arrived, ~np.isnan(y))


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("frame_size", [1, 5, 100])
def test_unstack_undoes_stack_a_little_late(order, frame_size):
    lifting = {"factor": 3, "order": order}
    noise = "gaussian_noise", {"mean": [0, 5], "period": 2}
    result = chain(noise, ("stack", lifting), ("unstack", lifting), steps=31, runs=3, frame_size=frame_size)
    assert_array_equal(result["out"][:, 2:], result["first"][:, :-2])
    assert not result["out"][:, :2].any()


def test_lifting_works_inside_a_loop():
    blocks = {"one": source("1"), "sum": "sum", "stack": "stack", "unstack": "unstack", "delay": "delay"}
    graph = build(
        blocks, ["one -> sum", "sum -> stack", "stack -> unstack", "unstack -> delay", "delay -> sum"], out="sum"
    )
    assert_array_equal(run(graph, steps=7, runs=2, frame_size=3)["out"][1, :, 0], [1, 1, 2, 2, 3, 3, 4])


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([source(period=3), "upsample"], "period, 3, is not a multiple of 2"),
        ([source("[1, 2, 3]", period=2), "unstack"], "3 components, which is not a multiple of 2"),
        ([source("[1, 2]"), "unstack"], "period, 1, is not a multiple of 2"),
        ([source("eye(2)"), "stack"], "a vector is needed"),
        ([source(period=2), "round_robin", ("upsample", {"fill": "hold"})], "use a hold block"),
    ],
)
def test_rates_and_sizes_that_do_not_divide_are_refused(blocks, message):
    with pytest.raises(InputError, match=message):
        chain(*blocks)
