"""The process that holds an HDF5 file open. It imports nothing of estiflow, so that it starts quickly.

It follows no link or storage that leads out of the file.
"""

import faulthandler
import io
import math
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

_MEMORY_BYTES = 8 << 30
_CACHE_BYTES = 16 << 20
_DEEPEST = 32
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint", "cell")


class _CutFile(io.FileIO):
    """Claims to be whole, since the library refuses all of a file whose end is missing. Only reading that end fails."""

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return super().seek(1 << 40) if whence == os.SEEK_END else super().seek(offset, whence)

    def readinto(self, buffer: Any, /) -> int:
        count = super().readinto(buffer) or 0
        if count < len(buffer):
            raise OSError("the file ends before this part")
        return count


class _Server:
    def open(self, path: str, is_matlab: bool, most: int, chunk_bytes: int) -> tuple[list[Any], list[str]]:
        """Each array's name, shape and unit; and what is wrong with the file."""
        import h5py

        self._h5py, self._is_matlab, self._chunk_bytes = h5py, is_matlab, chunk_bytes
        self._notes: list[str] = []
        self._block = lru_cache(maxsize=1)(self._whole_rows)
        self._seen: set[Any] = set()
        self._arrays: list[tuple[Any, str | None]] = []
        try:
            self._file = h5py.File(io.FileIO(path), "r", rdcc_nbytes=_CACHE_BYTES)
        except OSError as error:
            if "truncated" not in str(error):
                raise
            self._file = h5py.File(_CutFile(path), "r", rdcc_nbytes=_CACHE_BYTES)
            self._notes.append("it is cut short")
        found = []
        for name, dataset, field in self._walk(self._file, "", 0):
            shape = (dataset.shape + (dataset.dtype[field].shape if field else ())) or (1,)
            found.append((name, shape[::-1] if is_matlab else shape, "" if field else _unit(dataset)))
            self._arrays.append((dataset, field))
            if len(found) > most:
                break
        return found, self._notes

    def _walk(self, group: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any, str | None]]:
        if group.id in self._seen or depth > _DEEPEST:
            return
        self._seen.add(group.id)
        for key in group:
            name = prefix + (key if isinstance(key, str) else key.decode(errors="replace"))
            try:
                link = group.get(key, getlink=True)
                if isinstance(link, self._h5py.ExternalLink):
                    self._notes.append(f"{name[:60]!r} is a link to another file, which is not opened")
                if not isinstance(link, self._h5py.HardLink) or not self._holds_data(name, item := group[key]):
                    continue
                if isinstance(item, self._h5py.Group):
                    yield from self._walk(item, f"{name}.", depth + 1)
                elif isinstance(item, self._h5py.Dataset) and item.shape is not None:
                    yield from self._parts(name, item)
            except Exception as error:
                self._notes.append(f"{name[:60]!r} is left out ({str(error)[:100]})")

    def _holds_data(self, name: str, item: Any) -> bool:
        """A MAT-file also holds its own tables, objects, text, and empty and sparse matrices."""
        if not self._is_matlab:
            return True
        kind = _text(item.attrs.get("MATLAB_class", "double"))
        special = {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & set(item.attrs)
        return not name.startswith("#") and not special and kind.startswith((*_MATLAB_NUMBERS, "struct"))

    def _parts(self, name: str, dataset: Any) -> Iterator[tuple[str, Any, str | None]]:
        self._check(dataset)
        if dataset.dtype.names:
            yield from ((f"{name}.{field}", dataset, field) for field in dataset.dtype.names)
        elif not self._h5py.check_ref_dtype(dataset.dtype):
            yield name, dataset, None
        elif self._is_matlab and dataset.size:  # a cell array, or the field of one struct a sample
            with suppress(TypeError):
                self._number(dataset[(0,) * dataset.ndim])
                yield name, dataset, None

    def _check(self, dataset: Any) -> None:
        if dataset.is_virtual or dataset.external:
            raise ValueError("its values are in other files, which are not opened")
        size = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
        if size > self._chunk_bytes:
            raise ValueError(f"it has chunks of {size:,} bytes; the limit is {self._chunk_bytes:,}")

    def _number(self, reference: Any) -> float:
        item = self._file[reference]
        if isinstance(item, self._h5py.Dataset):
            self._check(item)
            if "MATLAB_empty" in item.attrs:
                return math.nan
            if item.size == 1 and item.dtype.kind in "biuf" and self._holds_data("", item):
                return float(np.ravel(item[()])[0])
        raise TypeError("a cell holds something other than one number")

    def _whole_rows(self, number: int, before: tuple[int, ...], begin: int, end: int) -> Any:
        """The library would fetch a column of a matrix entry by entry, and the next column is usually wanted too."""
        return self._arrays[number][0][(*before, slice(begin, end))]

    def read(self, number: int, index: tuple[Any, ...]) -> Any:
        dataset, field = self._arrays[number]
        index = index[::-1] if self._is_matlab else index
        axis = next(at for at, each in enumerate(index) if isinstance(each, slice))
        if axis >= dataset.ndim:  # it is a single value, or lies within one record
            whole = np.asarray(dataset[...])
            values = np.atleast_1d(whole[field] if field else whole)[index]
        else:
            step = max(1, _CACHE_BYTES // (math.prod(dataset.shape[axis + 1 :]) * dataset.dtype.itemsize))
            rows, parts = index[axis], []
            for begin in range(rows.start, rows.stop, step):
                block = self._block(number, index[:axis], begin, min(begin + step, rows.stop))
                parts.append((block[field] if field else block)[(slice(None), *index[axis + 1 :])].copy())
            values = np.concatenate(parts)
        if self._h5py.check_ref_dtype(dataset.dtype):
            return np.array([self._number(each) for each in values])
        return np.array([_text(each)[:200] for each in values], dtype=str) if values.dtype.hasobject else values


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _unit(dataset: Any) -> str:
    with suppress(Exception):
        key = next(key for key in dataset.attrs if key.lower() in ("unit", "units"))
        return _text(np.ravel(dataset.attrs[key])[0])
    return ""


def _serve() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    server = _Server()
    while True:
        seconds, method, *arguments = pickle.load(sys.stdin.buffer)
        faulthandler.dump_traceback_later(seconds, exit=True)  # it works even while the library holds the GIL
        try:
            answer = "", getattr(server, method)(*arguments)
        except Exception as error:
            answer = str(error) or type(error).__name__, None
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
