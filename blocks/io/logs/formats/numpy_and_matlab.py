""".npz and .npy files, and MAT-files of versions 5 to 7. Their libraries read them whole."""

import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from .....framework import Array, InputError
from ..options import Options
from ..table import Table
from .arrays import ArrayTable, Variable
from .binary_checks import checked_mat, damage_refused, open_archive


def _table(path: Path, options: Options, arrays: dict[str, Array]) -> Table:
    table = ArrayTable(path, options)
    table.add_variables({name: Variable.of(array) for name, array in arrays.items()})
    return table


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
        return _table(path, options, variables)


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
    if data[124:128] not in (b"\x00\x01IM", b"\x01\x00MI") or 0 in data[:4]:
        raise InputError("it is not a MAT-file of version 5 to 7: save it with save(..., '-v7')", place=str(path))
    from scipy.io import loadmat

    with damage_refused(path, "MAT-file"), warnings.catch_warnings(action="ignore"):
        loaded = loadmat(io.BytesIO(checked_mat(path, data)), simplify_cells=True)
        named = {name: value for name, value in loaded.items() if not name.startswith("__")}
        return _table(path, options, dict(_flattened(named, "")))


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
