"""A clock that wraps, starts again or goes back an hour is named, and late rows are not taken for one."""

import datetime

import numpy as np
import openpyxl
import pytest
from logs_support import NAN, assert_holds, read, values

from estiflow.framework import InputError

pytestmark = pytest.mark.usefixtures("either_way")


def timed(path, times, **options):
    rows = "".join(f"{time};{value}\n" for value, time in enumerate(times, 1))
    return read(path, f"t;y\n{rows}", time="t", **options)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("bits", [16, 24, 31, 32])
@pytest.mark.parametrize("period", [1000, None])
def test_a_counter_wraps(path, bits, signed, period):
    size = 2**bits
    times = (size + np.array([-2000, -1000, 0, 2000, 3000])) % size - signed * size // 2
    assert_holds(timed(path, times, period=period), [1, 2, 3, NAN, 4, 5], f"wraps at row 4, as a {bits}-bit")


@pytest.mark.parametrize("bits", [8, 10, 12, 14])
def test_a_packet_counter_wraps(path, bits):
    assert_holds(timed(path, np.array([-2, -1, 0, 2, 3]) % 2**bits), [1, 2, 3, NAN, 4, 5], f"as a {bits}-bit")


def test_many_wraps_and_a_late_row_across_one(path):
    order = np.arange(300)
    order[[65, 66]] = 66, 65
    assert_holds(timed(path, order * 1000 % 2**16), order + 1, "4 times in all")


def test_a_wrap_in_seconds(path):
    assert_holds(timed(path, ["4294.95", "4294.96", "0.002704", "0.012704"], period=0.01), [1, 2, 3, 4], "32-bit")


@pytest.mark.parametrize("options", [{}, {"period": 100}, {"period": 0.1, "time_unit": "ms"}])
@pytest.mark.parametrize(
    ("times", "row"),
    [
        ([1000, 1100, 1200, 1300, 1400, 1050, 1150, 1250], 7),
        ([0, 100, 200, 0, 100, 200, 300, 400], 5),
        ([5000, 5100, 5200, 20, 120, 220], 5),
        ([1000, 1100, 0, 100], 4),
        ([500, 600, 700, 800, 900, 100, 200, 300], 7),
        ([53000, 0, 100, 200, 300], 3),
        ([0, 100, 200, 0, 100, 200, 0, 100, 200], 5),
        ([300, 400, 500, 600, 100, 200, 300, 400], 6),
        ([1000, 1100, 1200, 1300, 0, 100], 6),
    ],
)
def test_a_clock_starts_again(path, times, row, options):
    assert_holds(timed(path, times, **options), range(1, len(times) + 1), f"starts again at row {row}")


@pytest.mark.parametrize("times", ["0 1 2 6 7 8 3 4 5", "0 1 2 5 6 3 4 7 8", "1 2 3 0 4 5", "5 0 1 2 3 4"])
def test_late_rows_are_no_restart(path, times):
    times = list(map(int, times.split()))
    assert_holds(timed(path, times, period=1), np.argsort(times) + 1)


@pytest.mark.parametrize("times", ["3 4 5 1 2", "5 6 7 8 9 1 2 3 4", "2.1 2.8 7 0.9 4.9 7.9 4 6"])
def test_late_rows_that_could_be_a_restart_keep_their_times(path, times):
    times = np.array(times.split(), dtype=float)
    assert_holds(timed(path, times, period=1), np.argsort(times) + 1, "jumps back" if times[0] > 2.5 else None)


@pytest.mark.parametrize("seed", range(5))
def test_a_restart_among_late_and_irregular_rows(path, seed):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.integers(1, 6, 200))
    order = np.argsort(times + random.exponential(8, 200) * (random.random(200) < 0.2))
    log = timed(path, times[order], period=1)
    assert log.warnings == []
    assert values(log)[times - times[0], 0].tolist() == (np.argsort(order) + 1).tolist()
    log = timed(path, [*times[order], *times[order]], period=1)
    assert "starts again at row 202, so" in log.warnings[0]
    assert np.count_nonzero(values(log) > 0) == 400


@pytest.mark.parametrize(
    ("content", "options", "expected", "warning"),
    [
        ("t,a,b\n0,1,\n1,2,\n2,3,\n0,,4\n1,,5\n2,,6\n", {}, [[1, 4], [2, 5], [3, 6]], None),
        ("t,n,y\n0,a,1\n1,a,2\n2,a,3\n0,b,4\n1,b,5\n2,b,6\n", {"node": "n"}, [[1, 4], [2, 5], [3, 6]], None),
        ("t,y\n0,1\n1,2\n2,3\n0,1\n1,2\n2,3\n", {}, [1, 2, 3], None),
        ("t,y\n0,1\n1,2\n2,3\n0,3\n1,4\n2,5\n", {"conflicts": "mean"}, [2, 3, 4], "jumps back at row 5"),
        ("t,y\n" + "".join(f"170000000{k},{k}\n" for k in (3, 4, 5, 0, 1)), {}, [0, 1, NAN, 3, 4, 5], "jumps back"),
        (
            "t,n,y\n" + "".join(f"{k // 2 % 3},{'ab'[k % 2]},{k}\n" for k in range(12)),
            {"node": "n"}, np.arange(12).reshape(6, 2), "starts again at row 8",
        ),
        (
            "t,n,y\n" + "".join(f"{k},a,{k}\n{k % 3},b,{k}\n" for k in range(6)),
            {"node": "n"}, np.arange(6).repeat(2).reshape(6, 2), "starts again at row 9",
        ),
    ],
)  # fmt: skip
def test_blocks_of_rows(path, content, options, expected, warning):
    assert_holds(read(path, content, time="t", **options), expected, warning)


