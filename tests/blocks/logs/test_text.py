"""A text file gives the same result however it was saved, or an error that names the cause."""

import os

import numpy as np
import pytest
from logs_support import NAN, assert_holds, read, values

from estiflow.blocks.io.logs.formats.text import delimited
from estiflow.framework import InputError, limits

pytestmark = pytest.mark.usefixtures("either_way")

CLEAN = "a,b\n1.5,1200.25\n,-3\n2.5,15000\n"
EXPECTED = [[1.5, 1200.25], [NAN, -3], [2.5, 15000]]
BODY = CLEAN.partition("\n")[2]
SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    "mixed ends": CLEAN.replace("\n", "\r\n", 2),
    "no last end": CLEAN.strip(),
    "padded after a power cut": CLEAN + "\0" * 500,
    "blank lines": "\n\na,b\n\n1.5,1200.25\n  \n,-3\n2.5,15000\n\n\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": 'a,b\n"1,5","1200,25"\n,-3\n"2,5",15000\n',
    "spaces": "  a      b\n1.5 1200.25\nNaN      -3\n2.5\t  15000  \n",
    "spaces and decimal commas": "a b\n1,5 1200,25\n- -3\n2,5 15000\n",
    "spaces and units": "a (m)  b [deg]\n1.5 1200.25\nnan -3\n2.5 15000\n",
    "thousands commas": 'a,b\n1.5,"1,200.25"\n,-3\n2.5,"15,000"\n',
    "thousands points": "a;b\n1,5;1.200,25\n;-3\n2,5;15.000\n",
    "thousands spaces": "a;b\n1,5;1\u00a0200,25\n;-3\n2,5;15\u202f000\n",
    "thousands apostrophes": "a;b\n1.5;1'200.25\n;-3\n2.5;15\u2019000\n",
    "other digits": "a,b\n\uff11.\uff15,1.20025E3\n,\u22123\n+2.5,15000.\n",
    "all quoted": '"a","b"\n"1.5","1200.25"\n"","-3"\n"2.5","15000"\n',
    "spaces round cells": ' a , b \n 1.5 , "1200.25" \n , -3\n2.5, 15000\n',
    "delimiter ends each line": CLEAN.replace("\n", ",\n"),
    "delimiter ends each row": "a,b\n" + BODY.replace("\n", ",\n"),
    "delimiter ends the header": "a,b,\n" + BODY,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Rig 4; run 7, cold\n\n" + CLEAN,
    "padded title": "Report,\n,\n" + CLEAN,
    "title with a quote": '"5 inch rig\n' + CLEAN,
    "details": "Device,XR 2\nRate,100\nExported,2024-03-01\n\n" + CLEAN,
    "comments": '# by "me\n# gain 3\na,b\n1.5,1200.25\n# paused, 1\n,-3\n2.5,15000\n',
    "names in a comment": "# a b\n1.5 1200.25\nnan -3\n2.5 15000\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "units": "a,b\nm/s^2,\u00b0C\n" + BODY,
    "units in brackets": "a,b\n[furlong],(-)\n" + BODY,
    "units in a code page": ("a,b\n\u00b5m,\u00b0C\n" + BODY).encode("cp1252"),
    "groups above the names": "Values,\na,b\n" + BODY,
    "header again": CLEAN.replace(",-3", "a,b\n,-3"),
    "two files joined": "\ufeff" + CLEAN.replace(",-3", "\ufeffa,b\n,-3"),
    "case and spaces": CLEAN.replace("a,b", " A , B "),
    **{
        f"missing as {w}": CLEAN.replace("\n,", f"\n{w},")
        for w in ("NaN", "NA", "n/a", "#N/A", "NULL", "None", "-", "?")
    },
}


@pytest.mark.parametrize("columns", [{}, {"columns": "a, b"}], ids=["all", "named"])
@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_however_it_was_saved(path, content, columns):
    assert_holds(read(path, content, **columns), EXPECTED)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + ",\n,\n", "2 empty rows at the end left out"),
        (CLEAN + "Total,16197.25\n", "'Total', and is taken as a summary"),
        (CLEAN + "3.", "cut short"),
        (CLEAN + "#ERR,5\n", "'#ERR', and is taken as a comment"),
        ("a,b,note\n" + BODY.replace("\n", ",ok\n"), "'note' holds no numbers and is left out"),
        ("a,b\n-,-\n" + BODY, "row of dashes"),
    ],
)
def test_rows_left_out_with_a_word(path, content, warning):
    assert_holds(read(path, content), EXPECTED, warning)


