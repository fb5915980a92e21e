"""CSV, TSV and space-separated text."""

import re
from codecs import BOM_UTF8
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from ......framework import InputError, limits
from ......framework.files.decoding import utf8_file
from ...numbers import is_missing, is_number, shown_mark
from ...options import Options
from ...table import ReadAgainError, Table
from .bulk import Form, read_regular
from .delimiters import NAMED, find_delimiter, split
from .header import HEAD_ROWS, Row
from .rows import RowTable
from .utf8_file import Utf8File

BULK_BYTES = 2_000_000
"""Below this, reading row by row is quicker than importing pandas."""

PIECE_BYTES = 1 << 22

_HEAD_BYTES = 1_000_000
_ENOUGH_ROWS = 5
_ONLY_VALUES = re.compile(r"[-+0-9][-+0-9.,:/ eETZ]*")


class TextTable(RowTable):
    _may_be_regular = True

    def __init__(self, path: Path, options: Options, file: IO[bytes], closing: ExitStack) -> None:
        super().__init__(path, options)
        file, size, guess = utf8_file(file, path, closing, options.encoding, [*options.names, *options.nodes])
        self._text = text = Utf8File(file, size)
        self._begin = len(start := text.read(0, 6)) - len(start.removeprefix(BOM_UTF8).removeprefix(BOM_UTF8))
        if not any(piece.strip() for piece in text.pieces(self._begin, size)):
            raise InputError("the file is empty", place=str(path))
        self.lacks_line_end = text.read(size - 1, size) != b"\n"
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

    def _lines(self, begin: int, first: int) -> Iterator[str]:
        longest = limits.LOG_LINE_CHARACTERS
        for number, line in enumerate(self._text.lines(begin), first):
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

    def stretches(self, columns: Sequence[int], as_text: Sequence[int]) -> Iterator[int]:
        text, first = self._text, self.layout.first_line
        begin = text.after_lines(self._begin, first - 1)
        end = self._end_of_bulk(begin) if self._may_be_regular and text.size >= BULK_BYTES else begin
        if end > begin:
            yield from self._load_in_bulk(begin, end, columns, as_text)
        else:
            subject = f"{self.path} is not plain enough to be read in bulk, and"
            limits.refuse_above(limits.LOG_CELLS_ROW_BY_ROW, text.line_ends(begin) * len(columns), subject, "cells")
            yield from self.load_rows(self._rows(begin, first), columns)
        if len(self.names) - 1 in columns and self.last_row and self.last_row[0] == self.last_line_cut:
            ending = text.read(text.size - 40, text.size).decode(errors="replace")
            last = ending.split("\n")[-1].split(self.delimiter[0])[-1].strip()
            warn_if_cut_short(self, last, [row[-1] for row in self.sample[:-1]])

    def _rows(self, begin: int, first: int) -> Iterator[tuple[int, list[str]]]:
        if self.lacks_line_end:
            self.last_line_cut = first + self._text.line_ends(begin)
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

    def _end_of_bulk(self, begin: int) -> int:
        """Totals and leftovers at the end are read row by row, as is all of a text whose rows cannot be regular."""
        if self.kinds_differ or (self.options.blank_rows != "auto" and not self.options.time):
            return begin
        size = self._text.size
        tail = self._text.read(start := max(begin, size - _HEAD_BYTES), size)
        cut = tail.rfind(b"\n", 0, len(tail.rstrip(b'\r\n \t,;|"'))) + 1
        if not cut:
            return begin
        return size if re.fullmatch(rb" *[-+]?[0-9][^\n]*\n", tail[cut:]) else start + cut

    def _load_in_bulk(self, begin: int, end: int, columns: Sequence[int], as_text: Sequence[int]) -> Iterator[int]:
        form, next_line, any_strays, ends_empty = self._form(columns, as_text), self.layout.first_line, False, False
        for found in read_regular(self._text.pieces(begin, end, PIECE_BYTES), form):
            if found is None:
                raise self._not_regular()
            strays = (next(split([text], self.delimiter, next_line + index)) for index, text in found.strays)
            if any(self.measurements(strays, columns)):
                raise self._not_regular()
            self.cells, self.lines = found.cells, found.lines + next_line
            next_line, any_strays = next_line + found.line_count, any_strays or bool(found.strays)
            if len(self.lines):
                ends_empty = all(np.isnan(self.cells[each][-1]) for each in form.numeric)
                yield next_line - 1
        if any_strays and ends_empty and not self.options.time:
            raise self._not_regular()
        self.mark = form.mark
        if end < self._text.size:
            empty_before = self._has_empty_row(end + 1, self._text.size) and self._has_empty_row(begin, end)
            for last in self.load_rows(self._rows(end, next_line), columns, empty_before):
                for column in as_text:
                    self.cells[column] = np.array([cell.encode() for cell in self.cells[column]], dtype="S")
                yield last

    def _not_regular(self) -> ReadAgainError:
        self._may_be_regular = False
        return ReadAgainError()

    def _has_empty_row(self, begin: int, end: int) -> bool:
        """A row of bare delimiters that begins in this range."""
        row = re.compile(rb'\n *["%b][ "%b]*\r?(\n|\Z)' % (self.delimiter.encode(), self.delimiter.encode()))
        before = self._text.read(begin - 1, begin)
        return any(
            row.search((b"\n" if at else before) + each) for at, each in enumerate(self._text.pieces(begin, end))
        )

    def _form(self, columns: Sequence[int], as_text: Sequence[int]) -> Form:
        delimiter, width = self.delimiter, len(self.names)
        numeric = [column for column in columns if column not in as_text]
        mark = self.mark or shown_mark(row[column] for column in numeric for row in self.sample)
        widths = {column: 8 + max((len(row[column].encode()) for row in self.sample), default=0) for column in as_text}
        written = {row[column] for column in numeric for row in self.sample}
        missing = [cell for cell in written if is_missing(cell, self.missing) and not is_number(cell)]
        usual_starts = {row[0][:1] for row in self.sample if not self.begins_with_value} - {self.names[0][:1]}
        starts = f' \t"+-.0123456789{delimiter}{"".join(usual_starts)}'.encode()
        is_stray = partial(self._is_stray, [column for column in columns if column not in self.node_columns])
        unwatched = self.begins_with_value and 0 not in numeric
        return Form(delimiter, self.shortest, width, numeric, widths, mark, missing, starts, is_stray, unwatched)


def warn_if_cut_short(table: Table, last: str, above: list[str]) -> None:
    """A logger that is stopped may leave `10` of `102.25`. It shows if it always writes as many decimals."""
    usual = {_decimals(cell) for cell in above if is_number(cell)}
    steady = len(above) >= _ENOUGH_ROWS and len(usual) == 1
    if table.last_row and steady and is_number(last) and _decimals(last) < usual.pop():
        cause = f"the file ends in '{last}', with fewer decimals than the rows above and no line end"
        table.warn(table.last_row[0], f"{cause}; if it was cut short, delete that row")


def _all_pairs(head: list[str]) -> bool:
    """With no header, `1,5` may be one number or two."""
    return all(re.fullmatch(r"(-?[0-9]+,[0-9]+)?\s*", line) for line in head)


def _pairs_but_for_an_end(head: list[str]) -> bool:
    """As when a serial port is captured from, or up to, the middle of a line."""
    return len(head) > _ENOUGH_ROWS and is_number(head[0].strip()) and all("," in line for line in head[1:-1])


def _decimals(cell: str) -> int:
    return len(found[1]) if (found := re.search(r"[.,]([0-9]*)$", cell)) else 0