@pytest.mark.parametrize(
    "clocks", ["01:40 02:05 02:30 02:55 02:20 02:45 03:10", "01:00 02:00 02:00 03:00", "02:58 02:59 02:00 02:01"]
)
def test_the_end_of_summer_time(path, clocks):
    times = [f"2025-10-26 {clock}" for clock in clocks.split()]
    assert "set 'zone'" in timed(path, times, period=60).warnings[0]
    log = timed(path, times, period=60, zone="Europe/Berlin")
    assert (values(log)[~np.isnan(values(log))].tolist(), log.warnings) == (list(range(1, len(times) + 1)), [])


def test_a_time_far_from_the_rest(path):
    assert "row 4 is far from" in timed(path, [100, 200, 30400, 500, 600, 700], period=100).warnings[0]
    assert "row 6 is far from" in timed(path, [1000, 1100, 1200, 1300, 0], period=100).warnings[0]


@pytest.mark.parametrize(
    "form",
    [
        "2024/03/01/10:00:0{}.000000",
        "10:00:0{}:000",
        "2024/3/1 10:0:{}",
        "Fri Mar  1 10:00:0{} 2024",
        "Fri Mar  1 10:00:0{} UTC 2024",
        "0 days 00:00:0{}",
        "1 day, 0:00:0{}",
        "2024-03-01_10-00-0{}",
        "20240301 10:00:0{}",
        "01/Mar/2024:10:00:0{} +0000",
        "2024:03:01 10:00:0{}",
        "2024-03-01 10:00:0{} +0100 CET",
        "[10:00:0{}.250]",
    ],
)
def test_forms_of_time(path, form):
    assert_holds(timed(path, map(form.format, (0, 1, 4)), period=1, columns="y"), [1, 2, NAN, NAN, 3])


def test_months_and_days(path):
    assert_holds(timed(path, ["2023-12", "2024-01", "2024-04"], period=2.63e6), [1, 2, NAN, NAN, 3])
    assert_holds(timed(path, ["0 days 23:59:59", "1 days 00:00:00"], period=1), [1, 2])


@pytest.mark.parametrize("cells", [["2024-W01", "2024-W02"], ["noon", "dusk"], ["10h00m", "10h01m"]])
def test_an_unknown_form_of_time(path, cells):
    with pytest.raises(InputError, match=r"row 2, column 't' .* no known form"):
        timed(path, cells)


@pytest.mark.parametrize(
    ("names", "half"), [("secs,nsecs", 5e8), ("stamp.sec,stamp.nanosec", 5e8), ("tv_sec,tv_usec", 5e5), ("s,ms", 500)]
)
def test_seconds_and_their_fraction(path, names, half):
    content = f"{names},y\n1700000000,0,1\n1700000000,{half:.0f},2\n1700000002,0,3\n"
    assert_holds(read(path, content, time=names.replace(",", "+")), [1, 2, NAN, NAN, 3])


def test_the_period_to_suggest_is_one_nodes(path):
    content = "t,id,y\n0,a,1\n7,b,2\n18,c,3\n60,a,1\n68,b,2\n77,c,3\n121,a,1\n127,b,2\n138,c,3\n"
    with pytest.raises(InputError, match="each node's rows are about 60 apart"):
        read(path, content, time="t", node="id")


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("start", "rate", "style"),
    [
        (45352.4, 128, "yyyy-mm-dd hh:mm:ss.000"),
        (45352.4, 2000, "yyyy-mm-dd hh:mm:ss.000"),
        (45352.4, 300, "yyyy-mm-dd hh:mm:ss.000"),
        (0.4, 2000, "hh:mm:ss.000"),
        (1 - 10 / 86400, 1, "hh:mm:ss"),
        (1 - 10 / 86400, 1, "[h]:mm:ss"),
    ],
)
def test_a_sheet_keeps_every_row(tmp_path, start, rate, style, stated):
    book = openpyxl.Workbook()
    book.active.append(["t", "y"])
    for row in range(40):
        book.active.append([float(f"{start + row / rate / 86400:.15g}"), row])
        book.active.cell(row + 2, 1).number_format = style
    book.save(tmp_path / "log.xlsx")
    assert_holds(read(tmp_path / "log.xlsx", time="t", period=1 / rate if stated else None), range(40))


def test_a_sheet_from_a_mac_of_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    for row in (["t", "y"], [datetime.datetime(2024, 3, 2), 1]):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert_holds(read(tmp_path / "log.xlsx", time="t", period=86400, start_time="2024-03-01"), [NAN, 1])