@pytest.mark.parametrize("above", ["", "My log of 3 May\n", "# made today\n"])
def test_no_header(path, above):
    assert_holds(read(path, above + BODY), EXPECTED)
    assert_holds(read(path, columns="2"), [1200.25, -3, 15000])


def test_names_that_are_numbers(path):
    assert_holds(read(path, "t,1,2\n0,1.5,2\n", columns="2"), [2])
    assert_holds(read(path, "0,1\n1.5,2\n"), [[0, 1], [1.5, 2]], "set 'header'")
    assert_holds(read(path, header=1), [[1.5, 2]])


@pytest.mark.parametrize(
    ("content", "expected", "warning"),
    [
        ('y\n2\n""\n2\n""\n', [2, NAN, 2, NAN], None),
        ("y\n2\n\n2\n\n", [2, NAN, 2], "blank row is taken as a missing sample"),
        ("y\n-\n2\n", [NAN, 2], "set 'first_row' to 3"),
        ("y\n1,5\n2,25\n", [1.5, 2.25], None),
        ("1,5\n2\n3,5\n", [1.5, 2, 3.5], None),
        ("level (m)\n1 234,5\n2 000,5\n", [1234.5, 2000.5], None),
        ("My river log\nlevel\nm\n1\n2\n", [1, 2], None),
        ("y\n1.234\n2.500\n", [1.234, 2.5], None),
        ("1,5\n2,5\n", [[1, 5], [2, 5]], "set 'decimal' to comma"),
        ("a,b\n,\n1,2\n,\n", [[NAN, NAN], [1, 2], [NAN, NAN]], None),
    ],
)
def test_lone_columns_and_empty_rows(path, content, expected, warning):
    assert_holds(read(path, content), expected, warning)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1,5\n2,5\n", {"decimal": "comma"}, [1.5, 2.5]),
        ("a;b\n1.234;2\n", {"decimal": "comma"}, [[1234, 2]]),
        ("a;b\n1.234;2\n", {"decimal": "point"}, [[1.234, 2]]),
        ("y\n2\n\n3\n", {"blank_rows": "skip"}, [2, 3]),
        ("a,b\n1,2\n\n,\n", {"blank_rows": "missing"}, [[1, 2], [NAN, NAN], [NAN, NAN]]),
        ("y\n-999.0\nerr\n1\ninf\n", {"missing": "-999, ERR, inf"}, [NAN, NAN, 1, NAN]),
        ("a,b\nSmp,Avg\n1,2\n", {"first_row": 3, "header": 1}, [[1, 2]]),
        ("a\t\tb\n1\t2\n", {"delimiter": "space"}, [[1, 2]]),
        ("\u03a9,b\n1,2\n".encode("mac_roman"), {"encoding": "mac_roman", "columns": "\u03a9"}, [1]),
    ],
)
def test_a_parameter_settles_it(path, content, options, expected):
    assert_holds(read(path, content, **options), expected)


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("H\u00f6he", "cp1252"),
        ("\u0423\u0440\u043e\u0432\u0435\u043d\u044c", "cp1251"),
        ("\u6e29\u5ea6", "gbk"),
        ("\u6e29\u5ea6", "cp932"),
        ("\u0142\u00f3d\u017a", "cp1250"),
    ],
)
def test_code_pages(path, name, page):
    assert_holds(read(path, f"t,{name}\n0,1.5\n".encode(page), columns=name), [1.5])


def test_names_match_loosely_but_exact_ones_win(path):
    content = 'V,v,"Speed, left",Wheel Speed (m/s),Ho\u0308he\n1,2,3,4,5\n'
    assert_holds(read(path, content, columns="v, V, speed left, wheel_speed, H\u00f6he"), [[2, 1, 3, 4, 5]])


def test_signs_that_begin_a_name_and_not_a_comment(path):
    assert_holds(read(path, "%time,field.x\n0,1\n2,3\n", time="%time", period=1), [1, NAN, 3])
    assert_holds(read(path, "#,y\n1,5\n2,6\n", columns="y"), [5, 6])
    assert_holds(read(path, "node,t,y\n#1,0,5\n#2,0,6\n", time="t", node="node"), [[5, 6]])


def test_totals_beside_labels(path):
    assert_holds(read(path, "name,y\nx,1\nz,2\nTotal,3\n", columns="y"), [1, 2], "'Total', and is taken as a summary")
    assert_holds(read(path, "name,y\nmean,1\nz,2\nmean,3\n", columns="y"), [1, 2, 3])


def test_text_columns_may_hold_anything(path):
    content = 'a,note,b\n1,"x, ""y""\nz",2\n3,5" disk; #1 50%,4\n5,\0,6\n'
    assert_holds(read(path, content, columns="a, b"), [[1, 2], [3, 4], [5, 6]])


