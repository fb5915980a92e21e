"""Logs in graphs: the source, its preview, and the channel that replays one."""

import os

import numpy as np
import pytest
from logs_support import NAN, read, values
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.blocks.io.logs import log_block
from estiflow.blocks.io.logs.log_file import LogFile
from estiflow.framework import InputError, check, load, run
from support import build, shared_data


def filtered(path, content, **settings):
    path.write_text(content)
    graph = load("recorded-log")
    for name, value in {
        "Q": 1,
        "R": 1,
        "P0": 1,
        "log.file": path,
        "log.time": "t",
        "log.period": 1,
        **settings,
    }.items():
        graph.set(name, value)
    x, P = run(graph)["estimate"]
    return x[0, :, 0], P[0, :, 0, 0]


def test_a_late_sample(path):
    x, P = filtered(path, "t,y\n0,2\n2,2\n1,5\n")
    assert_allclose([x[2], P[2]], [33 / 13, 8 / 13], rtol=1e-14)


@pytest.mark.parametrize(
    ("content", "settings"),
    [("t,a,b\n0,2,\n0,,4\n", {"log.columns": "a, b"}), ("t,node,value\n0,a,2\n0,b,4\n", {"log.node": "node"})],
)
def test_two_samples_with_one_time_stamp(path, content, settings):
    assert_allclose(filtered(path, content, C="[1; 1]", **settings), [[2], [1 / 3]], rtol=1e-14)


def test_uneven_time_stamps(path):
    x, P = filtered(path, "t,y\n0,2\n1,2\n4,2\n")
    assert_allclose(x, [1, 1.6, 1.6, 1.6, 44 / 23], rtol=1e-14)
    assert_allclose(P, [0.5, 0.6, 1.6, 2.6, 18 / 23], rtol=1e-14)


@pytest.mark.parametrize("frame_size", [1, 2, 5, 100])
def test_frames_runs_and_a_slower_rate(path, frame_size):
    path.write_text("t,y\n0,1\n1,2\n3,3\n")
    graph = build({"log": ("log_file", {"file": path, "time": "t", "every": 3})}, [], y="log", facts="log.report")
    result = run(graph, runs=2, frame_size=frame_size)
    assert_array_equal(result["y"].y[:, :, 0], [[1, 2, NAN, 3]] * 2)
    assert_array_equal(result.ticks("y"), [0, 3, 6, 9])
    assert list(result["facts"]["loss_rate"]) == [0.25]
    result.save(path.with_suffix(".mat"))


def test_a_log_is_read_once_until_it_changes(path, monkeypatch):
    reads, really = [], log_block.read_log
    monkeypatch.setattr(log_block, "read_log", lambda *args: reads.append(args) or really(*args))
    monkeypatch.setattr(log_block, "_SETTLED_SECONDS", -1)
    path.write_text("y\n1\n")
    graph = build({"log": ("log_file", {"file": path})}, [], y="log")
    check(graph)
    assert (run(graph)["y"].y.item(), len(reads)) == (1, 1)
    path.write_text("y\n2\n")
    os.utime(path, (1, 1))
    assert run(graph)["y"].y.item() == 2


@pytest.mark.parametrize(
    ("content", "suggested"),
    [
        ("level\n1\n2\n", {"columns": "level"}),
        (
            'Time (s);"a, left";note\n0;1,5;x\n0,125;2;y\n0,25;;z\n',
            {"time": "Time (s)", "period": "0.125", "columns": "a left"},
        ),
        ("t,x,x\n0,1,2\n0.99,1,2\n2.01,1,2\n", {"time": "t", "period": "1", "columns": "2, 3"}),
        (
            "day,clock,y\n2024-03-01,10:00:00,1\n2024-03-01,10:01:00,2\n",
            {"time": "day+clock", "period": "60", "columns": "y"},
        ),
        ("t,node,y\n0,a,1\n0.1,b,2\n2,a,3\n2.1,b,4\n", {"time": "t", "node": "node", "period": "2", "columns": "y"}),
    ],
)
def test_what_a_preview_suggests_runs(path, content, suggested):
    path.write_text(content)
    names, rows, found = LogFile.preview(path)
    assert found == suggested
    assert [len(row) for row in rows] == [len(names)] * (content.count("\n") - 1)
    assert path.suffix in LogFile.opens
    assert run(build({"log": ("log_file", {"file": path, **found})}, [])).complete


def test_the_car_log():
    path = shared_data("car_gps_imu.csv")
    suggested = LogFile.preview(path).suggested
    assert (suggested["time"], suggested["period"]) == ("millis", "20")
    assert suggested["columns"].startswith("ax, ay")  # its date and its time of day are no measurements either
    options = {"columns": "latitude, longitude, yawrate", "held": "latitude+longitude", "conflicts": "nearest"}
    log = read(path, time="millis", period=0.02, **options)
    raw = np.genfromtxt(path, delimiter=",", names=True)
    fixes = np.column_stack([raw["latitude"], raw["longitude"]])
    fixes = fixes[np.r_[True, np.diff(fixes, axis=0).any(axis=1)]]
    read_fixes = values(log)[:, :2]
    assert_array_equal(read_fixes[~np.isnan(read_fixes[:, 0])], fixes)
    assert (~np.isnan(values(log)[:, 2])).sum() == len(np.unique(np.rint((raw["millis"] - raw["millis"][0]) / 20)))


PATTERN = np.array([[1, 1], [0, 1], [0, 0], [1, 0]], dtype=bool)


def replayed(path, value="[k, -k]", content="t,a,b\n0,5,5\n1,,5\n3,5,\n", **parameters):
    path.write_text(content)
    blocks = {
        "source": ("expression", {"value": value}),
        "link": ("logged_loss", {"file": path, "time": "t", **parameters}),
    }
    return build(blocks, ["source -> link"], y="link")


def test_replaying_losses(path):
    y, arrived = run(replayed(path))["y"]
    assert_array_equal(arrived[0], PATTERN)
    assert_array_equal(y[0], [[0, 0], [NAN, -1], [NAN, NAN], [3, NAN]])
    assert_array_equal(run(replayed(path, at_end="repeat"), steps=8, frame_size=3)["y"].arrived[0], [*PATTERN] * 2)
    assert_array_equal(run(replayed(path, columns="a"))["y"].arrived[0], PATTERN[:, [0, 0]])
    with pytest.raises(InputError, match="the log has 2 sensors, but the input has 1 node and 3 components"):
        run(replayed(path, value="[1, 2, 3]"))


def test_replaying_flags(path):
    result = run(replayed(path, content="t,a,b\n0,1,1\n1,0,1\n3,1,0\n", flags=True))
    assert_array_equal(result["y"].arrived[0], PATTERN)
    assert list(result.reports["link"]["loss_rate"]) == [0.5, 0.5]
    with pytest.raises(InputError, match="'a' holds 5"):
        run(replayed(path, flags=True))


def test_each_run_may_start_at_its_own_place(path):
    graph = replayed(path, offset="random")
    arrived = run(graph, runs=40)["y"].arrived
    assert {each.tobytes() for each in arrived} == {np.roll(PATTERN, shift, axis=0).tobytes() for shift in range(4)}
    assert_array_equal(run(graph, runs=3, frame_size=1)["y"].arrived, arrived[:3])
