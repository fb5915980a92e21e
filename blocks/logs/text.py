"""CSV, TSV and space-separated text."""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ...framework import InputError
from ...framework.decoding import as_utf8
from .bulk import read_regular
from .delimiters import NAMED, SplitError, find_delimiter, split
from .layout import HEAD_ROWS, Row
from .numbers import shown_mark
from .options import Options
from .rows import RowTable
from .table import MOST_COLUMNS

BULK_BYTES = 2_000_000
"""Below this, reading row by row is quicker than importing pandas."""

_HEAD_BYTES = 1_000_000
_LONGEST_LINE = 64 * MOST_COLUMNS


class TextTable(RowTable):
    def __init__(self, path: Path, options: Options, data: bytes) -> None:
        super().__init__(path, options)
        self._data, guess = as_utf8(data, path, options.encoding, [*options.names, *options.nodes])
        if not re.search(rb"\S", self._data):
            raise InputError("the file is empty", place=str(path))
        head = self._head_lines()
        if hint := re.fullmatch(r'"?sep=([,;\t|])"?[,;\t]*\n', head[0]):  # Excel's own way of saying
            head[0] = "\n"
        self._delimiter = NAMED.get(options.delimiter) or (hint[1] if hint else find_delimiter(head))
        if options.delimiter == "auto" and self._delimiter == "," and self.mark == "," and _all_pairs(head):
            self._delimiter = ";"
        self.commas_likely = self._delimiter == ";"
        self.read_head(self._head_rows(head))
        if hint:
            self.layout = self.layout._replace(first_line=max(2, self.layout.first_line))
        if options.delimiter == "auto" and self._delimiter == "," and not self.mark and _all_pairs(head):
            self.warn(1, "the commas are taken to separate two columns; if they do not, set 'decimal' to comma")
        if guess and (options.node or not "".join(self.names).isascii()):
            self.warn(1, f"the text is not UTF-8 and is read as {guess}; if names look wrong, set 'encoding'")

    def _head_lines(self) -> list[str]:
        stream = io.BytesIO(self._data)
        lines: list[str] = []
        while len(lines) < HEAD_ROWS and stream.tell() < _HEAD_BYTES and (line := stream.readline(_LONGEST_LINE)):
            lines.append(line.decode(errors="replace"))
            if len(line) == _LONGEST_LINE:
                raise self.error(len(lines), f"the line is too long; the limit is {_LONGEST_LINE:,} bytes")
        return lines

    def _head_rows(self, head: list[str]) -> list[Row]:
        """A title may hold a stray quote, and the head may end inside a cell. `load` refuses what matters."""
        rows, first = [], 1
        while True:
            try:
                for line, cells in split(head[first - 1 :], self._delimiter, first):
                    rows.append(Row(line, cells))
                return rows
            except SplitError as error:
                cells = head[error.line - 1].replace('"', "").split(self._delimiter)
                rows.append(Row(error.line, [cell.strip() for cell in cells]))
                first = error.line + 1

    def load(self, columns: Sequence[int], as_text: Sequence[int]) -> None:
        data, first = self._data, self.layout.first_line
        begin = sum(map(len, islice(io.BytesIO(data), first - 1)))
        if len(data) < BULK_BYTES or not self._load_in_bulk(begin, columns, as_text):
            self.load_rows(self._rows(begin, first), columns)

    def _rows(self, begin: int, first: int) -> Iterator[tuple[int, list[str]]]:
        if not self._data.endswith(b"\n"):
            self.last_line_cut = first + self._data.count(b"\n", begin)
        stream = io.BytesIO(self._data)
        stream.seek(begin)
        try:
            yield from split(io.TextIOWrapper(stream, "utf-8", newline="\n"), self._delimiter, first)
        except SplitError as error:
            raise self.error(error.line, f"row {error.line} has {error.cause}") from error

    def _load_in_bulk(self, begin: int, columns: Sequence[int], as_text: Sequence[int]) -> bool:
        """All but the last rows, where totals and leftovers gather. False if the rows are not regular."""
        data, delimiter, width = self._data, self._delimiter, len(self.names)
        tail = max(begin, len(data) - _HEAD_BYTES)
        end = data.rfind(b"\n", begin, tail + len(data[tail:].rstrip(b'\n \t,;|"'))) + 1
        numeric = [column for column in columns if column not in as_text]
        mark = self.mark or shown_mark(row[column] for column in numeric for row in self.sample)
        if end <= begin or (self.options.blank_rows != "auto" and not self.options.time):
            return False
        body = data[begin:end]
        widths = {column: 8 + max((len(row[column].encode()) for row in self.sample), default=0) for column in as_text}
        found = read_regular(body, delimiter, width, numeric, widths, mark, self.missing)
        if found is None:
            return False
        self.mark, first = mark, self.layout.first_line
        empty = (delimiter * (width - 1) + "\n").encode()
        empty_before = b"\n" + empty in data[end:] + b"\n" and (body.startswith(empty) or b"\n" + empty in body)
        self.load_rows(self._rows(end, first + found.line_count), columns, empty_before)
        last = dict(zip(numeric, self.numbers(numeric), strict=True))
        last |= {column: np.array([cell.encode() for cell in self.cells[column]], dtype="S") for column in as_text}
        self.cells = {column: np.concatenate([found.cells[column], last[column]]) for column in columns}
        self.lines = np.concatenate([found.rows + first, self.lines])
        return True


def _all_pairs(head: list[str]) -> bool:
    """With no header, `1,5` may be one number or two."""
    return all(re.fullmatch(r"(-?[0-9]+,[0-9]+)?\s*", line) for line in head)
