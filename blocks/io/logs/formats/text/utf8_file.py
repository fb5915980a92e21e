"""A text of any length, read in pieces that end with a line."""

import io
from collections.abc import Iterator
from typing import IO

from ......framework import limits

_PIECE_BYTES = 1 << 18


class Utf8File:
    """Several readers may take turns, as each read says where it begins."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self.size = file, size

    def read(self, begin: int, end: int) -> bytes:
        self._file.seek(max(0, begin))
        return self._file.read(max(0, min(end, self.size) - max(0, begin)))

    def pieces(self, begin: int, end: int, size: int = _PIECE_BYTES) -> Iterator[bytes]:
        """Only a line that is over the limit is cut."""
        while begin < end:
            self._file.seek(last := min(begin + size, end))
            last += len(self._file.readline(min(end - last, 4 * limits.LOG_LINE_CHARACTERS + 4)))
            yield self.read(begin, last)
            begin = last

    def lines(self, begin: int) -> Iterator[str]:
        for piece in self.pieces(begin, self.size):
            yield from io.TextIOWrapper(io.BytesIO(piece), "utf-8", "replace")

    def after_lines(self, begin: int, count: int) -> int:
        """Where the line begins that is so many further on."""
        for piece in self.pieces(begin, self.size):
            if (ends := piece.count(b"\n")) >= count:
                return begin + len(piece) - len(piece.split(b"\n", count)[-1])
            begin, count = begin + len(piece), count - ends
        return begin

    def line_ends(self, begin: int) -> int:
        return sum(piece.count(b"\n") for piece in self.pieces(begin, self.size))
