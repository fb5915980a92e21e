"""From a file and the user's choices to a `Log`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....framework import Array, InputError, limits
from ....framework.arrays import plural
from .clock import Streams, warn_of_far_time, warn_of_short_clock
from .columns import Chosen, choose_columns, find_joined
from .formats.opening import open_table
from .log import Log, Sensor
from .nodes import senders
from .options import Options
from .table import Table
from .ticks import Placed, changes, nearest_ticks, place
from .time_column import Times, from_dates, from_numbers, holds_dates, lacks_time


def read_log(path: Path, options: Options) -> Log:
    _check_together(options)
    table = open_table(path, options)
    chosen = choose_columns(table)
    values = _load(table, chosen)
    facts: dict[str, Any] = {"rows": len(table.lines), "skipped_rows": len(table.skipped)}
    if table.skipped:
        facts["first_skipped_row"] = min(table.skipped)
    names, sender = [""], None
    if chosen.node:
        names, sender = senders(table, chosen.node[0], ~np.all([np.isnan(each) for each in values], axis=0))
        facts["other_nodes"] = table.other_nodes + int((sender < 0).sum())
    times = _times(table, chosen.time, Streams(values, sender, _rows_of_nodes(slice(None), sender, len(names))))
    position = times.position if times else np.arange(len(table.lines))
    if sender is not None and not times:
        position = np.cumsum(sender >= 0) - 1
    ticks = nearest_ticks(position) if times else position
    length = int(ticks.max()) + 1
    if length < 1:
        raise InputError("it is after the log's last row", parameter="start_time")
    limits.refuse_above(limits.LOG_CELLS, length * len(names) * len(values), f"{path}, on its ticks,", "cells")

    order: Array | slice = slice(None)
    if times:
        in_order = bool((position[1:] >= position[:-1]).all())
        late = 0 if in_order else int((position < np.maximum.accumulate(position)).sum())
        if not in_order:
            order = np.argsort(position, kind="stable")
            warn_of_far_time(table, position, order)
        facts |= {"ticks": length, "period": times.period, "period_unit": times.unit or None, "late_rows": late}
        if options.start_time:
            facts["before_start"] = int((ticks < 0).sum())
    sensors: list[Sensor] = []
    for node, rows in zip(names, _rows_of_nodes(order, sender, len(names)), strict=True):
        sensors += _sensors(table, chosen, node, [each[rows] for each in values], position[rows], ticks[rows], rows)
    if not sensors:
        raise InputError("it has no measurements", place=str(path))
    if times:
        _check_fit(table, sensors, length, times)
    nodes = (len(values),) * len(names) if chosen.node else (1,) * len(values)
    return Log(sensors, nodes, length, facts, table.warnings)


def _check_together(options: Options) -> None:
    for name in ("start_time",) if len(options.nodes) == 1 else ("node", "start_time"):
        if getattr(options, name) and not options.time:
            raise InputError("it needs a time column: set 'time'", parameter=name)
    if options.nodes and not options.node:
        raise InputError("it needs the column that names each row's node: set 'node'", parameter="nodes")


def _load(table: Table, chosen: Chosen) -> list[Array]:
    """The values of the rows that have a time, if they need one."""
    counted = [] if chosen.time and holds_dates(table, chosen.time) else chosen.time
    table.time_columns, table.node_columns = chosen.time, chosen.node
    as_text = chosen.node + chosen.time * (not counted)
    table.load(list(dict.fromkeys(chosen.values + chosen.time + chosen.node)), as_text)
    values = table.numbers(chosen.values + counted)
    table.cells |= {column: values.pop() for column in reversed(counted)}
    for column in counted or chosen.time[:1]:
        untimed = lacks_time(table, column)
        if untimed.any():
            stranded = untimed & ~np.all([np.isnan(each) for each in values], axis=0)
            lines = table.lines[stranded].tolist()
            for line in lines:
                table.skipped.setdefault(line, f"has a value, but no time in '{table.names[column]}'")
            if len(lines) > np.count_nonzero(~untimed):
                raise table.error(lines[0], f"most rows have no time: row {lines[0]} {table.skipped[lines[0]]}")
            table.skipped = dict.fromkeys(table.lines[untimed].tolist(), "") | table.skipped
            table.keep(~untimed)
            values = [each[~untimed] for each in values]
    doubted = {line: cause for line, cause in table.skipped.items() if cause}
    if len(doubted) >= len(table.lines) and np.isin(table.lines, list(doubted)).all():
        for line, cause in doubted.items():
            raise table.error(line, f"no row can be read: row {line} {cause.partition(', and is taken')[0]}")
        raise InputError("it has a header but no measurements", place=str(table.path))
    table.warn_of_skipped()
    return values


def _times(table: Table, columns: list[int], streams: Streams) -> Times | None:
    if not columns:
        return None
    if not holds_dates(table, columns):
        return from_numbers(table, columns, streams)
    warn_of_short_clock(table, columns)
    return from_dates(table, columns, streams)


def _rows_of_nodes(order: Array | slice, sender: Array | None, count: int) -> list[Array | slice]:
    """Each node's rows in order of time. A slice spares a log that is in order a copy of each column."""
    if sender is None:
        return [order]
    rows = np.arange(len(sender))[order]
    rows = rows[np.argsort(sender[rows].astype(np.int16), kind="stable")]
    return [*np.split(rows, np.searchsorted(sender[rows], np.arange(count)))[1:]]


