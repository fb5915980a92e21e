"""Finding the names and the first measurement among a file's first rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ......framework import InputError
from ......framework.arrays import plural
from ...dates import is_date
from ...names import matches, tidy
from ...numbers import FAILED, is_missing, is_number
from ...options import Options

HEAD_ROWS = 300
"""How many rows are looked at."""

_ENOUGH_ALIKE = 50
_COMMENT = re.compile(r"\s*(#(?![0-9]|(N/A|NV|[A-Z/0]+[!?]|#+)\s*$)|%|//|```)", re.IGNORECASE)
_SYMBOL = (
    r"(?:[pnu\u00b5\u03bcmcdhkMG]?(?:m|s|g|l|L|A|V|W|J|N|K|T|Hz|Pa|bar|Wh|Ah|Nm|rad|mol|[Oo]hms?|\u03a9|lx)"
    r"|(?:\u00b0|deg ?)[CFNE]?|[CFGh%1\u2103]|%RH|dBm?|pp[mb]|psi|rpm|RPM|[mk]ph|kn|ft|in|lbf?|min|sec|a\.u\.|UTC"
    r"|(?i:(?:milli|micro|kilo)?(?:second|minute|hour|day|degree|radian|met(?:er|re)|volt|amp|count|unit|percent)s?"
    r"|celsius|kelvin))(?:\^?-?[1-3]|[\u00b2\u00b3])?"
)
UNIT = re.compile(
    rf"[(\[].*[)\]]|{_SYMBOL}(?:[/*. \u00b7]{_SYMBOL}){{0,3}}|[yYMmDdHhSs]{{2,4}}([-/:. ]+[YMDHSymdhs]+)+"
    r"|TS|RN|Smp|Avg|Tot|Min|Max|Std|WVc|Deg [CF]|Sequence"  # Campbell's and Rigol's
)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Layout(NamedTuple):
    names: list[str]
    """Empty for a column that has none."""
    header: list[str]
    """The row of names as it was written; a logger that restarts writes it again."""
    first_line: int


def is_comment(cells: Sequence[object]) -> bool:
    return bool(cells) and isinstance(cells[0], str) and _COMMENT.match(cells[0]) is not None


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


class _Seen(NamedTuple):
    line: int
    cells: list[str]
    comment: bool
    values: set[int]
    """The columns that hold a number or a date."""
    words: set[int]


def find_layout(head: Sequence[Row], options: Options, warn: Callable[[int, str], None]) -> Layout:
    rows = _look_at(head, options)
    measured = [row for row in rows if row.values and not row.comment]
    measured = [row for row in measured if _is_wanted(row, options)] or measured
    widths = Counter(len(row.cells) for row in reversed(measured or rows))
    width = widths.most_common(1)[0][0] if widths else 1
    values = Counter(column for row in measured for column in row.values)
    words = Counter(column for row in measured for column in row.words)
    numeric = {column for column in values if column < width and values[column] >= words[column]} or set(range(width))
    sound = (row for row in measured if len(row.cells) == width and not row.words & numeric)
    first = next(sound, measured[0] if measured else None)
    above = [row for row in rows if first is None or row.line < first.line]

    if options.header is None:
        header = _named_by_user(rows, options.names) or _likeliest_header(above, numeric, warn)
        if header and _like_a_bad_sample(header, options.names):
            warn(header.line, "this row is taken as the names; if it is a bad measurement, set 'header' to 0")
    else:
        header = next((row for row in rows if row.line == options.header), None)
        if options.header and header is None:
            cause = f"row {options.header} is empty, or not among the first {HEAD_ROWS}"
            raise InputError(cause, parameter="header")
    if header is None:
        titles = [row.line for row in above if row.words and (len(row.cells) != width or not row.values)]
        titles = [row.line for row in above if row.line in titles and not (options.node and row.values)]
        start = options.first_row or (max(titles) + 1 if titles and options.header is None else 1)
        if options.header is None and first and _counts_from_zero(first.cells) and _has_decimals(measured[1:]):
            warn(first.line, "this row is taken as measurements; if it names the columns, set 'header' to its number")
        return Layout([""] * width, [], start)

    names = [tidy(cell) for cell in header.cells]
    while len(names) > width and not names[-1]:
        names.pop()
    early = [row.line for row in measured if row.line < header.line and len(row.cells) == width and not row.words]
    if early and options.header is None:
        warn(early[0], f"{plural(len(early), 'row')} of numbers above the names left out")
    start = options.first_row or _after_units(
        [row for row in rows if row.line > header.line], header.line + 1, bool(options.time), warn
    )
    return Layout(names, header.cells, start)


def _is_wanted(row: _Seen, options: Options) -> bool:
    return any(matches(node, row.cells) for node in options.nodes)


def _look_at(head: Sequence[Row], options: Options) -> list[_Seen]:
    """The rows that are not empty, until the measurements are well under way."""
    rows: list[_Seen] = []
    alike = 0
    width = next((len(cells) for _, cells in reversed(head) if any(cells) and not is_comment(cells)), 0)
    for row in head:
        if any(row.cells) and (alike < _ENOUGH_ALIKE or row.line <= (options.header or 0)):
            rows.append(seen := _see(row, options, width))
            alike = (
                alike + 1 if len(rows) > 1 and seen.values and seen.words == rows[-2].words and not seen.comment else 0
            )
    return rows


def _see(row: Row, options: Options, width: int) -> _Seen:
    cells, comment = row.cells, is_comment(row.cells)
    if comment:  # numpy and others write the names as a comment
        first = cells[0].lstrip("#%/` ")
        cells = [first, *cells[1:]] if first or len(cells) in (1, width) else cells[1:]
    extra = [word.casefold() for word in options.missing]
    values = {column for column, cell in enumerate(cells) if is_value(cell)}
    words = {column for column, cell in enumerate(cells) if column not in values and not is_missing(cell, extra)}
    return _Seen(row.line, cells, comment, values, words)


def _named_by_user(rows: list[_Seen], wanted: list[str]) -> _Seen | None:
    """The row that holds the names asked for; of several, as when a title repeats one, the widest."""
    wanted = [name for name in wanted if not name.strip().isdecimal()]
    found = []
    for row in rows if wanted else ():
        names = [tidy(cell) for cell in row.cells] if row.words else []
        if all(matches(name, names) for name in wanted):
            found.append(row)
    return max(found, key=lambda row: len(row.words), default=None)


def _likeliest_header(above: list[_Seen], numeric: set[int], warn: Callable[[int, str], None]) -> _Seen | None:
    def covered(row: _Seen) -> int:
        """How many of the columns of numbers it would name."""
        if row.values & numeric:
            numbered = [row.cells[column] for column in sorted(row.values)]
            return len(numeric) if len(numbered) > 1 and _counts_from_zero(["0", *numbered]) else 0
        is_title = row.words == {0} and max(numeric) > 0
        is_remark = row.comment and len(row.cells) > max(numeric) + 1 and row is not above[-1]
        return 0 if is_title or is_remark else len(row.words & numeric)

    most = max(map(covered, above), default=0)
    if 2 * most < len(numeric):
        return None
    best = [row for row in above if covered(row) == most]
    best = [row for row in best if not row.comment] or best[-1:]
    detail = max((row.line for row in above if row.values), default=0)  # units stand right under their names
    best = [row for row in best if row is best[0] or not _is_units(row) or best[0].line < detail < row.line]
    if len(best) == 1:
        return best[0]
    upper, lower = best[-2:]
    if lower.line > upper.line + 1 or ":" in upper.cells[0] or len(upper.cells[0].split()) > 1:
        return lower
    if len(numeric) == 1:  # the lower one is as likely to be a bad measurement, which must not vanish
        return upper
    warn(lower.line, "this row is taken as the names, though the one above could be: set 'header' to say which")
    return lower


def _like_a_bad_sample(row: _Seen, wanted: list[str]) -> bool:
    """In a file with no names, a first row such as `inf`, `12.x` or `ERR,ERR`."""
    if row.comment or row.values or any(matches(name, row.cells) for name in wanted if not name.strip().isdecimal()):
        return False
    words = [row.cells[column] for column in row.words]
    return all(map(FAILED.fullmatch, words)) or (len(words) > 1 and len(set(words)) == 1 and not wanted)


def _after_units(below: list[_Seen], start: int, timed: bool, warn: Callable[[int, str], None]) -> int:
    if not below or below[0].line != start:
        return start
    row = below[0]
    if _is_units(row):
        return _after_units(below[1:], start + 1, timed, warn)
    dashes = [each for each in below if any(set(cell) == {"-"} for cell in each.cells)]
    if timed or dashes != [row] or not all(set(cell) <= {"-"} for cell in row.cells):
        return start
    if len(row.cells) == 1:
        warn(start, f"this dash is taken as a missing sample; if it stands for no unit, set 'first_row' to {start + 1}")
        return start
    warn(start, f"this row of dashes is skipped; if it is a missing sample, set 'first_row' to {start}")
    return start + 1


def _is_units(row: _Seen) -> bool:
    units = sum(len(cell) < 40 and bool(UNIT.fullmatch(cell)) for cell in (row.cells[i] for i in row.words))
    return all(row.cells[column] == "1" for column in row.values) and 2 * units >= len(row.words) > len(row.values)


def _counts_from_zero(cells: list[str]) -> bool:
    """As the header that pandas writes for columns with no names."""
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and filled == [str(number) for number in range(len(filled))]


def _has_decimals(rows: list[_Seen]) -> bool:
    return bool(rows) and all(any("." in cell for cell in row.cells) for row in rows)
