"""Whole filters, as their papers write them, run with no sample in Python."""

import os
import subprocess
import sys

import numpy as np
from stepping import agree, noise

A = np.array([[[0.9, 0.2], [-0.1, 0.8]], [[0.5, 0], [0.3, 1]]])
C, R = np.array([[1, 0.5], [0, 1], [1, -1]]), np.diag([0.3, 0.2, 0.5])
SWITCHING = np.array([[0.9, 0.1], [0.2, 0.8]])


def interacting_models(self, y, arrived):
    prior = self.mu @ SWITCHING
    mixing = SWITCHING * self.mu[:, None] / prior
    x = mixing.T @ self.x
    spread = self.x[:, None] - x
    P = np.einsum("ij,iab->jab", mixing, self.P) + np.einsum("ij,ija,ijb->jab", mixing, spread, spread)
    x, P, logs = np.einsum("jab,jb->ja", A, x), A @ P @ A.mT + 0.1 * np.eye(2), np.log(prior)
    if arrived.any():
        H = C[arrived]
        for j in range(2):
            e, S = y[arrived] - H @ x[j], H @ P[j] @ H.T + R[np.ix_(arrived, arrived)]
            K = np.linalg.solve(S, H @ P[j]).T
            x[j] += K @ e
            P[j] -= K @ S @ K.T
            logs[j] -= (np.linalg.slogdet(2 * np.pi * S)[1] + e @ np.linalg.solve(S, e)) / 2
    weights = np.exp(logs - logs.max())
    self.x, self.P, self.mu = x, P, weights / weights.sum()
    return self.mu @ x, self.mu


def zonotopic(self, y):
    c, G = A[0] @ self.c, np.hstack([A[0] @ self.G, 0.1 * np.eye(2)])
    K = G @ G.T @ C.T @ np.linalg.inv(C @ G @ G.T @ C.T + R @ R.T)
    c, G = c + K @ (y - C @ c), np.hstack([G - K @ C @ G, -K @ R])
    if G.shape[1] > 12:
        G = G[:, np.argsort(-np.sum(G**2, axis=0), kind="stable")]
        G = np.hstack([G[:, :10], np.diag(np.abs(G[:, 10:]).sum(axis=1))])
    self.c, self.G = c, G
    return c, np.abs(G).sum(axis=1)


def test_missing_rows_cost_a_record_for_each_count_not_for_each_pattern():
    state = {"x": np.zeros((2, 2)), "P": np.array([np.eye(2)] * 2), "mu": np.full(2, 0.5)}
    stepper = agree(interacting_models, noise(3, samples=40), noise(3, samples=40, seed=1) > 0, state=state)
    assert stepper.recordings == 4


def test_an_estimate_may_grow_until_its_order_is_reduced():
    assert agree(zonotopic, noise(3, samples=20), state={"c": np.zeros(2), "G": np.eye(2)}).recordings == 3


def test_it_needs_no_numba_and_survives_a_damaged_cache(tmp_path):
    program = """
import sys, numpy as np
from stepping import agree, noise
agree(lambda self, x: [np.sin(x)], noise(2))
assert "numba" not in sys.modules
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", program], env=settings, check=True)
    files = {file: file.read_bytes() for file in tmp_path.glob("code/*")}
    damaged = min(files)
    damaged.write_bytes(files[damaged][:-200])
    subprocess.run([sys.executable, "-c", program], env=settings, check=True)
    assert damaged.read_bytes() == files[damaged]
