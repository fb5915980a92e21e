"""The streams of many runs are drawn by our kernel, and must be numpy's."""

import numpy as np
import pytest

from estiflow.framework import many_generators
from estiflow.framework.kernels.compiling import is_debugging
from estiflow.framework.randomness import RandomStream

pytestmark = pytest.mark.skipif(is_debugging(), reason="numpy draws them")


def draws(stream):
    return np.hstack([stream.normal(3000, 2).reshape(-1, 6000), stream.uniform(5), stream.normal(0), stream.normal(7)])


def test_a_run_has_the_same_numbers_among_many_as_alone():
    many = RandomStream(3, "noise", range(5, 205))
    alone = [draws(RandomStream(3, "noise", range(run, run + 1))) for run in range(5, 205)]
    np.testing.assert_array_equal(draws(many), np.vstack(alone))
    assert "generators" not in vars(many)
    assert (np.abs(alone) > 3.66).sum() > 100  # the tail was reached


def test_generators_go_on_where_the_stream_is_and_it_then_follows_them():
    def mixed(stream):
        return [stream.normal(4)[1], stream.generators[1].integers(100, size=3), stream.uniform(2)[1]]

    np.testing.assert_equal(mixed(RandomStream(0, "a", range(200))), mixed(RandomStream(0, "a", range(2))))


@pytest.mark.parametrize("layer", [0, 2, 100, 255])
@pytest.mark.parametrize("offset", [-1, 0, 1])
def test_numpy_decides_a_draw_on_the_edge_of_a_layer(layer, offset):
    steps, edges, _ = many_generators.ziggurat()
    stream, expected = RandomStream(0, "a", range(200)), np.random.Generator(np.random.SFC64(0))
    stream._states[7] = (round(edges[layer] / steps[layer]) + offset << 9) + layer, 0, 12345, 0
    many_generators.set_state(expected, stream._states[7])
    np.testing.assert_array_equal(stream.normal(20)[7], expected.standard_normal(20))
    assert "generators" in vars(stream)
