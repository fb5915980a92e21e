"""For the tests of links: graphs with a chain of blocks, and the Kalman filter from its definition."""

from pathlib import Path

import numpy as np
import pytest

from estiflow.framework import InputError, load_plugin, run
from support import build, write_log

UNIT = "linear_model", {"A": 1, "C": 1, "Q": 1, "R": 1, "P0": 1}
TRACKING = {"A": "[1 0.1; 0 0.95]", "C": "[1 0]", "Q": 0.05, "R": 0.1, "P0": 1}
TWO_SENSORS = {"A": "[0.95 0.2; -0.2 0.9]", "C": "[1 0; 0.5 1]", "Q": 0.1, "R": "[0.2 0.05; 0.05 0.3]", "P0": 2}
BOUNDED = "bounded_model", {"A": "[0.95 0.2; -0.2 0.9]", "C": "[1 0; 0.5 1]", "S": 0.01, "R": 0.02, "P0": 2}
MATRICES = {
    "A": np.array([[0.95, 0.2], [-0.2, 0.9]]), "C": np.array([[1, 0], [0.5, 1]]), "Q": 0.1 * np.eye(2),
    "R": np.array([[0.2, 0.05], [0.05, 0.3]]), "P0": 2 * np.eye(2),
}  # fmt: skip
"""Those of `TWO_SENSORS`."""


def linked(*links, filter="kalman_filter", model=TWO_SENSORS, plant="plant", metric=None, **record):
    """A plant, the blocks link1, link2, ... in a row, and a filter. A trigger gets the feedback that it needs."""
    if isinstance(filter, type):
        load_plugin(filter)
        filter = filter.type_name
    names = [f"link{i + 1}" for i in range(len(links))]
    blocks = {"model": model if isinstance(model, tuple) else ("linear_model", model), "plant": plant, "filter": filter}
    wires = ["model -> plant.model, filter.model"]
    wires += [f"{a} -> {b}" for a, b in zip(["plant.output", *names], [*names, "filter.packets"], strict=True)]
    for name, link in zip(names, links, strict=True):
        if isinstance(link, tuple) and link[1].get("rule") in ("innovation", "stochastic"):
            wires += [f"model -> {name}", f"filter.prediction -> {name}"]
    if metric:
        blocks[metric] = metric
        wires += [f"plant.state -> {metric}.truth", f"filter.estimate -> {metric}.estimate"]
    kept = {"state": "plant.state", "y": "plant.output", "packets": (["plant.output", *names])[-1]}
    return build(blocks | dict(zip(names, links, strict=True)), wires, **kept, estimate="filter.estimate", **record)


def on_a_log(y, *links, filter="kalman_filter", model=UNIT, **record):
    """The same for given measurements. It writes them in the working folder."""
    if isinstance(filter, type):
        load_plugin(filter)
        filter = filter.type_name
    names = [f"link{i + 1}" for i in range(len(links))]
    blocks = {"model": model, "log": ("log_file", {"file": str(write_log(Path("y.csv"), y))}), "filter": filter}
    wires = [f"{a} -> {b}" for a, b in zip(["log", *names], [*names, "filter.packets"], strict=True)]
    blocks |= dict(zip(names, links, strict=True))
    return build(blocks, ["model -> filter.model", *wires], estimate="filter", packets=["log", *names][-1], **record)


def refusal(graph):
    """Why it is refused, which must be before the run."""
    with pytest.raises(InputError) as raised:
        run(graph, steps=20)
    return str(raised.value)


def kalman(y, A, C, Q, R, P0, pushes=None):
    """x and P at each sample. y has NaN where nothing arrived, and R may be one for each sample."""
    x, P, xs, Ps = np.zeros(len(A)), P0, [], []
    for k, sample in enumerate(y):
        if k:
            x, P = A @ x + (0 if pushes is None else pushes[k - 1]), A @ P @ A.T + Q
        used = ~np.isnan(sample)
        H, noise = C[used], (R[k] if R.ndim == 3 else R)[used][:, used]
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + noise)
        x, P = x + K @ (sample[used] - H @ x), P - K @ H @ P
        xs.append(x), Ps.append(P)
    return np.array(xs), np.array(Ps)


def known_at(window, tick):
    """From one run of late packets' y: each sample up to `tick`, as far as it has arrived by then."""
    y = np.full((tick + 1, window.shape[2]), np.nan)
    for now, age, component in np.argwhere(~np.isnan(window[: tick + 1])):
        y[now - age, component] = window[now, age, component]
    return y
