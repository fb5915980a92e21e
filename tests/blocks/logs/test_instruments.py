"""Files as instruments and microcontrollers write them are read with no more than their column names."""

import pytest
from logs_support import NAN, assert_holds, read, values

from estiflow.blocks.io.logs.formats.text import delimited
from estiflow.blocks.io.logs.log_file import LogFile
from estiflow.framework import InputError

pytestmark = pytest.mark.usefixtures("either_way")

Y = [1.5, 2.5, 3.5]
LVM = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\n"
SEGMENT = (
    "Channels\t1\t\nSamples\t2\t\nDate\t2024/03/01\t\nX0\t0.0\t\n***End_of_Header***\t\t\nX_Value\tForce\tComment\n"
)
TOA5 = (
    '"TOA5","Site","CR6","1","os","prog","1","Table"\n"TIMESTAMP","RECORD","AirT"\n"TS","RN","{}"\n"","","Avg"\n'
    '"2024-03-01 10:00:00",0,1.5\n"2024-03-01 10:15:00",1,"NAN"\n"2024-03-01 10:30:00",2,3.5\n'
)
TAGGED = "IMU,0.0,1.5,2.5,3.5\nGPS,0.0,48.1,11.5\nIMU,0.1,1.6,2.6,3.6\nIMU,0.2,1.7,2.7,3.7\nGPS,0.2,48.2,11.6\n"
NMEA = "".join(
    f"$GPGSV,3,1,11,03,03,111,00,04,15,270,00*74\r\n$GPGGA,{time}.00,4807.038,N,01131.000,E,1,08,0.9,{y},M,46.9,M,,*47\r\n"
    f"$GPGSA,A,3,04,05,,09,12,,,24,,,,,2.5,1.3,{y}*39\r\n$GPRMC,{time}.00,A,4807.038,N,01131.000,E,{y},084.4,230394,,*6A\r\n"
    for time, y in zip((123559, 123600, 123601), Y, strict=True)
)
FORCE = {"time": "X_Value", "columns": "Force"}
INSTRUMENTS = {
    "LabVIEW": (LVM + SEGMENT + "0.0\t1.5\n0.1\t2.5\n0.2\t3.5\n", FORCE, Y, None),
    "LabVIEW, all columns": (LVM + SEGMENT + "0.0\t1.5\n0.1\t2.5\n0.2\t3.5\n", {"time": "X_Value"}, Y, None),
    "LabVIEW, a comment": (LVM + SEGMENT + "0,0\t1,5\tfirst run\n0,1\t2,5\n0,2\t3,5\n", FORCE, Y, None),
    "LabVIEW, no times": (LVM + SEGMENT + "\t1.5\n\t2.5\n\t3.5\n", {"columns": "Force"}, Y, None),
    "LabVIEW, segments": (
        LVM + SEGMENT + "0.0\t1.5\n0.1\t2.5\n\t\n" + SEGMENT + "0.2\t3.5\n", FORCE, Y, "5 rows skipped",
    ),
    "Campbell": (TOA5.format("Deg C"), {"time": "TIMESTAMP", "columns": "AirT"}, [1.5, NAN, 3.5], None),
    "Campbell, no time": (TOA5.format("arb"), {"columns": "AirT"}, [1.5, NAN, 3.5], None),
    "unknown units": ("t,y\nticks,furlongs\n0,1.5\n1,2.5\n2,3.5\n", {"time": "t"}, Y, "row 2 begins with 'ticks'"),
    "one unknown unit": ("t,y\n,NTU\n0,1.5\n1,2.5\n2,3.5\n", {"time": "t", "columns": "y"}, Y, "row 2 holds 'NTU'"),
    "types": ("t,y\nfloat,float\n0,1.5\n1,2.5\n2,3.5\n", {"columns": "y"}, Y, "row 2 begins with 'float'"),
    "names like units": ("Device,XR2\nRate,100\n\nMin,Max\n1,2\n3,4\n", {}, [[1, 2], [3, 4]], None),
    "Graphtec": ("No,CH1\n1,+ 1.5\n2,-  2.5\n", {"columns": "CH1"}, [1.5, -2.5], None),
    "half a date": (
        "t,y\n2024-03-01 10:00:00,1.5\n2024-03-01 10:0,9\n2024-03-01 10:00:01,2.5\n2024-03-01 10:00:02,3.5\n",
        {"time": "t"}, Y, "row 3 holds '2024-03-01 10:0' in column 't'",
    ),
    "Keysight": ("x-axis,1\nsecond,Volt\n-1E-03,+1.5E+00\n+0E+00,2.5\n+1E-03,3.5\n", {"time": "x-axis"}, Y, None),
    "Tektronix": (
        "Record Length,2.5e+03,,-0.002,1.5,\nSource,CH1,,-0.001,2.5,\n,,,0.000,3.5,\n",
        {"time": "4", "columns": "5"}, Y, None,
    ),
    "slow sensor": (
        "t,a,b\n0,1.5,9\n1,2.5\n2,3.5\n", {"time": "t"}, [[1.5, 9], [2.5, NAN], [3.5, NAN]], "taken to lack 'b'",
    ),
    "tagged": (TAGGED, {"node": "1", "nodes": "GPS", "time": "2", "columns": "3"}, [48.1, 48.2], None),
    "tagged, the wider": (TAGGED, {"node": "1", "nodes": "IMU", "time": "2", "columns": "5"}, [3.5, 3.6, 3.7], None),
    "tagged, both": (
        TAGGED, {"node": "1", "time": "2", "columns": "3"}, [[48.1, 1.5], [NAN, 1.6], [48.2, 1.7]], None,
    ),
    "tagged, far down": (
        "IMU,0,1\n" * 400 + "GPS,1,7,1.5\nGPS,2,7,2.5\nIMU,2,1\nGPS,3,7,3.5\n",
        {"node": "1", "nodes": "GPS", "time": "2", "columns": "4"}, Y, None,
    ),
    "NMEA": (NMEA, {"node": "1", "nodes": "$GPGGA", "time": "2", "columns": "10"}, Y, None),
    "NMEA, speed": (NMEA, {"node": "1", "nodes": "GPRMC", "time": "2", "columns": "8", "period": 1}, Y, None),
    "NMEA, no time": (NMEA, {"node": "1", "nodes": "GPGGA", "columns": "10"}, Y, None),
    "NMEA, last cell": (NMEA, {"node": "1", "nodes": "GPGSA", "columns": "18"}, Y, None),
}  # fmt: skip


