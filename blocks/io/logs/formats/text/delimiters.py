"""Finding what separates the cells of a text file, and splitting its lines."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from ...numbers import is_number
from .header import is_comment, is_value

NAMED = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
NONE = "\x1f"
"""For a file of one column."""
DATED_SPACE = "  "
"""Spaces, except the one between a date and its time."""

_NMEA_CHECKSUM = re.compile(r"\*[0-9A-F]{2}$")
_WORD = r'"([^"]*)"(?!\S)|({}[^\s(\[]\S*(?: [(\[][^\s()\[\]]*[)\]](?!\S))?|\S+)'
_WORDS = {
    " ": re.compile(_WORD.format(""), re.ASCII),
    DATED_SPACE: re.compile(_WORD.format(r"\d+[-/.]\d+[-/.]\d+ \d+:\S+|"), re.ASCII),
}


def split(lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and trimmed cells. A line of spaces has none, and one with a stray quote is one cell."""
    if delimiter in _WORDS:
        for number, line in enumerate(lines, first):
            yield number, [quoted.strip() or bare for quoted, bare in _WORDS[delimiter].findall(line)]
        return
    source, again, taken = iter(lines), list[str](), list[str]()

    def watched() -> Iterator[str]:
        while (line := again.pop() if again else next(source, None)) is not None:
            taken.append(line)
            if line.startswith("$"):
                line = _NMEA_CHECKSUM.sub("", line)
            if '"' in line:  # a lone quote in a comment must not swallow the rows below, nor a space after one fail
                line = line.replace('"', "") if is_comment([line]) else after_quote.sub('"', line)
            yield line

    after_quote = re.compile(f'" +(?={re.escape(delimiter)}|$)')
    while True:
        try:
            for cells in csv.reader(watched(), delimiter=delimiter, skipinitialspace=True, strict=True):
                cells = list(map(str.strip, cells))
                yield first, cells if cells != [""] or '"' in taken[0] else []
                first += len(taken)
                taken.clear()
            return
        except csv.Error:
            yield first, [taken[0].strip()]
            again += taken[:0:-1]  # the lines that the quote swallowed
            first += 1
            taken.clear()


def find_delimiter(head: Sequence[str]) -> str:
    lines = [line.strip(" \n")[:10_000] for line in head if line.strip(" \n") and not is_comment([line])]
    measured = [line for line in lines if re.search("[0-9]", line)][-50:] or lines
    if _is_one_column(lines, measured):
        return NONE
    unquoted = [re.sub(r'"[^"]*"', "q", line) for line in measured]
    usual = [each for each in "\t;|, " if 2 * sum(each in line for line in unquoted) >= len(measured)]
    if " " in usual and len(usual) > 1:
        # Spaces win only over commas that are all inside numbers.
        with_comma = [word for line in unquoted for word in line.split() if "," in word]
        usual = [" "] if usual == [",", " "] and all(map(is_number, with_comma)) else usual[:-1]
    if usual == [" "]:
        return _kind_of_space(lines, measured[-1])
    return max(usual, key=lambda each: _digits_in_values(unquoted, each), default=NONE)


def _is_one_column(lines: list[str], measured: list[str]) -> bool:
    """`1,5` is one number if the line above the numbers has no comma."""
    single = [line for line in measured if is_number(line.strip('"')) and "\t" not in line]
    if 2 * len(single) <= len(measured):
        return not measured
    inside = [each for each in ", " if any(each in line.strip('"') and '"' not in line for line in single)]
    first = next(index for index, line in enumerate(lines) if is_number(line.strip('"')))
    if first:
        above = re.sub(r'"[^"]*"| [(\[].*?[)\]]', "", lines[first - 1])
        return not any(each in above for each in inside)
    return not inside or not all(inside[0] in line for line in single)


def _digits_in_values(lines: list[str], delimiter: str) -> int:
    cells = (cell.strip() for line in lines for cell in line.split(delimiter)[:100])
    return sum(sum(map(str.isdigit, cell)) for cell in cells if is_value(cell))


def _kind_of_space(lines: list[str], measured: str) -> str:
    apart, together = (len(pattern.findall(measured)) for pattern in _WORDS.values())
    labels = (words for _, words in split(lines, " ") if not any(map(is_value, words)))
    return " " if apart == together or any(len(words) == apart for words in labels) else DATED_SPACE
