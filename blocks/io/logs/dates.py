"""Dates and times of day as people write them.

Cells that differ only in their digits have one shape. A pattern finds the fields in each shape once,
and numpy then reads the digits of all its cells together.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....framework import Array

SECOND = 10**9
DAY = 86_400 * SECOND
NO_TIME = "which is a time in no known form"

_LONGEST = 48
_AT_ONCE = 16_384  # cells that stay in the processor's cache
_FIRST_DAYS = np.arange("1700-01", "2251-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
# Names that stand for more than one zone, such as CST, IST and BST, are left out.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONES |= {"kst": 9, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_CLOCK = (
    r"(?P<hour>00?):(?P<minute>00|0(?=:))(?::(?P<second>00?)(?:(?:[.,]|:(?=000))(?P<fraction>0{1,9})0*)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_ZONE = r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?: [a-z]{3,4})?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATES = (
    r"(?P<year>0000)(?P<by>[-/.]|:(?=00:00 ))(?P<month>00?)(?P=by)(?P<day>00?)",
    r"(?P<first>00?)(?P<by>[-/.])(?P<middle>00?)(?P=by)(?P<year>0000|00)",
    r"(?P<day>00?)\.?[-/ ]?(?P<name>[a-z]{3,9})\.?[-/ ]?(?P<year>0000|00)",
    r"(?P<name>[a-z]{3,9})\.? {1,2}(?P<day>00?),? (?P<year>0000)",
)
_PATTERNS = [
    *(f"{_WEEKDAY}{date}(?:(?:[-t_/]|(?<=/0000):|,? +){_CLOCK}{_ZONE})?" for date in _DATES),
    rf"{_WEEKDAY}(?P<name>[a-z]{{3}}) +(?P<day>00?) {_CLOCK}{_ZONE} (?P<year>0000)",  # C's ctime
    r"(?P<year>0000)-(?P<month>00)",
    r"(?P<name>[a-z]{3,9})[- ](?P<year>0000)",
    rf"(?P<days>0{{1,4}}) days?,? {_CLOCK}",
    r"(?P<year>0000)-?(?P<month>00)-?(?P<day>00)[-t_ ](?P<hour>00)[-:.]?(?P<minute>00)[-:.]?(?P<second>00)"
    rf"(?:[.,](?P<fraction>0{{1,9}}))?{_ZONE}",
    _CLOCK.replace("00?", "0{1,4}", 1) + _ZONE,
    r"(?P<minute>0{1,4}):(?P<second>00)[.,](?P<fraction>0{1,9})",
]
_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)


class DateError(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        self.row, self.cause = row, cause


class Stamps(NamedTuple):
    nanoseconds: Array
    """Since 1970, in UTC if the cells name a zone. Since midnight if they have no date."""
    zoned: bool
    dated: bool


def is_date(cell: str) -> bool:
    return len(cell) <= _LONGEST and _match(cell.strip().encode().translate(_SHAPE)) is not None


def unlike_dates(cells: Array) -> list[int]:
    """The rows whose cells have no known shape."""
    return [row for shape, rows, _ in _by_shape(cells) if _match(shape) is None for row in rows.tolist()]


@lru_cache(maxsize=1024)
def _match(shape: bytes) -> re.Match[str] | None:
    text = shape.decode("latin-1").lower()
    for pattern in _PATTERNS if "0" in text else ():
        if match := re.fullmatch(rf"\s*{pattern}\s*", text):
            name = match.groupdict().get("name")
            return match if name is None or _month(name) else None
    return None


def _month(name: str) -> int:
    return next((number for number, month in enumerate(_MONTHS, 1) if month.startswith(name)), 0)


def parse_dates(cells: Array, order: str) -> Stamps:
    """`order` says how to read 01/02/03: 'day_first', 'month_first', 'year_first' or 'auto'."""
    groups = list(_groups(cells))
    if order == "auto":
        order = _shown_order(groups)
    stamps = Stamps(np.empty(len(cells), dtype=np.int64), groups[0].zoned, groups[0].has("year"))
    for group in groups:
        for what, here, first in (("zone", group.zoned, stamps.zoned), ("date", group.has("year"), stamps.dated)):
            group.refuse(here != first, f"which has {'a' if here else 'no'} {what}, unlike the first time")
        stamps.nanoseconds[group.rows] = group.days(order) * DAY + group.clock() - group.offset()
    return stamps


def _groups(cells: Array) -> Iterator["_Group"]:
    for shape, rows, letters in _by_shape(cells):
        match = _match(shape)
        if match is None:
            raise DateError(int(rows[0]), NO_TIME)
        alike = letters if len(rows) == len(letters) else letters[rows]
        for at in range(0, len(rows), _AT_ONCE):
            yield _Group(match, rows[at : at + _AT_ONCE], alike[at : at + _AT_ONCE])


def _by_shape(cells: Array) -> Iterator[tuple[bytes, Array, Array]]:
    """Each shape, the rows that have it, and the letters of all the cells."""
    if not len(cells):
        return
    if cells.dtype.kind == "S" and np.ascontiguousarray(cells).view(np.uint8).max() > 127:
        cells = np.strings.decode(cells)
    if cells.dtype.kind != "S":
        texts = (str(cell).replace("\u202f", " ").replace("\0", "?").strip() for cell in cells.tolist())
        cells = np.array([text.encode() if len(text) <= _LONGEST else b"?" for text in texts], dtype="S")
    letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    # Neighbours mostly have one shape, so only the first of each stretch is looked up.
    starts = np.concatenate([_new_shapes(letters[at : at + _AT_ONCE]) + at for at in range(0, len(cells), _AT_ONCE)])
    shapes = (cell.translate(_SHAPE) for cell in cells[starts].tolist())
    numbers: dict[bytes, int] = {}
    kinds = np.array([numbers.setdefault(shape, len(numbers)) for shape in shapes])
    by_kind = [np.arange(len(cells))]
    if len(numbers) > 1:
        kinds = np.repeat(kinds, np.diff(starts, append=len(cells)))
        by_kind = np.split(np.argsort(kinds, kind="stable"), np.bincount(kinds).cumsum()[:-1])
    for shape, rows in zip(numbers, by_kind, strict=True):
        yield shape, rows, letters


def _new_shapes(letters: Array) -> Array:
    digits = letters - np.uint8(ord("0"))
    shapes = letters - digits * (digits < 10)
    differ = shapes[1:] != shapes[:-1]
    return np.flatnonzero(np.r_[True, differ.any(axis=1)]) if differ.any() else np.zeros(1, dtype=int)


def _shown_order(groups: list["_Group"]) -> str:
    open_to_doubt = [group for group in groups if group.has("first")]
    if all(group.text("by") == "." for group in open_to_doubt):  # nobody puts the month first with dots
        return "day_first"
    first, middle, year = (
        np.concatenate([g.number(name) for g in open_to_doubt]) for name in ("first", "middle", "year")
    )
    all_alike = len(open_to_doubt) == len(groups) and not any(np.ptp(each) for each in (first, middle, year))
    # With two digits for the year, 24/03/01 and 24/03/02 may be a day apart as well as a year.
    maybe_year_first = year.max() <= 31 and np.ptp(year) > 0
    if first.max() > 31 and year.max() <= 31:
        return "year_first"
    if not maybe_year_first and (all_alike or max(first.max(), middle.max()) > 12):
        return "month_first" if middle.max() > 12 else "day_first"
    choices = "day_first, month_first or year_first" if year.max() < 100 else "day_first or month_first"
    cause = f"which is ambiguous, as the day or the month may come first: set 'dates' to {choices}"
    raise DateError(int(open_to_doubt[0].rows[0]), cause)


class _Group:
    """Some cells of one shape."""

    def __init__(self, match: re.Match[str], rows: Array, letters: Array) -> None:
        self._match, self.rows, self._letters = match, rows, letters
        self.zoned = self.has("zone") or self.has("sign")

    def text(self, name: str) -> str:
        return self._match.groupdict().get(name) or ""

    def has(self, name: str) -> bool:
        return bool(self.text(name))

    def number(self, name: str) -> Array:
        value = np.zeros(len(self.rows) if self.has(name) else 1, dtype=np.int32)
        for position in range(*self._match.span(name)) if self.has(name) else ():
            value *= 10
            value += self._letters[:, position] - ord("0")
        return value.astype(np.int64)

    def refuse(self, wrong: Array | bool, cause: str) -> None:
        if np.any(wrong):
            raise DateError(int(self.rows[np.argmax(wrong)]), cause)

    def days(self, order: str) -> Array:
        if not self.has("year"):
            return self.number("days")
        fields = ("year", "month", "day")
        if self.has("first"):
            fields = ("year", "first", "middle") if order == "month_first" else ("year", "middle", "first")
            if order == "year_first" and len(self.text("year")) == 2:
                fields = ("first", "middle", "year")
        year, month, day = map(self.number, fields)
        day += not self.has(fields[2])
        if len(self.text(fields[0])) <= 2:
            year += np.where(year < 69, 2000, 1900)
        if self.has("name"):
            month = np.array([_month(self.text("name"))])
        self.refuse((year < 1700) | (year > 2250), "whose year is not between 1700 and 2250")
        self.refuse((month < 1) | (month > 12), "which has no such month")
        months = (year - 1700) * 12 + month - 1
        self.refuse((day < 1) | (day > np.diff(_FIRST_DAYS)[months]), "which has no such day")
        return np.asarray(_FIRST_DAYS[months] + day - 1)

    def clock(self) -> Array:
        hour, minute, second = map(self.number, ("hour", "minute", "second"))
        most = 12 if self.has("half") else 24 if self.has("year") else 9999
        self.refuse((hour > most) | ((minute > 59) & self.has("hour")) | (second > 60), "which is no time of day")
        if self.has("half"):
            hour = hour % 12 + (12 if self.text("half") == "p" else 0)
        fraction = self.number("fraction") * 10 ** (9 - len(self.text("fraction")))
        return np.asarray((hour * 3600 + minute * 60 + second) * SECOND + fraction)

    def offset(self) -> Array:
        name = self.text("zone") or "utc"
        self.refuse(name not in _ZONES, "whose zone is unknown or ambiguous: write it as an offset, such as +02:00")
        hours, minutes = self.number("zone_hour"), self.number("zone_minute")
        self.refuse((hours > 14) | (minutes > 59), "whose zone is no offset from UTC")
        seconds = (hours * 3600 + minutes * 60) * (-1 if self.text("sign") == "-" else 1)
        return np.asarray((seconds if self.has("sign") else seconds + _ZONES[name] * 3600) * SECOND)