def test_every_digit_is_kept(path):
    random = np.random.default_rng(0)
    numbers = random.normal(size=30) * 10.0 ** random.integers(-300, 300, 30)
    assert_holds(read(path, "y\n" + "".join(f"{each!r}\n" for each in numbers.tolist())), numbers)


@pytest.mark.parametrize(
    "cell",
    ["abc", "1.2.3", "12 V", "True", "inf", "1e999", "0x10", "1_000", "#DIV/0!", "10\u00b2", "(5)", "1\x002", "1d3"],
)
@pytest.mark.parametrize("row", [2, 3, 4])
def test_a_cell_that_is_no_number(path, cell, row):
    lines = ["a,b", "1.5,2", "3,4", "5,6"]
    lines[row - 1] = f"7.5,{cell}"
    expected = np.array([[1.5, 2], [3, 4], [5, 6]])
    expected[row - 2] = 7.5, NAN
    log = read(path, "\n".join(lines) + "\n")
    assert_holds(log, expected, f"log.csv:{row}: 1 row skipped: row {row} holds '")
    assert f"{cell!r} in column 'b'" in log.warnings[0] or cell == "1e999"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("\ufeff \n", {}, "is empty"),
        ("a,b\n", {}, "no measurements"),
        ("y\nERR\nERR\n", {"columns": "y"}, "row 2, column 'y' holds 'ERR'.*'missing'"),
        ("a,b\n1,on\n2,off\n3,0\n", {"columns": "b"}, "row 2, column 'b' holds 'on'"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", {}, "row 2 has 4 cells"),
        ('a,b\n1,2\n3,"4\n5,6"\n7,8\n', {}, "row 3.*runs over several lines"),
        ("a;b\n1,234;2\n", {}, "row 2, column 'a' holds '1,234'.*set 'decimal'"),
        ("a;b\n1.234;2\n", {}, "set 'decimal'"),
        ("a\tb\n950\t1\n1.234\t2\n", {}, "row 3.*set 'decimal'"),
        ("a;b\n1.5;2\n1,5;2\n", {}, "row 3.*not a number with a decimal point"),
        (CLEAN, {"columns": "bb"}, "unknown column 'bb'; did you mean 'b'"),
        ("a,a\n1,2\n", {"columns": "a"}, "2 columns are called 'a': give its number, 1 or 2"),
        (CLEAN, {"header": 9}, "row 9 is empty"),
        (CLEAN, {"encoding": "klingon"}, "no encoding called"),
        (b"\x1f\x8b\x08abc", {}, "compressed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", {}, "not a text file"),
    ],
)
def test_refusals(path, content, options, message):
    with pytest.raises(InputError, match=message):
        read(path, content, **options)


def test_what_is_no_file(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "none.csv")
    with pytest.raises(InputError, match="a folder"):
        read(tmp_path)
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(InputError, match="not an ordinary file"):
            read(tmp_path / "pipe")


@pytest.mark.parametrize(("limit", "value"), [("LOG_FILE_BYTES", 20), ("LOG_CELLS", 3)])
def test_limits(path, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"the limit is {value}"):
        read(path, CLEAN)


def test_an_irregular_text_has_a_lower_limit(path, monkeypatch):
    monkeypatch.setattr(limits, "LOG_CELLS_ROW_BY_ROW", 5)
    with pytest.raises(InputError, match="not plain enough to be read in bulk, and has 6 cells; the limit is 5"):
        read(path, SAVED["thousands commas"])


@pytest.mark.parametrize(
    "content", ["1," * 20_000, "x" * 2_000_000, "1\n" * 400 + "," * 2_000_000], ids=["wide", "long", "far down"]
)
def test_a_huge_line(path, content):
    with pytest.raises(InputError, match="the limit is"):
        read(path, content)


@pytest.mark.parametrize(
    "form",
    [
        "clean",
        "utf-16",
        "ends '\\r\\n'",
        "decimal commas",
        "spaces",
        "all quoted",
        "delimiter ends each row",
        "units",
        "blank lines",
        "missing as #N/A",
        "comments",
        "header again",
    ],
)
def test_common_forms_take_the_quick_way(path, monkeypatch, form):
    taken, quick = [], delimited.read_regular
    monkeypatch.setattr(delimited, "BULK_BYTES", 0)
    monkeypatch.setattr(delimited, "read_regular", lambda *args: taken.extend(quick(*args)) or taken)
    assert values(read(path, SAVED[form])).shape == (3, 2)
    assert taken
    assert None not in taken
