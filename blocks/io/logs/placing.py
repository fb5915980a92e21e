"""From rows in order of time to each sensor's samples on their ticks, a stretch at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....framework import Array, InputError, limits
from .columns import Chosen, find_joined
from .loading import LINE, SENDER, TIME
from .log import Sensor
from .nodes import rows_of_nodes
from .spool import Rows, Scratch, Spool
from .table import Table
from .ticks import Placed, changes, nearest_ticks, place, turns_at_a_stamp


class _Readings(NamedTuple):
    """What one node gave in a stretch."""

    sensors: list[Sensor]
    rows: Array | slice
    values: list[Array]


class Placer:
    def __init__(self, table: Table, chosen: Chosen, rows: Rows, nodes: list[str]) -> None:
        self._table, self._columns, self._rows = table, chosen.values, rows
        self._scratch, self._held = Scratch(), _held_groups(table, chosen.values)
        self._nodes = [[self._new_sensor(node, column) for column in chosen.values] for node in nodes]
        self._last_held = np.full((len(nodes), len(chosen.values)), np.nan)
        self.sensors = [sensor for node in self._nodes for sensor in node]
        self.length = self.before_start = 0
        self.repeated_lines: Spool = Spool(self._scratch)
        """Rows that repeat the one before them, stamp and all, and are kept."""

    def _new_sensor(self, node: str, column: int) -> Sensor:
        name = "" if node and len(self._columns) == 1 else self._table.names[column]
        unit = self._table.units.get(column, "")
        return Sensor(".".join(filter(None, (node, name))), unit, Spool(self._scratch), Spool(self._scratch))

    def one_row_a_tick(self) -> None:
        for begin in range(0, len(self._rows), self._rows.step):
            span = slice(begin, min(begin + self._rows.step, len(self._rows)))
            ticks = np.arange(span.start, span.stop)
            if SENDER in self._rows.columns:
                ticks = np.cumsum(self._rows.columns[SENDER][span] >= 0) + self.length - 1
            self._place(span, ticks, ticks)

    def on_grid(self, period: float) -> None:
        for span, position, ticks in self._stretches(period, 0):
            self._place(span, position, ticks)

    def on_stamps(self, start: float | None) -> Spool:
        """A tick for each stamp, and for the `start`. Returns the time of each."""
        stamps, times = Spool(self._scratch), self._rows.columns[TIME]
        if start is not None and start not in times[(at := times.searchsorted(start)) : at + 1] and at < len(times):
            stamps.append(np.array([start]))
        for span, position, ranks in self._stretches(None, -np.inf if start is None else start):
            distinct = position[np.diff(ranks, prepend=-1) > 0]
            if self._table.options.conflicts == "warn" and len(distinct) < np.count_nonzero(ranks >= 0):
                distinct = np.repeat(distinct, self._place_in_turn(span, ranks, len(stamps)))
            else:
                ticks = np.where(ranks < 0, -1, ranks + len(stamps))
                self._place(span, ticks, ticks)
            stamps.append(distinct)
            self._reach(len(stamps))
        return stamps

    def _stretches(self, period: float | None, start: float) -> Iterator[tuple[slice, Array, Array]]:
        """Rows with their times and ticks. With no period, each stretch counts its own stamps. No tick is split."""
        times, begin, size = self._rows.columns[TIME], 0, self._rows.step
        while begin < len(times):
            position = times[begin : begin + size + 1]
            if period:
                position = position / period
                ticks = nearest_ticks(position)
            else:
                ticks = np.cumsum((np.diff(position, prepend=np.nan) != 0) & (position >= start)) - 1
            whole = len(ticks) <= size or ticks[-1] < 0
            count = len(ticks) if whole else int(np.searchsorted(ticks, ticks[-1]))
            if count:
                self.before_start += int(np.searchsorted(ticks[:count], 0))
                yield slice(begin, begin + count), position[:count], ticks[:count]
            begin, size = begin + count, self._rows.step if count else 2 * size

    def _reach(self, length: int) -> None:
        self.length = max(self.length, length)
        self.check_size(self.length)

    def check_size(self, length: int) -> None:
        limits.refuse_above(limits.LOG_CELLS, length * len(self.sensors), f"{self._table.path}, on its ticks,", "cells")

    def _readings(self, span: slice, ticks: Array) -> Iterator[_Readings]:
        """Each node's, with NaN where a slow sensor only repeats itself."""
        columns = self._rows.columns
        values = [columns[column][span] for column in self._columns]
        sender = columns[SENDER][span] if SENDER in columns else None
        for node, rows in enumerate(rows_of_nodes(sender, len(self._nodes))):
            sensors, own, last = self._nodes[node], [each[rows] for each in values], self._last_held[node]
            fresh = {at: changes(own, group, last) for group in self._held for at in group}
            for at, is_new in fresh.items():
                given = ~np.isnan(own[at])
                last[at] = own[at][given][-1] if given.any() else last[at]
                sensors[at].held += int(np.count_nonzero((ticks[rows] >= 0) & ~is_new & given))
                own[at] = np.where(is_new, own[at], np.nan)
            yield _Readings(sensors, rows, own)

    def _place(self, span: slice, position: Array, all_ticks: Array) -> None:
        self._reach(int(all_ticks[-1]) + 1)
        for sensors, rows, values in self._readings(span, all_ticks):
            ticks = all_ticks[rows]
            if ticks.min(initial=0) == 0 and bool((ticks[1:] > ticks[:-1]).all()):
                shared = Spool(self._scratch, ticks)
                for sensor, readings in zip(sensors, values, strict=True):
                    _add(sensor, shared, Placed(ticks, readings))
                continue
            lines = self._rows.columns[LINE][span][rows]
            for sensor, readings in zip(sensors, values, strict=True):
                placed = place(position[rows], ticks, readings, lines, self._table.options.conflicts)
                _add(sensor, placed.ticks, placed)

    def _place_in_turn(self, span: slice, ranks: Array, first_tick: int) -> Array:
        """A sensor's further readings at one stamp get further ticks. Returns how many ticks each stamp has."""
        counts, found, lines = np.ones(ranks[-1] + 1, dtype=int), [], self._rows.columns[LINE][span]
        for sensors, rows, values in self._readings(span, ranks):
            own, grid = ranks[rows], np.array(values)
            same = (grid[:, 1:] == grid[:, :-1]) | (np.isnan(grid[:, 1:]) & np.isnan(grid[:, :-1]))
            again = (own[1:] == own[:-1]) & (own[1:] >= 0) & same.all(axis=0) & ~np.isnan(grid[:, 1:]).all(axis=0)
            self.repeated_lines.append(lines[rows][1:][again])
            for sensor, readings in zip(sensors, values, strict=True):
                used = (own >= 0) & ~np.isnan(readings)
                turns = turns_at_a_stamp(own[used])
                np.maximum.at(counts, own[used], turns + 1)
                found.append((sensor, own[used], turns, readings[used]))
        firsts = first_tick + np.cumsum(counts) - counts
        for sensor, stamps, turns, readings in found:
            placed = Placed(firsts[stamps] + turns, readings)
            _add(sensor, placed.ticks, placed)
        return counts


def _add(sensor: Sensor, ticks: Array | Spool, placed: Placed) -> None:
    sensor.ticks.append(ticks)
    sensor.values.append(placed.values)
    sensor.samples += len(placed.values) - int(np.count_nonzero(np.isnan(placed.values)))
    sensor.repeats += placed.repeats
    sensor.conflicts += placed.conflicts
    sensor.first_conflict = sensor.first_conflict or placed.first_conflict


def _held_groups(table: Table, values: list[int]) -> list[list[int]]:
    """For each slow sensor, the places of its columns among those that are read."""
    groups = [find_joined(table, "held", group, len(table.names)) for group in table.options.held]
    for column in (column for group in groups for column in group if column not in values):
        raise InputError(f"'{table.names[column]}' is not among the columns that are read", parameter="held")
    return [[at for at, column in enumerate(values) if column in group] for group in groups]