@pytest.mark.parametrize(("content", "options", "expected", "warning"), INSTRUMENTS.values(), ids=INSTRUMENTS)
def test_instruments(path, content, options, expected, warning):
    assert_holds(read(path, content, **options), expected, warning)


def test_rigol(path):
    content = "X,CH1,Start,Increment,\nSequence,Volt,-6.0e-03,1.0e-05,\n0,1.5e+00,\n1,2.5e+00,\n2,3.5e+00,\n"
    log = read(path, content, time="X", columns="CH1")
    assert values(log)[:, 0].tolist() == Y
    assert "row 2 begins with 'Sequence'" in log.warnings[-1]


@pytest.mark.parametrize(
    "stray",
    [
        b"Sensor timeout",
        b"timeout",
        b"Sensor timeout, retrying",
        b"Battery low,3.3,1",
        b"E (1234) i2c: no ack",
        b"300",
        b"300,2.",
        b"300,2.300,3.0,7",
        b"300,2.Sensor timeout,7",
        b"\xff\xfe\x80300,3.0,7",
        b"--------",
        b"ERR",
        b"300,ovf,7",
        b"300,2.3.5,7",
        b"WARN,3,7",
        b"3x0,3,7",
        b",3,7",
        b'300,"2.',
        b'"30"300",2,7',
        b"Total,3,4",
    ],
)
def test_a_stray_line(path, stray):
    content = b"t,y,z\n100,1.5,7\n200,2.5,7\n%b\n400,3.5,7\n500,4.5,7\n%b\n600,5.5,7\n700,6.5,7\n800,7.5,7\n"
    log = read(path, content % (stray, stray), time="t", columns="y")
    assert_holds(log, [1.5, 2.5, NAN, 3.5, 4.5, 5.5, 6.5, 7.5], "log.csv:4: 2 rows skipped, the first here: row 4")
    assert (log.report["skipped_rows"], log.report["first_skipped_row"]) == (2, 4)


