"""Claims, means, times and names, as they reach reports, figures and files."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plugging import cli, own_folder_and_plugins  # noqa: F401
from scipy import stats

from estiflow.framework import (
    Block,
    Caveat,
    Claim,
    EllipsoidPort,
    Input,
    InputError,
    Output,
    SignalPort,
    Worth,
    load_plugin,
    parameter,
    run,
    sweep,
)
from estiflow.framework.studies.panels import across, panels
from support import build, curves

NAMES = {"sample_time": 0.1, "states": "position, speed", "state_units": "m, m/s", "measurements": "gps"}


def filtering(blocks, wires, model=("linear_model", {}), **record):
    system = {"A": "[0.9 0.1; 0 0.8]", "C": [1, 0], "Q": 0.1, "R": 1} if model[0] != "nonlinear_model" else {}
    base = {"model": (model[0], system | model[1]), "plant": "plant", "link": "bernoulli_loss"}
    kind = "kalman_filter" if system else "extended_kalman_filter"
    wiring = ["model -> plant, filter", "plant.output -> link", "link -> filter", *wires]
    return build(base | {"filter": kind} | blocks, wiring, state="plant.state", estimate="filter", **record)


def header(path):
    with Path(path).open(encoding="utf-8") as file:
        return next(csv.reader(file))


class Lapsing(Block):
    """Its bound loses its worth late in the very last run."""

    inputs = {"input": Input(SignalPort)}
    outputs = {"estimate": Output(EllipsoidPort)}
    worth: int = parameter(0, help="What is left")

    def describe(self, wiring):
        self._claim = Claim()
        return {"estimate": EllipsoidPort(size=1, claim=self._claim)}

    def start(self, run):
        self._last = run.first + run.runs == run.total

    def process(self, frame):
        frame["estimate"].x[...], frame["estimate"].P[...] = frame["input"], 1
        if self._last and 15 in frame.k:
            self._claim.add(Caveat(Worth(self.worth), "it lapsed"))


@pytest.mark.parametrize(("worth", "mark"), [(0, " (not proved)"), (1, " (not guaranteed)"), (4, "")])
@pytest.mark.parametrize(("runs", "frame_size"), [(1, 3), (1, 100), (1002, 7)])
def test_a_bound_is_marked_as_a_whole_wherever_it_lapsed(worth, mark, runs, frame_size):
    load_plugin(Lapsing)
    blocks = {"x": ("expression", {"value": "sin(k)"}), "set": ("lapsing", {"worth": worth})}
    blocks |= {"one": "estimate_scope", "all": "mse_scope"}
    wires = ["x -> set, all.truth", "set -> one.estimate, all.estimate"]
    result = run(build(blocks, wires), steps=20, runs=runs, frame_size=frame_size)
    for drawn, label in (curves(result, "one", "x1"), "set"), (curves(result, "all", "mean squared error"), "set's"):
        assert list(drawn) == ["set", f"{label} bound{mark}"]
        assert (len(drawn[f"{label} bound{mark}"].x), bool(drawn[f"{label} bound{mark}"].mark)) == (20, bool(mark))


@pytest.mark.parametrize("kind", ["rmse", "mse_scope"])
def test_mixing_a_prediction_with_a_filtered_estimate_is_warned_of(kind):
    wires = ["plant.state -> judge.truth", "filter.prediction -> parts", "filter -> judge.estimate"]
    wires += ["parts.x -> judge.estimate"]
    with pytest.warns(UserWarning, match=r"mixes predictions \(parts\) .* \(filter\)"):
        result = run(filtering({"judge": kind, "parts": "estimate_parts"}, wires), steps=5)
    if kind == "rmse":
        report = result.reports["judge"]
        assert (report["filter"]["uses"], report["filter"]["bound"]) == ("filtered", "proved")
        assert report["parts"]["uses"] == "predicted"


def test_containment_says_what_it_needs():
    with pytest.raises(InputError, match=r"needs a set.*nees"):
        run(filtering({"in": "containment"}, ["plant.state -> in.truth", "filter -> in.estimate"]), steps=5)


def test_means_are_those_of_the_recordings():
    wires = ["plant.state -> mean, scope", "link -> mean, scope", "filter -> mean, scope"]
    graph = filtering({"mean": ("mean", {"from_tick": 5}), "scope": "mean_scope"}, wires, packets="link")
    result = run(graph, steps=40, runs=30, frame_size=9)
    report, by_run = result.reports["mean"], result["state"][:, 5:, 1].mean(axis=1)
    assert_allclose(report["plant.state"]["mean_of_2"], by_run.mean())
    assert_allclose(report["plant.state"]["mean_of_2_interval"], stats.ttest_1samp(by_run, 0).confidence_interval(0.99))
    assert_allclose(report["link"]["arrival_rate"], result["packets"].arrived[:, 5:].mean())
    traces = np.trace(result["estimate"].P, axis1=2, axis2=3)
    assert_allclose(report["filter"]["mean_trace"], traces[:, 5:].mean())
    assert_allclose(curves(result, "scope", "mean of tr P")["filter"].y, traces.mean(axis=0))
    assert_allclose(curves(result, "scope", "mean")["plant.state 1"].y, result["state"][:, :, 0].mean(axis=0))


def test_a_sweep_is_drawn_against_any_column(tmp_path):
    wires = ["plant.state -> rmse.truth", "filter -> rmse.estimate", "link -> mean"]
    graph = filtering({"mean": "mean", "rmse": "rmse"}, wires)
    table = sweep(graph, {"link.probability": [0.2, 0.6]}, steps=30, runs=12)
    assert across(table, "arrival_rate") == "mean.link.arrival_rate"
    assert [(panel.quantity, panel.series[0].rows) for panel in panels(table, [], "arrival_rate")] == [("RMSE", [0, 1])]
    with pytest.raises(InputError, match="arrival_rate"):
        table.plot("figure.svg", x="mean.link.arival_rate")
    graph.save("graph.yaml")
    over = "--over", "link.probability=0.2,0.6", "--steps", 30
    assert cli("sweep", "graph.yaml", *over, "--plot", "figure.svg", "--x", "arrival_rate").exit_code == 0
    assert "mean.link.arrival_rate" in (tmp_path / "figure.svg").read_text()


def test_times_names_and_units_reach_plots_reports_and_files():
    blocks = {"rmse": "rmse", "scope": "estimate_scope", "sink": "csv_sink"}
    wires = ["plant.state -> rmse.truth", "filter -> rmse.estimate, scope.estimate, sink"]
    result = run(filtering(blocks, wires, ("linear_model", NAMES), packets="link"), steps=4)
    assert (result.times("state").tolist(), result.time_unit) == ([0, 0.1, 0.2, 0.3], "s")
    report, errors = result.reports["rmse"]["filter"], (result["estimate"].x - result["state"])[..., 1]
    assert (report["rmse_of_speed"], report["rmse_of_speed_unit"]) == (pytest.approx(np.mean(errors**2) ** 0.5), "m/s")
    assert curves(result, "scope", "speed (m/s)")
    assert header("samples.csv")[:4] == ["k", "time (s)", "position (m)", "speed (m/s)"]
    result.save("out.csv")
    assert header("out.csv")[:4] == ["run", "k", "time (s)", "state_position (m)"]
    assert {"estimate.P_position_speed", "packets.arrived_gps"} < set(header("out.csv"))
    result.save("out.npz")
    with np.load("out.npz") as saved:
        assert saved["state.time"][-1] == 0.3


def test_a_graph_with_no_new_parameter_keeps_its_files():
    model = "nonlinear_model", {"states": "a, b", "f": "[b, -a]", "dt": 0.5, "Q": 0.1, "R": 1}
    blocks = {"rmse": "rmse", "parts": "estimate_parts", "sink": "csv_sink"}
    wires = ["plant.state -> rmse.truth", "filter -> rmse.estimate, parts", "parts.x -> sink"]
    result = run(filtering(blocks, wires, model), steps=3)
    assert result.times("state").tolist() == [0, 0.5, 1]
    result.save("out.csv")
    assert header("out.csv")[:5] == ["run", "k", "state_1", "state_2", "estimate.x_1"]
    assert header("samples.csv") == ["k", "value_1", "value_2"]
    assert "rmse_of_a" not in result.reports["rmse"]["filter"]


@pytest.mark.parametrize(("sample_time", "unit"), [(0.2, "s"), (0.3, "tick")])
def test_ticks_stay_if_models_disagree(sample_time, unit):
    other = "linear_model", {"A": 1, "Q": 1, "R": 1, "period": 2, "sample_time": sample_time}
    graph = filtering({"other": other, "second": "plant"}, ["other -> second"], ("linear_model", NAMES))
    assert run(graph, steps=4).time_unit == unit


@pytest.mark.parametrize(
    ("units", "headings"),
    [(["m", ""], "x_1 (m),x_2"), (", m", "x_1,x_2 (m)"), ("m, s,", "x_1 (m),x_2 (s)"), ("m", "x_1 (m),x_2 (m)")],
)
def test_an_empty_unit_keeps_its_place(units, headings, tmp_path):
    model = "linear_model", {"A": "eye(2)", "Q": 1, "R": 1, "state_units": units}
    run(build({"model": model, "plant": "plant"}, ["model -> plant"], x="plant.state"), steps=1).save(
        tmp_path / "x.csv"
    )
    assert (tmp_path / "x.csv").read_text().splitlines()[0].replace('"', "").endswith(headings)


def test_measurements_are_marked_on_a_model_with_correlation_and_feedthrough():
    model = {"A": "0.9*eye(2)", "Q": 1, "R": 1, "N": "0.5*eye(2)", "G": "[1; 0]", "feedthrough": "[0; 2]"}
    graph = build(
        {"model": ("linear_model", model), "plant": "plant", "filter": "kalman_filter", "scope": "estimate_scope"},
        [
            "model -> plant, filter, scope.model",
            "plant.output -> filter.packets, scope.packets",
            "filter -> scope.estimate",
        ],
        y="plant.output",
    )
    result = run(graph, steps=5)
    assert_allclose(curves(result, "scope", "x1")["y1"].y, result["y"][0, :, 0])
    assert "y2" not in curves(result, "scope", "x2")
