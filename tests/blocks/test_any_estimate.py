"""A plugin's own type of set, which writes only `extent` and `contains`."""

import csv
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plugging import own_folder_and_plugins  # noqa: F401

from estiflow.blocks import check_block
from estiflow.framework import (
    Block,
    Ellipsoid,
    EstimatePort,
    Field,
    Input,
    InputError,
    Output,
    SignalPort,
    load_plugin,
    parameter,
    run,
)
from support import build, curves

G = np.array([[0.3, 0.3], [-0.3, 0.3]]) * 1.01  # the diamond round the square of half-width 0.3


class Zonotope(NamedTuple):
    x: np.ndarray
    G: np.ndarray


@dataclass(frozen=True, kw_only=True)
class ZonotopePort(EstimatePort):
    type_name = "zonotope"
    data = Zonotope

    def fields(self):
        return {"x": Field((self.size,)), "G": Field((self.size, self.size))}

    def extent(self, data, directions):
        return np.abs(directions @ data.G).sum(axis=-1)

    def contains(self, data, states):
        return (np.abs(np.linalg.solve(data.G, (states - data.x)[..., None])) <= 1).all(axis=(2, 3))


@dataclass(frozen=True, kw_only=True)
class OlderPort(EstimatePort):
    """It has x and P, and its own uses for names that the base has too."""

    data = Ellipsoid
    centre: float = 1.0
    units: int = 3

    def extent(self):
        return "unrelated"


class Around(Block):
    inputs = {"input": Input(SignalPort)}
    outputs = {"estimate": Output(EstimatePort)}
    scale: float = parameter(1, help="Of the set")
    older: bool = parameter(False, help="Give x and P")

    def describe(self, wiring):
        return {"estimate": (OlderPort if self.older else ZonotopePort)(size=2)}

    def process(self, frame):
        x, matrix = frame["estimate"]
        x[...], matrix[...] = frame["input"], self.scale * (0.09 * np.eye(2) if self.older else G)


def measured(blocks=(), wires=(), record=(), **parameters):
    load_plugin(Around)
    model = "bounded_model", {"A": "[0.9 0.2; -0.2 0.9]", "C": "eye(2)", "S": 0.1, "R": 0.09}
    blocks = {"model": model, "plant": "plant", "set": ("around", parameters), **dict(blocks)}
    wires = ["model -> plant", "plant.output -> set", *wires]
    return build(blocks, wires, state="plant.state", estimate="set", **dict(record))


@pytest.mark.parametrize("older", [False, True])
def test_every_metric_and_scope_takes_it(older, tmp_path):
    judges = ["rmse", "containment", "estimate_scope", "plane_scope", "mse_scope"]
    others = ["mean", "mean_scope", "density_scope", "ellipsoid_size", "ellipsoid_extent", "estimate_parts", "csv_sink"]
    blocks = {name: name for name in judges + others} | {"hold": ("sampler", {"period": 2})}
    wires = [f"plant.state -> {name}.truth" for name in judges] + [f"set -> {name}.estimate" for name in judges]
    record = {"size": "ellipsoid_size", "high": "ellipsoid_extent.high", "P": "estimate_parts.P"}
    result = run(measured(blocks, [*wires, f"set -> hold, {', '.join(others)}"], record, older=older), steps=30)
    x, reach = result["estimate"].x, 0.3 if older else 0.606
    assert_allclose(result.reports["rmse"]["set"]["rmse"], np.sqrt(np.square(x - result["state"]).sum(2).mean()))
    assert result.reports["containment"]["set"]["escapes"] == 0
    assert result.reports["containment"]["set"]["bound"] == "claimed by its author"
    for traces in (result["size"], result.reports["mean"]["set"]["mean_trace"], np.trace(result["P"][0, 0])):
        assert_allclose(traces, 2 * reach**2)
    assert_allclose(result["high"], x + reach)
    assert_allclose(curves(result, "estimate_scope", "x2")["set bound"].y, x[0, :, 1] - reach)
    outline = curves(result, "plane_scope", "x2")["set bound"]
    norms = np.linalg.norm([outline.x - x[0, -1, 0], outline.y - x[0, -1, 1]], 2 if older else 1, axis=0)
    assert_allclose(norms, reach, rtol=1e-3)
    with (tmp_path / "samples.csv").open() as file:
        assert next(csv.reader(file))[:4] == ["k", "x_1", "x_2", "P_1_1" if older else "G_1_1"]


def test_escapes_are_counted_by_its_own_rule_and_void_its_bound():
    wires = ["plant.state -> in.truth", "set -> in.estimate, scope.estimate"]
    with pytest.warns(UserWarning, match="outside the zonotope"):
        result = run(measured({"in": "containment", "scope": "estimate_scope"}, wires, scale=0.5), steps=50, runs=2)
    escapes = (np.abs(result["estimate"].x - result["state"]).sum(axis=2) > 0.303).sum()
    assert (result.reports["in"]["set"]["escapes"], result.reports["in"]["set"]["bound"]) == (escapes, "not proved")
    assert "set bound (not proved)" in curves(result, "scope", "x1")


def test_nees_says_what_it_needs():
    with pytest.raises(InputError, match=r"needs a covariance.*zonotope.*containment"):
        run(measured({"nees": "nees"}, ["plant.state -> nees.truth", "set -> nees.estimate"]), steps=5)


def test_check_block_passes_it_and_fails_one_that_is_shrunk():
    check_block(Around, graph=measured(), truth="plant.state", runs=20)
    with pytest.raises(AssertionError, match="consistency: the state is outside the zonotope"):
        check_block(Around, {"scale": 0.01}, graph=measured(), truth="plant.state", runs=20)
