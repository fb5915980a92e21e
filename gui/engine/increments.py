"""A run's pictures on their way to the window. Of a curve that has only grown, just the end is sent.

Each array is compared with the one at the same place in the last update, so every update must be unpacked, in order.
"""

import io
import pickle
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...framework import Array
from .messages import Update

_UNSETTLED = 3 * 8  # bytes; the last bucket may have been part full


class Packed(NamedTuple):
    rest: Update
    pictures: bytes


class Packer:
    def __init__(self) -> None:
        self._sent: list[bytes] = []

    def pack(self, update: Update) -> Packed:
        arrays: list[bytes] = []

        def reduced(array: Array) -> Any:
            if array.ndim != 1 or array.dtype != float:
                return array.__reduce__()
            old = self._sent[len(arrays)][:-_UNSETTLED] if len(arrays) < len(self._sent) else b""
            arrays.append(new := array.tobytes())
            kept = len(old) if new.startswith(old) else 0
            return _continued, (kept, new[kept:])

        pickler = pickle.Pickler(file := io.BytesIO())
        pickler.dispatch_table = {np.ndarray: reduced}
        pickler.dump(update.pictures)
        self._sent = arrays
        return Packed(update._replace(pictures=()), file.getvalue())


class Unpacker:
    def __init__(self) -> None:
        self._received: list[bytes] = []

    def unpack(self, packed: Packed) -> Update:
        reader = _Reader(packed.pictures, self._received)
        pictures = reader.load()
        self._received = reader.arrays
        return packed.rest._replace(pictures=pictures)


class _Reader(pickle.Unpickler):
    def __init__(self, data: bytes, last: list[bytes]) -> None:
        super().__init__(io.BytesIO(data))
        self._last, self.arrays = last, list[bytes]()

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return partial(_continued, self._last, self.arrays) if found is _continued else found


def _continued(last: list[bytes], arrays: list[bytes], kept: int, end: bytes) -> Array:
    """The reader supplies the first two."""
    arrays.append(last[len(arrays)][:kept] + end if kept else end)
    return np.frombuffer(arrays[-1])
