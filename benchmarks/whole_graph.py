"""The `random-access` example on a stable plant, against the script that it replaces."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from filterpy.kalman import KalmanFilter

from estiflow.framework import Array, Graph, load, run

from .measure import Row, best_times, faster

STABLE_A = "0.8 * [0.2*sin(0.05*pi*k) 0.5 0.5; 0.6 0.8 0.7; 0.1 -0.1 0.5]"
C = np.array([[0.5, 0.7, -0.6], [-0.2, -0.3, 0.4]])
Q, R, P0, CHANCES = 0.16 * np.eye(3), 0.09 * np.eye(2), 6.25 * np.eye(3), (0.4, 0.6)


def graph() -> Graph:
    example = load("random-access")
    example.set("A", STABLE_A)
    return example


def design(steps: int) -> tuple[Array, Array, Array, Array]:
    """The matrices and the paper's gains. A careful script works them out once for all runs."""
    A = np.tile(0.8 * np.array([[0, 0.5, 0.5], [0.6, 0.8, 0.7], [0.1, -0.1, 0.5]]), (steps, 1, 1))
    B = np.tile(np.array([[0, 0.1, 0.2], [0.2, 0.1, -0.1], [0.1, -0.1, 0.3]]), (steps, 1, 1))
    A[:, 0, 0] = 0.16 * np.sin(0.05 * np.pi * np.arange(steps))
    B[:, 0, 0] = 0.1 * np.cos(0.05 * np.pi * np.arange(steps))
    K, P, F = np.zeros((steps, 3, 2)), np.tile(P0, (steps, 1, 1)), np.diag(CHANCES)
    for k in range(1, steps):
        prior = A[k - 1] @ P[k - 1] @ A[k - 1].T + B[k - 1] @ Q @ B[k - 1].T
        K[k] = prior @ C.T / np.diag(C @ prior @ C.T + R)
        P[k] = prior - K[k] @ F @ C @ prior
    return A, B, K, P


def script(runs: int, steps: int) -> Array:
    """Simulates, runs both filters and keeps everything. It leaves out the metrics and the scopes."""
    random = np.random.default_rng(0)
    A, B, K, _ = design(steps)
    noise = B @ Q @ B.swapaxes(1, 2)
    state, paper, kalman = np.zeros((3, runs, steps, 3))
    covariance = np.empty((runs, steps, 3, 3))
    for r in range(runs):
        w, v = random.normal(0, 0.4, (steps, 3)), random.normal(0, 0.3, steps)
        speakers = random.choice(2, steps, p=CHANCES)
        x, estimate, peer = random.normal(0, 2.5, 3), np.zeros(3), KalmanFilter(3, 1)
        peer.x, peer.P, peer.R, state[r, 0] = np.zeros(3), P0.copy(), R[:1, :1], x
        for k in range(1, steps):
            i = speakers[k]
            x = A[k - 1] @ x + B[k - 1] @ w[k]
            y = C[i] @ x + v[k]
            estimate = A[k - 1] @ estimate
            estimate = estimate + K[k, :, i] * (y - C[i] @ estimate)
            peer.predict(F=A[k - 1], Q=noise[k - 1])
            peer.update(y, H=C[i : i + 1])
            state[r, k], paper[r, k], kalman[r, k], covariance[r, k] = x, estimate, peer.x, peer.P
    return np.sqrt([np.square(each - state).sum(axis=2).mean() for each in (paper, kalman)])


def rows() -> Iterator[Row]:
    np.testing.assert_allclose(run(graph())["gain"][0], design(301)[2], atol=1e-9)
    for case, runs, steps, target, rounds in (
        ("one run of 50,000", 1, 50_000, 15, 3),
        ("1,000 runs of 301", 1000, 301, 100, 2),
        ("one run of 301", 1, 301, None, 10),
    ):
        jobs = partial(run, graph(), runs=runs, steps=steps), partial(script, runs, steps)
        jobs[0]()
        ours, theirs = (seconds / (runs * steps) for seconds in best_times(*jobs, rounds=rounds))
        yield faster(f"random-access graph, {case}", ours, "script", theirs, target)
