"""Spreadsheets, MAT-files and numpy files."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from logs_support import NAN, assert_holds, read
from scipy.io import savemat
from scipy.sparse import eye

from estiflow.framework import InputError, limits, run
from support import build

T = np.array([0.0, 1, 3])
Y = np.array([[1.234, 2], [NAN, 4], [5, 6]])
PLACED = [[1.234, 2], [NAN, 4], [NAN, NAN], [5, 6]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "log.xlsx")
    return path / "log.xlsx"


@pytest.mark.parametrize(
    "time",
    [
        lambda s: s,
        lambda s: datetime.datetime(2024, 3, 1, 23, 59, 59) + datetime.timedelta(seconds=s),
        lambda s: datetime.time(10, 0, s),
        lambda s: datetime.timedelta(days=1, seconds=s),
    ],
)
def test_a_sheet(tmp_path, time):
    rows = [[time(0), 1.234, "2"], [time(1), "#N/A", 4, None, "a note"], [], [time(3), 5, " 6,0 "]]
    data = [["Rig 4"], [], *([None, *row] for row in [["Time", "a", "b"], ["s", "m", "m"], *rows])]
    path = workbook(tmp_path, About=[["Nothing here"]], Data=data)
    assert_holds(read(path, time="time", period=1, columns="a, b"), PLACED)


def test_an_empty_row_of_a_sheet_is_a_missing_sample(tmp_path):
    path = workbook(tmp_path, Data=[["a", "b"], [1, 2], [], [3, None]])
    assert_holds(read(path), [[1, 2], [NAN, NAN], [3, NAN]], "blank row is taken as a missing sample")
    assert_holds(read(path, blank_rows="skip"), [[1, 2], [3, NAN]])


def test_choosing_a_sheet(tmp_path):
    path = workbook(tmp_path, Monday=[["y"], [1]], Tuesday=[["y"], [2]])
    assert_holds(read(path), [1], "set 'sheet'")
    assert_holds(read(path, sheet="tuesday"), [2])
    with pytest.raises(InputError, match="unknown sheet"):
        read(path, sheet="May")


def test_a_formula_with_no_result(tmp_path):
    with pytest.raises(InputError, match="row 3, column 'b' holds a formula with no stored"):
        read(workbook(tmp_path, Data=[["a", "b"], [1, 2], [3, "=1+1"]]))


@pytest.mark.parametrize("cell", [True, "#REF!"])
def test_cells_of_a_sheet_that_are_no_number(tmp_path, cell):
    log = read(workbook(tmp_path, Data=[["a", "b"], [1, 2], [3, cell]]))
    assert_holds(log, [[1, 2], [3, NAN]], f"row 3 holds '{cell}' in column 'b'")


def save_mat(path, variables, **options):
    savemat(path / "log.mat", variables, **options)
    return path / "log.mat"


def save_npz(path, variables):
    np.savez_compressed(path / "log.npz", **variables)
    return path / "log.npz"


@pytest.mark.parametrize("save", [save_mat, lambda *args: save_mat(*args, do_compression=True), save_npz])
def test_variables(tmp_path, save):
    for y in (Y, Y.T):
        path = save(tmp_path, {"t": T, "y": y, "rate": 10, "title": "rig"})
        assert_holds(read(path, time="t"), PLACED)
        assert_holds(read(path, time="T", columns="y"), PLACED)
        assert_holds(read(path, columns="y_2"), [2, 4, 6])
    assert_holds(read(save(tmp_path, {"y": Y.T})), Y, "each column is taken as a sample")
    path = save(tmp_path, {"t": T, "short": [1, 2], "z": T * 1j, "big": [1, np.inf, 2]})
    assert_holds(read(path, columns="big"), [1, NAN, 2], "row 2 holds 'inf'")
    for columns, message in (("t, short", "'t' has 3 values, but 'short' has 2"), ("z", "complex")):
        with pytest.raises(InputError, match=message):
            read(path, columns=columns)


def test_structs_and_cells(tmp_path):
    nodes = np.array(["a", "bb", "a"], dtype=object)
    path = save_mat(tmp_path, {"run": {"time": T, "node": nodes, "value": Y[:, 1]}, "other": eye(3)})
    assert_holds(read(path, time="run.time", node="node"), [[2, NAN], [NAN, 4], [NAN, NAN], [6, NAN]])
    records = np.array([(0, 2), (2, 6)], dtype=[("t", float), ("y", float)])
    for path in (save_mat(tmp_path, {"s": records}), save_npz(tmp_path, {"s": records})):
        assert_holds(read(path, time="t", period=1), [2, NAN, 6])


def test_numpy_times_and_npy(tmp_path):
    steps = T.astype("m8[s]")
    for t in (steps, np.datetime64("2024-03-01T00:00:00.000000000") + steps):
        assert_holds(read(save_npz(tmp_path, {"t": t, "y": Y}), time="t", period=1), PLACED)
    np.save(tmp_path / "y.npy", Y)
    assert_holds(read(tmp_path / "y.npy"), Y)


@pytest.mark.parametrize(("suffix", "columns"), [("npz", "p.y"), ("mat", "p_y"), ("csv", "p.y_1, p.y_2")])
def test_a_result_is_a_log(tmp_path, suffix, columns):
    graph = build({"log": ("log_file", {"file": save_npz(tmp_path, {"t": T, "y": Y}), "time": "t"})}, [], p="log")
    run(graph).save(tmp_path / f"out.{suffix}")
    assert_holds(read(tmp_path / f"out.{suffix}", columns=columns), PLACED)


def test_pickles_are_not_loaded(tmp_path):
    class Marks:
        def __reduce__(self):
            return (tmp_path / "loaded").touch, ()

    assert_holds(read(save_npz(tmp_path, {"y": T, "object": np.array([Marks()] * 3)})), T)
    assert not (tmp_path / "loaded").exists()


def test_the_size_once_unpacked_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LOG_FILE_BYTES", 12_000)
    zeros = {"y": np.zeros(100_000)}
    sheet = workbook(tmp_path, Data=[[0]] * 500)
    for path in (save_npz(tmp_path, zeros), save_mat(tmp_path, zeros, do_compression=True), sheet):
        with pytest.raises(InputError, match=r"unpacked, has .* the limit is 12,000"):
            read(path)


def test_an_array_that_claims_to_be_huge(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(tmp_path / "log.npz", "w") as archive:
        archive.writestr("y.npy", header.getvalue())
    with pytest.raises(InputError, match="'y' is cut short"):
        read(tmp_path / "log.npz")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
        ("a.mat", b"1,2", "not a MAT-file"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "as a plain .xlsx"),
        ("a.xlsx", b"PK\x03\x04", "damaged"),
        ("a.npz", b"1,2", "damaged"),
    ],
)
def test_files_that_cannot_be_read(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / name, content)
