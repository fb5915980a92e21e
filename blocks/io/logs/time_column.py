"""From a time column, as it is written, to the time that has passed at each row."""

import re
from collections.abc import Sequence
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....framework import Array, InputError
from ....framework.errors import excerpt
from .clock import Streams, mend_restarts, unwrap, warn_of_packed_digits, warn_of_summer_time
from .dates import DAY, SECOND, DateError, Stamps, is_date, parse_dates, unlike_dates
from .names import cell_text, without_unit
from .numbers import is_missing, is_number, parse_number
from .table import Table

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "days": 86_400.0}
_FRACTION = re.compile(r"(nano|micro|milli|[num](?=s))(s|secs?|seconds?)?$")
_UNIT_IN_NAME = re.compile(
    r"(?:^|[\s_.(\[/])(?:(s|ms|us|\u03bcs|ns)(?:ecs?)?|(sec|milli|micro|nano)(?:s|seconds|onds)?)[)\]]?$"
)
_UNIT_WORDS = {"\u03bcs": "us", "sec": "s", "milli": "ms", "micro": "us", "nano": "ns"}
_NMEA = re.compile(r"\$[A-Z]{5}")
_EPOCH_SECONDS = (9e8, 4.2e9)  # 1998 to 2103
_SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100


class Clock(NamedTuple):
    """What the elapsed times of a log's rows mean."""

    origin: Fraction
    """What the file's clock read when none had elapsed. On a grid, that is at tick 0."""
    unit: str
    """Of the origin, the elapsed times and the period: 's', or '' for the column's own."""
    dated: bool
    start: float | None
    """The elapsed time at `start_time`, if that is set."""
    hint: str = "'period' is in seconds"
    """What to suspect if the period does not suit the rows."""


def holds_dates(table: Table, columns: Sequence[int]) -> bool:
    cells = list(islice(filter(None, (row[columns[0]] for row in table.sample)), 20))
    return sum(map(is_date, cells)) > sum(map(is_number, cells)) or (len(columns) > 1 and not _fraction(table, columns))


def _fraction(table: Table, columns: Sequence[int]) -> float:
    """For whole seconds and their fraction in two columns, as ROS has them: the unit that the second's name gives."""
    found = _FRACTION.search(without_unit(table.names[columns[-1]]))
    return _SECONDS[f"{found[1][0]}s".replace("ms", "us" if found[1] == "micro" else "ms")] if found else 0


def lacks_time(table: Table, column: int) -> Array:
    """The rows whose time is missing, or is a date that was half written."""
    cells = table.cells[column]
    if cells.dtype.kind not in "SO":
        return np.asarray(np.isnan(cells))
    lacking, some_dates = np.zeros(len(cells), dtype=bool), any(is_date(row[column]) for row in table.sample)
    for row in unlike_dates(cells):
        missing = is_missing(cell_text(cells[row]), table.missing)
        lacking[row] = missing or some_dates
        if some_dates and not missing:
            table.skip_cell(row, column)
    return lacking


