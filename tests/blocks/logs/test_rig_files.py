"""Bags, ULog, TDMS, HDF5 and Parquet: what they hold, and how their fields are chosen."""

import json
import sqlite3
import struct
from contextlib import closing
from fractions import Fraction

import h5py
import numpy as np
import pyarrow as pa
import pytest
from click.testing import CliRunner
from logs_support import NAN, assert_holds, read, values
from mcap.writer import Writer
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow.parquet import write_table
from pyulog import ULog
from rig_files import FORMATS, START, experiment, ulog, write
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.io import savemat

from estiflow.blocks.io.logs import spool
from estiflow.blocks.io.logs.formats import binary_checks
from estiflow.blocks.io.logs.log_file import LogFile
from estiflow.framework import InputError, run
from estiflow.framework.cli.preview import preview
from support import build, shared_data


@pytest.mark.parametrize("name", FORMATS)
def test_two_rates_are_merged_by_their_own_stamps(tmp_path, monkeypatch, name):
    monkeypatch.setattr(spool, "STRETCH_CELLS", 512)
    path, parameters = write(tmp_path, name)
    (imu_times, accelerations), (gps_times, latitudes) = experiment()
    times = np.sort(np.r_[imu_times, gps_times])
    expected = np.full((len(times), 4), NAN)
    expected[np.isin(times, imu_times), :3], expected[np.isin(times, gps_times), 3] = accelerations, latitudes
    log = read(path, ticks="stamps", **parameters)
    assert_holds(log, expected)
    assert_allclose(log.stamps[:] - log.stamps[0], times / 1e9, atol=1e-12)
    origin = {".ulg": 0, ".h5": 0, ".tdms": START // 10**9}.get(path.suffix, Fraction(START, 10**9))
    assert (log.origin, log.time_unit, log.dated) == (origin, "s", bool(origin))
    assert log.units[:3] == ("" if path.suffix == ".ulg" else "m/s^2",) * 3
    assert path.suffix in LogFile.opens


def test_a_bag_in_a_graph(tmp_path):
    path, _ = write(tmp_path, "ros2.db3")
    expected = np.column_stack([experiment()[0][1][:, 2], np.full(200, NAN)])
    expected[::10, 1] = experiment()[1][1]
    for file in (path.parent, path.with_name("metadata.yaml")):
        settings = {"file": file, "columns": "imu/linear_acceleration/z, latitude", "period": 0.01}
        result = run(build({"log": ("log_file", settings)}, [], y="log"))
        assert_array_equal(result["y"].y[0], expected)
        assert result.reports["log"]["units"] == "m/s^2, deg"


def test_choosing_fields_and_clocks(tmp_path):
    path, _ = write(tmp_path, "zstd.mcap")
    log = read(path, columns="/imu.orientation_covariance[4], gps/fix.status", period=0.01)
    assert log.labels == ("/imu.orientation_covariance[4]", "/gps/fix.status.status", "/gps/fix.status.service")
    assert list(values(log)[0]) == [4, 0, 1]
    assert read(path, columns="2").labels == ("/gps/fix.header.stamp",)
    assert len(read(path, columns="/imu").labels) == 4 + 3 + 3 + 27
    recorded = read(path, columns="linear_acceleration.x, latitude", time="log_time", ticks="stamps")
    assert recorded.origin == Fraction(START + 10**6, 10**9)
    assert recorded.stamps[int(np.nanargmax(values(recorded)[:, 1]))] == 0.047
    later = read(path, columns="latitude", start_time=str(START + 103_000_000))
    assert (values(later)[0, 0], later.period) == (-2, 0.1)
    assert read(path, columns="latitude", node="/gps/fix.header.frame_id").labels == ("base",)
    for columns, message in (
        ("x", "'x' may be '/imu.orientation.x' or"),
        ("/imu.linear_acceleration.xx", "did you mean"),
    ):
        with pytest.raises(InputError, match=message):
            read(path, columns=columns)
    with pytest.raises(InputError, match=r"several topics \(/gps/fix, /imu\).*estiflow preview"):
        read(path)


def mcap_of(path, *channels):
    """Each channel is a topic, a type, its definition, an encoding, and messages a millisecond apart."""
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start()
        for topic, kind, definition, encoding, messages in channels:
            channel = writer.register_channel(
                topic, encoding, writer.register_schema(kind, "ros2msg", definition.encode())
            )
            for at, data in enumerate(messages):
                writer.add_message(channel, START + at * 10**6, bytes(data), 0)
        writer.finish()
    return path


def test_a_type_of_the_users_own(tmp_path):
    definition = (
        "uint8 LIMIT=3\nint8 flag\nstring note\nfloat64 depth  # below the keel [m]\nfloat32[] beams\n"
        f"rig/Probe[] probes\nbyte level\n{'=' * 80}\nMSG: rig/Probe\nbool on\nint64 count\n"
    )
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition, "rig/msg/Sonar"))
    sonar, probe = store.types["rig/msg/Sonar"], store.types["rig/msg/Probe"]
    messages = [
        sonar(
            -1,
            "odd" * at,
            at + 0.5,
            np.arange(100, dtype="f4") + at,
            [probe(True, 7), probe(False, at)][: 2 - at % 2],
            9,
        )
        for at in range(3)
    ]
    encoded = [store.serialize_cdr(each, "rig/msg/Sonar") for each in messages]
    path = mcap_of(
        tmp_path / "own.mcap",
        ("/sonar", "rig/msg/Sonar", definition, "cdr", encoded),
        ("/json", "", "", "json", [b'{"a": {"b": [1, 2.5]}}', b'{"a": {"b": [3]}}']),
        ("/image", "foxglove.Image", "", "protobuf", [b"x"]),
    )
    log = read(path, columns="flag, depth, beams[99], probes[1].count, level, /json.a.b[1]")
    assert_holds(log, [[-1, 0.5, 99, 0, 9, 2.5], [-1, 1.5, 100, NAN, 9, NAN], [-1, 2.5, 101, 2, 9, NAN]])
    assert log.units[1] == "m"
    assert len(read(path, columns="beams").labels) == 100
    assert sum("beams" in name for name in LogFile.preview(path).names) == 64
    with pytest.raises(InputError, match="topic '/image' cannot be read: its messages are in protobuf"):
        read(path, columns="/image.width")


