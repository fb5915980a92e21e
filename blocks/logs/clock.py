"""Times that can be read, but may not mean what they are taken for."""

import re
from collections.abc import Sequence

import numpy as np

from ...framework import Array
from .table import Table

_LOOKED_AT = 20_000
_IN_A_ROW = 3


def doubt_packed_digits(table: Table, times: Array) -> None:
    """As numbers, 123859 and 123900 are 41 apart, and 20240131 and 20240201 are 70."""
    times = times[:_LOOKED_AT]
    if table.options.time_unit != "auto" or not 0 <= times.min() <= times.max() < 1e17:
        return
    clocks = (times / scale for scale in (1, 1000))
    form = "yyyymmdd" if _packs_days(times) else "hhmmss" if any(map(_packs_seconds, clocks)) else ""
    if form:
        cause = f"the times look like {form}, but are taken as plain numbers, which leaves false gaps"
        table.warn(int(table.lines[0]), f"{cause}: write them as dates or times of day, or else set 'time_unit'")


def _packs_days(times: Array) -> bool:
    if not 19000101 <= times.min() <= times.max() <= 21001231:
        return False
    months, days = np.divmod(times, 100)
    valid = np.isin(months % 100, range(1, 13)) & np.isin(days, range(1, 32))
    return bool(valid.all() and np.ptp(months) > 0)


def _packs_seconds(times: Array) -> bool:
    """No row falls in the last 40 of any hundred, and without those the rows would be evenly spread."""
    hundreds, seconds = np.divmod(times, 100)
    if seconds.max() >= 60 or (hundreds % 100).max() >= 60:
        return False
    gaps, crossing = np.diff(times), np.diff(hundreds) == 1
    usual = gaps[~crossing & (gaps > 0)]
    return bool(crossing.any() and len(usual) > 1 and np.median(gaps[crossing]) - 40 <= 1.5 * np.median(usual) < 30)


def doubt_short_clock(table: Table, columns: Sequence[int]) -> None:
    """A stopwatch's 01:30 is ninety seconds."""
    cells = [row[columns[0]] for row in table.sample if row[columns[0]]]
    if cells and (table.options.period or 60) < 60 and all(re.fullmatch(r"\d+:\d\d", cell) for cell in cells):
        cause = f"'{cells[0]}' is taken as hours and minutes"
        table.warn(int(table.lines[0]), f"{cause}; if it is minutes and seconds, multiply 'period' by 60")


def doubt_restart(table: Table, position: Array) -> None:
    """A clock that starts again from below the first row causes no conflict, so nothing else would tell."""
    back = int((position[1:] < position[:-1]).argmax()) + 1
    after = position[back : back + _IN_A_ROW]
    if back >= _IN_A_ROW == len(after) and (np.diff(after) >= 0).all() and after[-1] < position[0]:
        cause = "the time jumps back to before the first row, so the rows from here on are put first"
        table.warn(int(table.lines[back]), f"{cause}; if the clock started again, split the log here")