def from_dates(table: Table, columns: Sequence[int], streams: Streams) -> tuple[Array, Clock]:
    """`columns` is one column of dates, or the date and then the time of day."""
    cells, start = table.cells[columns[0]], table.options.start_time.encode(errors="replace").decode()
    if len(columns) > 1:
        days, clocks = ([cell_text(cell).strip() for cell in table.cells[column]] for column in columns)
        joined = [f"{day.removesuffix(' 00:00:00')} {clock}" for day, clock in zip(days, clocks, strict=True)]
        cells = table.cells[columns[0]] = np.array(joined, dtype=object)
    if start and cells.dtype.kind != "M":  # read with the rest, so that it is taken in the same order and zone
        cells = np.append(cells, np.array([start.encode()]) if cells.dtype.kind == "S" else [start])
    try:
        stamps = _with_start(cells, table) if cells.dtype.kind == "M" else parse_dates(cells, table.options.dates)
        nanoseconds = _in_utc(stamps, table.options.zone) if stamps.dated else stamps.nanoseconds
    except DateError as error:
        if error.row == len(table.lines):
            raise InputError(f"it is '{excerpt(start)}', {error.cause}", parameter="start_time") from None
        raise table.refusal(error.row, columns[0], error.cause) from None
    rows = nanoseconds[: len(table.lines)]
    if not stamps.dated:
        rows = _across_midnight(table, rows)
    origin = nanoseconds[-1] if start else rows.min()
    fits = max(int(rows.max()) - int(origin), int(origin) - int(rows.min())) < 2**63  # it is under three centuries
    seconds = (rows - origin) / SECOND if fits else (rows // 4 - origin // 4) / (SECOND // 4)
    if not (stamps.dated and not stamps.zoned and not table.options.zone and warn_of_summer_time(table, rows)):
        seconds = mend_restarts(table, seconds, streams, absolute=stamps.dated)
    return seconds, Clock(Fraction(int(origin), SECOND), "s", stamps.dated, 0.0 if start else None)


def _with_start(moments: Array, table: Table) -> Stamps:
    """Dates that a binary file holds as numbers, and after them `start_time`."""
    nanoseconds = moments.astype("M8[ns]").view(np.int64)
    if table.options.start_time:
        try:
            start = parse_dates(np.array([table.options.start_time], dtype=object), table.options.dates)
        except DateError as error:
            raise DateError(len(moments), error.cause) from None
        nanoseconds = np.append(nanoseconds, start.nanoseconds)
    return Stamps(nanoseconds, zoned=table.dates_in_utc, dated=True)


def _in_utc(stamps: Stamps, zone: str) -> Array:
    if stamps.zoned or not zone:
        return stamps.nanoseconds
    from zoneinfo import ZoneInfo

    import pandas as pd

    try:
        rules = ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown zone '{excerpt(zone)}'; write it as Europe/Berlin", parameter="zone") from None
    local = pd.DatetimeIndex(stamps.nanoseconds.astype("M8[ns]"))
    summer, winter = (local.tz_localize(rules, np.full(len(local), flag), "NaT") for flag in (True, False))
    if summer.hasnans:
        raise DateError(int(summer.isna().argmax()), f"a time that the clocks of {zone} skipped")
    utc = np.array(np.minimum(summer.asi8, winter.asi8))
    # In the hour that comes twice, the rows after the clock jumps back belong to the second pass.
    twice = np.flatnonzero(summer.asi8 != winter.asi8)
    for rows in np.split(twice, np.flatnonzero(np.abs(np.diff(utc[twice])) > DAY) + 1) if len(twice) else ():
        steps, shift = np.diff(utc[rows]), abs(winter.asi8[rows[0]] - summer.asi8[rows[0]])
        if not len(steps) or steps.min() > 0 or (steps.min() > -shift // 4 and len(rows) > 2):
            raise DateError(int(rows[0]), f"a time that came twice in {zone}, and the rows do not show which it is")
        utc[rows[steps.argmin() + 1 :]] += shift
    return utc


def _across_midnight(table: Table, clock: Array) -> Array:
    """With no date, a jump of over twelve hours from one end of the day to the other is midnight."""
    steps = np.diff(clock, prepend=clock[0])
    if clock.max() >= DAY or steps.min() >= -DAY // 2:
        return clock
    days = np.cumsum((steps < -DAY // 2).astype(int) - (steps > DAY * 23 // 24))
    table.warn(int(table.lines[np.argmax(days > 0)]), "the time of day starts again, so a new day is taken to begin")
    return np.asarray(clock + days * DAY)


def from_numbers(table: Table, columns: Sequence[int], streams: Streams) -> tuple[Array, Clock]:
    """`columns` is one column of numbers, or whole seconds and then their fraction."""
    options, times = table.options, table.cells[columns[0]]
    start = _start_as_number(options.start_time, whole=times.dtype.kind == "i")
    if options.time_unit == "auto" and columns[0] and table.sample and _NMEA.fullmatch(table.sample[0][0]):
        clock = _across_midnight(table, _from_hhmmss(times))
        first = int(clock.min() if start is None else _from_hhmmss(np.array(start)))
        return (clock - first) / SECOND, Clock(Fraction(first, SECOND), "s", False, None if start is None else 0.0)
    epoch_unit, whole = _unit_since_1970(float(times[0])), 0
    if len(columns) > 1 or times.dtype.kind == "i":
        whole = times.min().item()  # taken off first, since a float cannot hold an epoch time to the nanosecond
        fraction = table.cells[columns[1]] * _fraction(table, columns) if len(columns) > 1 else 0.0
        times, start = times - whole + fraction, None if start is None else start - whole
    else:
        warn_of_packed_digits(table, times)
        times = unwrap(table, times)
    origin = float(times.min() if start is None else start)
    if options.ticks == "stamps":
        # A count that happens to lie among a spreadsheet's dates is far likelier than such a date.
        stated = "s" if len(columns) > 1 else _unit_in_name(table.names[columns[0]]) or epoch_unit.replace("days", "")
        unit = stated if options.time_unit == "auto" else options.time_unit
        dated, per_second = bool(unit) and unit == epoch_unit, _per_second(unit)
        origin = origin if dated else 0.0  # other times stay as they are written
        with np.errstate(over="ignore"):
            elapsed = mend_restarts(table, (times - origin) / float(per_second), streams, bool(epoch_unit))
        start = None if start is None else (start - origin) / float(per_second)
        return elapsed, Clock((Fraction(whole) + Fraction(origin)) / per_second, "s" if unit else "", dated, start)
    with np.errstate(over="ignore"):
        elapsed = times - origin
    at_tick_0, written = Fraction(whole) + Fraction(origin), whole * (len(columns) == 1)
    origin, latest = origin + written, times.max() + written
    unit, hint = options.time_unit, "'period' is in the time column's own unit, unless 'time_unit' is set"
    if table.time_unit:
        hint = "'period' is in seconds"
    elif unit == "auto":
        unit = _epoch_unit(abs(origin), elapsed, options.period)
        if _SPREADSHEET_DAYS[0] < origin < _SPREADSHEET_DAYS[1]:
            hint = "if the times are a spreadsheet's dates, set 'time_unit' to days"
    scale = _SECONDS.get(unit, 1.0)
    if options.period and 4 * np.spacing(max(abs(origin), abs(latest))) * scale > options.period:
        raise InputError(
            f"{options.period:g} is too short to tell times as large as {origin:g} apart", parameter="period"
        )
    elapsed = mend_restarts(table, elapsed if scale == 1 else elapsed * scale, streams, bool(epoch_unit))
    dated = bool(unit) and unit == epoch_unit
    return elapsed, Clock(
        at_tick_0 / _per_second(unit), "s" if unit else "", dated, None if start is None else 0.0, hint
    )


def _start_as_number(text: str, whole: bool) -> float | None:
    start = parse_number(text, ".")
    if text and start is None:
        raise InputError(f"expected a number, as in the time column, not '{excerpt(text)}'", parameter="start_time")
    return int(text) if whole and text.isdecimal() else start


def _per_second(unit: str) -> Fraction:
    return 1 / Fraction(str(_SECONDS.get(unit, 1)))


def _unit_since_1970(time: float) -> str:
    """The unit in which this would be a recent date, or ''."""
    return next((unit for unit, each in _SECONDS.items() if _EPOCH_SECONDS[0] < time * each < _EPOCH_SECONDS[1]), "")


def _unit_in_name(name: str) -> str:
    """As in `t_ms`, `time (us)` or `millis`."""
    found = _UNIT_IN_NAME.search(name.casefold())
    word = (found[1] or found[2]) if found else ""
    return _UNIT_WORDS.get(word, word)


def _from_hhmmss(times: Array) -> Array:
    seconds = times // 10_000 * 3600 + times // 100 % 100 * 60 + times % 100
    return np.asarray(np.rint(seconds.clip(0, 1e6) * 1e6).astype(np.int64) * 1000)


def _epoch_unit(origin: float, elapsed: Array, period: float | None) -> str:
    """For epoch milliseconds and finer, the period may be in seconds. The rows' spacing tells which."""
    for unit in ("ms", "us", "ns") if period else ():
        if period and _EPOCH_SECONDS[0] < origin * _SECONDS[unit] < _EPOCH_SECONDS[1]:
            gaps = np.diff(np.unique(elapsed[:10_000]))
            return unit if len(gaps) and np.median(gaps) / period > _SECONDS[unit] ** -0.5 else ""
    return ""
