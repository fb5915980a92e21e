"""Angles stay on the circle through routing, in metrics and scopes, and in fusion."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estiflow.framework import EstiflowWarning, InputError, run
from support import build, curves

TURN = math.tau


def marked(*components, unit="radians"):
    return "mark_angles", {"components": list(components) or None, "unit": unit}


def angles_of(blocks, wires, output):
    source = {"source": ("expression", {"value": [1, 2, 3], "period": 6}), "marked": marked(2, 3)}
    return run(build(source | blocks, ["source -> marked", *wires], out=output), steps=7)._streams["out"].port.angles


@pytest.mark.parametrize(
    ("chain", "expected"),
    [
        (["delay", "downsample", "upsample", "bernoulli_loss", "hold"], (0, TURN, TURN)),
        (["round_robin", "zero_fill"], (0, TURN, TURN)),
        (["stack"], (0, TURN, TURN) * 2),
        (["stack", "unstack"], (0, TURN, TURN)),
        ([("unstack", {"factor": 3})], ()),
        ([marked(1, unit="degrees")], (360, TURN, TURN)),
        ([("gain", {"gain": "-180 / pi"})], (0, 360, 360)),
        ([("gain", {"gain": "[0 1 -1; 0 0.5 0.5; 0.1 0 1; 1 0 0]"})], (TURN, 0, TURN, 0)),
        ([("gain", {"gain": 0.3})], ()),
        ([("gain", {"gain": "1 + k"})], ()),
        ([("sensor", {"C": "[0 0 1; 1 0 0]", "R": 1})], (TURN, 0)),
    ],
)
def test_blocks_say_which_of_their_outputs_are_angles(chain, expected):
    blocks = {f"b{i}": block for i, block in enumerate(chain)}
    names = ["marked", *blocks]
    wires = [f"{a} -> {b}" for a, b in zip(names, blocks, strict=False)]
    assert angles_of(blocks, wires, names[-1]) == pytest.approx(expected)


def test_angles_follow_their_components_through_split_join_and_sum():
    blocks = {"split": ("split", {"sizes": [1, 2]}), "join": "join", "sum": "sum", "degrees": marked(3, unit="degrees")}
    wires = ["marked -> split", "split.out2 -> join.in1", "split.out1 -> join.in2"]
    wires += ["marked -> degrees, sum.plus", "degrees -> sum.minus"]
    found = [angles_of(blocks, wires, output) for output in ("split.out1", "join", "sum")]
    assert found == [(), (TURN, TURN, 0), (0, TURN, 0)]


def still(name, x0, P0, kind="linear"):
    """The blocks and wires of an estimate that stays at x0 and P0."""
    model = {"A": np.eye(len(x0)), "Q" if kind == "linear" else "S": 0, "R": 1, "x0": x0, "P0": P0}
    blocks = {f"{name}_model": (f"{kind}_model", model), f"{name}_y": ("expression", {"value": x0})}
    blocks[f"{name}_lost"] = "bernoulli_loss", {"probability": 1}
    blocks[name] = "kalman_filter" if kind == "linear" else "set_membership_filter"
    return blocks, [f"{name}_model -> {name}.model", f"{name}_y -> {name}_lost", f"{name}_lost -> {name}.packets"]


def judged(judges, truth_mark, estimate_mark, kind="linear"):
    """The truth is 2 degrees from the estimate, across the cut, and 500 from it in a plain component."""
    blocks, wires = still("filter", [179, 0], [16, 1e6], kind)
    blocks |= {"state": ("expression", {"value": "[-179 + 360 * k, 500]"}), "truth": truth_mark, "ours": estimate_mark}
    wires += ["state -> truth", "filter -> ours"]
    wires += [wire for name in judges for wire in (f"truth -> {name}.truth", f"ours -> {name}.estimate")]
    return run(build(blocks | judges, wires), steps=4, runs=2)


DEGREES, UNMARKED = marked(1, unit="degrees"), ("sampler", {"period": 1})


@pytest.mark.parametrize("marks", [(DEGREES, UNMARKED), (UNMARKED, DEGREES), (DEGREES, DEGREES)])
def test_an_error_takes_the_short_way_round_if_either_wire_says_so(marks):
    scopes = {"scope": ("estimate_scope", {"show": "error"}), "mse": "mse_scope"}
    result = judged({"rmse": "rmse", "nees": "nees", **scopes}, *marks)
    assert result.reports["rmse"]["ours"]["rmse"] == pytest.approx(math.hypot(2, 500))
    assert result.reports["nees"]["ours"]["nees"] == pytest.approx(0.5)
    assert_allclose(curves(result, "scope", "error in x1")["ours"].y, -2)
    assert_allclose(curves(result, "mse", "mean squared error")["ours"].y, 2**2 + 500**2)
    assert judged({"held": "containment"}, *marks, "bounded").reports["held"]["ours"]["escapes"] == 0


def test_marks_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match=r"a full turn is 6\.28319 in 'ours' and 360 in 'truth'"):
        judged({"rmse": "rmse"}, DEGREES, marked(1))
    with pytest.raises(InputError, match="only 2 components"):
        judged({"rmse": "rmse"}, DEGREES, marked(3))


def fused(fusion, kind, *estimates):
    blocks, wires = {"fusion": fusion, "mark": DEGREES, "parts": "estimate_parts"}, ["e0 -> mark", "fusion -> parts"]
    for j, (x0, P0) in enumerate(estimates):
        own, own_wires = still(f"e{j}", x0, P0, kind)
        blocks, wires = blocks | own, [*wires, *own_wires, f"e{j} -> fusion" if j else "mark -> fusion"]
    return run(build(blocks, wires, fused="fusion", x="parts.x"), steps=2, runs=2)


@pytest.mark.parametrize(
    ("fusion", "kind"),
    [("covariance_intersection", "linear"), ("weighted_average", "linear"), ("ellipsoid_intersection", "bounded")],
)
def test_fusion_across_the_cut_equals_fusion_away_from_it(fusion, kind):
    across = fused(fusion, kind, ([179, 1], [9, 36]), ([-179, 0], [36, 9]))
    away = fused(fusion, kind, ([-1, 1], [9, 36]), ([1, 0], [36, 9]))
    assert_allclose(across["fused"].x - [180, 0], away["fused"].x, atol=1e-5)
    assert_allclose(across["fused"].P, away["fused"].P, rtol=1e-5)
    assert across._streams["x"].port.angles == (360, 0)


def test_a_vague_input_does_not_part_two_sharp_ones():
    estimates = ([0, 0], [1e4, 1e4]), ([179, 0], [1, 4]), ([-179, 0], [4, 1])
    assert_allclose(fused("covariance_intersection", "linear", *estimates)["fused"].x[..., 0], 179.4, atol=0.01)


def test_ellipsoids_that_meet_on_both_sides_of_the_circle_prove_nothing():
    with pytest.warns(EstiflowWarning, match="both sides"):
        fused("ellipsoid_intersection", "bounded", ([0, 0], [1e4, 1]), ([175, 0], [1e4, 1]))


def test_a_linear_filter_says_that_it_does_not_wrap():
    blocks, wires = still("filter", [0], 1)
    with pytest.warns(EstiflowWarning, match="takes angles for plain numbers"):
        run(build(blocks | {"filter_lost": marked()}, wires), steps=2)


def test_an_estimate_is_drawn_on_the_same_turn_as_the_truth():
    graph = build(
        {
            "turning": ("expression", {"value": "k"}), "wrapped": ("expression", {"value": "mod(k + pi, 2*pi) - pi"}),
            "truth": marked(), "model": ("linear_model", {"A": 1, "Q": 1, "R": 1e-6}), "filter": "kalman_filter",
            "scope": "estimate_scope",
        },
        ["model -> filter", "turning -> filter.packets", "wrapped -> truth", "truth -> scope.truth",
         "filter -> scope.estimate"],
    )  # fmt: skip
    drawn = curves(run(graph, steps=20), "scope", "x1")
    assert_allclose(drawn["filter"].y, drawn["truth"].y, atol=1e-4)
