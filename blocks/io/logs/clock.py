"""Clocks that wrap, start again or go back an hour, and times that may not mean what they are taken for."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....framework import Array
from .dates import DAY
from .table import Table

_LOOKED_AT = 20_000
_MANY = 32
_HOUR = DAY // 24
_WRAPS = sorted(
    [*((2.0**bits, bits) for bits in (8, 10, 12, 14, 16, 24, 30, 31, 32)), (2**32 / 1e3, 32), (2**32 / 1e6, 32)]
)
"""Where a counter wraps, and its bits. Some programs divide theirs by a thousand or a million before they print it."""


class Streams(NamedTuple):
    """What each row measured, which tells a clock that starts again from the rows of another sensor."""

    values: Callable[[], list[Array]]
    """Seldom needed, so they are fetched on request."""
    sender: Array | None
    nodes: list[Array | slice]
    """Each node's rows."""


def usual_gap(elapsed: Array) -> float:
    """The period to suggest: the mean of the gaps near the median, so that jitter averages out."""
    gaps = np.diff(np.unique(elapsed))
    if not len(gaps):
        return 1.0
    middle = np.quantile(gaps, 0.5, method="lower")
    return float(gaps[(gaps > middle / 2) & (gaps < 1.5 * middle) | (gaps == middle)].mean())


def _how_often(count: int) -> str:
    return f" ({count:,} times in all)" if count > 1 else ""


def _pace(times: Array) -> tuple[Array, float]:
    """The steps from row to row and the usual one, which is 0 if the rows never go back, or are in no order."""
    if not (times[1:] < times[:-1]).any():
        return times[:0], 0
    with np.errstate(over="ignore"):
        steps = np.diff(times)
    if not (steps > 0).any() or not np.isfinite(steps).all():
        return steps, 0
    gap = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    return steps, gap if 4 * np.count_nonzero(steps < 0) <= max(4, len(times)) else 0


def unwrap(table: Table, times: Array) -> Array:
    """A counter has wrapped where it falls from near a power of two to near zero, or a signed one by as much."""
    steps, gap = _pace(times)
    for size, bits in _WRAPS if gap else ():
        if size < 4 * gap or (bits < 16 and gap != 1):  # so short a counter counts packets, not time
            continue
        near = min(max(10 * gap, size / 64), size / 3)
        wraps = (steps < near - size).astype(int) - (steps > size - near)  # a late row may cross back
        if max(times.max(), np.ptp(times)) < size and wraps.cumsum().max() > 0:
            line, count = int(table.lines[wraps.argmax() + 1]), _how_often(int(wraps.cumsum().max()))
            table.warn(line, f"the clock wraps at row {line}, as a {bits}-bit counter does{count}, and is counted on")
            return np.asarray(times + size * np.r_[0, wraps.cumsum()])
    return times


def mend_restarts(table: Table, elapsed: Array, streams: Streams, absolute: bool) -> Array:
    """Put each recording after the one before. One clock for all the nodes is tried first, and then one for each.

    An `absolute` clock tells the date, so recordings that do not overlap may just have been joined out of order.
    """
    moved, doubted = [], []
    for rows in [slice(None), *(streams.nodes if streams.sender is not None else ())]:
        steps, gap = _pace(elapsed[rows])
        if not gap:
            continue
        elapsed, index, begin, period = elapsed.copy(), np.arange(len(elapsed))[rows], 0, table.options.period or 0
        step = period if min(gap, np.ptp(elapsed[rows]) / len(index)) <= 3 * period else gap
        for at, end in _lasting_jumps(elapsed[rows], steps, gap, period):
            verdict = _compare(elapsed, index[begin:at], index[at:end], streams, step)
            chosen = table.options.conflicts not in ("warn", "nearest")
            if verdict == "between" or (verdict == "overlaps" and chosen) or (verdict == "before" and absolute):
                doubted.append(index[at])
            elif verdict:
                before = elapsed[index[begin:at]]
                after_last = before.min() + (np.rint(np.ptp(before) / (period or gap)) + 1) * (period or gap)
                elapsed[index[at:]] += after_last - elapsed[index[at:end]].min()
                if not table.options.start_time and not begin and table.options.ticks == "grid":
                    elapsed -= elapsed.min()
                moved.append(index[at])
                begin = at
    if moved:
        line = int(table.lines[min(moved)])
        cause = f"the clock starts again at row {line}{_how_often(len(moved))}"
        table.warn(line, f"{cause}, so the rows from there on are put after those above, with no pause between")
    elif doubted:
        line = int(table.lines[min(doubted)])
        cause = f"the time jumps back at row {line}, and the rows are put in order of time"
        table.warn(line, f"{cause}; if the clock started again, split the log there")
    return elapsed


