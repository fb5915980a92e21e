"""A rig's file that is damaged gives what it holds or a clear error, and none makes estiflow do anything else."""

import os
import random
import sqlite3
import struct
from contextlib import closing, suppress

import h5py
import numpy as np
import pytest
from logs_support import assert_holds, read, values
from mcap.writer import Writer
from rig_files import FORMATS, ulog, write, write_hdf5

from estiflow.blocks.io.logs.preview import preview
from estiflow.framework import InputError, limits

ROUNDS = int(os.environ.get("ESTIFLOW_MUTATIONS", "100")) // 10
ROWS = 400


def sound_rows(path, parameters):
    """How many accelerations were read, once each has been checked against its own stamp."""
    log = read(path, ticks="stamps", **parameters)
    given = ~np.isnan(values(log)[:, :3]).any(axis=1)
    steps = np.rint((log.stamps[:][given] - log.stamps[:][given][0]) * 100) + values(log)[given][0, 0]
    assert np.array_equal(values(log)[given, :3], steps[:, None] + [0, 0.25, 0.5])
    return np.count_nonzero(given), " ".join(log.warnings)


@pytest.mark.parametrize("name", [name for name in FORMATS if not name.endswith((".parquet", ".h5"))])
def test_cut_short(tmp_path, name):
    path, parameters = write(tmp_path, name, ROWS)
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) * 6 // 10 + 1])
    rows, warnings = sound_rows(path, parameters)
    assert 0.3 * ROWS < rows < ROWS
    assert "cut short" in warnings


