"""The quick way through a large text file: pandas, wherever it is sure to agree with reading row by row.

pandas pads a short row, takes True for a number and lets a stray quote swallow rows. So the delimiters
of each line are counted first, and at anything unusual the answer is None. The slow way then reads
the file, or says what is wrong with it.
"""

import io
import os
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ......framework import Array
from ...numbers import MISSING
from .cell_counts import cells_a_line, is_plain

_MOST_THREADS = 8
_WIDEST_TEXT = 128
_SPELLINGS = {case(word) for word in MISSING for case in (str, str.upper, str.title)} | {"NaN", "NaT"}


class Form(NamedTuple):
    """What the first rows showed of the file."""

    delimiter: str
    shortest: int
    width: int
    numeric: Sequence[int]
    text_widths: Mapping[int, int]
    """The columns to keep as text, and bytes enough for a cell of each."""
    mark: str
    """The decimal mark, or '' if it is not known."""
    missing: Collection[str]
    """The spellings of a missing value. A short list is quicker, so the usual ones are only tried second."""
    starts: bytes
    """What a row of measurements may begin with."""
    is_stray: Callable[[str], bool]
    unwatched_start: bool
    """The first column is not read as numbers, so a word in it would not make pandas fail."""


class Regular(NamedTuple):
    cells: dict[int, Array]
    """Numbers, or bytes for the columns of text."""
    lines: Array
    """Counted from 0, in this piece."""
    line_count: int
    strays: Sequence[tuple[int, str]] = ()
    """The number and text of each line that was left out."""


def read_regular(pieces: Iterable[bytes], form: Form) -> Iterator[Regular | None]:
    """Each piece in turn. Threads work a few pieces ahead, as numpy and pandas let go of the GIL."""
    if form.mark == form.delimiter or len(form.delimiter) > 1 or max((0, *form.text_widths.values())) > _WIDEST_TEXT:
        yield None
        return
    threads, ahead = min(_MOST_THREADS, os.cpu_count() or 1), deque[Future[Regular | None]]()
    with ThreadPoolExecutor(threads) as pool:
        for piece in pieces:
            ahead.append(pool.submit(_read_piece, piece, form))
            if len(ahead) > threads:
                yield ahead.popleft().result()
        yield from (each.result() for each in ahead)


def _read_piece(piece: bytes, form: Form) -> Regular | None:
    """If it fails as it is, it is tried with blank lines in place of those that hold no measurements."""
    if not piece.endswith(b"\n"):
        return None
    counts, ends = cells_a_line(piece, form.delimiter)
    if not form.unwatched_start and (found := _read_plain(piece, counts, ends, form)):
        return found
    starts, may_start = np.r_[0, ends[:-1] + 1], np.isin(range(256), list(form.starts))
    odd = (counts < form.shortest) | ~may_start[np.frombuffer(piece, dtype=np.uint8)[starts]]
    if counts.max() > form.width:
        odd |= counts > max(form.width, np.median(counts))
    kept, strays, done = [], [], 0
    for index in np.flatnonzero(odd).tolist():
        if form.is_stray(line := piece[starts[index] : ends[index]].decode().rstrip("\r").removeprefix("\ufeff")):
            strays.append((index, line))
            kept.append(piece[done : starts[index]])
            done = ends[index]
    if not strays:
        return _read_plain(piece, counts, ends, form) if form.unwatched_start else None
    piece = b"".join([*kept, piece[done:]])
    found = _read_plain(piece, *cells_a_line(piece, form.delimiter), form)
    return found and found._replace(strays=strays)


def _read_plain(piece: bytes, counts: Array, ends: Array, form: Form) -> Regular | None:
    if not form.mark and form.delimiter != "," and (b"." in piece or b"," in piece):
        return None
    usual, full = int(counts.max()), counts >= form.shortest
    if not form.shortest <= usual <= form.width + 1 or ((counts > 1) & ~full).any():
        return None
    if not is_plain(piece, ends, form.delimiter):
        return None
    lines = np.arange(len(counts)) if full.all() else np.flatnonzero(full)
    extra = {form.width: 2} if usual > form.width else {}  # after a delimiter that ends each line
    form = form._replace(text_widths={**form.text_widths, **extra})
    cells = _parse(piece, usual, form, form.missing) or _parse(piece, usual, form, [*form.missing, *_SPELLINGS])
    # pandas skips blank lines. If any other line was short, it has made a row too many.
    if cells is None or any(len(each) != len(lines) for each in cells.values()):
        return None
    if extra and (cells.pop(form.width) != b"").any():
        return None
    return Regular(cells, lines, len(counts))


def _parse(piece: bytes, width: int, form: Form, missing: Collection[str]) -> dict[int, Array] | None:
    import pandas as pd

    exact: dict[str, Any] = {}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):  # later ones always round correctly
        exact["float_precision"] = "round_trip"
    try:
        frame = pd.read_csv(
            io.BytesIO(piece),
            sep=r"\s+" if form.delimiter == " " else form.delimiter,
            header=None,
            names=range(width),
            usecols=[*form.numeric, *form.text_widths],
            dtype={column: f"S{size}" for column, size in form.text_widths.items()} or None,
            decimal=form.mark or ".",
            keep_default_na=False,
            na_values=["", *missing],
            skipinitialspace=b" " in piece,
            low_memory=False,
            **exact,
        )
    except (ValueError, OverflowError):
        return None
    cells = {column: frame[column].to_numpy() for column in form.numeric}
    if any(each.dtype.kind not in "if" for each in cells.values()):
        return None
    for column, size in form.text_widths.items():
        cells[column] = np.asarray(frame[column].to_numpy(), dtype=f"S{size}")
        if cells[column].view(np.uint8)[size - 1 :: size].any():  # a cell may have been cut
            return None
    return cells
