"""The one pass through a file: its chosen columns become spools of numbers, and unsound rows are left out."""

from collections import Counter
from contextlib import suppress

import numpy as np

from ....framework import Array, InputError, limits
from .columns import Chosen
from .nodes import Senders
from .spool import Rows
from .table import ReadAgainError, Table
from .time_column import holds_dates, lacks_time

LINE, SENDER, TIME = "line", "sender", "time"
"""Names in the `Rows`. A column of values is named by its number, and one of times by `(TIME, number)`."""


def load_rows(table: Table, chosen: Chosen) -> tuple[Rows, Senders | None]:
    """The rows that have a time, if they need one."""
    table.time_columns, table.node_columns = chosen.time, chosen.node
    known = len(table.warnings)
    while True:
        with suppress(ReadAgainError):
            return _Loader(table, chosen).load()
        del table.warnings[known:]
        table.start_again()


class _Loader:
    def __init__(self, table: Table, chosen: Chosen) -> None:
        self._table, self._chosen = table, chosen
        self._counted = [] if chosen.time and holds_dates(table, chosen.time) else chosen.time
        """The columns that give the time in numbers."""
        self._balance: Counter[int] = Counter()
        """For each time column, by how many the rows that have a time outnumber those that need one."""
        self._untimed: dict[int, InputError] = {}

    def load(self) -> tuple[Rows, Senders | None]:
        table, (values, time, node) = self._table, self._chosen
        rows, senders, sound = Rows(), Senders(table, node[0]) if node else None, False
        columns = list(dict.fromkeys(values + time + node))
        for last in table.stretches(columns, as_text=node + time * (not self._counted)):
            stretch: dict[object, Array] = {**self._timed_values(), LINE: table.lines}
            doubted = [line for line, cause in table.skipped.items() if cause]
            sound = sound or len(doubted) < len(table.lines) or not np.isin(table.lines, doubted).all()
            table.skipped.settle(last)
            if senders:
                stretch[SENDER] = senders.codes(~np.all([np.isnan(stretch[each]) for each in values], axis=0))
            rows.append(stretch | {(TIME, column): table.cells[column] for column in time})
            limits.refuse_above(limits.LOG_CELLS, len(rows) * len(columns), "the log, so far,", "cells")
        table.skipped.settle()
        table.refuse_doubtful_mark()
        for column, balance in self._balance.items():
            if balance < 0:
                raise self._untimed[column]
        if not sound and table.skipped.first_noticed:
            line, cause = table.skipped.first_noticed
            raise table.error(line, f"no row can be read: row {line} {cause.partition(', and is taken')[0]}")
        if not sound:
            raise InputError(table.no_measurements, place=str(table.path))
        table.warn_of_skipped()
        return rows, senders

    def _timed_values(self) -> dict[object, Array]:
        """The loaded stretch as numbers. Rows with no time are taken out of it."""
        table, counted = self._table, self._counted
        values = table.numbers(self._chosen.values + counted)
        times = {column: values.pop() for column in reversed(counted)}
        table.cells |= {("written", column): table.cells[column] for column in counted} | times
        for column in counted or self._chosen.time[:1]:
            untimed = lacks_time(table, column)
            self._balance[column] += len(untimed) - int(np.count_nonzero(untimed))
            if untimed.any():
                stranded = table.lines[untimed & ~np.all([np.isnan(each) for each in values], axis=0)].tolist()
                self._balance[column] -= len(stranded)
                for line in stranded:
                    cause = table.skipped.setdefault(line, f"has a value, but no time in '{table.names[column]}'")
                    if column not in self._untimed:
                        self._untimed[column] = table.error(line, f"most rows have no time: row {line} {cause}")
                for line in table.lines[untimed].tolist():
                    table.skipped.setdefault(line, "")
                table.keep(~untimed)
                values = [each[~untimed] for each in values]
        for column in counted if len(counted) == 1 else ():
            table.cells[column] = _exact(table.cells[column], table.cells["written", column])
        return dict(zip(self._chosen.values, values, strict=True))


def _exact(times: Array, written: Array) -> Array:
    """A float cannot hold nanoseconds since 1970, so times that large are kept as whole numbers."""
    if not len(times) or not 2**53 < times.min() <= times.max() < 2**63:
        return times
    try:
        return written.astype(np.int64, copy=False)
    except (ValueError, OverflowError):
        return times.astype(np.int64)