def test_stamps_from_different_clocks_are_not_mixed(tmp_path):
    definition = f"std_msgs/Header header\nfloat32 y\n{'=' * 80}\nMSG: std_msgs/Header\nbuiltin_interfaces/Time stamp\n"
    uptime = [b"\0\1\0\0" + struct.pack("<iIf", 5, at * 10**6, at) for at in range(2)]
    bare = [b"\0\1\0\0" + struct.pack("<f", 7)] * 2
    channels = ("/a", "rig/msg/A", definition, "cdr", uptime), ("/b", "rig/msg/B", "float32 y", "cdr", bare)
    assert_holds(read(mcap_of(tmp_path / "a.mcap", *channels), columns="/a, /b"), [[0, 7], [1, 7]], "different clocks")


def test_a_bag_from_before_definitions_were_stored(tmp_path):
    path, _ = write(tmp_path, "ros2.db3")
    with closing(sqlite3.connect(path)) as database:
        database.execute("DROP TABLE message_definitions")
    assert_holds(read(path, columns="latitude"), experiment()[1][1])


def test_other_peoples_files():
    log = read(shared_data("formats/sample_head.ulg"), columns="accelerometer_m_s2[2]", ticks="stamps")
    assert (log.length, log.stamps[0], log.report["dropouts"], log.warnings) == (1078, 112.614307, 3, [])
    assert values(log)[0, 0] == pytest.approx(-9.630395)
    whole = ULog(str(shared_data("formats/sample_head.ulg"))).get_dataset("sensor_combined")
    assert_array_equal(values(log)[:, 0], whole.data["accelerometer_m_s2[2]"])
    assert len(LogFile.preview(shared_data("formats/sample_head.ulg")).topics) == 15

    log = read(shared_data("formats/cdr_test_0.mcap"), columns="/test_topic.int32_value", ticks="stamps")
    assert_holds(log, [123] * 3)
    assert log.origin == Fraction(1586406456763032325, 10**9)
    log = read(shared_data("formats/cdr_test_0.mcap"), columns="/array_topic.int16_values_default", ticks="stamps")
    assert_holds(log, [[0, 32767, -32768]] * 4)

    log = read(shared_data("formats/AdditionalProperties.tdms"), columns="Freq")
    assert (log.length, values(log)[0, 0]) == (321, pytest.approx(45.750465))
    interleaved = shared_data("formats/IncrementalMetaInformationInterleavedData.tdms")
    assert_holds(read(interleaved, columns="Chassis temp"), [22.75, 23])
    assert_holds(read(shared_data("formats/array.mat"), columns="a2x2, a1x2"), [[1, 3, 1], [4, 2, 2]])