@pytest.mark.parametrize(
    ("content", "options", "expected", "warning"),
    [
        ("t,y\n100,1.5\n200,2.5\nSensor timeout\n400,3.5\n", {"time": "t"}, [1.5, 2.5, NAN, 3.5], "1 row skipped"),
        ("1.5\n2.5\nSensor timeout\n3.5\n", {}, Y, "row 3 begins with 'Sensor timeout'"),
        ("1.5\n2.5\nOK\n3.5\nDone\n", {}, Y, "2 rows skipped"),
        ("t,y\n0,ovf\n1,ovf\n2,1.5\n3,ovf\n", {"time": "t", "columns": "y"}, [NAN, NAN, 1.5, NAN], "3 rows skipped"),
        ("1.5\nERR\n2.5\novf\n3.5\n", {}, [1.5, NAN, 2.5, NAN, 3.5], "2 rows skipped"),
        ("a,b\n1,1.5\nERR,ERR\n3,3.5\n", {"columns": "b"}, [1.5, NAN, 3.5], "row 3 holds 'ERR'"),
        ("a,b\n1,1.5\nERR,2.5\n3,3.5\n4,4.5\n", {"columns": "b"}, [*Y, 4.5], None),
        ("a,b\n1,1.5\nWARN,2.5\n3,3.5\n4,4.5\n", {"columns": "b"}, [*Y, 4.5], "begins with 'WARN'"),
        ('a,b\n"1","1.5"\n"2","2\n"3","3.5"\n', {"columns": "b"}, [1.5, NAN, 3.5], "is taken as a missing sample"),
        ('a,b\n1,1.5\n"oops\n2,2.5\n3,3.5\n', {"columns": "b"}, Y, "row 3 begins"),
        ('a,b\n1,1.5\n2,2.5\n3,3.5\n4,"4', {"columns": "b"}, Y, "cut short"),
        ("a,lap\n,1.5\nlap one,2.5\n3,3.5\n4,4.5\n", {"columns": "lap"}, [*Y, 4.5], None),
        ("status,y\n1,1.5\nlow battery,2.5\n1,3.5\n1,4.5\n", {"columns": "y"}, [*Y, 4.5], None),
        ("1,1.5\n2,2.5\nBattery low,3.3\n3,3.5\n", {"columns": "2"}, Y, "row 3 begins with 'Battery low'"),
        ("t y\n1 1.5\n2 2.5\nSensor timeout\n4 3.5\n", {"columns": "y"}, Y, "row 4 begins with 'Sensor'"),
        ("1,1.5\n2,2.5\nrst:0x1,boot:0x13\n4,3.5\n", {"columns": "2"}, Y, "row 3 begins with 'rst:0x1'"),
        ("a,b\n1,2\n3\n4,5\n", {}, [[1, 2], [NAN, NAN], [4, 5]], "is taken as a missing sample"),
        ("a b c\n1 2 3\n1 3\n1 2 3\n", {"columns": "b"}, [2, NAN, 2], "row 3 has 2 cells"),
        ("a,b\n1,2\n1,2,3\n4,5\n", {"columns": "a"}, [1, NAN, 4], "row 3 has 3 cells"),
        (".5,7\n1,1.5,7\n2,2.5,7\n3,3.5,7\n", {"columns": "2"}, Y, "row 1 has 2 cells"),
        ("9,9.5\nt,y\n0,1.5\n1,2.5\n2,3.5\n", {"time": "t"}, Y, "1 row of numbers above the names"),
        (b"\xff\xfe\x8cl\nReady.\nt,y\n0,1.5\n1,2.5\n2,3.5\n", {"time": "t"}, Y, None),
    ],
)
def test_serial_captures(path, content, options, expected, warning):
    assert_holds(read(path, content, **options), expected, warning)


def test_stray_lines_do_not_slow_a_large_file(path, monkeypatch):
    monkeypatch.setattr(delimited, "BULK_BYTES", 0)
    monkeypatch.setattr(delimited.TextTable, "load_rows", None)
    content = "t,y,Comment\n0,1.5\nSensor timeout\n1,2.5,ok\n2\n3,3.5\n4,4.5\n"
    assert_holds(read(path, content, time="t", columns="y"), [1.5, 2.5, NAN, 3.5, 4.5], "2 rows skipped")


