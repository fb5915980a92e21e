"""Matrix inequalities for Clarabel, on problems with known answers."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_lyapunov

from estiflow.blocks.numerics.lmi import LmiProblem
from support import random_covariance


def test_the_smallest_solution_of_a_lyapunov_inequality_solves_the_equation():
    random = np.random.default_rng(0)
    A, Q = random.normal(size=(3, 3)) / 3, random_covariance(random, 3)
    program = LmiProblem()
    P = program.symmetric(3)
    program.require([P], [A @ P, P - Q])
    assert_allclose(P.value(program.minimise(P.trace())), solve_discrete_lyapunov(A, Q), rtol=1e-5)


def test_the_nearest_contraction_clips_the_singular_values():
    target = np.random.default_rng(1).normal(size=(2, 4))
    left, sizes, right = np.linalg.svd(target, full_matrices=False)
    program = LmiProblem()
    X, spare = program.matrix(2, 4), program.matrix(1, 1)
    program.require([np.eye(4)], [X, np.eye(2)], [None, None, spare * np.eye(3)])
    solution = program.minimise(spare, [target - X])
    assert sizes[0] > 1
    assert_allclose(X.value(solution), left * np.minimum(sizes, 1) @ right, atol=1e-4)


def test_an_impossible_demand_has_no_solution():
    program = LmiProblem()
    P = program.symmetric(2)
    program.require([P - 2 * np.eye(2)])
    program.require([np.eye(2) - P])
    assert program.minimise(P.trace()) is None
