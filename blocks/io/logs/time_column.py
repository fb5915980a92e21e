"""From a time column to each row's place among the ticks."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....framework import Array, InputError, limits
from ....framework.errors import excerpt
from .clock import Streams, mend_restarts, unwrap, usual_gap, warn_of_packed_digits, warn_of_summer_time
from .dates import DAY, SECOND, DateError, Stamps, is_date, parse_dates, unlike_dates
from .names import cell_text, without_unit
from .numbers import is_missing, is_number, parse_number
from .table import Table

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "days": 86_400.0}
_FRACTION = re.compile(r"(nano|micro|milli|[num](?=s))(s|secs?|seconds?)?$")
_NMEA = re.compile(r"\$[A-Z]{5}")
_EPOCH_SECONDS = (9e8, 4.2e9)  # 1998 to 2103
_SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100


class Times(NamedTuple):
    position: Array
    """In ticks from the start, not yet rounded."""
    period: float
    unit: str
    """Of the period: 's', or '' for the column's own."""
    hint: str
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


def from_dates(table: Table, columns: Sequence[int], streams: Streams) -> Times:
    """`columns` is one column of dates, or the date and then the time of day."""
    cells, start = table.cells[columns[0]], table.options.start_time.encode(errors="replace").decode()
    if len(columns) > 1:
        days, clocks = ([cell_text(cell).strip() for cell in table.cells[column]] for column in columns)
        joined = [f"{day.removesuffix(' 00:00:00')} {clock}" for day, clock in zip(days, clocks, strict=True)]
        cells = table.cells[columns[0]] = np.array(joined, dtype=object)
    if start:  # read with the rest, so that it is taken in the same order and zone
        cells = np.append(cells, np.array([start.encode()]) if cells.dtype.kind == "S" else [start])
    try:
        stamps = parse_dates(cells, table.options.dates)
        nanoseconds = _in_utc(stamps, table.options.zone) if stamps.dated else stamps.nanoseconds
    except DateError as error:
        if error.row == len(table.lines):
            raise InputError(f"it is '{excerpt(start)}', {error.cause}", parameter="start_time") from None
        raise table.refusal(error.row, columns[0], error.cause) from None
    rows = nanoseconds[: len(table.lines)]
    if not stamps.dated:
        rows = _across_midnight(table, rows)
    origin = nanoseconds[-1] if start else rows.min()
    seconds = (rows // 4 - origin // 4) / (SECOND // 4)  # whole nanoseconds would overflow across three centuries
    if not (stamps.dated and not stamps.zoned and not table.options.zone and warn_of_summer_time(table, rows)):
        seconds = mend_restarts(table, seconds, streams, absolute=stamps.dated)
    return _on_ticks(table, seconds, streams, "s", "'period' is in seconds")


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


def from_numbers(table: Table, columns: Sequence[int], streams: Streams) -> Times:
    """`columns` is one column of numbers, or whole seconds and then their fraction."""
    options, times = table.options, table.cells[columns[0]]
    origin = parse_number(options.start_time, ".")
    if options.start_time and origin is None:
        raise InputError(
            f"expected a number, as in the time column, not '{excerpt(options.start_time)}'", parameter="start_time"
        )
    if options.time_unit == "auto" and columns[0] and table.sample and _NMEA.fullmatch(table.sample[0][0]):
        clock = _across_midnight(table, _from_hhmmss(times))
        seconds = (clock - (clock.min() if origin is None else _from_hhmmss(np.array(origin)))) / SECOND
        return _on_ticks(table, seconds, streams, "s", "'period' is in seconds")
    if len(columns) > 1:
        whole = times.min()  # taken off first, since a float cannot hold an epoch time to the nanosecond
        times = times - whole + table.cells[columns[1]] * _fraction(table, columns)
        origin = None if origin is None else origin - whole
    else:
        warn_of_packed_digits(table, times)
        times = unwrap(table, times)
    origin = float(times.min()) if origin is None else origin
    with np.errstate(over="ignore"):
        elapsed = times - origin
    unit, hint = options.time_unit, "'period' is in the time column's own unit, unless 'time_unit' is set"
    if unit == "auto":
        unit = _epoch_unit(abs(origin), elapsed, options.period)
        if _SPREADSHEET_DAYS[0] < origin < _SPREADSHEET_DAYS[1]:
            hint = "if the times are a spreadsheet's dates, set 'time_unit' to days"
    scale = _SECONDS.get(unit, 1.0)
    if options.period and 4 * np.spacing(max(abs(origin), abs(times.max()))) * scale > options.period:
        raise InputError(
            f"{options.period:g} is too short to tell times as large as {origin:g} apart", parameter="period"
        )
    first = float(table.cells[columns[0]][0])
    absolute = any(_EPOCH_SECONDS[0] < first * each < _EPOCH_SECONDS[1] for each in _SECONDS.values())
    elapsed = mend_restarts(table, elapsed if scale == 1 else elapsed * scale, streams, absolute)
    return _on_ticks(table, elapsed, streams, "s" if unit else "", hint)


def _from_hhmmss(times: Array) -> Array:
    seconds = times // 10_000 * 3600 + times // 100 % 100 * 60 + times % 100
    return np.asarray(np.rint(seconds.clip(0, 1e6) * 1e6).astype(np.int64) * 1000)


def _epoch_unit(origin: float, elapsed: Array, period: float | None) -> str:
    """For epoch milliseconds and finer, the period may be in seconds. The rows' spacing tells which."""
    for unit in ("ms", "us", "ns") if period else ():
        if period and _EPOCH_SECONDS[0] < origin * _SECONDS[unit] < _EPOCH_SECONDS[1]:
            gaps = _gaps(elapsed[:10_000])
            return unit if len(gaps) and np.median(gaps) / period > _SECONDS[unit] ** -0.5 else ""
    return ""


def _gaps(elapsed: Array) -> Array:
    return np.diff(np.unique(elapsed))


def _even_period(elapsed: Array, streams: Streams) -> float:
    """The smallest gap, if every row lies on a multiple of it. Anything else is for the user to choose."""
    gaps = _gaps(elapsed)
    if not len(gaps):
        return 1.0
    span = gaps.sum()
    period = float(f"{span / np.rint(gaps / gaps.min()).sum():.9g}")
    counts = (elapsed - elapsed.min()) / period
    if not np.abs(counts - np.rint(counts)).max() < 0.01 or np.quantile(gaps, 0.25, method="lower") > 1.5 * period:
        apart = [usual_gap(elapsed[rows]) for rows in streams.nodes if len(_gaps(elapsed[rows]))]
        whose = "each node's rows" if apart and streams.sender is not None else "rows"
        gap = np.quantile(apart or [usual_gap(elapsed)], 0.5, method="lower")
        cause = f"the times are uneven, so it needs a value; {whose} are about {gap:.3g} apart"
        raise InputError(cause, parameter="period")
    return period


def _on_ticks(table: Table, elapsed: Array, streams: Streams, unit: str, hint: str) -> Times:
    with np.errstate(all="ignore"):
        period = table.options.period or _even_period(elapsed, streams)
        position = elapsed / period
    if not position.max() < limits.LOG_CELLS:
        order = np.argsort(elapsed)
        with np.errstate(all="ignore"):
            widest = int(np.diff(elapsed[order]).argmax()) if len(order) > 1 else 0
        rows = " and ".join(str(line) for line in table.lines[order[widest : widest + 2]])
        cause = (
            f"at a period of {period:g} the times span {position.max():.3g} ticks; the limit is {limits.LOG_CELLS:,}"
        )
        raise InputError(f"{cause}. The widest gap is between rows {rows}; {hint}", place=str(table.path))
    return Times(position, period, unit, hint)