@pytest.mark.parametrize(
    ("form", "column"),
    [
        ("ax:{y},ay:20", "ax"),
        ("ay:20 ax:{y}", "ax"),
        ("ay: 20\tax:\t{y}", "ax"),
        ("ay = 20, ax = {y}", "ax"),
        ("ax = {y} ay = 20", "ax"),
        ("ay 20 ax {y}", "ax"),
        ("X1 Y{y} Z3", "Y"),
        (">ax:{y}", "ax"),
        ("A0: 512 A1: {y}", "A1"),
        ("Sensor 1: 512, Sensor 2: {y}", "Sensor 2"),
        ("state=OK ax={y} mode=run", "ax"),
        ("Humidity: 45.00%  Temperature: {y}\u00b0C 73.40\u00b0F", "Temperature"),
        ("X: 1 m/s^2 Y: {y} m/s^2", "Y"),
        ("Wheel speed (m/s): {y}", "wheel_speed"),
        ("Temperature = {y} *C\nPressure = 1013.2 hPa\n", "Temperature"),
        ("Acceleration X: 0.1, Y: 0.2 m/s^2\nRotation X: 0.3, Y: {y} rad/s\n", "Rotation Y"),
        ("Accel: 1.0, {y}, 3.0\nGyro: 4.0, 5.0, 6.0", "Accel_2"),
        ("10:00:0{k}.123 -> ax:{y}", "ax"),
        ("\x1b[0;32mI ({k}00) imu: ax={y}, ay=2\x1b[0m", "ax"),
        ('{{"id": "a", "ax": {y}, "ay": 2}}', "ax"),
        ("header:\n  seq: {k}\nangular:\n  x: 9.0\nlinear:\n  x: {y}\n---", "linear x"),
        ("20.5C, {y}C", "2"),
        ("20.5 C;{y} %", "2"),
        ("({k}, {y})", "2"),
        ("<{y},20>", "1"),
        ("b'{k},{y}\\r\\n'", "2"),
        ("{y} cm", "1"),
        ("{y}V", "1"),
        ("7.5,{y};", "2"),
        ("ay,20,ax,{y}", "ax"),
        ("x:1y:{y}z:3", "y"),
        ("Temperature is {y} degrees", "Temperature"),
    ],
)
def test_labels_and_units(path, form, column):
    content = "".join(form.format(k=k, y=y) + "\n" for k, y in enumerate(Y))
    assert_holds(read(path, content, columns=column), Y)


