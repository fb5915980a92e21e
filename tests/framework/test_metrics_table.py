"""The table of filters against metrics, and the honesty of its differences."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

from estiflow.blocks.metrics.average import Average
from estiflow.blocks.metrics.blocks import root
from estiflow.framework import Derived, Mean, run
from estiflow.framework.engine.simulation import Simulation
from estiflow.framework.graph.reader import read_document
from estiflow.framework.results.metrics_table import MetricsTable


def of_means(values):
    return MetricsTable({"metric": {"filter": {"cost": Mean(values, confidence=0.95)}}})


def of_errors(errors):
    average = Average()
    average.add(errors**2, np.ones((1, errors.shape[1])))
    return MetricsTable({"rmse": {"filter": Derived(root, name="rmse", average=average.tally(0.9), unit="")}})


def test_a_paired_difference_is_students():
    chance = np.random.default_rng(0)
    before = chance.normal(5, 1, 12)
    after = before + chance.normal(0.1, 0.05, 12)
    found = of_means(after).against(of_means(before)).difference("filter", "cost")
    np.testing.assert_allclose(found.interval, stats.ttest_rel(after, before).confidence_interval(0.95), rtol=1e-9)
    assert found.verdict == "beyond chance"
    unpaired = of_means(after[:-1]).against(of_means(before)).difference("filter", "cost")
    assert (unpaired.paired, unpaired.verdict) == (False, "undecided")


@pytest.mark.parametrize(("runs", "shared"), [(1, 0.95), (1, 0), (4, 0.95), (60, 0.95), (60, 0)])
def test_the_interval_of_a_difference_holds_the_truth_as_often_as_it_says(runs, shared):
    """The errors are correlated in time, and their true RMS values are 1 and 1.1."""
    chance, trials, held, widths = np.random.default_rng(runs), 150, 0, []
    for _ in range(trials):
        white = chance.normal(size=(2, runs, 650))
        a, b = signal.lfilter([0.6], [1, -0.8], white)[:, :, 50:]
        before, after = of_errors(a), of_errors(1.1 * (shared * a + np.sqrt(1 - shared**2) * b))
        low, high = after.against(before).difference("filter", "rmse").interval
        held += low <= 0.1 <= high
        widths.append((high - low) / np.ptp(before["filter", "rmse"].interval))
    assert held >= stats.binom.ppf(0.005, trials, 0.9)
    assert np.median(widths) < (0.6 if shared else 1.9)


def test_no_interval_is_made_up():
    table = of_means([2.0]).against(of_means([1.0]))
    assert table["filter", "cost"].interval is None
    assert table.difference("filter", "cost")[:2] == (1.0, None)
    assert "uncertainty is not known" in repr(table)


def test_a_graphs_own_metrics_are_paired_and_match_its_result():
    text = """estiflow: 1
steps: 60
runs: 30
blocks:
  truth: {type: linear_model, A: 0.9, C: 1, Q: 1, R: 1}
  model: {type: linear_model, A: 0.9, C: 1, Q: 1, R: GUESS}
  plant: {type: plant}
  filter: {type: kalman_filter}
  rmse: {type: rmse}
wires: [truth -> plant, model -> filter.model, plant.output -> filter.packets, plant.state -> rmse.truth,
        filter -> rmse.estimate]
"""
    tables = []
    for guess in ("1", "0.4"):
        simulation = Simulation(read_document(text.replace("GUESS", guess), "g", Path()), record=False, scopes=False)
        simulation.advance()
        tables.append(MetricsTable(simulation.part().reports))
    right, wrong = (table["filter", "rmse"] for table in tables)
    assert right.interval[1] > wrong.interval[0]
    both = tables[1].against(tables[0])
    assert both.difference("filter", "rmse").verdict == "beyond chance"
    assert "filter$^{1}$" in both.to_latex()
    assert "$^{1}$Its bound is not proved" in both.to_latex()
    assert "Its earlier bound was not proved" in repr(tables[0].against(tables[1]))


def test_the_csv_has_every_digit_and_every_bound():
    reports = run("random-access").reports
    lines = list(csv.DictReader(io.StringIO(MetricsTable(reports).to_csv())))
    assert [(line["filter"], line["metric"]) for line in lines] == [
        (name, metric) for name in ("filter", "kalman") for metric in ("rmse", "nees")
    ]
    for line in lines:
        report = reports[line["metric"]][line["filter"]]
        numbers = [report[line["metric"]], *report[line["metric"] + "_interval"]]
        assert [float(line[name]) for name in ("value", "low", "high")] == numbers
        assert line["bound"] == report["bound"]


def test_names_stay_text_in_every_form():
    cell = {"cost_%": 1.5e-9, "worst": float("inf"), "lost": float("nan"), "bound": "approximate: <b> & $"}
    table = MetricsTable({"metric": {"=[a_b]\\θ^~": cell}}, "#1 {x}")
    latex = table.against(table).to_latex()
    assert r"={[}a\_b{]}\textbackslash{}$\theta$\textasciicircum{}\textasciitilde{}$^{1}$" in latex
    assert r"& $1.5\times10^{-9}$ & $\infty$ & nan \\" in latex
    assert all(part in latex for part in (r"cost\_\%", r"\#1 \{x\}", r"$<$b$>$ \& \$"))
    assert "<b>" not in table._repr_html_()
    assert not any(cell.startswith("=") for line in csv.reader(io.StringIO(table.to_csv())) for cell in line)


def test_filters_come_before_other_wires():
    table = MetricsTable({"traffic": {"link": {"rate": 0.5}}, "rmse": {"kalman": {"rmse": 1.0, "bound": "proved"}}})
    assert (table.filters, table.metrics) == (["kalman", "link"], ["rmse", "rate"])