def _lasting_jumps(times: Array, steps: Array, gap: float, period: float) -> list[tuple[int, int]]:
    """The rows from each jump back up to the next, if the clock goes on from there at its usual pace."""
    jumps = np.flatnonzero(steps < -0.9 * max(gap, period)) + 1
    found, lengths, fewest = [], [], 2 if len(steps) > 3 else 1
    for number in np.flatnonzero(times[np.minimum(jumps + 1, len(steps))] < times[jumps - 1]).tolist():
        at, later = int(jumps[number]), jumps[number + 1 : number + _MANY]
        end = int([*later[steps[later - 1] < steps[at - 1] / 2][:1], len(times)][0])
        behind = int(np.r_[times[at : min(end, at + 4 * _MANY)] >= times[at - 1], True].argmax())
        onward = steps[at : min(end - 1, at + behind)]
        if not len(onward) or onward.max() > max(1.5 * gap, -steps[at - 1] / 2):
            continue  # late rows, and then a leap forward to where the clock was
        around = np.r_[steps[max(0, at - 4) : at - 1], onward]
        steady = np.count_nonzero(np.abs(around - gap) < gap / 2) > max(fewest, 0.7 * np.count_nonzero(around > 0))
        if steady or behind > _MANY / 4:
            found.append((at, end))
            lengths.append(behind)
    # Where other rows are late, a few that rise together prove nothing.
    return [span for span, length in zip(found, lengths, strict=True) if length > _MANY or len(found) == len(jumps)]


def _compare(elapsed: Array, before: Array, after: Array, streams: Streams, step: float) -> str:
    """Whether one sensor's rows after a jump back lie 'before' its earlier ones, 'between' them, or it 'overlaps' them.

    The answer is '' for rows that fill a gap or are exact repeats.
    """
    first = after[0]
    values = next((each for each in streams.values() if not np.isnan(each[first])), streams.values()[0])
    before, after = (rows[~np.isnan(values[rows])] for rows in (before[-50 * _LOOKED_AT :], after[:_LOOKED_AT]))
    if streams.sender is not None:
        before, after = (rows[streams.sender[rows] == streams.sender[first]] for rows in (before, after))
    if not len(before) or len(after) < 2:
        return ""
    before = before[np.argsort(elapsed[before], kind="stable")]
    old, new = elapsed[before], elapsed[after]
    after, new = after[new <= old[-1]], new[new <= old[-1]]
    if not len(new):
        return ""
    if new[-1] < old[0] - step / 2:
        # Rows that lead up to the first were probably late, or come from a ring buffer.
        pace = np.diff(np.r_[new, old])
        return (
            "before"
            if old[0] - new[-1] > 1.5 * max(step, np.quantile(pace, 0.5, method="lower"))
            else "between" * (len(old) > 1)
        )
    nearest = np.searchsorted((old[1:] + old[:-1]) / 2, new)
    apart = np.abs(old[nearest] - new)
    clash = (apart < 0.6 * step) & ((apart > 0) | (values[before[nearest]] != values[after]))
    if 2 * clash.sum() > np.count_nonzero(new >= old[0] - step / 2):
        return "overlaps"
    return "between" if len(old) > 2 < len(new) and np.median(np.diff(new)) > 1.5 * np.median(apart) > 0 else ""


def warn_of_summer_time(table: Table, nanoseconds: Array) -> bool:
    """Whether dates with no zone go back an hour in a weekend's night, as at the end of summer time."""
    rows = np.flatnonzero(nanoseconds[1:] <= nanoseconds[:-1]) + 1
    rows = rows[(nanoseconds[rows] + _HOUR - 3 * DAY) % (7 * DAY) < 5 * _HOUR]  # 1970 began on a Thursday
    if len(rows):
        steps = np.diff(nanoseconds)
        gap = np.median(steps[steps > 0] if (steps[rows - 1] < 0).any() and (steps > 0).any() else steps)
        rows = rows[(steps[rows - 1] >= -_HOUR) & (steps[rows - 1] + _HOUR <= max(2 * gap, _HOUR / 4))]
    for line in table.lines[rows[:1]].tolist():
        cause = f"the clock goes back an hour at row {line}, as when summer time ends, so two hours are mixed"
        table.warn(line, f"{cause}: set 'zone' to where the clock was, as in Europe/Berlin")
    return bool(len(rows))


def warn_of_far_time(table: Table, times: list[float], lines: list[int], period: float) -> None:
    """Where two lines ran together, or one lost its start, a time may be far from all the others.

    `times` and `lines` are those of the two earliest rows and the two latest.
    """
    for far, near, other in ((3, 2, 1), (0, 1, 2)):
        apart, others = float(times[far]) - float(times[near]), abs(float(times[near]) - float(times[other]))
        if int(lines[far] - lines[near]) * apart < 0 and abs(apart) > 2 * max(2 * period, others):
            line = int(lines[far])
            table.warn(line, f"the time of row {line} is far from all the others; if it is wrong, delete that row")


def warn_of_packed_digits(table: Table, times: Array) -> None:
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


def warn_of_short_clock(table: Table, columns: Sequence[int]) -> None:
    """A stopwatch's 01:30 is ninety seconds."""
    cells = [row[columns[0]] for row in table.sample if row[columns[0]]]
    if cells and (table.options.period or 60) < 60 and all(re.fullmatch(r"\d+:\d\d", cell) for cell in cells):
        cause = f"'{cells[0]}' is taken as hours and minutes"
        table.warn(int(table.lines[0]), f"{cause}; if it is minutes and seconds, multiply 'period' by 60")
