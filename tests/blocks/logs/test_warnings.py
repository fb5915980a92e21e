"""What can be read in two ways is not read in silence, and its plain neighbours get no warning."""

import pytest
from logs_support import assert_holds, read

pytestmark = pytest.mark.usefixtures("either_way")


def assert_warns_just(log, warning):
    assert [warning in each for each in log.warnings] == [True] * bool(warning), log.warnings


@pytest.mark.parametrize(
    ("times", "period", "warning"),
    [
        ("123857 123858 123859 123900 123901", 1, "look like hhmmss"),
        ("123859400 123859600 123859800 123900000", 200, "look like hhmmss"),
        ("20240301123858 20240301123859 20240301123900 20240301123901", 1, "look like hhmmss"),
        ("20240130 20240131 20240201", 1, "look like yyyymmdd"),
        ("0 50 100 150 200", 50, ""),
        ("0 1 2 3 100 101", 1, ""),
        ("20240130 20240131 20240132", 1, ""),
        ("00:58 00:59 01:00", 1, "taken as hours and minutes"),
        ("00:58 00:59 01:00", 60, ""),
        ("100 101 102 0 1 2", 1, "log.csv:5: the clock starts again"),
        ("1 2 3 0 4 5", 1, ""),
        ("5 4 3 2 1 0", 1, ""),
    ],
)
def test_times(path, times, period, warning):
    rows = "".join(f"{time},1\n" for time in times.split())
    assert_warns_just(read(path, f"t,y\n{rows}", time="t", period=period), warning)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("inf\n1\n2\n", "if it is a bad measurement"),
        ("12.x\n1\n2\n", "if it is a bad measurement"),
        ("OVER,OVER\n1,2\n3,4\n", "if it is a bad measurement"),
        ("2m_temperature\n1\n2\n", ""),
        ("5\n" + "512,300\n511,29\n" * 3, "taken as decimal marks"),
        ("512,300\n511,29\n" * 3 + "51", "taken as decimal marks"),
        ("y\n5\n" + "511,29\n" * 6, ""),
        ("a,b\n" + "1,102.25\n" * 6 + "1,10", "log.csv:8: the file ends in '10'"),
        ("a,b\n" + "1,102.25\n" * 6 + "1,10.25", ""),
        ("a,b\n" + "1,102.25\n1,102.5\n" * 3 + "1,10", ""),
    ],
)
def test_first_and_last_rows(path, content, warning):
    assert_warns_just(read(path, content), warning)


@pytest.mark.parametrize("content", [",y\n0,1.5\n1,2.5\n", '"","y"\n"1",1.5\n"2",2.5\n'])
def test_the_row_numbers_of_pandas_and_R_are_no_sensor(path, content):
    assert_holds(read(path, content), [1.5, 2.5], "only numbers the rows")
