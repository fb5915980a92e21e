import numpy as np
import pytest
from numpy.testing import assert_allclose

from estiflow.framework import fit, run
from support import build, curves, write_log

MODEL = {"A": "[0.9 0.2; 0 0.8]", "Q": 0.3, "R": 1}


def test_it_agrees_with_statsmodels_on_the_innovations_that_arrived(tmp_path):
    from scipy.stats import chi2
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.tsa.stattools import acf

    random = np.random.default_rng(0)
    y = np.where(random.random((300, 2)) < 0.2, np.nan, 1 + random.normal(size=(300, 2)))
    blocks = {"model": ("linear_model", MODEL), "log": ("log_file", {"file": write_log(tmp_path / "y.csv", y)})}
    blocks |= {"filter": "kalman_filter", "white": ("whiteness_scope", {"lags": 12, "from_tick": 10})}
    wires = "model -> filter.model", "log -> filter.packets", "filter.innovation -> white"
    graph = build(blocks, wires, z="filter.innovation")
    result = run(graph, frame_size=7)
    report, total = result.reports["white"]["filter"], 0
    for name, z in zip(("y1", "y2"), result["z"].y[0, 10:].T, strict=True):
        test = acorr_ljungbox(z[~np.isnan(z)], [12])
        total += test["lb_stat"].item()
        assert report[f"p_value_of_{name}"] == pytest.approx(test["lb_pvalue"].item(), rel=1e-9)
        assert_allclose(
            curves(result, "white", name)["filter"].y[1::3], acf(z, nlags=12, missing="drop")[1:], atol=1e-12
        )
    assert (report["ljung_box"], report["p_value"]) == pytest.approx((total, chi2.sf(total, 24)), rel=1e-9)
    assert run(graph, runs=1500, record=False, scopes=False).reports["white"]["filter"] == pytest.approx(report)
    with pytest.warns(match="the run stops after 12"):
        assert run(graph, steps=12).reports["white"]["filter"] == {"verdict": "undecided: too few innovations"}


def test_over_many_short_runs_it_passes_the_right_filter_and_fails_a_slightly_wrong_one():
    blocks = {"model": ("linear_model", MODEL), "guess": ("linear_model", MODEL | {"Q": 0.4}), "plant": "plant"}
    blocks |= {"link": ("bernoulli_loss", {"probability": 0.3}), "right": "kalman_filter", "wrong": "kalman_filter"}
    wires = "model -> plant, right.model", "guess -> wrong.model", "plant.output -> link", "link -> right, wrong"
    wires += "right.innovation -> white", "wrong.innovation -> white"
    report = run(build(blocks | {"white": "whiteness_scope"}, wires), steps=60, runs=1200, scopes=False).reports[
        "white"
    ]
    assert (report["right"]["verdict"], report["wrong"]["verdict"]) == ("white", "not white")


def test_fitting_the_example_whitens_its_innovations():
    graphs = "fit-noise", fit("fit-noise", "stiffness,damping,Q,R").graph
    assert [run(each).reports["whiteness"]["filter"]["verdict"] for each in graphs] == ["not white", "white"]