def _sensors(
    table: Table, chosen: Chosen, node: str, values: list[Array], position: Array, ticks: Array, rows: Array | slice
) -> Iterator[Sensor]:
    fresh: dict[int, Array] = {}
    for group in table.options.held:
        columns = find_joined(table, "held", group, len(table.names))
        for column in set(columns) - set(chosen.values):
            raise InputError(f"'{table.names[column]}' is not among the columns that are read", parameter="held")
        fresh |= dict.fromkeys(columns, changes([values[chosen.values.index(column)] for column in columns]))
    one_row_a_tick = ticks.min(initial=0) == 0 and bool((ticks[1:] > ticks[:-1]).all())
    for column, readings in zip(chosen.values, values, strict=True):
        held = 0
        if column in fresh:
            held = int(np.count_nonzero((ticks >= 0) & ~fresh[column] & ~np.isnan(readings)))
            readings = np.where(fresh[column], readings, np.nan)
        if one_row_a_tick:
            placed = Placed(ticks, readings)
        else:
            placed = place(position, ticks, readings, table.lines[rows], table.options.conflicts)
        name = ".".join(filter(None, (node, "" if node and len(values) == 1 else table.names[column])))
        yield Sensor(name, placed, held)


def _check_fit(table: Table, sensors: list[Sensor], length: int, times: Times) -> None:
    """Say so if rows fight over ticks, or leave nearly all of them empty."""
    samples = max(len(sensor.placed.ticks) for sensor in sensors)
    if length > 100 * samples > 0:
        table.warnings.append(
            f"{table.path}: no sensor has rows on more than {samples:,} of {length:,} ticks; {times.hint}"
        )
    rule, lost = table.options.conflicts, sum(sensor.placed.conflicts for sensor in sensors)
    for name, placed, _ in sensors:
        if placed.first_conflict and rule in ("warn", "refuse"):
            first, second = placed.first_conflict
            cause = f"rows {first} and {second} conflict: both give '{name}' a value on one tick"
            if 4 * placed.conflicts > samples:
                packets = "" if table.options.node else "; if each row is a packet, set 'node'"
                cause += f" ({times.hint}{packets})"
            if rule == "refuse":
                raise table.error(second, cause)
            kept = f"The nearest to each tick is kept and {plural(lost, 'value')} dropped: set 'conflicts' to choose"
            table.warn(second, f"{cause}. {kept}")
            return
