"""A log read in stretches gives what it gives when read whole, and needs no more memory for being longer."""

import pickle
import tracemalloc

import numpy as np
import pytest
from logs_support import assert_holds, read, values
from numpy.testing import assert_array_equal, assert_equal

from estiflow.blocks.io.logs import spool, timing
from estiflow.blocks.io.logs.formats.text import delimited
from estiflow.framework import EstiflowWarning, InputError, run
from support import build

ROWS = 1500


def in_stretches(monkeypatch, cells=400):
    monkeypatch.setattr(spool, "STRETCH_CELLS", cells)
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr(timing, "_CONTEXT_ROWS", 100)


def clocks():
    random, even = np.random.default_rng(0), 10 * np.arange(ROWS)
    late = even - 300 * (random.random(ROWS) < 0.05) * (even > 500)
    return {
        "even, with gaps": np.sort(random.choice(2 * ROWS, ROWS, replace=False)) * 10,
        "jitter": even + random.integers(0, 14, ROWS),
        "late rows": late,
        "repeated stamps": even // 30 * 30,
        "starts again": even % 9000,
        "steps back a long way": np.where(even < 12_000, even, even - 6000),
        "wraps": (even + 60_000) % 2**16,
        "backwards": even[::-1],
        "shuffled": random.permutation(even),
        "dates": (np.datetime64("2024-03-01T23:59:55") + late.astype("m8[ms]")).astype(str),
        "nanoseconds": 1_700_000_000_000_000_001 + late * 10**6,
    }


@pytest.mark.parametrize(("name", "times"), clocks().items(), ids=list(clocks()))
def test_stretches_change_nothing(path, monkeypatch, name, times):
    random = np.random.default_rng(1)
    cells = np.where(random.random((ROWS, 2)) < 0.2, "", random.integers(0, 3, (ROWS, 2)).astype(str))
    lines = [
        f"{t},n{at % 3},{a},{b}" + "\n# note" * (at % 400 == 7)
        for at, (t, (a, b)) in enumerate(zip(times, cells, strict=True))
    ]
    path.write_text("\n".join(["t,node,a,b", *lines, "Total,,3,4\n"]))
    period = 0.01 if name in ("dates", "nanoseconds") else 10
    choices = [
        {"period": period, "held": "a+b"},
        {"node": "node", "conflicts": "mean"},
        {"ticks": "stamps", "held": "b"},
    ]

    def outcome(options):
        try:
            log = read(path, time="t", columns="a, b", **options)
        except InputError as error:
            return str(error)
        return values(log), log.report, log.warnings, log.stamps and log.stamps[:], log.origin

    whole = list(map(outcome, choices))
    in_stretches(monkeypatch)
    assert_equal(list(map(outcome, choices)), whole)


def test_the_decimal_mark_may_show_only_far_down(path, monkeypatch):
    in_stretches(monkeypatch)
    doubtful = "y;z\n" + "1.234;1\n" * 400
    assert_holds(read(path, f"{doubtful}0,5;1\n", columns="y"), [1234] * 400 + [0.5])
    assert_holds(read(path, f"{doubtful}0.5;1\n", columns="y"), [1.234] * 400 + [0.5])
    with pytest.raises(InputError, match=r"row 2, column 'y' holds '1\.234', whose mark"):
        read(path, doubtful, columns="y")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_memory_does_not_grow(path, monkeypatch, encoding):
    in_stretches(monkeypatch, cells=16_000)
    monkeypatch.setattr(delimited, "BULK_BYTES", 0)
    monkeypatch.setattr(delimited, "PIECE_BYTES", 50_000)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 50_000)
    monkeypatch.setattr("estiflow.framework.files.decoding._IN_MEMORY", 1000)
    peaks = []
    for rows in (10, 60_000, 160_000):
        path.write_text("t,y\n" + "".join(f"{row},{row % 7}.5\n" for row in range(rows)), encoding)
        tracemalloc.start()
        log = read(path, time="t")
        assert (log.values(rows - 1, rows).item(), log.report["loss_rate"].item()) == ((rows - 1) % 7 + 0.5, 0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 100_000 * 4  # one column of the further rows would take twice as much


def test_a_spool_is_an_array(monkeypatch):
    in_stretches(monkeypatch, cells=7)
    whole, kept = np.arange(500) // 3, spool.Spool()
    for part in np.split(whole, [0, 5, 5, 200]):
        kept.append(part)
    for begin, end in np.random.default_rng(0).integers(-20, 520, (100, 2)).tolist():
        assert_array_equal(kept[begin:end], whole[begin:end])
        assert [kept.searchsorted(begin, side) for side in ("left", "right")] == [
            whole.searchsorted(begin, side) for side in ("left", "right")
        ]
    assert_array_equal(pickle.loads(pickle.dumps(kept))[:], whole)


def test_no_room_for_the_temporary_file(path, monkeypatch):
    in_stretches(monkeypatch)
    monkeypatch.setattr("tempfile.tempdir", str(path.parent / "absent"))
    with pytest.raises(InputError, match="set TMPDIR to a folder that has room"):
        read(path, "1\n" * 1000)


def test_a_run_that_stops_before_its_log_says_so(path):
    path.write_text("y\n" + "1\n" * 1000)
    graph = build({"log": ("log_file", {"file": path})}, [])
    with pytest.warns(EstiflowWarning, match="block 'log': it has 1,000 ticks, but the run stops after 300"):
        assert run(graph, steps=300).steps == 300
    assert run(graph, steps=1000).steps == run(graph).steps == 1000


def test_a_time_column_read_as_a_sensor(path):
    rows = [[0, 5], [1, 7], [2, 6]]
    assert_holds(read(path, "time,y\n0,5\n1,7\n2,6\n"), rows, "'time' looks like the time, but is read as a sensor")
    assert_holds(read(path, columns="time, y"), rows)
