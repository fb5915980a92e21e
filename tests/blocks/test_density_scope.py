"""The density across runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gaussian_kde, median_abs_deviation

from estiflow.blocks.scopes.density import density
from estiflow.framework import InputError, run
from support import build, curves


def drawn(source, frame_size=None, runs=800, **parameters):
    graph = build({"value": source, "scope": ("density_scope", parameters)}, ["value -> scope"])
    return curves(run(graph, steps=10, runs=runs, frame_size=frame_size), "scope", "density")


@pytest.mark.parametrize("scale", [1, 1e-100, 1e100])
def test_it_matches_scipy_at_the_same_bandwidth(scale):
    values = np.random.default_rng(0).gamma(3, size=500)
    points, heights = density(values * scale)
    width = median_abs_deviation(values, scale="normal") * (4 / 3 / 500) ** 0.2
    assert_allclose(heights * scale, gaussian_kde(values, width / values.std(ddof=1))(points / scale), atol=5e-4)


def test_an_outlier_does_not_fill_the_plot():
    points, heights = density(np.append(np.random.default_rng(0).normal(size=999), 1e12))
    assert points[-1] < 5
    assert np.trapezoid(heights, points) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("tick", "frame_size", "mean"), [(None, None, 90), (4, None, 40), (4, 3, 40)])
def test_it_shows_the_chosen_tick(tick, frame_size, mean):
    curve = drawn(("gaussian_noise", {"mean": "10*k"}), frame_size, tick=tick)["value"]
    assert np.trapezoid(curve.x * curve.y, curve.x) == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize("runs", [1, 5])
def test_a_value_with_no_spread_is_a_mark(runs):
    assert drawn(("expression", {"value": "k"}), runs=runs)[""].x.tolist() == [9]


def test_a_mark_goes_once_the_value_spreads():
    assert not drawn(("gaussian_noise", {"covariance": "k"}), frame_size=1)[""].x.size


def test_a_signal_has_no_P():
    with pytest.raises(InputError, match="has no P"):
        drawn("gaussian_noise", show="P")
