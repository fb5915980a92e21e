"""Graphs that the tests of the nonlinear blocks share."""

import numpy as np
import pytest

from support import build, write_log

NAN = np.nan
EXTENDED, UNSCENTED, PARTICLE = "extended_kalman_filter", "unscented_kalman_filter", "particle_filter"
either_kalman = pytest.mark.parametrize("kind", [EXTENDED, UNSCENTED])
every_filter = pytest.mark.parametrize("kind", [EXTENDED, UNSCENTED, PARTICLE])

# A vehicle that passes behind a radar, so that its bearing crosses from pi to -pi.
Q, R = np.diag([0.01, 0.02, 0.003]) + 0.001, np.array([[0.3, 0.005], [0.005, 0.002]])
X0, P0 = np.array([-10.0, 4, -1.5]), np.diag([0.5, 0.4, 0.02]) + 0.01
RADAR = {
    "states": "east, north, heading",
    "f": "[east + 0.4*cos(heading), north + 0.4*sin(heading), heading + 0.05*cos(k)]",
    "h": "[sqrt(east^2 + north^2), atan2(north, east)]",
    **{"angles": 2, "Q": Q, "R": R, "x0": X0, "P0": P0},
}


def simulated(kind, model=RADAR, loss=0.3, **settings):
    link = ("bernoulli_loss", {"probability": loss, "each": "component"})
    return build(
        {"model": ("nonlinear_model", model), "plant": "nonlinear_plant", "link": link, "filter": (kind, settings)},
        ["model -> plant, filter", "plant.output -> link", "link -> filter"],
        estimate="filter.estimate",
        likelihood="filter.likelihood",
        packets="link",
        state="plant.state",
    )


def on_log(tmp_path, kind, y, settings=None, **model):
    model = {"states": "a", "f": "x", "Q": 1, "R": 1} | model
    path = write_log(tmp_path / "y.csv", y)
    log = ("log_file", {"file": path})
    blocks = {"model": ("nonlinear_model", model), "log": log, "filter": (kind, settings or {})}
    return build(blocks, ["model -> filter", "log -> filter"], estimate="filter.estimate")


def plant(**model):
    model = {"states": "a, b", "f": "x", "Q": 0, "R": 0, "x0": [1, 0], "P0": 0} | model
    blocks = {"model": ("nonlinear_model", model), "plant": "nonlinear_plant"}
    graph = build(blocks, ["model -> plant"], state="plant.state", output="plant.output")
    graph.define(gain=2)
    return graph
