from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.framework import Axes, InputError, Line, run
from estiflow.framework.scopes.history import History
from support import build, curves


def watch(kind, wires=("plant.state -> scope.truth", "filter -> scope.estimate"), runs=1, **parameters):
    graph = build(
        {
            "model": ("linear_model", {"A": [[0.9, 0.3], [-0.2, 0.8]], "C": [2, 1], "Q": 1, "R": 1}),
            "plant": "plant",
            "link": "bernoulli_loss",
            "filter": "kalman_filter",
            "scope": (kind, parameters),
        },
        ["model -> plant, filter", "plant.output -> link", "link -> filter", *wires],
        state="plant.state",
        estimate="filter",
        packets="link",
    )
    return run(graph, steps=200, runs=runs, frame_size=33)


def test_the_band_and_its_escapes_belong_to_the_chosen_run():
    result = watch("estimate_scope", show="both", sigmas=1.5, run=2, runs=3)
    x, P = (part[2] for part in result["estimate"])
    reach, error = 1.5 * np.sqrt(P[:, 1, 1]), x[:, 1] - result["state"][2, :, 1]
    band = curves(result, "scope", "x2")["filter \u00b11.5\u03c3"]
    assert_allclose([band.y, band.top], [x[:, 1] - reach, x[:, 1] + reach])
    marked = np.isfinite(curves(result, "scope", "error in x2")["filter outside"].y)
    assert marked.any()
    assert_array_equal(marked, np.abs(error) > reach)


def test_the_ellipse_is_the_latest_and_never_too_tight():
    result = watch("plane_scope", components=[2, 1], sigmas=3, ellipses=4)
    drawn = curves(result, "scope", "x1")
    x, P = (part[0, -1] for part in result["estimate"])
    corners = np.column_stack([drawn["filter \u00b13\u03c3"].y, drawn["filter \u00b13\u03c3"].x]) - x
    midpoints = (corners[1:] + corners[:-1]) / 2
    assert_allclose(np.einsum("pi,ij,pj->p", midpoints, np.linalg.inv(P), midpoints), 9)
    assert_allclose(drawn["truth"].x[:200], result["state"][0, :, 1])


def test_the_plane_needs_two_components_that_exist():
    with pytest.raises(InputError, match="only 2 components"):
        watch("plane_scope", components=[1, 3])


def test_mean_squared_error_is_across_runs():
    result = watch("mse_scope", runs=20, scale="decibels")
    drawn = curves(result, "scope", "mean squared error (dB)")
    x, P = result["estimate"]
    assert_allclose(10 ** (drawn["filter"].y / 10), np.square(x - result["state"]).sum(axis=2).mean(axis=0))
    assert_allclose(10 ** (drawn["filter's claim"].y / 10), np.trace(P, axis1=2, axis2=3).mean(axis=0))


def test_the_raster_marks_arrivals_and_losses():
    result = watch("schedule_scope", ["link -> scope.packets", "plant.output -> scope.sent"])
    drawn, arrived = curves(result, "scope", ""), result["packets"].arrived[0, :, 0]
    assert_array_equal((drawn["arrived"].top > drawn["arrived"].y)[::2], arrived)
    assert_array_equal((drawn["lost"].top > drawn["lost"].y)[::2], ~arrived)


def test_packets_are_points_with_gaps():
    result = watch("signal_scope", ["link -> scope"])
    curve = curves(result, "scope", "value")["link"]
    assert curve.style == "points"
    assert_array_equal(curve.y, result["packets"].y[0, :, 0])


def test_a_trace_may_have_a_field_of_its_own_called_claim():
    @dataclass(frozen=True)
    class Labelled(Line):
        claim: str

    (history := History()).add([Labelled(Axes("x"), "mine", np.arange(3), np.ones(3), "it holds")])
    [curve] = history.plots()[0].curves
    assert (curve.y.tolist(), curve.claim) == ([1, 1, 1], None)
