"""The communication rate, the age of information, the packets' journeys, and the example of a critical loss."""

import numpy as np
import pytest
from network_support import on_a_log
from numpy.testing import assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401

from estiflow.framework import load, run
from support import curves


@pytest.fixture
def result():
    """Sample 1 comes at tick 4, after 2 and 3; sample 4 is too late, and 6 is still on its way at the end."""
    graph = on_a_log(np.ones(8), ("packet_delay", {"delay": "3*(k == 1) + 9*(k == 4) + 3*(k == 6)", "longest": 3}))
    graph.add("journeys", "journey_scope")
    graph.add("traffic", "communication_rate")
    graph.add("mean", "mean")
    graph.connect("link1", "journeys.packets", "traffic", "mean")
    graph.connect("log", "journeys.sent", "traffic")
    return run(graph)


def test_the_rate_and_the_age(result):
    traffic = result.reports["traffic"]
    assert (traffic["log"]["rate"], traffic["log"]["mean_age"]) == (1, 0)
    assert (traffic["link1"]["rate"], traffic["link1"]["mean_age"]) == (6 / 8, 3 / 8)
    assert result.reports["mean"]["link1"]["arrival_rate"] == 6 / 8


def test_the_journeys(result):
    lanes = curves(result, "journeys", "packets")
    assert lanes["y1"].x.reshape(-1, 3)[:, :2].tolist() == [[0, 0], [2, 2], [3, 3], [1, 4], [5, 5], [7, 7]]
    assert lanes["lost"].x.tolist() == [4]
    assert_array_equal(curves(result, "journeys", "age in ticks")["y1"].y, [0, 1, 0, 0, 1, 0, 1, 0])


@pytest.mark.parametrize(("arrival", "is_finite"), [(0.35, False), (0.37, True)])
def test_the_bound_of_sinopoli_et_al_is_finite_only_above_the_critical_rate(arrival, is_finite):
    graph = load("critical-loss")
    graph.set("arrival", arrival)
    graph.record(bound="fixed_gain.prediction")
    V = run(graph, steps=2000)["bound"].P.ravel()
    assert (V[-1] == pytest.approx(V[-2], rel=1e-9)) == is_finite
    assert V[-1] == pytest.approx(1.5625 * V[-2] + 1 - arrival * 1.5625 * V[-2] ** 2 / (V[-2] + 2.5))
