"""The time of every row of a log, however long, and the rows in order of time."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from ....framework import Array, InputError, limits
from .clock import Streams, usual_gap, warn_of_short_clock
from .columns import Chosen
from .loading import LINE, SENDER, TIME
from .nodes import rows_of_nodes
from .spool import Rows, Spool
from .table import Table
from .time_column import Clock, from_dates, from_numbers, holds_dates

_CONTEXT_ROWS = 10_000
_ROWS_FOR_A_HINT = 1_000_000


def read_clock(table: Table, chosen: Chosen, rows: Rows, nodes: int) -> Clock:
    """Puts the column `TIME` in the place of those that the file wrote the time in."""
    known = len(table.warnings)
    clock = _read_in_stretches(table, chosen, rows, nodes) if len(rows) > max(rows.step, _CONTEXT_ROWS) else None
    if clock is None:
        del table.warnings[known:]
        elapsed, clock, _ = _read(table, chosen, rows, nodes, [slice(None)])
        rows.columns[TIME] = rows.new_spool()
        rows.columns[TIME].append(elapsed)
    for column in chosen.time:
        rows.columns.pop((TIME, column), None)
    table.cells = {}
    return clock


def _read_in_stretches(table: Table, chosen: Chosen, rows: Rows, nodes: int) -> Clock | None:
    """None if the clock is in any doubt, since it takes all of its readings to judge it.

    Each stretch is read after the first rows, which fix the origin and the unit, and the rows just before it.
    """
    known, step, first, times = len(table.warnings), max(rows.step, _CONTEXT_ROWS), None, rows.new_spool()
    with suppress(InputError):
        for begin in range(0, len(rows), step):
            near = max(0, begin - _CONTEXT_ROWS)
            head = min(near, _CONTEXT_ROWS)
            elapsed, clock, streams = _read(table, chosen, rows, nodes, [slice(head), slice(near, begin + step)])
            first, new = first or clock, head + begin - near
            if len(table.warnings) > known or clock != first or _goes_far_back(elapsed, head, new, streams):
                return None
            times.append(elapsed[new:])
        rows.columns[TIME] = times
        return first
    return None


def _goes_far_back(elapsed: Array, near: int, new: int, streams: Streams) -> bool:
    """Whether a row from `new` on is earlier than all of its node's from `near` up to there."""
    if near == new or elapsed[new:].min() >= elapsed[near:new].max():
        return False
    for rows in streams.nodes:
        index = np.arange(len(elapsed))[rows]
        recent, later = elapsed[index[(near <= index) & (index < new)]], elapsed[index[index >= new]]
        if later.min(initial=np.inf) < (recent if len(recent) else elapsed[near:new]).min():
            return True
    return False


def _read(table: Table, chosen: Chosen, rows: Rows, nodes: int, spans: Sequence[slice]) -> tuple[Array, Clock, Streams]:
    def part(name: object) -> Array:
        parts = [rows.columns[name][span] for span in spans]
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    table.cells, table.lines = {column: part((TIME, column)) for column in chosen.time}, part(LINE)
    sender = part(SENDER) if chosen.node else None
    streams = Streams(cache(lambda: list(map(part, chosen.values))), sender, rows_of_nodes(sender, nodes))
    if not holds_dates(table, chosen.time):
        return *from_numbers(table, chosen.time, streams), streams
    warn_of_short_clock(table, chosen.time)
    return *from_dates(table, chosen.time, streams), streams


def put_in_order(rows: Rows) -> tuple[Rows, int]:
    """The rows sorted by time, and how many of them came after a later one."""
    late, latest = 0, -np.inf
    for times in rows.columns[TIME].stretches():
        if times[0] < latest or (times[1:] < times[:-1]).any():
            late += int(np.count_nonzero(times < np.maximum.accumulate(np.maximum(times, latest))))
        latest = max(latest, times.max())
    if not late:
        return rows, 0
    ordered = Rows()
    for stretch in rows.in_order(TIME):
        ordered.append(stretch)
    return ordered, late


def grid_period(table: Table, rows: Rows, nodes: int, hint: str) -> float:
    """The time between ticks, for rows that are in order."""
    times = rows.columns[TIME]
    with np.errstate(all="ignore"):
        period = table.options.period or _even_period(times) or _refuse_uneven(rows, nodes)
        span = times[-1] / period
        if span < limits.LOG_CELLS:
            return period
        at = _widest_gap(times)
    lines = " and ".join(map(str, rows.columns[LINE][at : at + 2]))
    cause = f"at a period of {period:g} the times span {span:.3g} ticks; the limit is {limits.LOG_CELLS:,}"
    raise InputError(f"{cause}. The widest gap is between rows {lines}; {hint}", place=str(table.path))


def _even_period(times: Spool) -> float | None:
    """The smallest gap, if every row lies on a multiple of it. Anything else is for the user to choose."""

    def gaps_of(stretch: Array) -> Array:
        steps = np.diff(stretch)
        return np.asarray(steps[steps > 0])

    if times[0] == times[-1]:
        return 1.0
    least = min(gaps_of(each).min(initial=np.inf) for each in times.stretches(overlap=1))
    steps = sum(np.rint(gaps_of(each) / least).sum() for each in times.stretches(overlap=1))
    period, start, count, single = float(f"{(times[-1] - times[0]) / steps:.9g}"), times[0], 0, 0
    for each in times.stretches(overlap=1):
        places, gaps = (each - start) / period, gaps_of(each)
        if not np.abs(places - np.rint(places)).max() < 0.01:
            return None
        count, single = count + len(gaps), single + int(np.count_nonzero(gaps <= 1.5 * period))
    return period if single > (count - 1) // 4 else None


def _refuse_uneven(rows: Rows, nodes: int) -> float:
    times = rows.columns[TIME][:_ROWS_FOR_A_HINT]
    sender = rows.columns[SENDER][:_ROWS_FOR_A_HINT] if SENDER in rows.columns else None
    apart = [usual_gap(times[each]) for each in rows_of_nodes(sender, nodes) if len(np.unique(times[each])) > 1]
    whose = "each node's rows" if apart and sender is not None else "rows"
    gap = np.quantile(apart or [usual_gap(times)], 0.5, method="lower")
    cause = f"the times are uneven, so it needs a value; {whose} are about {gap:.3g} apart"
    cure = "or use a continuous model with no dt, which steps from stamp to stamp"
    raise InputError(f"{cause}; {cure}", parameter="period")


def _widest_gap(times: Spool) -> int:
    """The row that it follows."""
    widest, found, begin = -1.0, 0, 0
    for each in times.stretches(overlap=1):
        gaps = np.diff(each)
        if len(gaps) and not gaps.max() <= widest:
            widest, found = gaps.max(), begin + int(gaps.argmax())
        begin += len(gaps)
    return found
