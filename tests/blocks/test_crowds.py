"""Metrics and scopes of copies, held against the recordings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from estiflow.framework import EstiflowWarning, InputError, load, run, sweep
from estiflow.framework.cli.printing import print_sweep
from estiflow.framework.engine import batches
from estiflow.framework.scopes.nodes import Nodes
from estiflow.framework.scopes.traces import Axes
from support import build, curves

JUDGED = ("rmse", "nees", "map", "scope", "plane", "mse")


def crowd(**scopes):
    """Each copy filters its own lossy sensor. They run as two groups."""
    copied = {"copies": "N"}
    blocks = {
        "model": ("linear_model", {"A": [[0.9, 0.3], [-0.2, 0.8]], "C": [1, 0], "Q": 1, "R": 1}),
        "plant": "plant", "sensor": ("sensor", {"C": [1, 0], "R": "0.2*(1 + mod(copy, 2))", **copied}),
        "link": ("bernoulli_loss", copied), "filter": ("kalman_filter", copied), "central": "kalman_filter",
        "network": ("topology", {"nodes": "N", "loss": 0.5}),
        "rmse": "rmse", "nees": "nees", "nis": "nis", "mean": "mean", "rate": "communication_rate",
        "apart": "disagreement", "map": ("topology_scope", scopes), "plane": ("plane_scope", scopes),
        "scope": ("estimate_scope", {"show": "both", **scopes}), "mse": "mse_scope", "signal": ("signal_scope", scopes),
    }  # fmt: skip
    wires = [
        "model -> plant, sensor.model, central.model", "sensor.model -> filter.model", "sensor.output -> link",
        "link -> filter.packets, rate, mean", "plant.output -> central.packets", "sensor.output -> signal",
        "plant.state -> sensor.state, " + ", ".join(f"{name}.truth" for name in JUDGED),
        "filter -> mean, apart.estimate, " + ", ".join(f"{name}.estimate" for name in JUDGED),
        "filter.innovation -> nis", "central -> apart.central, map.central", "network -> map.topology",
    ]  # fmt: skip
    recorded = {"state": "plant.state", "z": "filter.innovation", "y": "sensor.output"}
    graph = build(blocks, wires, estimate="filter", packets="link", central="central", links="network", **recorded)
    graph.define(N=5)
    return graph


@pytest.fixture(scope="module")
def result():
    return run(crowd(node=4, run=3), steps=30, runs=12, frame_size=7)


def errors(result):
    """Shaped runs, samples, copies, states."""
    return result["estimate"].x - result["state"][:, :, None]


def rms(vectors, axes=None):
    return np.sqrt(np.square(vectors).sum(axis=-1).mean(axis=axes))


def test_the_interval_rests_on_runs_and_not_on_copies(result):
    report, each_run = result.reports["rmse"]["filter"], rms(errors(result), (1, 2)) ** 2
    reach = stats.t.ppf(0.995, 11) * stats.sem(each_run) / each_run.mean()
    assert_allclose(report["rmse_interval"], np.sqrt(each_run.mean() * np.exp([-reach, reach])))
    assert_allclose(report["rmse_by_copy"], each := rms(errors(result), (0, 1)))
    assert (report["worst_copy"], report["worst_rmse"]) == (each.argmax() + 1, pytest.approx(each.max()))


def test_each_copys_figures_are_those_of_its_recording(result):
    reports, e, P, arrived = result.reports, errors(result), result["estimate"].P, result["packets"].arrived
    nees = np.einsum("rtja,rtjab,rtjb->rtj", e, np.linalg.inv(P), e).mean(axis=(0, 1))
    assert_allclose(reports["nees"]["filter"]["nees_by_copy"], nees)
    assert_allclose([reports["nees"]["filter"][name] for name in ("nees", "expected")], [nees.mean(), 2])
    assert_allclose(reports["nis"]["filter"]["nis_by_copy"], np.nanmean(result["z"].y ** 2, axis=(0, 1)))
    assert_allclose(reports["mean"]["filter"]["mean_trace_by_copy"], np.einsum("rtjaa->j", P) / 360)
    assert_allclose(reports["rate"]["link"]["rate_by_copy"], rates := arrived.mean(axis=(0, 1)))
    assert reports["mean"]["link"]["worst_copy"] == rates.argmin() + 1


def test_disagreement_and_the_gap(result):
    x, report = result["estimate"].x, result.reports["apart"]["filter"]
    apart, gap = x - x.mean(axis=2, keepdims=True), x - result["central"].x[:, :, None]
    assert_allclose([report["disagreement"], report["gap"]], [rms(apart), rms(gap)])
    assert_allclose(report["gap_by_copy"], rms(gap, (0, 1)))
    drawn = curves(result, "map", "distance")
    assert_allclose([drawn["disagreement"].y, drawn["gap to central"].y], [rms(apart[3], 1), rms(gap[3], 1)])


def test_no_figure_depends_on_frames_or_batches(result, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_ROWS", 25)
    np.testing.assert_equal(run(crowd(), steps=30, runs=12, frame_size=29).reports, result.reports)


def test_the_network_shows_every_node_and_link(result):
    plot = next(picture for picture in result._pictures if picture.name == "map").plots[0]
    lengths, drawn = np.linalg.norm(errors(result)[3], axis=2), curves(result, "map", "error's length")
    assert_allclose(plot.nodes.values, rms(errors(result)[3], 0))
    assert sum(len(curve.x) for curve in plot.curves if curve.style == "discs") == 5
    band = drawn["nodes, all 5"]
    assert_allclose([band.y, band.top, drawn["node 4"].y], [lengths.min(axis=1), lengths.max(axis=1), lengths[:, 3]])
    hearing = np.arange(5).repeat(2)[result["links"].age[3, -1] >= 0]
    assert_allclose(curves(result, "map", "network")["packet arrived"].x[1::3], np.sin(2 * np.pi * hearing / 5))


def test_other_scopes_show_all_copies_and_name_the_one(result):
    x, drawn = result["estimate"].x[3], curves(result, "scope", "x2")
    assert_allclose([drawn["filter, all 5"].y, drawn["filter, all 5"].top], [x[..., 1].min(1), x[..., 1].max(1)])
    assert_allclose(drawn["filter[4] \u00b12\u03c3"].top, x[:, 3, 1] + 2 * result["estimate"].P[3, :, 3, 1, 1] ** 0.5)
    assert_allclose(curves(result, "plane", "x2")["filter, all 5"].x, x[-1, :, 0])
    assert_allclose(curves(result, "signal", "value")["sensor, all 5"].top, result["y"].y[3].max(axis=1))
    assert_allclose(
        curves(result, "mse", "mean squared error")["filter, mean of 5"].y, rms(errors(result), (0, 2)) ** 2
    )


@pytest.mark.parametrize("values", [[0, 0], [3, 3], [0.61, 0.7, 0.74], [1e-9, 1, 1e40], [0, 1e300], [1, 99.9]], ids=str)
def test_the_key_holds_each_node_in_its_class(values):
    values = np.array(values, float)
    classes = Nodes(Axes(""), "e", values, values, values, values=values, chosen=1, parameter="").classes()
    assert len({colour for _, colour, _ in classes}) == len(classes)
    assert_array_equal(sum(members for *_, members in classes), 1)
    for label, _, members in classes:
        low, high = map(float, label.split()[1::2])
        assert ((low <= values) & (values <= high))[members].all()


def constants(kind, truth=None, **values):
    """Copy j always says j."""
    blocks = {"node": ("expression", {"value": "copy", "copies": 3}), "judge": (kind, values)}
    blocks["truth"] = "expression", truth or {"value": 0}
    return build(blocks, ["node -> judge.estimate", "truth -> judge.truth"])


def test_the_truth_may_have_as_many_copies():
    report = run(constants("rmse", {"value": "3*copy", "copies": 3}), steps=2, runs=2).reports["judge"]["node"]
    assert_allclose(report["rmse_by_copy"], [2, 4, 6])


def test_twenty_separate_wires_are_all_in_the_band():
    blocks = {f"n{j}": ("expression", {"value": j}) for j in range(1, 21)}
    wires = [f"{name} -> map.estimate, apart.estimate" for name in blocks] + ["truth -> map.truth"]
    blocks |= {"truth": ("expression", {"value": 0}), "map": ("topology_scope", {"adjacency": "eye(20)"})}
    result = run(build(blocks | {"apart": "disagreement"}, wires), steps=2)
    assert curves(result, "map", "error's length")["nodes, all 20"].top.tolist() == [20, 20]
    assert_allclose(result.reports["apart"]["nodes"]["disagreement"], np.arange(20).std())


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (lambda: constants("rmse", {"value": 0, "copies": 2}), "the truth has 2 copies, but 'node' has 3 copies"),
        (lambda: constants("topology_scope"), "or wire a topology"),
        (lambda: constants("topology_scope", adjacency="eye(2)"), "2 nodes, but 'estimate' has 3 nodes"),
        (lambda: crowd(node=6), "there is no node 6 in 5 nodes"),
        (
            lambda: build({"a": ("expression", {"value": 0}), "apart": "disagreement"}, ["a -> apart.estimate"]),
            "is a single node",
        ),
    ],
)
def test_what_does_not_fit_is_refused(graph, cause):
    with pytest.raises(InputError, match=cause):
        run(graph(), steps=1)


def test_the_count_is_swept_beyond_separate_wires_and_floods_nothing(capsys):
    blocks = {"node": ("gaussian_noise", {"covariance": 1, "copies": "N"}), "judge": "mean"}
    graph = build(blocks, ["node -> judge"])
    graph.define(N=1)
    table = sweep(graph, {"N": [3, 10_000]}, steps=2)
    assert 0 < abs(table["judge.node.mean"][1]) < 4 / np.sqrt(20_000)
    print_sweep("graph", table)
    assert len(table) < 15 and "by_copy" not in capsys.readouterr().out


def test_containment_names_the_copy_that_escaped_first(monkeypatch):
    graph = load("cooperative-bounds")
    graph.add("moved", "expression", value="[0; 0; 0; 0.1*k*(copy == 3)]", copies=4)
    graph.add("truth", "sum", copies=4)
    graph.add("judge", "containment")
    graph.connect("moved", "truth.plus")
    graph.connect("plant.state", "truth.plus")
    graph.connect("truth", "judge.truth")
    graph.connect("filter", "judge.estimate")
    graph.record(truth="truth")
    monkeypatch.setattr(batches, "_MOST_ROWS", 8)
    with pytest.warns(EstiflowWarning):
        result = run(graph, steps=20, runs=4)
    e, report = result["estimates"].x - result["truth"], result.reports["judge"]["filter"]
    levels = np.einsum("rtja,rtjab,rtjb->rtj", e, np.linalg.inv(result["estimates"].P), e)
    assert_array_equal(report["escapes_by_copy"], (levels > 1).sum(axis=(0, 1)))
    assert_allclose(report["largest_level_by_copy"], levels.max(axis=(0, 1)))
    tick = (levels > 1).any(axis=(0, 2)).argmax()
    assert (report["first_escape"], report["first_escape_copy"], report["worst_copy"]) == (tick, 3, 3)
    assert f"at tick {tick}, the state is outside the ellipsoid of copy 3 of 'filter'" in result.warnings[0]
    assert "filter[1] bound (not proved)" in curves(result, "bounds", "error in x1")


def test_the_rejections_that_are_marked_are_those_of_the_node_shown():
    graph = crowd(node=4, run=1)
    graph.set("filter.gate", 0.5)
    graph.record(rejected="filter.rejected")
    result = run(graph, steps=30, runs=2)
    marked = np.isfinite(curves(result, "scope", "x1")["filter[4] rejected"].y)
    assert marked.any()
    assert_array_equal(marked, result["rejected"].arrived[1, :, 3])
