"""Arrays as long as a log. They are written and read in stretches, and wait in a temporary file."""

import mmap
import pickle
import tempfile
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import IO, Any, Literal, overload

import numpy as np

from ....framework import Array, InputError

STRETCH_CELLS = 1 << 20
"""About how many numbers of a log are worked on at once."""
IN_MEMORY_BYTES = 48 << 20
"""A log that is smaller than this needs no temporary file."""
CELLS_AN_OBJECT = 8
"""A cell that is a Python object takes the memory of so many numbers."""


def stretch_rows(columns: int) -> int:
    return max(1, STRETCH_CELLS // max(4, columns))


class Scratch:
    """Where some spools keep their pieces: the first in memory, and the rest in one file that has no name."""

    def __init__(self) -> None:
        self._room = IN_MEMORY_BYTES
        self._file: IO[bytes] | None = None

    def keep(self, array: Array) -> Callable[[], Array]:
        """Returns what gives the array back."""
        self._room -= array.nbytes * (CELLS_AN_OBJECT if array.dtype == object else 1)
        if self._room >= 0:
            return partial(np.asarray, array)
        content = pickle.dumps(array) if array.dtype == object else np.ascontiguousarray(array).view(np.uint8).data
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="estiflow-log-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset = self._file.tell()
            self._file.write(content)
            self._file.write(bytes(-len(content) % 8))
            self._file.flush()
        except OSError as error:
            cause = f"a long log is kept in a temporary file, which cannot be written ({error.strerror})"
            raise InputError(f"{cause}: set TMPDIR to a folder that has room") from error
        return partial(self._mapped, self._file, offset, len(content), array.dtype)

    def _mapped(self, file: IO[bytes], offset: int, size: int, dtype: np.dtype[Any]) -> Array:
        # A map has no position, which threads or forked processes would otherwise share.
        before = offset % mmap.ALLOCATIONGRANULARITY
        content = mmap.mmap(file.fileno(), before + size, offset=offset - before, access=mmap.ACCESS_READ)
        return np.asarray(
            pickle.loads(content[before:]) if dtype.hasobject else np.frombuffer(content, dtype, -1, before)
        )


class Spool:
    """A vector that grows at its end. A slice of it is an ordinary array."""

    def __init__(self, scratch: Scratch | None = None, content: Array | None = None) -> None:
        self._scratch = scratch or Scratch()
        self._pieces: list[Callable[[], Array]] = []
        self._starts = [0]
        self._lasts: list[Any] = []
        if content is not None:
            self.append(content)

    def append(self, more: "Array | Spool") -> None:
        """Another spool's pieces are shared, not copied."""
        if isinstance(more, Spool):
            self._pieces += more._pieces
            self._starts += [len(self) + start for start in more._starts[1:]]
            self._lasts += more._lasts
            return
        for start in range(0, len(more), STRETCH_CELLS):
            piece = more if len(more) <= STRETCH_CELLS else more[start : start + STRETCH_CELLS].copy()
            self._pieces.append(self._scratch.keep(piece))
            self._starts.append(len(self) + len(piece))
            self._lasts.append(piece[-1])

    def __len__(self) -> int:
        return self._starts[-1]

    @overload
    def __getitem__(self, where: int) -> Any: ...
    @overload
    def __getitem__(self, where: slice) -> Array: ...
    def __getitem__(self, where: int | slice) -> Any:
        if not isinstance(where, slice):
            at = range(len(self))[where]
            return self[at : at + 1][0]
        begin, end, step = where.indices(len(self))
        assert step == 1
        if begin >= end:
            return self._pieces[0]()[:0].copy() if self._pieces else np.empty(0, dtype=np.int64)
        parts = []
        for number in range(bisect_right(self._starts, begin) - 1, bisect_left(self._starts, end)):
            piece, start = self._pieces[number](), self._starts[number]
            part = piece[max(0, begin - start) : end - start]
            parts.append(part if part.flags.writeable else part.copy())  # each open map holds a file descriptor
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def searchsorted(self, value: Any, side: Literal["left", "right"] = "left") -> int:
        """As numpy's, for a spool that never falls."""
        number = (bisect_left if side == "left" else bisect_right)(self._lasts, value)
        if number == len(self._pieces):
            return len(self)
        return self._starts[number] + int(self._pieces[number]().searchsorted(value, side))

    def stretches(self, overlap: int = 0) -> Iterator[Array]:
        """All of it in turn. Each stretch begins with the last `overlap` entries of the one before."""
        step = stretch_rows(1)
        return (self[max(0, begin - overlap) : begin + step] for begin in range(0, len(self), step))

    def __deepcopy__(self, _: object) -> "Spool":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (None, self[:])


class Rows:
    """Spools of one length, with a name for each."""

    def __init__(self) -> None:
        self._scratch = Scratch()
        self.columns: dict[Any, Spool] = {}

    def append(self, stretch: Mapping[Any, Array]) -> None:
        for name, cells in stretch.items():
            self.columns.setdefault(name, self.new_spool()).append(cells)

    def new_spool(self) -> Spool:
        return Spool(self._scratch)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def step(self) -> int:
        """How many rows make a stretch."""
        return stretch_rows(len(self.columns))

    def in_order(self, key: Any) -> Iterator[dict[Any, Array]]:
        """Stretches of the rows, sorted by one column. Equal rows keep their order."""
        spans = [slice(begin, begin + self.step) for begin in range(0, len(self), self.step)]
        ranges = [(each.min(), each.max()) for each in (self.columns[key][span] for span in spans)]
        done = None
        for bound in sorted({high for _, high in ranges}):
            parts = []
            for span, (low, high) in zip(spans, ranges, strict=True):
                if low <= bound <= high:
                    keys = self.columns[key][span]
                    due = keys <= bound if done is None else (keys > done) & (keys <= bound)
                    parts += [{name: spool[span][due] for name, spool in self.columns.items()}] if due.any() else []
            order = np.argsort(np.concatenate([part[key] for part in parts]), kind="stable")
            yield {name: np.concatenate([part[name] for part in parts])[order] for name in self.columns}
            done = bound
