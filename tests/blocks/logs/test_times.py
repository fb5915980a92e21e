"""Rows go to their nearest tick, whatever the form of their times."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from logs_support import NAN, assert_holds, read, values
from numpy.testing import assert_array_equal

from estiflow.blocks.io.logs.dates import parse_dates
from estiflow.framework import InputError

pytestmark = pytest.mark.usefixtures("either_way")

ZERO_ONE_FOUR = [1, 2, NAN, NAN, 3]


def timed(path, times, **options):
    rows = "".join(f"{time};{value}\n" for value, time in enumerate(times.split("|"), 1))
    return read(path, f"t;y\n{rows}", time="t", **options)


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ("0|1|4", {"period": 1}),
        ("0|1|4", {}),
        ("-0.2|-0.1|0.2", {}),
        ("10,02|10,52|11,9", {"period": 0.5}),
        ("1700000000.1|1700000000.2|1700000000.5", {}),
        ("1700000000000|1700000000020|1700000000080", {"period": 20}),
        ("1700000000000|1700000000020|1700000000080", {"period": 0.02}),
        ("1700000000000000000|1700000000001000000|1700000000004000000", {"period": 0.001}),
        ("500|520|580", {"period": 0.02, "time_unit": "ms"}),
        ("45352.5|45352.75|45353.5", {"period": 21600, "time_unit": "days"}),
        ("2024-02-28|2024-02-29|2024-03-03", {"period": 86400}),
        ("2024-03-01T10:00:00Z|2024-03-01T10:00:00.5Z|2024-03-01 10:00:02Z", {}),
        ("2024-03-31T01:59:59+01:00|2024-03-31T03:00:00+0200|2024-03-30 20:00:03-05", {"period": 1}),
        ("2024-03-31 01:59:00 CET|2024-03-31 03:00:00 CEST|2024-03-31 01:03:00 UTC", {"period": 60}),
        ("2024-03-31 01:59|2024-03-31 03:00|2024-03-31 03:03", {"period": 60, "zone": "Europe/Berlin"}),
        ("2024-10-27 02:58|2024-10-27 02:59|2024-10-27 02:02", {"period": 60, "zone": "Europe/Berlin"}),
        ("30/01/2024|31/01/2024|03/02/2024", {"period": 86400}),
        ("1/30/2024|1/31/2024|2/3/2024", {"period": 86400}),
        ("01/02/2024|02/02/2024|05/02/2024", {"period": 86400, "dates": "day_first"}),
        ("02/01/24|02/02/24|02/05/24", {"period": 86400, "dates": "month_first"}),
        ("24/02/01|24/02/02|24/02/05", {"period": 86400, "dates": "year_first"}),
        ("01.02.2024 00:00:00,0|02.02.2024|05.02.2024", {"period": 86400}),
        ("1/2/2024 11:59 AM|1/2/2024 12:00\u202fPM|1/2/2024 12:03 pm", {"period": 60}),
        ("30 Jan 2024|31-Jan-2024 00:00:00|Feb 3, 2024", {"period": 86400}),
        ("Fri, 01 Mar 2024 10:00:00 GMT|20240301T100001Z|2024/03/01 10:00:04 +00:00", {"period": 1}),
        ("9:59:59|10:00:00|10:00:03", {"period": 1}),
        ("59:59.9|60:00.0|60:00.3", {"period": 0.1}),
    ],
)
def test_forms_of_time(path, times, options):
    assert_holds(timed(path, times, **options), ZERO_ONE_FOUR)


def test_dates_against_the_standard_library():
    seconds = np.random.default_rng(0).uniform(-2e9, 4e9, 300).round(3)
    moments = [datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=each) for each in seconds]
    for form in ("%Y-%m-%dT%H:%M:%S.%f%z", "%d/%m/%Y %I:%M:%S.%f %p", "%b %d, %Y %H:%M:%S.%f"):
        cells = np.array([moment.strftime(form) for moment in moments], dtype=object)
        assert_array_equal(parse_dates(cells, "auto").nanoseconds // 10**6, np.rint(seconds * 1000))


def test_a_date_and_a_clock_apart(path):
    rows = "2024-03-01 23:59:59 1\n2024-03-02 00:00:00 2\n2024-03-02 00:00:03 3\n"
    assert_holds(read(path, "date clock y\n" + rows, time="date+clock", period=1), ZERO_ONE_FOUR)
    assert_holds(read(path, "when y\n" + rows, time="when", period=1), ZERO_ONE_FOUR)


def test_midnight_with_no_date(path):
    assert_holds(timed(path, "23:59:59|00:00:00|00:00:03", period=1), ZERO_ONE_FOUR, "a new day")


def test_start_time(path):
    assert_holds(timed(path, "5|6", period=1, start_time="3"), [NAN, NAN, 1, 2])
    log = timed(path, "2024-03-01 10:00|2024-03-01 10:02", period=60, start_time="2024-03-01T10:01")
    assert_holds(log, [NAN, 2])
    assert log.report["before_start"] == 1


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ("01/02/2024|02/02/2024", {}, "row 2.*'01/02/2024'.*set 'dates' to day_first or month_first"),
        ("24/03/01|24/03/02", {}, "year_first"),
        ("13/01/2024|01/14/2024", {}, "no such month"),
        ("2023-02-28|2023-02-29", {}, "row 3.*no such day"),
        ("2024-03-01 10:00|2024-03-01 25:00", {}, "no time of day"),
        ("2024-03-01 10:00Z|2024-03-01 11:00", {}, "row 3.*no zone"),
        ("2024-03-01 10:00 CST|2024-03-01 11:00 CST", {}, "as an offset"),
        ("soon|later|2024-03-01", {}, "row 2 holds 'soon' in column 't'"),
        ("2024-03-31 01:30|2024-03-31 02:30", {"zone": "Europe/Berlin"}, "row 3.*skipped"),
        ("2024-10-27 01:30|2024-10-27 02:30", {"zone": "Europe/Berlin"}, "row 3.*came twice"),
        ("2024-03-01|2024-03-02", {"zone": "Mars/Olympus"}, "unknown zone"),
        ("0||", {}, "row 3 has a value, but no time"),
        ("2024-03-01||", {}, "row 3 has a value, but no time"),
        ("0|1.02|1.97|3.01", {}, "'period'.*uneven.*about 1 apart"),
        ("1700000000|0|1700000001", {"period": 1}, "the limit is.*between rows 3 and 2"),
        ("1e18|1e18", {"period": 1e-12}, "too short"),
        ("0|1", {"start_time": "9"}, "after the log's last row"),
        ("0|1", {"start_time": "noon"}, "expected a number"),
        ("0|0", {"conflicts": "refuse"}, "rows 2 and 3 conflict"),
    ],
)
def test_refusals(path, times, options, message):
    with pytest.raises(InputError, match=message):
        timed(path, times, **options)


@pytest.mark.parametrize("bad", ["", "soon", "2024-0?-02", "2024-03-"])
@pytest.mark.parametrize("times", ["1|{}|2|3", "2024-03-01|{}|2024-03-02|2024-03-03"])
def test_a_row_with_no_time_is_skipped(path, times, bad):
    assert_holds(timed(path, times.format(bad)), [1, 3, 4], "1 row skipped: row 3")


def test_a_period_that_does_not_suit_the_rows(path):
    assert "set 'time_unit' to days" in timed(path, "45352.1|45352.2|45352.3", period=1).warnings[0]
    assert "3 of 2,001 ticks" in timed(path, "0|1000|2000", period=1).warnings[0]


def test_repeats_are_dropped_and_conflicts_reported(path):
    log = read(path, "t,y\n0,1\n1,2\n0,1\n1,3\n1,2\n2,4\n3,5\n4,6\n", time="t", period=1)
    assert_holds(log, [1, 2, 4, 5, 6], "rows 3 and 5 conflict")
    assert {name: list(counts) for name, counts in log.report["dropped"].items()} == {
        "repeats": [2], "conflicts": [1], "held": [0],
    }  # fmt: skip
    assert log.report["late_rows"] == 1


@pytest.mark.parametrize(("rule", "kept"), [("nearest", 2), ("first", 1), ("last", 6), ("mean", 3)])
def test_rules_for_a_shared_tick(path, rule, kept):
    content = "t,y\n0,0\n1.3,6\n0.7,1\n1.1,2\n1.1,2\n"
    assert_holds(read(path, content, time="t", period=1, conflicts=rule), [0, kept])


def test_a_slow_sensor_that_repeats_itself(path):
    content = "t,lat,lon,gyro\n0,1,5,9\n1,1,5,9\n3,2,6,9\n2,1,6,9\n4,,,9\n5,2,6,9\n"
    log = read(path, content, time="t", held="lat+lon")
    assert_holds(log, [[1, 5, 9], [NAN, NAN, 9], [1, 6, 9], [2, 6, 9], [NAN, NAN, 9], [NAN, NAN, 9]])
    assert list(log.report["dropped"]["held"]) == [2, 2, 0]
    assert_array_equal(values(read(path, time="t", held="lat, lon"))[2], [NAN, 6, 9])
    with pytest.raises(InputError, match="'lat' is not among the columns"):
        read(path, time="t", columns="gyro", held="lat")


def test_one_row_a_packet(path):
    content = "t,node,x,y\n0,n10,1,2\n0,n2,3,4\n2,n2,5,\n1, n10 ,7,8\n,,,\n"
    log = read(path, content, time="t", node="node")
    assert_holds(log, [[3, 4, 1, 2], [NAN, NAN, 7, 8], [5, NAN, NAN, NAN]])
    assert (log.nodes, log.report["sensors"]) == ((2, 2), "n2.x, n2.y, n10.x, n10.y")
    log = read(path, time="t", node="node", nodes="N10", columns="x")
    assert_holds(log, [1, 7, NAN])
    assert (log.report["sensors"], log.report["other_nodes"]) == ("n10", 2)
    with pytest.raises(InputError, match="unknown node 'n3'"):
        read(path, time="t", node="node", nodes="n3")
    assert "set 'node'" in read(path, time="t", columns="x").warnings[0]
    assert_holds(read(path, "t,id,y\n0,7,1\n1,7.0,2\n", time="t", node="id"), [1, 2])
    with pytest.raises(InputError, match=r"row 3.*must name its node"):
        read(path, "t,id,y\n0,7,1\n1,,2\n", time="t", node="id")


def test_shuffled_packets_give_the_table_they_came_from(path):
    random = np.random.default_rng(1)
    table = np.where(random.random((12, 3)) < 0.3, NAN, random.normal(size=(12, 3)))
    table[[0, -1], 0] = 1
    rows = [f"{5 + (k + random.uniform(-0.2, 0.2)) / 10},{i},{table[k, i]}\n" for k, i in np.argwhere(~np.isnan(table))]
    content = "t,node,value\n" + "".join(random.permutation(rows + rows[::4]))
    log = read(path, content, time="t", node="node", period=0.1)
    assert_holds(log, table)
    assert log.report["dropped"]["repeats"].sum() == len(rows[::4])


def test_losses_and_bursts(path):
    report = read(path, "t,a,b\n0,,1\n1,1,1\n4,1,1\n15,1,\n", time="t").report
    assert_array_equal(report["loss_rate"], [13 / 16, 13 / 16])
    assert_array_equal(report["longest_burst"], [10, 11])
    assert_array_equal(report["mean_burst"], [13 / 3, 13 / 2])
    assert_array_equal(report["bursts"], [[1, 1, 0, 0, 0, 0, 0, 1], [0, 1, 0, 0, 0, 0, 0, 1]])
