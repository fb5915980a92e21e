"""The extended and unscented filters and the smoother, against filterpy on the same measurements.

The nonlinear model has 3 states and 2 outputs, and the smoother's is that of kalman.py, each with 20% loss.
Ours is a whole graph, which also simulates the plant. filterpy is given the derivatives by hand.
The answers are checked against each other.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from filterpy import kalman as peers

from estiflow.framework import Array, Graph, run

from . import kalman
from .measure import Row, best_times, faster

Q, R, X0 = np.diag([0.01, 0.01, 0.001]), np.diag([0.3, 0.002]), np.array([30.0, 0, 0])
STEPS = 10_000


def move(x: Array, _: float = 0) -> Array:
    return np.array([0.99 * x[0] + 0.3 + 0.05 * np.cos(x[2]), 0.99 * x[1] + 0.05 * np.sin(x[2]), 0.99 * x[2]])


def sight(x: Array) -> Array:
    return np.array([np.hypot(x[0], x[1]), np.arctan2(x[1], x[0])])


def sight_slopes(x: Array) -> Array:
    reach = np.hypot(x[0], x[1])
    return np.array([[x[0] / reach, x[1] / reach, 0], [-x[1] / reach**2, x[0] / reach**2, 0]])


def graph(kind: str) -> Graph:
    f, h = "0.99*x + [0.3 + 0.05*cos(c), 0.05*sin(c), 0]", "[sqrt(a^2 + b^2), atan2(b, a)]"
    built = Graph()
    built.add("model", "nonlinear_model", states="a, b, c", f=f, h=h, Q=Q, R=R, x0=X0)
    built.add("plant", "plant")
    return _filtering(built, kind)


def smoother_graph() -> Graph:
    built = Graph()
    built.add("model", "linear_model", A=kalman.A, C=kalman.C, Q=kalman.Q, R=kalman.R, P0=kalman.P0)
    built.add("plant", "plant")
    return _filtering(built, "kalman_smoother")


def _filtering(built: Graph, kind: str) -> Graph:
    built.add("loss", "bernoulli_loss", probability=0.2)
    built.add("filter", kind)
    built.connect("model", "plant", "filter")
    built.connect("plant.output", "loss")
    built.connect("loss", "filter")
    built.record(estimate="filter", packets="loss")
    return built


def extended(y: Array) -> Array:
    peer, x, lost = peers.ExtendedKalmanFilter(3, 2), np.empty((len(y), 3)), np.isnan(y[:, 0])
    peer.x, peer.Q, peer.R, peer.F = X0.copy(), Q, R, 0.99 * np.eye(3)
    peer.predict_x = lambda _: setattr(peer, "x", move(peer.x))
    for k, sample in enumerate(y):
        if k:
            peer.F[0, 2], peer.F[1, 2] = -0.05 * np.sin(peer.x[2]), 0.05 * np.cos(peer.x[2])
            peer.predict()
        if not lost[k]:
            peer.update(sample, sight_slopes, sight)
        x[k] = peer.x
    return x


def unscented(y: Array) -> Array:
    points, x, lost = peers.MerweScaledSigmaPoints(3, 1, 2, 0), np.empty((len(y), 3)), np.isnan(y[:, 0])
    peer = peers.UnscentedKalmanFilter(3, 2, 1, sight, move, points)
    peer.x, peer.Q, peer.R = X0.copy(), Q, R
    peer.sigmas_f = points.sigma_points(peer.x, peer.P)
    for k, sample in enumerate(y):
        if k:
            peer.predict()
        if not lost[k]:
            peer.update(sample)
        x[k] = peer.x
    return x


def smoothed(y: Array) -> Array:
    peer, x, P = peers.KalmanFilter(4, 2), np.empty((len(y), 4)), np.empty((len(y), 4, 4))
    peer.F, peer.H, peer.Q, peer.R, peer.P, peer.x = kalman.A, kalman.C, kalman.Q, kalman.R, kalman.P0, np.zeros(4)
    for k, lost in enumerate(np.isnan(y[:, 0])):
        if not lost:
            peer.update(y[k])
        x[k], P[k] = peer.x, peer.P
        peer.predict()
    return np.asarray(peer.rts_smoother(x, P)[0])


def rows() -> Iterator[Row]:
    for case, built, peer in (
        ("Extended filter", graph("extended_kalman_filter"), extended),
        ("Unscented filter", graph("unscented_kalman_filter"), unscented),
        ("Smoother", smoother_graph(), smoothed),
    ):
        ours = partial(run, built, steps=STEPS)
        result = ours()
        theirs = partial(peer, result["packets"].y[0])
        np.testing.assert_allclose(result["estimate"].x[0], theirs(), atol=1e-6)
        our_time, their_time = (seconds / STEPS for seconds in best_times(ours, theirs))
        yield faster(f"{case} in a graph, one run of {STEPS:,}", our_time, "filterpy", their_time, None)
