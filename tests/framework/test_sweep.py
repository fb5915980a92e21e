import csv
import json
import signal

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from plugging import cli, own_folder_and_plugins, tracking, write_plugin  # noqa: F401
from scipy.io import loadmat

from estiflow.framework import EstiflowWarning, InputError, SweepInterrupted, run, sweep
from estiflow.framework.studies.grid import parse_values
from estiflow.framework.studies.panels import across, panels

SMALL = {"steps": 30, "runs": 12}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (" 1, 2 ,pi/4,", ["1", "2", "pi/4"]),
        ("0:0.1:0.3,1e2:101", ["0", "0.1", "0.2", "0.3", "100", "101"]),
        ("1:-0.5:0.2", ["1", "0.5"]),
        ("[1,2],[1 2; 3 4],diag([1,2])", ["[1,2]", "[1 2; 3 4]", "diag([1,2])"]),
        ('"a,b","",C:/log.csv', ["a,b", "", "C:/log.csv"]),
    ],
)
def test_values_are_read_as_typed(text, values):
    assert parse_values(text) == values


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--over", "loss"], "expected NAME=V1,V2"),
        (["--over", "loss="], "no values"),
        (["--over", "loss=1,,2"], "missing between two commas"),
        (["--over", "loss=[1,2"], "brackets"),
        (["--over", "loss=1:0"], "is empty"),
        (["--over", "loss=0:0:1"], "is empty"),
        (["--over", "loss=0:1e-9:1"], "the limit is"),
        (["--over", "loss=1:1000", "--over", "R=1:1000"], "the limit is"),
        (["--over", "loss=0", "--over", "loss=1"], "twice"),
        (["--over", "los=0"], "did you mean 'loss'"),
        (["--over", "link.chance=0"], "unknown parameter"),
        (["--over", "loss=2,3"], "at most 1"),
        (["--over", "loss=0", "--out", "table.txt"], "must end in"),
        (["--over", "loss=0", "--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "not both"),
    ],
)
def test_bad_input_is_refused_in_one_line(arguments, cause):
    tracking().save("graph.yaml")
    outcome = cli("sweep", "graph.yaml", "--steps", 5, *arguments)
    assert (outcome.exit_code, len(outcome.stderr.splitlines())) == (2, 1)
    assert cause in outcome.stderr


def test_each_row_is_what_run_gives_with_the_same_seed():
    table = sweep(tracking(), {"loss": np.array([0, 0.5]), "model.Q": "0.1,[1,2]"}, seed=4, **SMALL)
    assert [(row["loss"], row["model.Q"]) for row in table.rows] == [
        (0, "0.1"),
        (0, "[1,2]"),
        (0.5, "0.1"),
        (0.5, "[1,2]"),
    ]
    for row in table.rows:
        graph = tracking(Q=row["model.Q"])
        graph.set("loss", row["loss"])
        reports = run(graph, seed=4, **SMALL).reports
        rmse = reports["rmse"]["filter"]
        assert [row[f"rmse.filter.rmse{end}"] for end in ("", "_low", "_high")] == [
            rmse["rmse"],
            *rmse["rmse_interval"],
        ]
        assert row["nees.filter.verdict"] == reports["nees"]["filter"]["verdict"]


def test_cells_that_fail_are_marked_in_every_format_and_the_others_finish(tmp_path):
    tracking().save("graph.yaml")
    arguments = "sweep", "graph.yaml", "--over", "model.A=0.5,1e200,[1 2 3],0.9", "--steps", 30, "--runs", 12
    outcome = cli(*arguments, "--out", "t.csv", "--plot", "t.svg", "--json")
    assert outcome.exit_code == 1
    assert outcome.stderr.splitlines()[-1] == "error: 2 of 4 cells failed"
    rows = json.loads(outcome.stdout)["rows"]
    assert [row["status"] for row in rows] == ["ok", "failed", "failed", "ok"]
    assert "overflowed" in rows[1]["error"] and "must be square" in rows[2]["error"]
    assert "(failed)" in (tmp_path / "t.svg").read_text()

    expected = np.array([row["rmse.filter.rmse"] for row in rows], dtype=float)
    written = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert_array_equal([float(row["rmse.filter.rmse"] or "nan") for row in written], expected)
    assert " to " in cli(*arguments, "--out", "t.npz").stdout
    with np.load("t.npz") as saved:
        assert_array_equal(saved["rmse.filter.rmse"], expected)
        assert (saved["status"][1], saved["estiflow.runs"], list(saved["estiflow.over"])) == ("failed", 12, ["model.A"])
    cli(*arguments, "--out", "t.mat")
    assert_array_equal(loadmat("t.mat")["rmse_filter_rmse"].ravel(), expected)


COUNTING = """
import pathlib, signal
class Counting(Channel):
    cell: int = parameter(0, help="")
    def start(self, run):
        if pathlib.Path(f"stop at {self.cell}").exists():
            signal.raise_signal(signal.SIGINT)
        with open("started", "a") as log:
            print(self.cell, end="", file=log)
        super().start(run)
    def transmit(self, packet):
        return packet if self.k % (self.cell + 1) else None
    def findings(self):
        return {"cell": 10 * self.cell}
"""