def test_a_mat_file_reads_alike_in_both_versions(tmp_path):
    t, y, slow = np.arange(4.0), np.arange(8.0).reshape(4, 2), np.array([0.0, 2.0])
    savemat(tmp_path / "old.mat", {"imu": {"t": t, "y": y}, "gps": {"t": slow, "x": slow + 5}, "note": "rig"})
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        for name, array in {"imu/t": t[None], "imu/y": y.T, "gps/t": slow[None]}.items():
            file.create_dataset(name, data=array).attrs["MATLAB_class"] = np.bytes_("double")
        cells = [file.create_dataset(f"#refs#/{at}", data=[[each]]).ref for at, each in enumerate(slow + 5)]
        file.create_dataset("gps/x", data=[cells], dtype=h5py.ref_dtype)
        file.create_dataset("note", data=np.array([[114], [105], [103]], "u2")).attrs["MATLAB_class"] = np.bytes_(
            "char"
        )
    with (tmp_path / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for name in ("old.mat", "new.mat"):
        log = read(tmp_path / name, columns="y, gps.x", time="t")
        assert_holds(log, np.column_stack([y, [5, NAN, 7, NAN]]))
        assert log.labels == ("imu.y_1", "imu.y_2", "gps.x")
    assert LogFile.preview(tmp_path / "old.mat").suggested == {
        "time": "t",
        "period": "1",
        "columns": "imu.y_1, imu.y_2",
    }
    assert read(tmp_path / "old.mat", columns="/gps").labels == ("gps.x",)


def test_the_kinds_of_column_in_parquet(tmp_path):
    table = {
        "when": pa.array(np.array(["2024-03-01T10:00:00", "2024-03-01T10:00:02", "2024-03-01T10:00:03"], "M8[s]")),
        "node": pa.array(["a", "b", "a"]).dictionary_encode(),
        "on": [True, None, False],
        "count": [1, 2, None],
        "blob": [b"x"] * 3,
    }
    write_table(pa.table(table), path := tmp_path / "log.parquet")
    suggested = LogFile.preview(path).suggested
    assert (suggested["time"], suggested["node"], suggested["columns"]) == ("when", "node", "on, count")
    log = read(path, time="when", node="node", period=1, start_time="2024-03-01 10:00:01")
    assert_holds(log, [[NAN] * 4, [NAN, NAN, NAN, 2], [0, NAN, NAN, NAN]])


def test_a_ulog_has_no_time_where_it_says_zero(tmp_path):
    rows = [(0, struct.pack("<Qf", time, at)) for at, time in enumerate([0, 5000, 6000, 7000])]
    log = read(tmp_path / "a.ulg", ulog(["a:uint64_t timestamp;float y;"], [("a", 0)], rows))
    assert_holds(log, [1, 2, 3], "has a value, but no time")
    assert_holds(read(tmp_path / "a.ulg", ulog(["a:uint64_t timestamp;float y;"], [("a", 0)], rows[:1] * 2)), [0, 0])


def test_the_command_line_lists_topics_and_then_fields(tmp_path):
    path, _ = write(tmp_path, "ros1.bag")

    def shown(*arguments):
        return " ".join(CliRunner().invoke(preview, [*map(str, arguments)], catch_exceptions=False).stdout.split())

    assert "/gps/fix 20 rows, about 10 Hz 19 /imu 200 rows, about 100 Hz 41" in shown(path)
    assert "/imu.linear_acceleration.z m/s^2 0.5 1.5 2.5 3.5" in shown(path, "linear_acc")
    assert json.loads(shown(path, "--json", "latitude"))["columns"][0]["unit"] == "deg"
    (tmp_path / "serial.out").write_text("time,y\n0,1\n2,5\n4,6\n")
    assert shown(tmp_path / "serial.out").endswith("time: time period: 2 columns: y")


@pytest.mark.parametrize(
    ("start", "extra"),
    [(b"#ROSBAG V2.0\n", "ros"), (b"\x89MCAP0\r\n", "ros"), (b"ULog\x01\x12\x35", "ulog"), (b"TDSm", "tdms"),
     (b"\x89HDF", "hdf5"), (b"MATLAB 7.3", "hdf5"), (b"PAR1\x15", "parquet")],
)  # fmt: skip
def test_a_missing_extra_is_named(tmp_path, monkeypatch, start, extra):
    monkeypatch.setattr(binary_checks, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=rf"pip install 'estiflow\[{extra}\]'"):
        read(tmp_path / "log.dat", start + bytes(50))
