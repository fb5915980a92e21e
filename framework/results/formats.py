"""Results as .npz, .mat and .csv."""

import csv
import json
import zipfile
from collections.abc import Iterable, Iterator
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..block import Report
from ..errors import InputError
from ..files import check_destination, csv_text, replacing
from ..frame import Stream
from ..ports import SignalPort
from .reports import as_json, flatten

FORMAT_VERSION = 1

_CSV_ROWS_AT_ONCE = 5000


class Contents(NamedTuple):
    streams: dict[str, Stream]
    ticks: dict[str, Array]
    reports: dict[str, Report]
    origin: dict[str, Any]
    """The graph, seed and version that made it."""

    def fields(self, name: str) -> dict[str, Array]:
        port, data = self.streams[name]
        if isinstance(port, SignalPort):
            return {name: data}
        return {f"{name}.{field}": array for field, array in port.arrays(data).items()}

    def arrays(self) -> Iterator[tuple[str, Array]]:
        for name in self.streams:
            yield from self.fields(name).items()
            yield f"{name}.k", self.ticks[name]
        for name, value in flatten({**self.reports, "estiflow": self.origin}):
            yield name, np.asarray(np.nan if value is None else value)


def save_contents(contents: Contents, path: Path) -> None:
    check_destination(path, RESULT_SUFFIXES)
    with replacing(path) as scratch:
        if path.suffix.lower() in ARRAY_WRITERS:
            ARRAY_WRITERS[path.suffix.lower()](contents.arrays(), scratch)
            return
        _write_csv(contents, scratch)
        if contents.reports:  # a table of samples has no place for them
            with replacing(path.with_suffix(".reports.json")) as beside:
                document = as_json({**contents.reports, "estiflow": contents.origin})
                beside.write_text(json.dumps(document, indent=1), encoding="utf-8")


def _write_npz(arrays: Iterable[tuple[str, Array]], path: Path) -> None:
    # Not numpy.savez, whose own arguments would clash with a recording called `file`.
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _write_mat(arrays: Iterable[tuple[str, Array]], path: Path) -> None:
    from scipy.io import savemat

    variables: dict[str, Array] = {}
    for name, array in arrays:
        legal = name.replace(".", "_").replace("/", "_")
        if legal in variables or not (legal.isascii() and legal[0].isalpha() and len(legal) <= 63):
            raise InputError(f"'{name}' cannot become a variable in a .mat file: rename it, or write .npz")
        if array.nbytes >= 2**31:
            raise InputError(f"'{name}' is over the 2 GB that a .mat variable can hold: write .npz")
        if array.dtype.kind == "U" and array.ndim:
            array = array.astype(object)  # a cell array, where each text keeps its length
        variables[legal] = array.astype(float) if name.endswith(".k") else array  # MATLAB's integers do not mix
    with path.open("wb") as file:
        savemat(file, variables)


def _write_csv(contents: Contents, path: Path) -> None:
    """One row for each run and tick. A port with no sample there, or a lost one, leaves its cells empty."""
    columns = [(name, *field) for name in contents.streams for field in contents.fields(name).items()]
    header = [
        "_".join([label, *(str(i + 1) for i in index)])
        for _, label, array in columns
        for index in np.ndindex(array.shape[2:])
    ]
    every_tick = reduce(np.union1d, contents.ticks.values(), np.empty(0, dtype=int))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["run", "k", *map(csv_text, header)])
        for run in range(contents.origin["runs"]):
            for start in range(0, len(every_tick), _CSV_ROWS_AT_ONCE):
                k = every_tick[start : start + _CSV_ROWS_AT_ONCE]
                cells = [_cells(array[run], contents.ticks[name], k) for name, _, array in columns]
                writer.writerows(np.column_stack([np.full(len(k), run, dtype=object), k, *cells]).tolist())


def _cells(samples: Array, ticks: Array, k: Array) -> Array:
    rows = np.searchsorted(ticks, k).clip(max=len(ticks) - 1)
    values = samples[rows].reshape(len(k), -1)
    cells: Array = (values.astype(int) if values.dtype == bool else values).astype(object)
    cells[(ticks[rows] != k)[:, None] | np.isnan(values)] = None
    return cells


ARRAY_WRITERS = {".npz": _write_npz, ".mat": _write_mat}
RESULT_SUFFIXES = (".npz", ".csv", ".mat")