@pytest.mark.parametrize("out", [[], ["--out", "t.csv"]])
@pytest.mark.parametrize("change", ["nothing", "a torn line", "the seed", "the plugin", "fresh"])
def test_an_interrupted_sweep_resumes_unless_its_numbers_would_differ(tmp_path, out, change):
    plugin = write_plugin(tmp_path / "counting.py", COUNTING)
    tracking(link="counting").save("graph.yaml")
    arguments = ["sweep", "graph.yaml", "--plugin", plugin, "--over", "link.cell=1:4", "--steps", 9, "--json", *out]
    (tmp_path / "stop at 3").touch()
    stopped = cli(*arguments)
    assert stopped.exit_code == 130
    assert [row["status"] for row in json.loads(stopped.stdout)["rows"]] == ["ok", "ok", "not run", "not run"]

    (tmp_path / "stop at 3").unlink()
    (tmp_path / "started").unlink()
    [journal] = tmp_path.rglob("*.resume")
    if change == "a torn line":
        journal.write_text(journal.read_text()[:-20])
    if change == "the plugin":
        write_plugin(plugin, COUNTING.replace("10 *", "20 *"))
    arguments += {"the seed": ["--seed", 1], "fresh": ["--fresh"]}.get(change, [])
    resumed = cli(*arguments)
    assert (tmp_path / "started").read_text() == {"nothing": "34", "a torn line": "234"}.get(change, "1234")
    assert (resumed.exit_code, journal.exists()) == (0, False)
    assert resumed.stdout == cli(*arguments).stdout
    assert {"link.cell", "report.link.cell"} <= json.loads(resumed.stdout)["rows"][0].keys()


def test_python_resumes_too_and_leaves_other_files_alone(tmp_path):
    def press(done, total):
        if done > 1:
            signal.raise_signal(signal.SIGINT)

    over = {"loss": [0, 0.3, 0.6]}
    with pytest.raises(SweepInterrupted) as caught:
        sweep(tracking(), over, resume="cells", progress=press, **SMALL)
    assert caught.value.table["status"].tolist() == ["ok", "not run", "not run"]
    seen = []
    table = sweep(tracking(), over, resume="cells", progress=lambda done, _: seen.append(done), **SMALL)
    assert (min(seen), max(seen), table.rows) == (2, 3, sweep(tracking(), over, **SMALL).rows)

    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not the journal"):
        sweep(tracking(), over, resume="notes", **SMALL)
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_warning_that_every_cell_gives_is_given_once_and_marks_the_figure(tmp_path):
    graph = tracking()
    graph.set("rmse.from_tick", 99)
    with pytest.warns(EstiflowWarning, match="^every cell: block 'rmse'") as caught:
        table = sweep(graph, {"seed": range(3)}, steps=5)
    assert len(caught) == 1 and "nothing to measure" in table["warnings"][2]
    table.plot("figure.svg")
    assert "3 cells gave warnings" in (tmp_path / "figure.svg").read_text()


def test_the_figure_has_a_plot_for_each_metric_and_a_line_for_each_other_value():
    table = sweep(tracking(), {"link.each": ["node", "component"], "loss": [0, 0.3, 0.6]}, **SMALL)
    rmse, nees = panels(table, [])
    assert (across(table), rmse.quantity, nees.quantity, nees.expected) == ("loss", "RMSE", "NEES", 2)
    assert [series.label for series in rmse.series] == ["link.each = node", "link.each = component"]
    assert_array_equal(rmse.series[1].high, table["rmse.filter.rmse_high"][3:])
    assert [panel.quantity for panel in panels(table, ["nees", "filter.log_likelihood"])] == ["NEES", "log likelihood"]
    with pytest.raises(InputError, match="did you mean 'rmse'"):
        table.plot("figure.png", ["rsme"])


def test_the_run_options_may_be_swept_or_follow_a_swept_variable():
    graph = tracking()
    graph.define(n=2)
    graph.save("graph.yaml")
    with open("graph.yaml", "a") as file:  # noqa: PTH123
        file.write("steps: 10\nruns: 2*n\n")
    expected = [run(graph, steps=10, runs=runs).reports["rmse"]["filter"]["rmse"] for runs in (2, 6)]
    assert sweep("graph.yaml", {"n": [1, 3]})["rmse.filter.rmse"].tolist() == expected
    assert sweep(graph, {"runs": [2, 6]}, steps=10)["rmse.filter.rmse"].tolist() == expected
    assert sweep(graph, {"steps": [5, 10]}, runs=6)["rmse.filter.rmse"][1] == expected[1]


@pytest.mark.parametrize("option", [("--metric", "rmes"), ("--metric", "kalmann.rmse"), ("--x", "NEES")])
def test_a_mistyped_metric_is_refused_before_the_sweep(option, monkeypatch, tmp_path):
    monkeypatch.setattr("estiflow.framework.cli.sweep.Sweep.run", lambda *_: pytest.fail("the sweep began"))
    outcome = cli("sweep", "random-access", "--over", "seed=1,2", "--plot", tmp_path / "figure.png", *option)
    assert outcome.exit_code == 2
    assert "did you mean" in outcome.stderr
