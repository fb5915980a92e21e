import csv
import html
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat

from estiflow.framework import EstiflowWarning, InputError, load, run
from estiflow.framework.files.access import replacing
from support import build


@pytest.fixture(scope="module")
def result():
    graph = load("random-access-bounds")
    graph.set("R", 3)
    return run(graph, steps=12, runs=2, seed=5)


def test_npz_holds_the_arrays_and_the_graph_that_makes_them_again(result, tmp_path):
    result.save(tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz", allow_pickle=False) as file:
        saved = dict(file)
    assert_array_equal(saved["estimate.P"], result["estimate"].P)
    assert saved["estimate.P"].shape == (2, 12, 2, 2)
    assert_array_equal(saved["packets.k"], np.arange(12))
    assert saved["bounds.upper"].shape == (12,)
    assert (saved["estiflow.seed"], saved["estiflow.format"]) == (5, 1)
    assert saved["bounds.certified"] == result["bounds"]["certified"]
    (tmp_path / "again.yaml").write_text(str(saved["estiflow.graph"]))
    assert_array_equal(run(tmp_path / "again.yaml")["packets"].y, saved["packets.y"])


def test_mat_has_names_that_matlab_allows(result, tmp_path):
    result.save(tmp_path / "out.mat")
    saved = loadmat(tmp_path / "out.mat")
    assert_array_equal(saved["kalman_x"], result["kalman"].x)
    assert saved["bounds_lower"] == result["bounds"]["lower"]


def test_csv_keeps_every_digit_and_leaves_losses_empty(result, tmp_path):
    result.save(tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [(row["run"], row["k"]) for row in rows[11:13]] == [("0", "11"), ("1", "0")]
    assert [float(row["kalman.P_1_2"]) for row in rows] == result["kalman"].P[..., 0, 1].ravel().tolist()
    assert [row["packets.y_1"] != "" for row in rows] == result["packets"].arrived[..., 0].ravel().tolist()
    assert json.loads((tmp_path / "out.reports.json").read_text())["bounds"]["lower"] == result["bounds"]["lower"]


def test_csv_lines_up_several_rates(tmp_path):
    blocks = {name: ("expression", {"value": "k", "period": period}) for name, period in (("a", 2), ("b", 3))}
    run(build(blocks, [], a="a", b="b"), steps=5).save(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "run,k,a_1,b_1\n0,0,0.0,0.0\n0,2,2.0,\n0,3,,3.0\n0,4,4.0,\n"


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures(result, tmp_path, suffix, start):
    result.plot(tmp_path / f"out.{suffix}")
    assert (tmp_path / f"out.{suffix}").read_bytes().startswith(start)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.npz"
    path.write_text("old")
    with pytest.raises(InputError, match="No space left"), replacing(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_figure_carries_the_runs_warnings(tmp_path):
    graph = load("set-membership")
    graph.set("w", 50)
    with pytest.warns(EstiflowWarning):
        result = run(graph, steps=5)
    result.plot(tmp_path / "out.svg")
    assert f"Warning: {result.warnings[0][:30]}" in html.unescape((tmp_path / "out.svg").read_text())
