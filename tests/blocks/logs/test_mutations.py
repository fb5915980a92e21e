"""Damaged logs give a result or our own error, and the quick way through a text agrees with the slow one."""

import io
import os
import random
import zipfile

import numpy as np
import openpyxl
import pytest
from logs_support import read
from scipy.io import savemat

from estiflow.blocks.io.logs.formats.text import delimited
from estiflow.blocks.io.logs.preview import preview
from estiflow.framework import InputError

ROUNDS = int(os.environ.get("ESTIFLOW_MUTATIONS", "100"))
PIECES = [
    *(bytes([each]) for each in b',;\t |"\n\r\0#%-+.:/e019TZ\xff\x80'),
    *(b"\n\n", b'""', b"nan", b"True", b"inf", b"1e308", b"9" * 25, b"\xef\xbb\xbf", b"\xc2\xa0", b"Total", b"1,234"),
    b"\xff\xff\xff\x7f",
]
TEXTS = [
    (b"a,b,c\n1.5,2,x\n,-3e2,y\n# again\na,b,c\n4,NA,z\n,,\n5,6,w\n7,8,v\n", {"columns": "a, b"}),
    (
        b"Rig\r\n\r\nt;a;b\r\ns;m;m\r\n0,5;1,25;2\r\n1,0;;3\r\n2,5;4;5\r\n2,0;6;7\r\n",
        {"time": "t", "period": 0.5, "held": "a"},
    ),
    (b"# t y z\n0 1.5 2\n1 nan 3\n3 2.5 4\n4 1 1\n", {"time": "t"}),
    (
        b't,n,y\n2024-03-01T10:00:00Z,"a",1\n2024-03-01T10:00:01Z,b,2.5\n2024-03-01T10:00:03Z,a,3\n',
        {"time": "t", "node": "n", "period": 1},
    ),
    (
        b"d\tc\ty\n27/10/2024\t01:59:59\t1.5\n27/10/2024\t03:00:01\t2\n",
        {"time": "d+c", "period": 60, "zone": "Europe/Berlin"},
    ),
    (b'y\n1.5\n""\n2\n3\n4\n', {}),
]


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at, piece = chance.randrange(len(data) + 1), chance.choice([*PIECES, chance.randbytes(1)])
        match chance.randrange(8):
            case 0 | 1:
                data[at:at] = piece
            case 2:
                del data[at : at + chance.choice([1, 1, 2, 8, len(data)])]
            case 3:
                data[at:at] = data[chance.randrange(at + 1) : at]
            case _:
                data[at : at + len(piece)] = piece
    return bytes(data)


def outcome(path, content, options):
    try:
        log = read(path, content, **options)
    except InputError as error:
        return error.place
    assert not any(np.isinf(sensor.values[:]).any() for sensor in log.sensors)
    assert all((np.diff(sensor.ticks[:]) > 0).all() for sensor in log.sensors)
    assert (log.report["loss_rate"] <= 1).all()
    samples = [
        (each.ticks[:][kept], each.values[:][kept]) for each in log.sensors for kept in [~np.isnan(each.values[:])]
    ]
    return log.length, log.labels, [(ticks.tolist(), values.tolist()) for ticks, values in samples]


def look(path):
    try:
        names, rows, _ = preview(path)
    except InputError:
        return
    assert all(len(row) == len(names) for row in rows)


@pytest.mark.parametrize("seed", range(len(TEXTS)))
def test_text(path, monkeypatch, seed):
    chance, (sound, options) = random.Random(seed), TEXTS[seed]
    assert isinstance(outcome(path, sound, dict(options)), tuple)
    monkeypatch.setattr(delimited, "PIECE_BYTES", 50)
    for _ in range(ROUNDS):
        content, both = mutated(sound, chance), []
        for threshold in (10**9, 0):
            monkeypatch.setattr(delimited, "BULK_BYTES", threshold)
            both.append(outcome(path, content, dict(options)))
        # A file with two faults may be refused for either.
        assert both[0] == both[1] or not any(isinstance(each, tuple) for each in both), content
        look(path)


def sound_file(suffix):
    file, variables = io.BytesIO(), {"t": np.arange(4.0), "y": np.ones((4, 2), dtype=np.int16)}
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in (["t", "y"], [0, 1.5], [1, "n/a"], [3, 2]):
            book.active.append(row)
        book.save(file)
    elif suffix == "npz":
        np.savez(file, **variables)
    else:
        savemat(file, {**variables, "s": {"name": "rig", "cell": np.array([1.0, "a"], dtype=object)}})
    return file.getvalue()


def mutated_inside(data, chance):
    """An archive's checksums would stop nearly all damage before it reached what reads the members."""
    file, source = io.BytesIO(), zipfile.ZipFile(io.BytesIO(data))
    names = source.namelist()
    victim = chance.choice([name for name in names if name.endswith(("sheet1.xml", "workbook.xml", ".npy"))])
    with zipfile.ZipFile(file, "w") as archive:
        for name in names:
            archive.writestr(name, mutated(source.read(name), chance) if name == victim else source.read(name))
    return file.getvalue()


@pytest.mark.parametrize("suffix", ["xlsx", "npz", "mat"])
def test_binary(tmp_path, suffix):
    chance, sound, path = random.Random(0), sound_file(suffix), tmp_path / f"log.{suffix}"
    options = {"time": "t", "period": 1}
    assert isinstance(outcome(path, sound, options), tuple)
    for turn in range(ROUNDS):
        outcome(path, (mutated_inside if turn % 4 and suffix != "mat" else mutated)(sound, chance), options)
        look(path)