@pytest.mark.parametrize("name", [name for name in FORMATS if not name.endswith(".h5")])
def test_garbage_in_the_middle(tmp_path, name):
    path, parameters = write(tmp_path, name, ROWS)
    data = bytearray(path.read_bytes())
    at, size = len(data) * 3 // 10 // 4096 * 4096 or len(data) // 4, min(4096, len(data) // 12)
    if name.endswith(".tdms"):
        at = data.index(b"TDSm", len(data) // 2)
    data[at : at + size] = random.Random(1).randbytes(size)
    path.write_bytes(data)
    rows, warnings = sound_rows(path, parameters)
    assert (0.4 if name.endswith(".tdms") else 0.7) * ROWS < rows < ROWS
    assert "damaged" in warnings


def test_a_ros1_bag_that_was_never_closed(tmp_path):
    path, parameters = write(tmp_path, "lz4.bag", ROWS)
    data = bytearray(path.read_bytes())
    at = data.index(b"index_pos=") + 10
    (index,), data[at : at + 8] = struct.unpack_from("<Q", data, at), bytes(8)
    path.write_bytes(data[:index])
    assert sound_rows(path, parameters) == (
        ROWS,
        f"{path}: it was not closed, and has no index; what could be read is used",
    )


def test_definitions_are_found_again_at_the_end(tmp_path):
    path, parameters = write(tmp_path, "zstd.mcap", ROWS)
    data = bytearray(path.read_bytes())
    data[200:300] = bytes(100)
    path.write_bytes(data)
    assert 0.8 * ROWS < sound_rows(path, parameters)[0] < ROWS


def test_parquet_without_its_end(tmp_path):
    path, parameters = write(tmp_path, "rig.parquet")
    with pytest.raises(InputError, match="cannot be read without its end"):
        read(path, path.read_bytes()[:-100], **parameters)


def test_hdf5_cut_short_and_with_a_bad_chunk(tmp_path):
    path, y = tmp_path / "log.h5", np.random.default_rng(0).normal(size=6400)
    with h5py.File(path, "w") as file:
        bad = file.create_dataset("y", data=y, chunks=(200,), compression="gzip").id.get_chunk_info(3).byte_offset
    data = bytearray(path.read_bytes())
    data[bad : bad + 50] = bytes(50)
    log = read(path, bytes(data[: len(data) * 3 // 4]))
    kept = ~np.isnan(values(log)[:, 0])
    assert np.array_equal(values(log)[kept, 0], y[kept])
    assert (kept[:600].all(), kept[600:800].any(), kept[800:4000].all(), kept[-1]) == (True, False, True, False)
    assert "cut short" in log.warnings[0]
    assert "'y' is damaged from about row 601" in log.warnings[1]


def test_an_hdf5_library_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LOG_ANSWER_SECONDS", 0.001)
    with pytest.raises(InputError, match="crashed on it, or gave no answer"):
        read(write_hdf5(tmp_path / "log.h5"))


def test_hdf5_opens_no_other_file(tmp_path):
    with h5py.File(other := tmp_path / "other.h5", "w") as file:
        file["secret"] = np.arange(3.0)
    (raw := tmp_path / "raw").write_bytes(np.arange(3.0).tobytes())
    with h5py.File(path := tmp_path / "log.h5", "w") as file:
        file["y"], file["link"] = [4.0, 5, 6], h5py.ExternalLink(other, "/")
        file["soft"], file["loop"] = h5py.SoftLink("/link/secret"), file["/"]
        file.create_dataset("stored", (3,), "f8", external=[(raw, 0, 24)])
        layout = h5py.VirtualLayout((3,), "f8")
        layout[:] = h5py.VirtualSource(other, "secret", (3,))
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("bomb", (10**9,), "f8", chunks=(10**8,), compression="gzip")
    log = read(path)
    assert (log.labels, values(log).tolist()) == (("y",), [[4], [5], [6]])
    assert [each.split("'")[1] for each in log.warnings] == ["bomb", "link", "stored", "virtual"]


def test_a_bag_runs_none_of_its_own_sql(tmp_path):
    path, parameters = write(tmp_path, "ros2.db3", 10)
    with closing(sqlite3.connect(path)) as database:
        database.execute("DROP TABLE messages")
        endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) AS topic_id FROM n"
        database.execute(f"CREATE VIEW messages AS {endless}")
    with pytest.raises(InputError, match="not a ROS 2 bag"):
        read(path, **parameters)


@pytest.mark.parametrize(
    "definition",
    [
        "rig/A again",
        "".join(f"rig/B{level}[9] part\n{'=' * 80}\nMSG: rig/B{level}\n" for level in range(20)),
        "float64[4000000000] y",
        "import os; os.abort()",
    ],
    ids=["endless", "nine to the twentieth", "huge", "python"],
)
def test_definitions_that_ask_for_too_much(tmp_path, definition):
    with (path := tmp_path / "a.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        channel = writer.register_channel(
            "/a", "cdr", writer.register_schema("rig/msg/A", "ros2msg", definition.encode())
        )
        writer.add_message(channel, 1, b"\0\1\0\0" + bytes(1000), 1)
        writer.finish()
    with pytest.raises(InputError, match="topic '/a' cannot be read"):
        read(path)


def test_ulog_formats_that_ask_for_too_much(tmp_path):
    formats = ["a:uint64_t timestamp;b[60000] x;", "b:c[60000] x;", "c:", "d:uint64_t timestamp;d x;"]
    formats.append("e:uint64_t timestamp;float y;")
    rows = [(at, struct.pack("<Qf", 1000 * time, 7)) for time in (1, 2) for at in range(3)]
    log = read(tmp_path / "a.ulg", ulog(formats, [("a", 0), ("d", 0), ("e", 0)], rows))
    assert_holds(log, [7, 7], "whose definition is lost")


def test_only_a_chunk_is_limited_in_size(tmp_path, monkeypatch):
    path, parameters = write(tmp_path, "zstd.mcap")
    monkeypatch.setattr(limits, "LOG_FILE_BYTES", 100)
    assert sound_rows(path, parameters) == (200, "")
    monkeypatch.setattr(limits, "LOG_CHUNK_BYTES", 2000)
    with pytest.raises(InputError, match="the limit is 2,000"):
        read(path, **parameters)


@pytest.mark.parametrize("name", FORMATS)
def test_random_damage(tmp_path, capfd, name):
    (path, parameters), chance = write(tmp_path, name, 40), random.Random(name)
    sound = path.read_bytes()
    for turn in range(ROUNDS // 5 if name.endswith(".h5") else ROUNDS):
        data = bytearray(sound)
        for _ in range(chance.randint(1, 6)):
            at, piece = (
                chance.randrange(len(data)),
                chance.choice([b"\0" * 4, b"\xff" * 4, b"\x7f", chance.randbytes(9)]),
            )
            data[at : at + len(piece) * (chance.random() < 0.9)] = piece
        path.write_bytes(data[: chance.randrange(len(data)) if turn % 5 == 4 else None])
        with suppress(InputError):
            found = read(path, ticks="stamps", **parameters) if turn % 3 else None
            assert not np.isinf(found.values(0, found.length)).any() if found else preview(path).names
    assert capfd.readouterr() == ("", "")
