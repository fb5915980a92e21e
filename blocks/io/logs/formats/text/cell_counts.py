"""Counting the cells on each line of a large text, at close to the speed of memory."""

import re

import numpy as np

from ......framework import Array

_COMMENT = re.compile(rb'(?im)^[ \t"]*(#(?!n/a[,;|\s])|[%`]|//)')


def cells_a_line(piece: bytes, delimiter: str) -> tuple[Array, Array]:
    """How many cells each line has, and where it ends."""
    letters = np.frombuffer(piece, dtype=np.uint8)
    ends = np.flatnonzero(letters == ord("\n"))
    if delimiter == " ":
        gaps = letters <= ord(" ")
        marks = np.r_[~gaps[0], gaps[:-1] > gaps[1:]]  # where words begin
    else:
        marks = letters == ord(delimiter)
    return np.diff(_count_before(marks, ends), prepend=0) + (delimiter != " "), ends


def is_plain(piece: bytes, ends: Array, delimiter: str) -> bool:
    """It has no comments, no control characters, and no quotes that do more than wrap a plain cell."""
    letters = np.frombuffer(piece, dtype=np.uint8)
    if _has_comment(piece, letters, ends) or any(each in piece for each in b"\0\x0b\x0c\x1b"):
        return False
    if b'"' not in piece:
        return True
    return delimiter != " " and _quotes_wrap_cells(letters, (letters == ord(delimiter)) | (letters == ord("\n")))


def _count_before(marks: Array, places: Array) -> Array:
    """How many marks come before each place. Counting 64 at a time is what makes this quick."""
    words = np.zeros(len(marks) // 64 + 1, dtype="<u8")
    packed = np.packbits(marks, bitorder="little")
    words.view(np.uint8)[: len(packed)] = packed
    word = places >> 6
    from_place_on = words[word] >> (places & 63).astype(np.uint64)
    return np.asarray(np.bitwise_count(words).cumsum(dtype=np.int32)[word] - np.bitwise_count(from_place_on))


def _has_comment(piece: bytes, letters: Array, ends: Array) -> bool:
    if not any(each in piece for each in b"#%`/"):
        return False
    firsts = piece[:1] + letters[ends[:-1] + 1].tobytes()
    return any(each in firsts for each in b'#%`/ \t"') and _COMMENT.search(piece) is not None


def _quotes_wrap_cells(letters: Array, breaks: Array) -> bool:
    """pandas would read `"1"2` as 12."""
    quotes = np.flatnonzero(letters == ord('"'))
    if len(quotes) % 2:
        return False
    inside = np.diff(_count_before(breaks, quotes))[::2]
    after = quotes[1::2] + 1
    return not inside.any() and bool((breaks[after] | (letters[after] == ord("\r"))).all())
