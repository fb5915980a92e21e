"""The random-access protocol and Bernoulli loss."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import InputError, run
from support import build


def packets(kind, **parameters):
    blocks = {"y": ("expression", {"value": "[k, 2, 3, 4]"}), "network": (kind, parameters)}
    return run(build(blocks, ["y -> network"], out="network", y="y"), steps=400, runs=100)


def test_one_whole_node_speaks_with_its_probability():
    result = packets("random_access", probabilities=[0.2, 0, 0.8], nodes=[2, 1, 1])
    y, arrived = result["out"]
    assert_array_equal(y, np.where(arrived, result["y"], np.nan))
    assert_array_equal(arrived[..., 0], arrived[..., 1])
    assert_array_equal(arrived[..., 1:].sum(axis=2), 1)
    assert_allclose(arrived.mean(axis=(0, 1)), [0.2, 0.2, 0, 0.8], atol=0.008)


@pytest.mark.parametrize(("each", "together"), [("node", 0.7), ("component", 0.49)])
def test_losses_take_nodes_or_components(each, together):
    arrived = packets("bernoulli_loss", probability=0.3, each=each)["out"].arrived
    assert arrived.mean() == pytest.approx(0.7, abs=0.01)
    assert (arrived[..., 0] & arrived[..., 3]).mean() == pytest.approx(together, abs=0.01)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"probabilities": [0.5, 0.4], "nodes": [2, 2]}, "add up to 0.9, not 1"),
        ({"probabilities": [0.5, 0.5]}, "2 numbers, for 4 nodes"),
        ({"probabilities": [1.5, -0.5], "nodes": [2, 2]}, "at least 0, not -0.5"),
        ({"nodes": [2, 3]}, "adds up to 5, but the input has 4 components"),
    ],
)
def test_bad_protocols_are_refused(parameters, cause):
    with pytest.raises(InputError, match=cause):
        packets("random_access", **parameters)
