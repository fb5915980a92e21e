import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from estiflow.framework import Axes, Band, Line
from estiflow.framework.scopes.history import History

AXES = Axes("y")


def thinned(y, frame):
    history, k = History(), np.arange(len(y))
    for start in range(0, len(y), frame):
        part = slice(start, start + frame)
        history.add([Line(AXES, "line", k[part], y[part]), Band(AXES, "band", k[part], y[part] - 1, y[part] + 1)])
    return history.plots()[0].curves


@given(st.integers(1, 30_000), st.integers(200, 5000))
def test_thinning_is_outward_bounded_and_blind_to_frames(samples, frame):
    y = np.random.default_rng(samples).standard_cauchy(samples)
    line, band = thinned(y, frame)
    assert len(line.x) <= 3000
    assert (line.y.min(), line.y.max()) == (y.min(), y.max())
    assert (np.interp(np.arange(samples), band.x, band.y) <= y - 1).all()
    assert (np.interp(np.arange(samples), band.x, band.top) >= y + 1).all()
    assert_array_equal(thinned(y, samples)[0].y, line.y)
