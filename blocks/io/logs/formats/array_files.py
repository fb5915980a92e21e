"""Files of named arrays: .npz, .npy and .mat. A vector is a column, and a matrix is several."""

import io
import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from .....framework import Array, InputError, limits
from ..names import cell_text, matches, tidy
from ..options import Options
from ..table import Table
from .binary_checks import checked_mat, damage_refused, open_archive

_SAMPLE_ROWS = 300


class VariableTable(Table):
    def __init__(self, path: Path, options: Options, variables: dict[str, Array]) -> None:
        super().__init__(path, options)
        self._columns: list[Array] = []
        self._variables: dict[str, list[int]] = {}
        self._turned: dict[int, str] = {}
        arrays = {name: array for name, array in variables.items() if array.size and array.squeeze().ndim <= 2}
        arrays = {name: array for name, array in arrays.items() if array.size > 1} or arrays
        lengths = {array.size for array in arrays.values() if array.squeeze().ndim <= 1}
        for name, array in arrays.items():
            self._add(tidy(name), array.squeeze(), lengths)
        if not self.names:
            cause = "it holds no vector or matrix. A MATLAB table or timetable must be saved as arrays, or as CSV"
            raise InputError(cause, place=str(path))
        self._length = max(Counter(map(len, self._columns)).items(), key=lambda each: each[0] * each[1])[0]
        rows = range(min(self._length, _SAMPLE_ROWS))
        self.sample = [[_as_text(column[row]) if row < len(column) else "" for column in self._columns] for row in rows]

    def _add(self, name: str, array: Array, lengths: set[int]) -> None:
        if array.ndim < 2:
            columns, names = [array.ravel()], [name]
        else:
            rows, width = array.shape
            turned = rows not in lengths and (width in lengths or width > rows)
            if turned and width not in lengths:
                self._turned[len(self.names)] = f"'{name}' is {rows} by {width}, so each column is taken as a sample"
            limits.refuse_above(
                limits.LOG_COLUMNS, len(self.names) + (rows if turned else width), str(self.path), "columns"
            )
            columns = list(array if turned else array.T)
            names = [f"{name}_{number + 1}" for number in range(len(columns))]
        self._variables[name] = list(range(len(self.names), len(self.names) + len(names)))
        self.names += names
        self._columns += columns

    def find(self, name: str) -> list[int]:
        whole = list(self._variables)
        found = matches(name, whole) or matches(name, [each.rpartition(".")[2] for each in whole])
        return self._variables[whole[found[0]]] if len(found) == 1 else super().find(name)

    def every_column(self) -> list[int]:
        return [index for index, column in enumerate(self._columns) if len(column) == self._length]

    def stretches(self, columns: Sequence[int], as_text: Sequence[int]) -> Iterator[int]:
        first = columns[0]
        limits.refuse_above(limits.LOG_CELLS, len(self._columns[first]) * len(columns), str(self.path), "cells")
        for index in columns:
            column = self._columns[index]
            if len(column) != len(self._columns[first]):
                sizes = (f"'{self.names[each]}' has {len(self._columns[each]):,} values" for each in (first, index))
                raise InputError(", but ".join(sizes), place=str(self.path))
            if column.dtype.kind not in "biufMmUS":
                raise InputError(f"'{self.names[index]}' holds {column.dtype} values", place=str(self.path))
            if index in self._turned:
                self.warnings.append(f"{self.path}: {self._turned[index]}")
            if column.dtype.kind in "MUS":
                column = np.array([_as_text(cell) for cell in column], dtype=object)
            self.cells[index] = column / np.timedelta64(1, "s") if column.dtype.kind == "m" else column
        self.lines = np.arange(1, len(self._columns[first]) + 1)
        yield len(self.lines)


def _as_text(cell: Any) -> str:
    if isinstance(cell, np.timedelta64 | np.bool_):
        cell = cell / np.timedelta64(1, "s") if isinstance(cell, np.timedelta64) else int(cell)
    return cell_text(cell).strip()


def open_numpy(path: Path, options: Options, data: bytes) -> Table:
    variables: dict[str, Array] = {}
    with damage_refused(path, "numpy file"), warnings.catch_warnings(action="ignore"):
        if data.startswith(b"\x93NUMPY"):
            variables |= _read_npy(path.stem, io.BytesIO(data), len(data))
        else:
            archive = open_archive(path, data)
            for member in archive.infolist():
                with archive.open(member) as file:
                    variables |= _read_npy(member.filename.removesuffix(".npy"), file, member.file_size)
        return VariableTable(path, options, variables)


def _read_npy(name: str, file: IO[bytes], size: int) -> dict[str, Array]:
    """Arrays of Python objects are left out, since loading one would run code."""
    npy: Any = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return {}
    if math.prod(shape) * max(1, dtype.itemsize) > size:
        raise ValueError(f"'{name}' is cut short")
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False)
    return {f"{name}.{field}": array[field] for field in dtype.names} if dtype.names else {name: array}


def open_matlab(path: Path, options: Options, data: bytes) -> Table:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("it is a version 7.3 MAT-file: save it again with save(..., '-v7')", place=str(path))
    if data[124:128] not in (b"\x00\x01IM", b"\x01\x00MI") or 0 in data[:4]:
        raise InputError("it is not a MAT-file of version 5 to 7: save it with save(..., '-v7')", place=str(path))
    from scipy.io import loadmat

    with damage_refused(path, "MAT-file"), warnings.catch_warnings(action="ignore"):
        loaded = loadmat(io.BytesIO(checked_mat(path, data)), simplify_cells=True)
        named = {name: value for name, value in loaded.items() if not name.startswith("__")}
        return VariableTable(path, options, dict(_flattened(named, "")))


def _flattened(struct: dict[str, Any], prefix: str) -> Iterator[tuple[str, Array]]:
    for name, value in struct.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):  # one struct a sample
            value = {field: [each.get(field) for each in value] for field in value[0]}
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
            cells = [np.nan if isinstance(each, np.ndarray) and not each.size else each for each in value]
            if all(np.isscalar(each) for each in cells):
                yield prefix + name, np.array(cells)
        else:
            yield prefix + name, np.asarray(value)
