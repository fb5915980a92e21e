"""The robust study: the example `robust-dropouts` with 2,000 runs of 500 steps, against a loop over filterpy.

The time is for one step of one of the four estimators. Ours includes simulating the plant and the
channel, the RMSE and the convergence report, in one process. filterpy only filters packets made
beforehand: it runs `kfio`, the cheapest of the four, and must agree with ours. It is timed on 40 runs,
since its cost for a step does not depend on their number.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from filterpy.kalman import KalmanFilter

from estiflow.framework import Array, run

from .measure import Row, best_times, faster

RUNS, PEER_RUNS, STEPS, ESTIMATORS = 2000, 40, 500, 4


def with_filterpy(y: Array) -> Array:
    x = np.empty((*y.shape[:2], 2))
    for samples, estimates in zip(y, x, strict=True):
        peer, lost = KalmanFilter(2, 1), np.isnan(samples[:, 0])
        peer.F, peer.H = np.array([[0.9802, 0.0196], [0, 0.9802]]), np.array([[1.0, -1]])
        peer.Q, peer.x = np.array([[1.9608, 0.0195], [0.0195, 1.9605]]), np.array([1.0, 0])
        estimates[0] = peer.x
        for k in range(1, len(samples)):
            peer.predict()
            if not lost[k]:
                peer.update(samples[k])
            estimates[k] = peer.x
    return x


def rows() -> Iterator[Row]:
    study = partial(run, "robust-dropouts", steps=STEPS, scopes=False)
    few = study(runs=PEER_RUNS)
    peer = partial(with_filterpy, few["packets"].y)
    np.testing.assert_allclose(peer(), few["kfio"].x, atol=1e-8)
    ours, theirs = best_times(partial(study, runs=RUNS), peer)
    case = "Robust study, 2,000 runs of 500, four estimators"
    yield faster(case, ours / (RUNS * STEPS * ESTIMATORS), "filterpy", theirs / (PEER_RUNS * STEPS), 40)
