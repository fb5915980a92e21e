"""The update that plugins are given, where a variance is infinite."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estiflow.blocks import Matrices, kalman_update
from estiflow.framework import Gaussian


def updated(P, R):
    model = Matrices(A=None, B=None, Q=None, C=np.eye(2), R=np.diag(R), arrived=None)
    return kalman_update(Gaussian(np.zeros(2), np.diag(P)), np.array([2.0, 4.0]), model)


@pytest.mark.parametrize("P", [[np.inf, 1.0], [1.0, np.inf]])
def test_a_covariance_that_has_overflowed_never_becomes_finite(P):
    assert not np.isfinite(updated(P, [1.0, 1.0])[0].P).all()


def test_a_measurement_with_infinite_noise_is_ignored():
    (x, P), likelihood = updated([1.0, 1.0], [1.0, np.inf])
    assert_allclose(x, [1, 0])
    assert_allclose(P, np.diag([0.5, 1]))
    assert_allclose(likelihood, -(np.log(4 * np.pi) + 2) / 2)
