"""The quick way through a large text file: pandas, wherever it is sure to agree with reading row by row.

pandas pads a short row, takes True for a number and lets a stray quote swallow rows. So the delimiters
of each line are counted first, and at anything unusual the answer is None. The slow way then reads
the file, or says what is wrong with it.
"""

import io
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...framework import Array, limits
from .numbers import MISSING

_WIDEST_TEXT = 128
_PIECE = 1 << 20


class Regular(NamedTuple):
    cells: dict[int, Array]
    """Floats, or bytes for the columns of text."""
    rows: Array
    """The line of each row, counted from 0."""
    line_count: int


def read_regular(
    body: bytes, delimiter: str, width: int, numeric: Sequence[int], text_widths: Mapping[int, int], mark: str,
    missing: Collection[str],
) -> Regular | None:  # fmt: skip
    """`body` is whole lines. `mark` is the decimal mark, or '' if the first rows did not show it."""
    doubtful_marks = (b".," if delimiter != "," else b"") if not mark else b""
    if mark == delimiter or any(each in body for each in doubtful_marks) or len(delimiter) > 1:
        return None
    if max(text_widths.values(), default=0) > _WIDEST_TEXT:
        return None
    counts = _cells_a_line(body, delimiter)
    if counts is None:
        return None
    usual = int(counts.max())
    full = counts == usual
    if usual not in (width, width + 1) or (counts[~full] > 1).any():
        return None
    rows = np.flatnonzero(full)
    limits.refuse_above(limits.LOG_CELLS, len(rows) * (len(numeric) + len(text_widths)), "the log", "cells")
    texts = {**text_widths, width: 2} if usual > width else text_widths  # after a delimiter that ends each line
    cells = _parse(body, delimiter, usual, numeric, texts, mark or ".", missing)
    # pandas skips blank lines. If any other line was short, it has made a row too many.
    if cells is None or any(len(each) != len(rows) for each in cells.values()):
        return None
    if usual > width and (cells.pop(width) != b"").any():
        return None
    return Regular(cells, rows, len(counts))


def _cells_a_line(body: bytes, delimiter: str) -> Array | None:
    """Counted on a skeleton of the text: just its delimiters, line ends and whatever may spell trouble."""
    if delimiter == " ":
        skeleton = b"?" if any(each in body for each in b'"#%`\0\x0b\x0c') else _word_starts(body)
    else:
        kept = b'\n"\0#%`' + delimiter.encode()
        skeleton = body.translate(None, bytes(set(range(256)) - set(kept)))
        if b'"' in skeleton:  # quotes round a cell with no delimiter in it do no harm
            skeleton = skeleton.replace(b'""', b"") if _quotes_end_cells(body, delimiter) else b"?"
        if any(each in skeleton for each in b"#%`"):
            if re.search(rb"(?i)\n[ \"]*(#(?!n/a)|[%`])", b"\n" + body):
                return None
            skeleton = skeleton.translate(None, b"#%`")
    if any(each in skeleton for each in b'"\0?'):
        return None
    ends = np.flatnonzero(np.frombuffer(skeleton, dtype=np.uint8) == ord("\n"))
    return np.diff(ends, prepend=-1) - (delimiter == " ")


def _quotes_end_cells(body: bytes, delimiter: str) -> bool:
    """pandas would read `"1"2` as 12."""
    letters = np.frombuffer(body, dtype=np.uint8)
    after = letters[np.flatnonzero(letters == ord('"'))[1::2] + 1]
    return bool(((after == ord(delimiter)) | (after == ord("\n"))).all())


def _word_starts(body: bytes) -> bytes:
    letters, pieces = np.frombuffer(b" " + body, dtype=np.uint8), []
    for start in range(0, len(body), _PIECE):
        piece = letters[start : start + _PIECE + 1]
        ends = piece == ord("\n")
        gap = ends | (piece == ord(" ")) | (piece == ord("\t"))
        marks = np.flatnonzero((gap[:-1] > gap[1:]) | ends[1:])
        pieces.append((ends[1:][marks].view(np.uint8) * 9 + 1).tobytes())  # 10 for a line end, 1 for a word
    return b"".join(pieces)


def _parse(
    body: bytes, delimiter: str, width: int, numeric: Sequence[int], text_widths: Mapping[int, int], mark: str,
    missing: Collection[str],
) -> dict[int, Array] | None:  # fmt: skip
    import pandas as pd

    words = [word for word in (*MISSING, *missing) if not any(map(str.isdigit, word))]
    spellings = {form(word) for word in words for form in (str, str.upper, str.title)} | {"NaN", "NaT"}
    exact: dict[str, Any] = {}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):  # later ones always round correctly
        exact["float_precision"] = "round_trip"
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if delimiter == " " else delimiter,
                header=None,
                names=range(width),
                usecols=[*numeric, *text_widths],
                dtype={column: f"S{size}" for column, size in text_widths.items()},
                decimal=mark,
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, spellings),
                skipinitialspace=True,
                **exact,
            )
    except (ValueError, OverflowError):
        return None
    if any(frame[column].dtype.kind not in "if" for column in numeric):
        return None
    cells = {column: frame[column].to_numpy() for column in numeric}
    for column, size in text_widths.items():
        cells[column] = np.asarray(frame[column].to_numpy(), dtype=f"S{size}")
        if cells[column].view(np.uint8)[size - 1 :: size].any():  # a cell may have been cut
            return None
    return cells
