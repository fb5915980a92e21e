"""What we write stays text, and stays in the output folder."""

import csv

import pytest
from logs_support import NAN, assert_holds, read

from estiflow.framework import InputError, run
from estiflow.framework.files.access import csv_text
from support import build, link


def copying(path, content="a,b\n0.1,\n,\n1e-300,3\n", **parameters):
    path.write_text(content)
    return build({"log": ("log_file", {"file": path}), "out": ("csv_sink", parameters)}, ["log -> out"])


@pytest.mark.parametrize("frame_size", [1, 100])
def test_what_is_written_reads_back(path, tmp_path, frame_size):
    run(copying(path), folder=tmp_path / "new", frame_size=frame_size)
    assert_holds(read(tmp_path / "new" / "samples.csv", time="k"), [[0.1, NAN], [NAN, NAN], [1e-300, 3]])


@pytest.mark.parametrize(("with_P", "header"), [(True, "k x_1 x_2 P_1_1 P_1_2 P_2_1 P_2_2"), (False, "k x_1 x_2")])
def test_an_estimate(path, tmp_path, with_P, header):
    path.write_text("y\n2\n")
    model = "linear_model", {"A": "eye(2)", "C": "[1 0]", "Q": 1, "R": 1, "P0": 1}
    blocks = {"model": model, "log": ("log_file", {"file": path}), "filter": "kalman_filter"}
    wires = ["model -> filter", "log -> filter", "filter.estimate -> out"]
    run(build({**blocks, "out": ("csv_sink", {"with_P": with_P})}, wires), folder=tmp_path)
    names, row = csv.reader((tmp_path / "samples.csv").read_text().splitlines())
    assert names == header.split()
    assert list(map(float, row)) == pytest.approx([0, 1, 0, 0.5, 0, 0, 1][: len(names)])


def test_nothing_is_overwritten_even_through_a_link(path, tmp_path):
    graph, folder = copying(path, name="log.csv"), tmp_path / "out"
    folder.mkdir()
    (folder / "log.csv").write_text("mine")
    link(folder / "log-2.csv", tmp_path / "outside.csv")
    assert run(graph, folder=folder).reports["out"] == {"file": str(folder / "log-3.csv"), "rows": 3}
    assert (folder / "log.csv").read_text() == "mine"
    assert not (tmp_path / "outside.csv").exists()


@pytest.mark.parametrize(
    "name", ["../a.csv", "{}/a.csv", "b/a.csv", "..\\a.csv", "c:a.csv", ".a.csv", "a.py", "NUL.csv"]
)
def test_a_name_cannot_lead_out_of_the_folder(path, tmp_path, name):
    with pytest.raises(InputError, match=r"'name'.*must be a plain name"):
        run(copying(path, name=name.format(tmp_path)), folder=tmp_path / "out")
    assert list(tmp_path.iterdir()) == [path]


def test_names_do_not_become_formulas(path, tmp_path):
    run(copying(path, '"=1+1",@b,"c;=2",-d\n1,2,3,4\n'), folder=tmp_path)
    assert (tmp_path / "samples.csv").read_text().splitlines()[0] == '''"k","'=1+1","'@b","c;=2","'-d"'''


@pytest.mark.parametrize(
    ("text", "safe"), [("a=b", True), ("-1.5e3", True), ("-1+2", False), (" =a", False), ("\ta", False)]
)
def test_csv_text(text, safe):
    assert csv_text(text) == (text if safe else f"'{text}")
