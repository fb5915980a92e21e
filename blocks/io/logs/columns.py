"""Which of a file's columns are read, and for what."""

from itertools import pairwise
from typing import NamedTuple

from ....framework import InputError
from ....framework.errors import blame
from .dates import is_date
from .names import is_time_name, matches
from .numbers import is_number, parse_number, shown_mark
from .table import Table
from .time_column import holds_dates

_TIMES_TO_BE_SURE = 3


class Chosen(NamedTuple):
    values: list[int]
    time: list[int]
    node: list[int]


def find_joined(table: Table, parameter: str, text: str, most: int) -> list[int]:
    """The columns that `a+b` names."""
    with blame(parameter=parameter):
        names = [text] if "+" not in text or matches(text, table.names) else text.split("+")
        found = [column for name in names for column in table.find(name.strip())] if text else []
        if len(found) > most:
            raise InputError(f"'{text}' is {len(found)} columns")
        return found


def choose_columns(table: Table) -> Chosen:
    options = table.options
    time, node = find_joined(table, "time", options.time, 2), find_joined(table, "node", options.node, 1)
    with blame(parameter="columns"):
        values = [column for name in options.columns for column in table.find(name)]
    if not values:
        others = [column for column in table.every_column() if column not in time + node]
        values = _without_text(table, _without_index(table, others))
        if not time and len(values) > 1:
            _warn_of_time_as_sensor(table, values)
    if not values:
        raise InputError("it has no column of measurements", place=str(table.path))
    for column in {*node} & {*time, *values} | ({*time} & {*values} if time and holds_dates(table, time) else set()):
        raise InputError(f"column '{table.names[column]}' is chosen for two purposes", place=str(table.path))
    return Chosen(values, time, node)


def _warn_of_time_as_sensor(table: Table, columns: list[int]) -> None:
    for column in (column for column in columns if is_time_name(table.names[column])):
        cells = table.filled(column)
        times = [time for cell in cells if (time := parse_number(cell, shown_mark(cells[:20]) or ".")) is not None]
        if len(set(times)) >= _TIMES_TO_BE_SURE and 5 * sum(a > b for a, b in pairwise(times)) < len(times):
            cause = f"column '{table.names[column]}' looks like the time, but is read as a sensor"
            table.warnings.append(f"{table.path}: {cause}; set 'time' to it, or name the sensors in 'columns'")
            return


def _without_index(table: Table, columns: list[int]) -> list[int]:
    """pandas and R write the rows' numbers first, in the one column that has no name."""
    unnamed = [column for column in columns if table.names[column] == str(column + 1)]
    firsts = [row[0] for row in table.sample]
    counts = any(firsts == [str(start + row) for row in range(len(firsts))] for start in (0, 1))
    if unnamed != [0] or len(columns) < 2 or len(firsts) < 2 or not counts:
        return columns
    table.warnings.append(f"{table.path}: column 1 only numbers the rows and is left out; set 'columns' to choose")
    return columns[1:]


def _without_text(table: Table, columns: list[int]) -> list[int]:
    """A column with a number anywhere stays, so that its other cells are refused one by one."""
    cells = {column: table.filled(column) for column in columns}
    text = [column for column, each in cells.items() if each and not any(map(is_number, each))]
    if len(text) == len(columns) or len(table.sample) < 2:
        return columns
    for column in text:
        cure = "if it is the time, set 'time'" if is_date(cells[column][0]) else "set 'columns' to choose"
        table.warnings.append(f"{table.path}: column '{table.names[column]}' holds no numbers and is left out; {cure}")
    return [column for column in columns if column not in text]
