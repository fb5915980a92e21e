"""Text whose numbers stand among labels and units, as a microcontroller prints them: `ax: 1.5 g, ay: 20`.

A value's column is named by the text before it. It counts if what follows it is usual for that column.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, pairwise
from typing import NamedTuple, TypeAlias

from ......framework import InputError, limits
from ...dates import is_date
from ...names import matches, quoted, tidy
from ...numbers import is_missing, is_number
from ...table import Table
from .delimited import TextTable, warn_if_cut_short
from .header import UNIT, is_comment, is_value
from .rows import usual

_HEAD_LINES = 2000
_LONGEST_LINE = 10_000
_VALUE = re.compile(
    r"""(?: (?<![\w.^]) (?<!\w[-+/]) | (?<=\b[A-Za-z]) (?<!/.) )
    ( \d+[-/.]\d+[-/.]\d+[ T]\d+:[\d:.]++(?:Z|[-+][\d:]{4,5})? | \d+:\d+:[\d:.]*\d
    | [-+]?(?:\d++(?:[.,]\d*+)?+|\.\d++)(?:[eE][-+]?\d++)?+ (?![-+.:/]?\d|[A-Za-z]+\d)
    | (?<=[:=]) -?[A-Za-z]\w*+ (?=\W*$|\ +\w+\ ?[:=]) )
    """,
    re.VERBOSE,
)
_NUMBERED_LABEL = re.compile(r"(?<![\w.:=])([A-Za-z]+) ?(\d+) ?(?=[:=])")
_PARTED = re.compile(r'(?<!\d)[:="] ?([-+]?\d++[, ]\d[\d.,]*+)(?= ?\*?([^\s",;|]*))')
"""A labelled or quoted value that may be two, and its unit. `1,013.2` and `1,5 V` are likelier to be one."""
_PUNCTUATION = " :=<>{}[]();,*\n"

Key: TypeAlias = tuple[str, str, int]
"""A column: the heading that it stands under, its label, and how many values have come since that label."""


class _Field(NamedTuple):
    key: Key
    value: str
    unit: str


class LabelledTable(Table):
    """Tried when a text's columns hold no plain numbers."""

    def __init__(self, text: TextTable) -> None:
        super().__init__(text.path, text.options)
        self._text, self.commas_likely = text, text.commas_likely
        lines = list(islice(text.all_lines(), _HEAD_LINES))
        commas = self.mark != "," and (text.delimiter not in ";\t" or re.search(r"\.\d+,", "".join(lines)))
        parted = _PARTED.findall("".join(lines)) if commas and self.options.delimiter == "auto" else []
        self._joins = bool(parted) and all(is_number(a) and ("." in a or UNIT.fullmatch(b)) for a, b in parted)
        if self._joins:
            self.warn(1, f"{quoted(parted[0][0])} is taken as one number; if it is two, set 'delimiter' to comma")
        self._separator = re.compile(r"[;\t|,]| -> " if commas else r"[;\t|]|,(?!\d)|(?<!\d),| -> ")
        self._header: list[str] = []
        self._header_text = _names_above_plain_rows(text, lines)
        self._find_header(lines)
        head = list(self._scan(lines))
        self._learn([fields for _, _, fields in head])
        # A capture may begin within a sample of several lines. An empty or ruled line shows where one begins.
        after_rule = (
            fields for number, _, fields in head if fields and number > 2 and not re.search(r"\w", lines[number - 2])
        )
        self._opening = next((self._columns[fields[0].key] for fields in after_rule), None)
        records = self._records(head, self.every_column())
        self.sample = [[cells.get(column, "") for column in range(len(self.names))] for _, cells in records]
        self.start_again()  # the skipped rows are counted when they are loaded
        joined = "".join(line for _, line, fields in head if fields)
        alone = len(self.sample) < 2 and not all(fields and re.search("[:=]", line) for _, line, fields in head)
        self.is_plain = alone or not re.search(r"[^-+.,;|\s\deE]|\.\d+,[-\d. ]+;", joined)
        """Nothing but one kind of delimiter stands between the numbers, or else they are part of a title or a name."""
        commas = commas and not self._joins
        if commas and re.search(r"(?<![\d,])\d+,\d+(?![\d,])", joined) and not re.search(r"\d\.\d+(?!\d| ->)", joined):
            self.warn(1, "commas between digits are taken to separate values; if they do not, set 'decimal' to comma")

    def _cells(self, line: str) -> list[str]:
        line = _PARTED.sub(_joined, line) if self._joins else line
        line = re.sub(r"\x1b\[[0-9;]*m|^b'|\\r|\\n|[\"']", "", line[:_LONGEST_LINE]).replace("\u2212", "-")
        line = re.sub(r"^( *\d[-\d.:/T ]*): ", r"\1;", line)  # a time before a colon is no label
        line = _NUMBERED_LABEL.sub(r"\1_\2", re.sub(r"(?<=[:=])\s+", "", line))
        return [cell.strip() for cell in self._separator.split(line)]

    def _find_header(self, lines: list[str]) -> None:
        """Values may have units but no labels, under a row of names."""
        wanted = [name for name in self.options.names if not name.strip().isdecimal()]
        for line in filter(str.strip, lines) if wanted and self.options.header != 0 else ():
            cells = self._cells(line)
            cells = [tidy(cell) for cell in (line.split() if len(cells) == 1 else cells)]
            has_values = sum(map(is_value, cells)) > is_date(cells[0]) or re.search(r"[A-Za-z\"] ?[:=]", line)
            if not has_values and all(matches(name, cells) for name in wanted):
                self._header, self._header_text = cells, _without_stamp(line)
                return

    def _scan(self, lines: Iterable[str]) -> Iterator[tuple[int, str, list[_Field]]]:
        """Each line's number, text and fields. It has none if it holds no number."""
        headings: dict[int, str] = {}
        for number, line in enumerate(lines, 1):
            if not line.strip() or number < (self.options.first_row or 0):
                continue
            indent = len(line) - len(line.lstrip(" "))
            headings = {depth: name for depth, name in headings.items() if depth < indent}
            if re.fullmatch(r" *\w+:\s*", line):  # as in YAML, which `rostopic echo` prints
                headings[indent] = line.strip(" :\n")
            unread = self._is_remark(line) or len(line) > _LONGEST_LINE
            fields = [] if unread else list(self._fields(line, " ".join(headings.values())))
            yield number, line.strip(), fields if any(_is_measured(field.value) for field in fields) else []

    def _fields(self, line: str, heading: str) -> Iterator[_Field]:
        label, since, cells = "", 0, self._cells(line)
        for cell in cells[:-1] if cells[-1] == "" and not self._header else cells:
            parts = [cell] if is_value(cell) else _VALUE.split(cell)
            if len(parts) == 1 or (len(parts) > 3 and len(cells) == len(self._header) > 1):
                if not self._header and cell in self.options.names and not is_value(cell):  # as in `ax,1.5,ay,20`
                    label, since = cell, 0
                    continue
                parts = [cell, "", ""] if cell.endswith((":", "=")) else ["", cell, ""]
            before = parts[0]
            for index in range(1, len(parts), 2):
                unit, following = _unit_and_label(parts[index + 1], index + 2 == len(parts))
                if (name := _as_name(before)) and not self._header:
                    label, since = name, 0
                    if " " in name:  # in "Rotation X: 1, Y: 2" the first word belongs to both
                        heading, _, label = name.rpartition(" ")
                yield _Field((heading, label, since), parts[index], unit)
                before, since = following, since + 1

    def _learn(self, lines: list[list[_Field]]) -> None:
        """The columns, with each one's usual unit and the usual lengths of its lines."""
        units: defaultdict[Key, Counter[str]] = defaultdict(Counter)
        lengths: defaultdict[Key, Counter[int]] = defaultdict(Counter)
        for fields in lines:
            for key, value, unit in fields:
                units[key][unit] += not is_missing(value, self.missing)
                lengths[key][len(fields)] += 1
        most = max((counts.total() for counts in lengths.values()), default=0)
        limits.refuse_above(limits.LOG_COLUMNS, len(lengths), str(self.path), "columns")
        rare = {key for key, counts in lengths.items() if counts.total() <= min(most - 1, 1 + most // 50)}
        keys = sorted(lengths, key=rare.__contains__)  # what a start-up message names comes last
        self._common, self._columns = len(keys) - len(rare), {key: column for column, key in enumerate(keys)}
        self._units = [max(units[key], key=lambda unit: (units[key][unit], len(unit))) for key in keys]
        self.all_labelled = bool(keys) and all(label for _, label, _ in keys[: self._common])
        self._lengths = [usual(lengths[key]) for key in keys]
        self._full_names = [
            f"{heading} {label}".strip() + f"_{since + 1}" * bool(since) for heading, label, since in keys
        ]
        labels = Counter(label for _, label, _ in keys)
        for column, (heading, label, since) in enumerate(keys):
            name = self._full_names[column] if label else str(column + 1)
            if column and keys[column - 1][0] == heading != "" and labels[label] == 1:
                name = name.removeprefix(f"{heading} ")  # after "Wheel speed", "Temp" need not be "Wheel Temp"
            named = since < len(self._header) and not is_date(self._header[since])
            self.names.append(self._header[since] if named else name)
        beside = [each.key for fields in lines if fields and fields[0].key not in rare for each in fields]
        for key in [key for key in beside if key in rare and key[1] and not self.options.columns][:1]:
            self.warnings.append(f"{self.path}: '{key[1]}' is on few lines and is left out; set 'columns' to choose")

    def every_column(self) -> list[int]:
        return list(range(self._common))

    def find(self, name: str) -> list[int]:
        """The last words of a label will do, if no other ends in them."""
        found = [i for i, each in enumerate(self._full_names) if matches(name, _endings(each))]
        found = [] if matches(name, self.names) else [i for i in found if i < self._common] or found
        if len(found) > 1:
            raise InputError(f"'{name}' may be {' or '.join(quoted(self.names[i]) for i in found[:5])}")
        return found or super().find(name)

    def stretches(self, columns: Sequence[int], as_text: Sequence[int]) -> Iterator[int]:
        records = self._timed(self._records(self._scan(self._text.all_lines()), columns))
        yield from self.store(((line, [cells.get(at, "") for at in columns]) for line, cells in records), columns)
        if self.last_row and self._text.lacks_line_end and not self._units[last := max(columns)]:
            warn_if_cut_short(self, self.last_row[1][columns.index(last)], [row[last] for row in self.sample[:-1]])

    def _timed(self, records: Iterable[tuple[int, dict[int, str]]]) -> Iterator[tuple[int, dict[int, str]]]:
        for line, cells in records:
            if all(column in cells for column in self.time_columns):
                yield line, cells
            else:
                self.skipped[line] = "has no time"

    def _records(
        self, lines: Iterable[tuple[int, str, list[_Field]]], columns: Sequence[int]
    ) -> Iterator[tuple[int, dict[int, str]]]:
        """A sample may take several lines. It ends where its columns start again."""
        first, record, reached, doubted, chosen = 0, dict[int, str](), 0, False, set(columns)
        for number, line, fields in lines:
            known = {self._columns[field.key]: field for field in fields if field.key in self._columns}
            cells = {column: field.value for column, field in known.items() if column in chosen}
            whole = len(known) == len(fields) or len({field.key for field in fields}) == len(fields)
            if not cells or not whole or not all(self._is_usual(column, known[column], fields) for column in cells):
                other_kind = not cells and any(i < self._common and len(fields) in self._lengths[i] for i in known)
                plain = self._is_remark(line) or re.fullmatch(r"\w+:|\W*", line)
                self.skipped[number] = "" if other_kind or plain else f"is unlike the others: {quoted(line)}"
                continue
            places = [(column - (self._opening or 0)) % len(self.names) for column in cells]
            if record and min(places) <= reached:
                yield first, record
                record = {}
            if record and self._opening is None and cells.keys() == set(self.time_columns) and not doubted:
                doubted = True
                self.warn(
                    number, "each time is taken to belong to the values above it; if not, set 'first_row' to this row"
                )
            first, record, reached = first if record else number, record | cells, max(places)
        if record:
            yield first, record

    def _is_remark(self, line: str) -> bool:
        return is_comment([line]) or _without_stamp(line) == self._header_text

    def _is_usual(self, column: int, field: _Field, fields: list[_Field]) -> bool:
        """A value may have been cut short if it ends its line, and misplaced if only its place names it."""
        _, label, since = field.key
        sure = label and not since and (field.unit or field is not fields[-1])
        same_unit = field.unit == self._units[column] or is_missing(field.value, self.missing)
        return same_unit and bool(sure or len(fields) in self._lengths[column])


def _names_above_plain_rows(text: TextTable, lines: list[str]) -> str:
    """The header of an ordinary table, whose `y1` is a name and no measurement of y."""
    for line, below in pairwise(filter(str.strip, lines)):
        if text.layout.header and all(name in line for name in text.layout.header) and not re.search("[:=]", line):
            cells = re.split(r"[\s,;|\"]+", below)
            return line.strip() * all(is_value(cell) or is_missing(cell, text.missing) for cell in cells)
    return ""


def _joined(parted: re.Match[str]) -> str:
    return parted[0].replace(
        parted[1], re.sub("[, ]", "", parted[1]) if "." in parted[1] else re.sub(",", ".", parted[1])
    )


def _without_stamp(line: str) -> str:
    """Arduino's serial monitor puts the time and an arrow before each line."""
    return line.rpartition(" -> ")[2].strip()


def _is_measured(value: str) -> bool:
    return is_value(value) or value.casefold() in ("nan", "-nan")


@lru_cache(maxsize=1024)
def _unit_and_label(between: str, last: bool) -> tuple[str, str]:
    """Part the text after a value. A unit touches its value, ends the cell, or is a well-known one."""
    if last:
        return between.strip(_PUNCTUATION), ""
    word, rest = re.split(r"(?<=\S)(?: |$)|$", between, maxsplit=1)
    is_unit = not (between.startswith(" ") or re.fullmatch(r"[A-Za-z]+[:=]", between)) or (
        UNIT.fullmatch(word.strip(" *")) and not rest.startswith((":", "="))
    )
    return (word.strip(_PUNCTUATION), rest) if is_unit else ("", between)


@lru_cache(maxsize=1024)
def _as_name(label: str) -> str:
    return (
        tidy(re.sub(r"(?<=\w) is\W*$|[:=<>{}*]|[(\[].*?[)\]]|[()\[\]]", " ", label))
        if re.search(r"[^\W\d]", label)
        else ""
    )


def _endings(name: str) -> list[str]:
    words = name.split()
    return [" ".join(words[start:]) for start in range(len(words))]
