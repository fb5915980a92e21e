"""Reading a log of a million rows, against pandas.read_csv on the clean file.

The log has a time and three sensors with six decimals, and 5% of its values are missing. Our time
covers all of `read_log`: finding the format, checking each row, and putting the rows on their ticks.
The untidy copy has a byte-order mark, a title, a row of units, semicolons, decimal commas, 'n/a',
Windows line ends and blank lines. For dates, pandas reads the same file and parses them too.
Both sides use threads on a large file (pandas since 3.1).

Peak memory is that of a fresh process which runs a graph of one `log_file` to the log's end, at two lengths. Each
format is long enough at the shorter one to have filled the memory that a log may keep.
"""

import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from estiflow.blocks.io.logs.options import Options
from estiflow.blocks.io.logs.reading import read_log
from estiflow.framework import Array

from .measure import Row, best_times

_ROWS = 1_000_000
_WIDTH = 16
_RUN_A_LOG = """
import sys, estiflow.framework as ef
ef.run(ef.load(sys.argv[1]))
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def _write(folder: Path) -> dict[str, Path]:
    random = np.random.default_rng(0)
    values = random.normal(size=(_ROWS, 3)).round(6)
    values[random.random(values.shape) < 0.05] = np.nan
    frame = pd.DataFrame({"t": np.arange(_ROWS) / 100, **dict(zip("abc", values.T, strict=True))})
    header, _, body = frame.to_csv(index=False, lineterminator="\n").partition("\n")
    lines = body.splitlines(keepends=True)
    stamps = (np.datetime64("2024-03-01") + np.arange(_ROWS) * np.timedelta64(10, "ms")).astype(str).tolist()
    untidy = "".join(line + "\n" * (row % 1000 == 0) for row, line in enumerate(lines)).replace(",\n", ",n/a\n")
    texts = {
        "clean": f"{header}\n{body}",
        "tenth": f"{header}\n{''.join(lines[: _ROWS // 10])}",
        "untidy": f"\ufeffRig 4\n\n{header}\ns,m,m,m\n{untidy}".translate({44: ";", 46: ","}).replace("\n", "\r\n"),
        "dated": f"{header}\n"
        + "".join(f"{at}Z{line[line.index(',') :]}" for at, line in zip(stamps, lines, strict=True)),
    }
    for name, text in texts.items():
        (folder / f"{name}.csv").write_bytes(text.encode())
    return {name: folder / f"{name}.csv" for name in texts}


def rows() -> Iterator[Row]:
    yield from _speed()
    if sys.platform == "linux":  # which tells a process its own peak
        yield from _memory()


def _speed() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        files = _write(Path(folder))
        timed = Options(time="t", period=0.01)
        peer, dated_peer, plain, clean, untidy, dated, tenth = best_times(
            partial(pd.read_csv, files["clean"]),
            partial(pd.read_csv, files["dated"], parse_dates=["t"], date_format="ISO8601"),
            partial(read_log, files["clean"], Options()),
            *(partial(read_log, files[name], timed) for name in ("clean", "untidy", "dated", "tenth")),
            rounds=7,
        )
    cases = (
        ("one row a tick", plain, peer),
        ("with a time column", clean, peer),
        ("untidy, with a time column", untidy, peer),
        ("with ISO dates", dated, dated_peer),
    )
    for case, ours, theirs in cases:
        ratio = f"{ours / theirs:.2f}"
        yield Row(
            f"Log of 1,000,000 rows, {case}",
            f"{ours:.3f} s",
            f"pandas {theirs:.3f} s",
            ratio,
            "at most 2",
            ours <= 2 * theirs,
        )
    case = "Log of 1,000,000 rows against 100,000"
    yield Row(case, f"{clean:.3f} s", f"{tenth:.3f} s", f"{clean / tenth:.1f}", "10", clean < 11.5 * tenth)


def _values(count: int) -> Array:
    return np.random.default_rng(0).integers(0, 1000, (count, _WIDTH)).astype(np.float32)


def _text(path: Path, count: int) -> None:
    cells = [",".join(map(str, row)) for row in _values(1000).tolist()]
    with path.open("w") as file:
        file.write(",".join(["time", *(f"y{at}" for at in range(_WIDTH))]) + "\n")
        file.writelines(f"{row},{cells[row % 1000]}\n" for row in range(count))


def _parquet(path: Path, count: int) -> None:
    frame = pd.DataFrame(_values(count)).add_prefix("y").assign(time=np.arange(count))
    frame.to_parquet(path, row_group_size=100_000)


def _hdf5(path: Path, count: int) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        file["time"], file["y"] = np.arange(count), _values(count)


def _tdms(path: Path, count: int) -> None:
    from nptdms import ChannelObject, TdmsWriter

    channels = [
        ChannelObject("rig", f"y{at}", y.copy(), {"wf_increment": 1.0}) for at, y in enumerate(_values(10_000).T)
    ]
    with TdmsWriter(path) as writer:
        for _ in range(count // 10_000):
            writer.write_segment(channels)


def _ulog(path: Path, count: int) -> None:
    messages = np.zeros(count, [("size", "<u2"), ("kind", "S1"), ("id", "<u2"), ("time", "<u8"), ("y", "<f4", _WIDTH)])
    messages["size"], messages["kind"] = messages.itemsize - 3, b"D"
    messages["time"], messages["y"] = 1000 * np.arange(1, count + 1), _values(count)
    definitions = {b"F": b"rig:uint64_t timestamp;float[%d] y;" % _WIDTH, b"A": b"\0\0\0rig"}
    head = b"".join(struct.pack("<H", len(body)) + kind + body for kind, body in definitions.items())
    path.write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + head + messages.tobytes())


def _mcap(path: Path, count: int) -> None:
    from mcap.writer import Writer

    messages = [b"\0\1\0\0" + row.tobytes() for row in _values(1000)]
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start()
        schema = writer.register_schema("rig/msg/Sample", "ros2msg", b"float32[%d] y" % _WIDTH)
        channel = writer.register_channel("/rig", "cdr", schema)
        for row in range(count):
            writer.add_message(channel, 10**6 * row, messages[row % 1000], 0)
        writer.finish()  # type: ignore[no-untyped-call]


_WRITERS: dict[str, tuple[str, Callable[[Path, int], None]]] = {
    "CSV": ("time: time", _text),
    "Parquet": ("time: time", _parquet),
    "HDF5": ("time: time", _hdf5),
    "TDMS": ("", _tdms),
    "ULog": ("", _ulog),
    "MCAP": ("", _mcap),
}


def _peak_megabytes(name: str, count: int) -> float:
    parameters, write = _WRITERS[name]
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, "log"), count)
        graph = Path(folder, "graph.yaml")
        graph.write_text(f"estiflow: 1\nblocks:\n  log: {{type: log_file, file: log, {parameters}}}\n")
        return int(subprocess.check_output([sys.executable, "-c", _RUN_A_LOG, str(graph)])) / 1000


def _memory(short: int = 500_000, long: int = 1_500_000) -> Iterator[Row]:
    for name in _WRITERS:
        before, after = (_peak_megabytes(name, count) for count in (short, long))
        case = f"Peak memory for {_WIDTH} sensors in {name}, {long:,} rows against {short:,}"
        yield Row(case, f"{after:.0f} MB", f"{before:.0f} MB", f"{after / before:.2f}", "1", after < 1.1 * before)
