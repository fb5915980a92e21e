"""Each function is held to the equation that defines it."""

import numpy as np
import pytest
from numpy.linalg import eigvals, inv
from numpy.testing import assert_allclose

from estiflow.framework import InputError
from estiflow.framework.expressions.evaluator import Evaluation, Setting

A, B, Q = np.array([[0.9, 0.4], [-0.2, 0.7]]), np.array([[0.1], [1.0]]), np.array([[2.0, 0.5], [0.5, 1.0]])
VARIABLES = {"A": Setting(str(A.tolist())), "B": Setting("[0.1; 1]"), "Q": Setting(str(Q.tolist()))}


def values(text, k=(0,)):
    return Evaluation(VARIABLES, np.array(k)).of(Setting(text))


def value(text):
    return values(text)[0]


def test_the_exponential_of_a_rotation_follows_k():
    k = np.arange(4)
    assert_allclose(values("expm([0 1; -1 0]*k)", k)[:, 0], np.column_stack([np.cos(k), np.sin(k)]), atol=1e-14)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("expm(logm(A))", A),
        ("sqrtm(A)^2", A),
        ("sqrtm(B @ B')^2", B @ B.T),
        ("chol(Q)' @ chol(Q)", Q),
        ("row(chol(Q), 2)", [0, 0.875**0.5]),
        ("pinv(B) @ B", [[1]]),
        (
            "[det(A) trace(A) rank(A) rank(B @ B') norm([3 4]) norm([3; 4]) norm(diag([2 -5]))]",
            [0.71, 1.6, 2, 1, 5, 5, 5],
        ),
        ("[dlyap(0.5, 3) lyap(-2, 1) expm(0)]", [4, 0.25, 1]),
        ("dare(1, 1, 1, 1)", (1 + 5**0.5) / 2),
    ],
)
def test_values(text, expected):
    assert_allclose(value(text), expected, atol=1e-12)
    assert value(text).shape == np.shape(expected)


def test_lyapunov_solutions():
    X, Y = value("lyap(A, Q)"), value("dlyap(A, [1 2])")
    assert_allclose(A @ X + X @ A.T, -Q)
    assert_allclose(A @ Y @ A.T + np.diag([1, 2]), Y)


def test_riccati_solutions_and_their_gains():
    X, K = value("care(A, B, Q, 3)"), value("lqr(A, [0.1 1], Q, 3)")
    assert_allclose(A.T @ X + X @ A + Q, X @ B @ B.T @ X / 3)
    assert_allclose(K, B.T @ X / 3)
    X, K = value("dare(A, B, Q, 3)"), value("dlqr(A, B, Q, 3)")
    assert_allclose(K, inv(B.T @ X @ B + 3) @ B.T @ X @ A)
    assert_allclose(A.T @ X @ (A - B @ K) + Q, X)


def test_poles_are_placed():
    assert_allclose(sorted(eigvals(A - B @ value("place(A, B, [0.5 0.2])"))), [0.2, 0.5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("expm(B)", "expm: it needs a square matrix, not 2 by 1"),
        ("expm(1/0)", "not finite"),
        ("logm(-1)", "complex"),
        ("logm(B @ B')", "singular"),
        ("sqrtm(-Q)", "negative eigenvalue"),
        ("sqrtm([0 1; 0 0])", "sqrtm"),
        ("chol(A)", "not symmetric"),
        ("chol(-Q)", "not positive definite"),
        ("dlyap([1 1; 0 1], 1)", "multiply to 1"),
        ("lyap([0 1; 0 0], 1)", "add up to 0"),
        ("dare(diag([2 2]), B, 1, 1)", "no stabilising solution"),
        ("dare(1, 1, 0, 1)", "no stabilising solution"),
        ("care(A, [1; 2; 3], 1, 1)", "B is 3 by 1, but A is 2 by 2"),
        ("dlqr(A, B, Q, Q)", "R is 2 by 2, but must be 1 by 1"),
        ("place(eye(2), B, [0.1 0.2])", "place"),
        ("dare(eye(900), eye(900), 1, 1)", "too much arithmetic"),
        ("c2d(A)", "continuous_model"),
    ],
)
def test_mistakes_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        value(text)
