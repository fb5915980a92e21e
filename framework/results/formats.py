"""Results as .npz, .mat and .csv."""

import json
import math
import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array
from ..block import Report
from ..errors import InputError
from ..files.access import check_suffix
from ..files.saving import save_csv, saving
from ..frame import Stream
from ..ports import Port, SignalPort, component_names
from ..time_base import TimeBase, with_unit
from .reports import as_json, flatten

FORMAT_VERSION = 1
ORIGIN_NAMES = ("format", "version", "graph", "steps", "runs", "seed", "complete", "warnings")

_CSV_ROWS_AT_ONCE = 5000


class Contents(NamedTuple):
    streams: dict[str, Stream]
    ticks: dict[str, Array]
    reports: dict[str, Report]
    origin: dict[str, Any]
    """The graph, seed and version that made it."""
    time_base: TimeBase

    def fields(self, name: str) -> dict[str, Array]:
        port, data = self.streams[name]
        return dict(zip(array_names(name, port), port.arrays(data).values(), strict=True))

    def arrays(self) -> Iterator[tuple[str, Array]]:
        for name in self.streams:
            yield from self.fields(name).items()
            yield f"{name}.k", self.ticks[name]
            if self.time_base.in_files and f"{name}.time" not in self.fields(name):
                yield f"{name}.time", self.time_base.times(self.ticks[name])
        for name, value in flatten({**self.reports, "estiflow": self.origin}):
            yield name, np.asarray(np.nan if value is None else value)


def array_names(name: str, port: Port) -> list[str]:
    """What each field of a recorded port is called in a file."""
    return [name] if isinstance(port, SignalPort) else [f"{name}.{field}" for field in port.fields()]


def save_contents(contents: Contents, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        reports = json.dumps(as_json({**contents.reports, "estiflow": contents.origin}), indent=1)
        save_csv(path, _csv_rows(contents), reports if contents.reports else "")
    else:
        save_arrays(contents.arrays(), path)


def save_arrays(arrays: Iterable[tuple[str, Array]], path: Path) -> None:
    check_suffix(path, RESULT_SUFFIXES)
    with saving(path, _ARRAY_WRITERS) as scratch:
        _ARRAY_WRITERS[path.suffix.lower()](arrays, scratch)


def mat_names(names: Iterable[str]) -> list[str]:
    """The variables of a .mat file that would hold arrays of these names."""
    variables: dict[str, str] = {}
    for name in names:
        legal = re.sub(r"[./]|\[[^]]*]", lambda part: "_" + "_".join(re.findall(r"\w+", part[0])), name)
        if legal in variables:
            cause = f"'{variables[legal]}' becomes {legal} too"
        elif not (legal.isascii() and legal[0].isalpha() and len(legal) <= 63):
            cause = "MATLAB takes up to 63 ASCII letters, digits and _, a letter first"
        else:
            variables[legal] = name
            continue
        raise InputError(f"'{name}' cannot become a variable in a .mat file ({cause}): rename it, or write .npz")
    return list(variables)


def check_mat_size(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> None:
    if math.prod(shape) * np.dtype(dtype).itemsize >= 2**31:
        raise InputError(f"'{name}' is over the 2 GB that a .mat variable can hold: write .npz")


def _write_npz(arrays: Iterable[tuple[str, Array]], path: Path) -> None:
    # Not numpy.savez, whose own arguments would clash with a recording called `file`.
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _write_mat(arrays: Iterable[tuple[str, Array]], path: Path) -> None:
    from scipy.io import savemat

    named, variables = list(arrays), dict[str, Array]()
    for legal, (name, array) in zip(mat_names(name for name, _ in named), named, strict=True):
        check_mat_size(name, array.shape, array.dtype)
        if array.dtype.kind == "U" and array.ndim:
            array = array.astype(object)  # a cell array, where each text keeps its length
        variables[legal] = array.astype(float) if name.endswith(".k") else array  # MATLAB's integers do not mix
    with path.open("wb") as file:
        savemat(file, variables)


def _csv_rows(contents: Contents) -> Iterator[list[Any]]:
    """One row for each run and tick. A port with no sample there, or a lost one, leaves its cells empty."""
    columns = [(name, *field) for name in contents.streams for field in contents.fields(name).items()]
    time_base = contents.time_base
    header = [
        heading
        for name, (port, _) in contents.streams.items()
        for label, field in zip(array_names(name, port), port.fields(), strict=True)
        for heading in _headings(label, port, field, time_base.annotated)
    ]
    every_tick = reduce(np.union1d, contents.ticks.values(), np.empty(0, dtype=int))
    yield ["run", "k", *[time_base.label] * time_base.in_files, *header]
    for run in range(contents.origin["runs"]):
        for start in range(0, len(every_tick), _CSV_ROWS_AT_ONCE):
            k = every_tick[start : start + _CSV_ROWS_AT_ONCE]
            cells = [_cells(array[run], contents.ticks[name], k) for name, _, array in columns]
            times = [time_base.times(k)] * time_base.in_files
            yield from np.column_stack([np.full(len(k), run, dtype=object), k, *times, *cells]).tolist()


def _headings(label: str, port: Port, field: str, named: bool) -> Iterator[str]:
    """estimate.P_1_2, or with names, estimate.P_position_speed and estimate.x_position (m)."""
    shape, (first, (values, _)) = port.fields()[field].shape, next(iter(port.fields().items()))
    by_component = named and len(values) == 1 and (shape == values or (field == "P" and shape == values * 2))
    names, units = component_names(port, values[0]) if by_component else ((), ())
    for index in np.ndindex(shape):
        heading = "_".join([label, *(names[i] if names else str(i + 1) for i in index)])
        yield with_unit(heading, units[index[0]] if units and field == first else "")


def _cells(samples: Array, ticks: Array, k: Array) -> Array:
    rows = np.searchsorted(ticks, k).clip(max=len(ticks) - 1)
    values = samples[rows].reshape(len(k), -1)
    cells: Array = (values.astype(int) if values.dtype == bool else values).astype(object)
    cells[(ticks[rows] != k)[:, None] | np.isnan(values)] = None
    return cells


_ARRAY_WRITERS = {".npz": _write_npz, ".mat": _write_mat}
RESULT_SUFFIXES = (".npz", ".csv", ".mat")