@pytest.mark.parametrize(
    ("content", "options", "expected", "warning"),
    [
        ("t,y\n0,1.5V\n1,\n2,3.5V\n", {"time": "t", "columns": "y"}, [1.5, NAN, 3.5], None),
        ("t,y\n0,1.5V\n1,\n2,3.5V\n", {"time": "t"}, [1.5, NAN, 3.5], None),
        ("t;y\n0 s;1,5 V\n1 s;2,5 V\n2 s;3,5 V\n", {"time": "t", "columns": "y"}, Y, None),
        ("t:0,y:1.5\nt:1,y:nan\nt:3,y:3.5\n", {"time": "t", "period": 1}, [1.5, NAN, NAN, 3.5], None),
        ("t=0\ny=1.5\nt=1\nt=2\ny=3.5\n", {"time": "t", "columns": "y"}, [1.5, NAN, 3.5], None),
        ("y=9.5\n\nt=0\ny=1.5\n\nt=1\ny=2.5\n\nt=2\ny=3.5\n", {"time": "t", "columns": "y"}, Y, "has no time"),
        ("y=9.5\nt=0\ny=1.5\nt=1\ny=2.5\nt=2\n", {"time": "t", "columns": "y"}, [9.5, 1.5, 2.5], "values above it"),
        ("t:0,y:1.5\nt:0,g:9\nt:1,y:2.5\nt:1,g:9\nt:2,y:3.5\n", {"time": "t", "columns": "y"}, Y, None),
        ("10:00:00.1 -> y:1.5\n10:00:01.1 -> y:2.5\n10:00:03.1 -> y:3.5\n", {"time": "1"}, [1.5, 2.5, NAN, 3.5], None),
        ("10:00:00.1 -> t,y\n10:00:00.2 -> 0,1.5\n10:00:01.2 -> 1,2.5\n", {"time": "t", "columns": "y"}, Y[:2], None),
        ("100: 1.5\n200: 2.5\n300: 3.5\n", {"time": "1", "columns": "2"}, Y, None),
        ("x:1.5,y:2\nx:,y:2\nx:3.5,y:2\n", {"columns": "x"}, [1.5, NAN, 3.5], None),
        ("x:1.5,y:2\ny:2\nx:2.5,y:2\nx:3.5,y:2\n", {"columns": "x"}, Y, "row 2 is unlike"),
        ("y:10.25\n" * 5 + "y:1", {"columns": "y"}, [10.25] * 5 + [1], "the file ends in '1'"),
        ("x:1.5\nx:2.5,slow:7\nx:3.5\n", {}, Y, "'slow' is on few lines"),
        ("id=a t=0 y=1.5\nid=b t=0 y=2.5\n", {"time": "t", "node": "id", "columns": "y"}, [[1.5, 2.5]], None),
        ("Rate: 100\nx:1.5,y:2\nx:2.5,y:2\nx:3.5,y:2\n", {}, [[each, 2] for each in Y], "'Rate: 100'"),
        ("x:1.5,y:2\nx:9.\nx:2.5,y:2\nNo reply\nx:3.5,y:2\n", {"columns": "x"}, Y, "2 rows skipped"),
        ("x:1.5,y:2\nx:9.x:9.5,y:2\nx:2.5,y:2\nx:3.5,y:2\n", {"columns": "x"}, Y, "row 2 is unlike"),
        ("1.5 V\n2.5 V\n900 mV\n3.5 V\n", {"columns": "1", "delimiter": "comma"}, Y, "'900 mV'"),
        ("1.5C, 7C\n8C\n2.5C, 7C\n3.5C, 7C\n", {"columns": "1"}, Y, "row 2 is unlike"),
        ("T: 1,5 C\nT: 2,5 C\nT: 3,5 C\n", {"columns": "T"}, Y, "'1,5' is taken as one number"),
        ("T: 1,5\nT: 2,5\nT: 3,5\n", {"columns": "T"}, [1, 2, 3], "set 'decimal' to comma"),
        ("p: 999.5 hPa\np: 1,001.5 hPa\n", {"columns": "p"}, [999.5, 1001.5], "taken as one number"),
        ("p: 999.5 hPa\np: 1 001.5 hPa\n", {"columns": "p"}, [999.5, 1001.5], "taken as one number"),
        ("p: 1,200.5\np: 2,300.5\n", {"columns": "p", "delimiter": "comma"}, [1, 2], None),
        ('t,y\n0,"1,5 V"\n1,"2,5 V"\n2,"3,5 V"\n', {"time": "t", "columns": "y"}, Y, "taken as one number"),
        ("x:1.5,y:2\nx:ovf,y:2\nx:3.5,y:2\n", {"columns": "x"}, [1.5, NAN, 3.5], "row 2 holds 'ovf'"),
        ("x: \u22121.5\nx: 2.5\n", {"columns": "x"}, [-1.5, 2.5], None),
        ("T: 1,5 C\nT: 2,5 C\nT: 3,5 C\n", {"columns": "T", "decimal": "comma"}, Y, None),
    ],
)  # fmt: skip
def test_labelled_logs(path, content, options, expected, warning):
    assert_holds(read(path, content, **options), expected, warning)


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        ("Accel X: 1, Y: 2\nGyro X: 3, Y: 4\n" * 2, "Y", "'Accel Y' or 'Gyro Y'"),
        ("ax:1.5,ay:20\nax:2.5,ay:21\n", "axx", "did you mean 'ax'"),
    ],
)
def test_labels_that_are_refused(path, content, column, message):
    with pytest.raises(InputError, match=message):
        read(path, content, columns=column)


@pytest.mark.parametrize("above", ["y1", "A0", "y (n=4)"])
@pytest.mark.parametrize("cell", ['""', "NaN"])
def test_a_digit_in_a_name_is_no_measurement(path, above, cell):
    assert_holds(read(path, f"{above}\n" + f"{cell}\n" * 3), [NAN] * 3)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("y1,y2\n", {}, "no measurements"),
        ("y1\nlow\nlow\n", {}, "no measurements"),
        ("x1,y1\n5,6\n7,8\n", {"columns": "x"}, "unknown column 'x'"),
        ("x1,y1\n5,6\nx1,y1\n7,8\n", {"columns": "x"}, "unknown column 'x'"),
    ],
)
def test_a_header_is_not_searched_for_numbers(path, content, options, message):
    with pytest.raises(InputError, match=message):
        read(path, content, **options)


def test_a_preview_shows_the_labels(path):
    path.write_text("".join(f"t:{10 * k},Wheel speed:1.5,ax:2.5\n" for k in range(3)))
    assert LogFile.preview(path).suggested == {"time": "t", "period": "10", "columns": "Wheel speed, ax"}
