"""From a file and the user's choices to a `Log`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....framework import InputError
from ....framework.arrays import plural
from .clock import usual_gap, warn_of_far_time
from .columns import Chosen, choose_columns
from .formats.opening import open_table
from .loading import LINE, SENDER, TIME, load_rows
from .log import Log, Sensor
from .options import Options
from .placing import Placer
from .spool import Rows
from .table import Table
from .ticks import nearest_ticks
from .timing import grid_period, put_in_order, read_clock


def read_log(path: Path, options: Options) -> Log:
    with open_table(path, replace(options, period=None) if options.ticks == "stamps" else options) as table:
        table.find_clocks()
        _check_together(table.options)
        chosen = choose_columns(table)
        rows, senders = load_rows(table, chosen)
    facts: dict[str, Any] = {"rows": len(rows), "skipped_rows": table.skipped.count, **table.facts}
    if table.skipped.first:
        facts["first_skipped_row"] = table.skipped.first
    names = [""]
    if senders:
        names, node_of_code = senders.nodes()
        codes, rows.columns[SENDER] = rows.columns[SENDER], rows.new_spool()
        for each in codes.stretches():
            rows.columns[SENDER].append(node_of_code[each])
        facts["other_nodes"] = table.other_nodes + sum(
            int((each < 0).sum()) for each in rows.columns[SENDER].stretches()
        )
    if not names:
        raise InputError("it has no measurements", place=str(path))
    nodes = (len(chosen.values),) * len(names) if senders else (1,) * len(chosen.values)
    if chosen.time:
        return _timed_log(table, chosen, rows, names, nodes, facts)
    placer = Placer(table, chosen, rows, names)
    placer.one_row_a_tick()
    return Log(placer.sensors, nodes, placer.length, facts, table.warnings)


def _check_together(options: Options) -> None:
    for name in ("start_time",) if len(options.nodes) == 1 else ("node", "start_time"):
        if getattr(options, name) and not options.time:
            raise InputError("it needs a time column: set 'time'", parameter=name)
    if options.nodes and not options.node:
        raise InputError("it needs the column that names each row's node: set 'node'", parameter="nodes")


def _timed_log(
    table: Table, chosen: Chosen, rows: Rows, names: list[str], nodes: tuple[int, ...], facts: dict[str, Any]
) -> Log:
    clock = read_clock(table, chosen, rows, len(names))
    rows, late = put_in_order(rows)
    times, period, stamps = rows.columns[TIME], None, None
    placer = Placer(table, chosen, rows, names)
    if table.options.ticks == "stamps":
        if not np.isfinite([times[0], times[-1]]).all():
            raise InputError("its times are too large", place=str(table.path))
        stamps = placer.on_stamps(clock.start)
        facts |= {"ticks": placer.length, "late_rows": late}
    else:
        period = grid_period(table, rows, len(names), clock.hint)
        placer.check_size(int(nearest_ticks(times[-1:] / period)[0]) + 1)
        with np.errstate(over="ignore"):
            placer.on_grid(period)
        facts |= {"ticks": placer.length, "period": period, "period_unit": clock.unit or None, "late_rows": late}
    if placer.length < 1:
        raise InputError("it is after the log's last row", parameter="start_time")
    if table.options.start_time:
        facts["before_start"] = placer.before_start
    if late and len(rows) > 4:
        ends, lines = ([each[at] for at in (0, 1, -2, -1)] for each in (times, rows.columns[LINE]))
        warn_of_far_time(table, ends, lines, period or usual_gap(times[: rows.step]))
    for line in placer.repeated_lines[:1].tolist():
        cause = f"row {line} repeats an earlier one, time and all ({plural(len(placer.repeated_lines), 'row')} in all)"
        table.warn(line, f"{cause}, and is used as a new measurement; set 'conflicts' to first to drop them")
    _check_fit(table, placer.sensors, placer.length if period else 0, clock.hint if period else "")
    origin = clock.origin + table.epoch
    return Log(
        placer.sensors,
        nodes,
        placer.length,
        facts,
        table.warnings,
        period,
        stamps,
        origin,
        clock.unit,
        clock.dated or bool(table.epoch),
    )


def _check_fit(table: Table, sensors: list[Sensor], length: int, hint: str) -> None:
    """Say so if rows fight over ticks, or leave nearly all of a grid of this `length` empty."""
    samples = max(len(sensor.ticks) for sensor in sensors)
    if length > 100 * samples > 0:
        table.warnings.append(f"{table.path}: no sensor has rows on more than {samples:,} of {length:,} ticks; {hint}")
    rule, lost = table.options.conflicts, sum(sensor.conflicts for sensor in sensors)
    for sensor in sensors:
        if sensor.first_conflict and rule in ("warn", "refuse"):
            first, second = sensor.first_conflict
            cause = f"rows {first} and {second} conflict: both give '{sensor.name}' a value on one tick"
            if 4 * sensor.conflicts > samples and hint:
                packets = "" if table.options.node else "; if each row is a packet, set 'node'"
                cause += f" ({hint}{packets})"
            if rule == "refuse":
                raise table.error(second, cause)
            kept = f"The nearest to each tick is kept and {plural(lost, 'value')} dropped: set 'conflicts' to choose"
            table.warn(second, f"{cause}. {kept}")
            return
