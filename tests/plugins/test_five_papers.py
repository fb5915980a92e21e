"""All the papers' filters on one plant."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plugging import cli

from estiflow.framework import load, run

FILTERS = ("kalman", "random_access", "robust", "hinf", "set_membership", "sensor_network")
SYSTEMS = [
    {},
    {"A": 1.05, "C": "[1; 2]", "x0": 3},
    {"A": "[0.9 0.4; 0 0.7]", "C": [1, 0], "x0": [5, -2], "S": [0.1, 0.3]},
]


@pytest.mark.parametrize("settings", SYSTEMS, ids=["as shipped", "one state", "one output"])
def test_every_filter_predicts_the_same_plant(settings):
    graph = load("five-papers")
    for name, value in settings.items():
        graph.set(name, value)
    result = run(graph, steps=20, runs=40)
    error = {name: result[name].x - result["state"] for name in FILTERS}
    for name in FILTERS:
        assert_allclose(result[name].x[:, 0], np.broadcast_to(settings.get("x0", 0), error[name][:, 0].shape))
        assert result.reports["rmse"][f"{name}.prediction"]["uses"] == "predicted"
        assert np.square(error[name]).mean() > 0.98 * np.square(error["kalman"]).mean()
    assert_allclose(error["robust"], error["kalman"], atol=1e-10)
    assert_allclose(error["hinf"], error["random_access"], atol=1e-8)
    for name in FILTERS[-2:]:
        levels = np.einsum("rki,rki->rk", error[name], np.linalg.solve(result[name].P, error[name][..., None])[..., 0])
        assert levels.max() <= 1 and result.reports[name]["bound"] == "proved"


def test_the_comparison_is_printed_with_a_row_for_each_filter():
    lines = cli("run", "five-papers", "--runs", 3, "--steps", 9).stdout.splitlines()
    assert lines[-7].split() == ["rmse", "rmse", "uses", "bound"]
    assert [line.split()[0] for line in lines[-6:]] == [f"{name}.prediction" for name in FILTERS]
