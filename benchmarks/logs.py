"""Reading a log of a million rows, against pandas.read_csv on the clean file.

The log has a time and three sensors with six decimals, and 5% of its values are missing. Our time
covers all of `read_log`: finding the format, checking each row, and putting the rows on their ticks.
The untidy copy has a byte-order mark, a title, a row of units, semicolons, decimal commas, 'n/a',
Windows line ends and blank lines. For dates, pandas reads the same file and parses them too.
Both sides use threads on a large file (pandas since 3.1).
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from estiflow.blocks.io.logs.options import Options
from estiflow.blocks.io.logs.reading import read_log

from .measure import Row, best_times

_ROWS = 1_000_000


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
