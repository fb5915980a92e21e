"""CSV, TSV and space-separated text."""

import io
import re
from codecs import BOM_UTF8
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from ......framework import InputError, limits
from ......framework.files.decoding import as_utf8
from ...numbers import is_missing, is_number, shown_mark
from ...options import Options
from ...table import Table
from .bulk import Form, read_regular
from .delimiters import NAMED, find_delimiter, split
from .header import HEAD_ROWS, Row
from .rows import RowTable

BULK_BYTES = 2_000_000
"""Below this, reading row by row is quicker than importing pandas."""

_HEAD_BYTES = 1_000_000
_ENOUGH_ROWS = 5
_ONLY_VALUES = re.compile(r"[-+0-9][-+0-9.,:/ eETZ]*")


class TextTable(RowTable):
    def __init__(self, path: Path, options: Options, data: bytes) -> None:
        super().__init__(path, options)
        self._data, guess = as_utf8(data, path, options.encoding, [*options.names, *options.nodes])
        self._begin = len(self._data[:6]) - len(self._data[:6].removeprefix(BOM_UTF8).removeprefix(BOM_UTF8))
        if not re.compile(rb"\S").search(self._data, self._begin):
            raise InputError("the file is empty", place=str(path))
        self.lacks_line_end = not self._data.endswith(b"\n")
        head = self._head_lines()
        if hint := re.fullmatch(r'"?sep=([,;\t|])"?[,;\t]*\n', head[0]):  # Excel's own way of saying
            head[0] = "\n"
        self.delimiter = NAMED.get(options.delimiter) or (hint[1] if hint else find_delimiter(head))
        if options.delimiter == "auto" and self.delimiter == "," and self.mark == "," and _all_pairs(head):
            self.delimiter = ";"
        self.commas_likely = self.delimiter == ";"
        self.read_head(self._head_rows(head))
        if hint:
            self.layout = self.layout._replace(first_line=max(2, self.layout.first_line))
        if options.delimiter == "auto" and self.delimiter == "," and not self.mark and _all_pairs(head):
            self.warn(1, "the commas are taken to separate two columns; if they do not, set 'decimal' to comma")
        if options.delimiter == "auto" and len(self.names) == 1 and not self.mark and _pairs_but_for_an_end(head):
            cause = "the commas are taken as decimal marks, since the first or last row has none"
            self.warn(1, f"{cause}; set 'decimal' to comma, or if that row is cut short 'delimiter'")
        if guess and (options.node or not "".join(self.names).isascii()):
            self.warn(1, f"the text is not UTF-8 and is read as {guess}; if names look wrong, set 'encoding'")

    def _stream(self, begin: int) -> io.BytesIO:
        stream = io.BytesIO(self._data)
        stream.seek(begin)
        return stream

    def _lines(self, begin: int, first: int) -> Iterator[str]:
        stream, longest = io.TextIOWrapper(self._stream(begin), "utf-8"), limits.LOG_LINE_CHARACTERS
        for number, line in enumerate(iter(partial(stream.readline, longest + 1), ""), first):
            if len(line) > longest:
                raise self.error(number, f"the line is too long; the limit is {longest:,} characters")
            yield line.removeprefix("\ufeff")  # files that were joined have a mark each

    def all_lines(self) -> Iterator[str]:
        return self._lines(self._begin, 1)

    def _head_lines(self) -> list[str]:
        """The first lines, and more until each node that is asked for has been seen."""
        lines, size, unseen = [], 0, [node.casefold() for node in self.options.nodes]
        for line in self.all_lines():
            lines.append(line)
            unseen = [node for node in unseen if node not in line.casefold()]
            if (size := size + len(line)) > _HEAD_BYTES or (len(lines) >= HEAD_ROWS and not unseen):
                break
        return lines

    def _head_rows(self, head: list[str]) -> list[Row]:
        """A title or a name may hold a stray quote."""
        rows = [Row(*each) for each in split(head, self.delimiter)]
        for line, cells in rows:
            if cells == [head[line - 1].strip()] and '"' in cells[0] and not re.match(r'"?[-+.]?[0-9]', cells[0]):
                cells[:] = [cell.strip() for cell in cells[0].replace('"', "").split(self.delimiter)]
        return rows

    def load(self, columns: Sequence[int], as_text: Sequence[int]) -> None:
        data, first = self._data, self.layout.first_line
        begin = self._begin + sum(map(len, islice(self._stream(self._begin), first - 1)))
        if len(data) < BULK_BYTES or not self._load_in_bulk(begin, columns, as_text):
            cells = data.count(b"\n", begin) * len(columns)
            subject = f"{self.path} is not plain enough to be read in bulk, and"
            limits.refuse_above(limits.LOG_CELLS_ROW_BY_ROW, cells, subject, "cells")
            self.load_rows(self._rows(begin, first), columns)
        if len(self.names) - 1 in columns and self.last_line_cut in self.lines[-1:]:
            last = self._data[-40:].decode(errors="replace").split("\n")[-1].split(self.delimiter[0])[-1].strip()
            warn_if_cut_short(self, last, [row[-1] for row in self.sample[:-1]])

    def _rows(self, begin: int, first: int) -> Iterator[tuple[int, list[str]]]:
        if self.lacks_line_end:
            self.last_line_cut = first + self._data.count(b"\n", begin)
        return split(self._lines(begin, first), self.delimiter, first)

    def why_skipped(self, cells: list[str], columns: Sequence[int]) -> str | None:
        if (
            len(cells) == len(self.names)
            and not self.options.nodes
            and cells[0] not in self.above
            and _ONLY_VALUES.fullmatch("".join(cells))
        ):
            return None  # nearly every row, so it is spared the other checks
        return super().why_skipped(cells, columns)

    def _is_stray(self, columns: Sequence[int], line: str) -> bool:
        whole = line.count('"') % 2 == 0  # else its cell may go on in the next line
        return whole and self.why_skipped(next(split([line], self.delimiter))[1], columns) is not None

    def _load_in_bulk(self, begin: int, columns: Sequence[int], as_text: Sequence[int]) -> bool:
        """False if the rows are not regular. Totals and leftovers at the end are still read row by row."""
        data, delimiter, width = self._data, self.delimiter, len(self.names)
        tail = max(begin, len(data) - _HEAD_BYTES)
        end = data.rfind(b"\n", begin, tail + len(data[tail:].rstrip(b'\r\n \t,;|"'))) + 1
        if end <= begin or self.kinds_differ or (self.options.blank_rows != "auto" and not self.options.time):
            return False
        if re.fullmatch(rb" *[-+]?[0-9][^\n]*\n", data[end:]):
            end = len(data)
        numeric = [column for column in columns if column not in as_text]
        mark = self.mark or shown_mark(row[column] for column in numeric for row in self.sample)
        widths = {column: 8 + max((len(row[column].encode()) for row in self.sample), default=0) for column in as_text}
        written = {row[column] for column in numeric for row in self.sample}
        missing = [cell for cell in written if is_missing(cell, self.missing) and not is_number(cell)]
        usual_starts = {row[0][:1] for row in self.sample if not self.begins_with_value} - {self.names[0][:1]}
        starts = f' \t"+-.0123456789{delimiter}{"".join(usual_starts)}'.encode()
        is_stray = partial(self._is_stray, [column for column in columns if column not in self.node_columns])
        unwatched = self.begins_with_value and 0 not in numeric
        form = Form(delimiter, self.shortest, width, numeric, widths, mark, missing, starts, is_stray, unwatched)
        found = read_regular(data, begin, end, self.layout.first_line, form)
        if found is None:
            return False
        cells, lines, next_line, strays = found
        may_end_empty = strays and not self.options.time and all(np.isnan(cells[each][-1]) for each in numeric)
        if may_end_empty or any(
            self.measurements((next(split([text], delimiter, line)) for line, text in strays), columns)
        ):
            self.skipped, self.other_nodes = {}, 0
            return False
        self.mark = mark
        if end < len(data):
            empty_row = re.compile(rb'\n *["%b][ "%b]*\r?(\n|\Z)' % (delimiter.encode(), delimiter.encode()))
            empty_before = bool(empty_row.search(data, end) and empty_row.search(data, max(0, begin - 1), end))
            self.load_rows(self._rows(end, next_line), columns, empty_before)
            last = dict(zip(numeric, self.numbers(numeric), strict=True))
            last |= {column: np.array([cell.encode() for cell in self.cells[column]], dtype="S") for column in as_text}
            cells = {column: np.concatenate([cells[column], last[column]]) for column in columns}
            lines = np.concatenate([lines, self.lines])
        self.cells, self.lines = cells, lines
        return True


def warn_if_cut_short(table: Table, last: str, above: list[str]) -> None:
    """A logger that is stopped may leave `10` of `102.25`. It shows if it always writes as many decimals."""
    usual = {_decimals(cell) for cell in above if is_number(cell)}
    if len(above) >= _ENOUGH_ROWS and len(usual) == 1 and is_number(last) and _decimals(last) < usual.pop():
        cause = f"the file ends in '{last}', with fewer decimals than the rows above and no line end"
        table.warn(int(table.lines[-1]), f"{cause}; if it was cut short, delete that row")


def _all_pairs(head: list[str]) -> bool:
    """With no header, `1,5` may be one number or two."""
    return all(re.fullmatch(r"(-?[0-9]+,[0-9]+)?\s*", line) for line in head)


def _pairs_but_for_an_end(head: list[str]) -> bool:
    """As when a serial port is captured from, or up to, the middle of a line."""
    return len(head) > _ENOUGH_ROWS and is_number(head[0].strip()) and all("," in line for line in head[1:-1])


def _decimals(cell: str) -> int:
    return len(found[1]) if (found := re.search(r"[.,]([0-9]*)$", cell)) else 0
