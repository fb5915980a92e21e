"""Which of a table's numbers go in which plot of its figure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError, excerpt, unknown
from .columns import HIGH, LOW, Columns, as_array, cells_of, metric_names
from .table_files import shown_names

_MOST_PANELS = 24
_DEFAULT_QUANTITIES = 6


class Series(NamedTuple):
    label: str
    rows: list[int]
    y: Array
    low: Array
    high: Array


class Panel(NamedTuple):
    quantity: str
    title: str
    series: list[Series]
    expected: float | None
    """What an honest filter would give, if the metric says."""


def across(table: Columns) -> str:
    """The name along the bottom: the first that takes several numbers, or else several values."""
    varied = [name for name in table.over if len(set(table[name].tolist())) > 1] or list(table.over)
    return next((name for name in varied if table[name].dtype.kind != "U"), varied[0])


def quantities(table: Columns) -> dict[str, list[str]]:
    """The metrics that can be drawn, grouped by block and kind: 'rmse.rmse' has one for each filter."""
    groups: dict[str, list[str]] = {}
    for name in shown_names(metric_names(cells_of(table))):
        values = _column(table, name)
        if values.dtype.kind != "U" and not np.isnan(values).all():
            groups.setdefault(f"{name.partition('.')[0]}.{name.rpartition('.')[2]}", []).append(name)
    return groups


def panels(table: Columns, metrics: Sequence[str]) -> list[Panel]:
    groups = _chosen(table, metrics)
    slices = _slices(table)
    found = []
    for key, names in groups.items():
        block, _, kind = key.partition(".")
        alone = sum(other.endswith(f".{kind}") for other in groups) == 1
        words = kind.upper() if kind in ("rmse", "nees", "nis") else kind.replace("_", " ")
        quantity = words if alone else f"{block}: {words}"
        sources = {name.partition(".")[2].rpartition(".")[0] or block: name for name in names}
        claims = {value for name in names for value in _column(table, f"{name.rpartition('.')[0]}.expected").tolist()}
        claims = {value for value in claims if not np.isnan(value)}
        expected = claims.pop() if len(claims) == 1 and kind != "expected" else None
        if len(sources) == 1 and len(slices) > 1:
            series = [_series(table, label, names[0], rows) for label, rows in slices.items()]
            found.append(Panel(quantity, next(iter(sources)), series, expected))
        else:
            for title, rows in slices.items():
                series = [_series(table, source, name, rows) for source, name in sources.items()]
                found.append(Panel(quantity, title, series, expected))
    if len(found) > _MOST_PANELS:
        raise InputError(f"the figure would have {len(found)} plots, and the limit is {_MOST_PANELS}: choose metrics")
    return found


def _chosen(table: Columns, metrics: Sequence[str]) -> dict[str, list[str]]:
    groups = quantities(table)
    if not groups:
        raise InputError("there is nothing to plot: no cell reported a number; add a metric such as rmse")
    if not metrics:
        known = set(metric_names(cells_of(table)))
        measured = {key: names for key, names in groups.items() if names[0] + LOW in known}
        varied = {key: names for key, names in groups.items() if any(_varies(_column(table, n)) for n in names)}
        return dict(list((measured or varied or groups).items())[:_DEFAULT_QUANTITIES])
    chosen: dict[str, list[str]] = {}
    for metric in metrics:
        parts = set(metric.split("."))
        fitting = {key: [name for name in names if parts <= set(name.split("."))] for key, names in groups.items()}
        # A metric's block is often named after it, and then its other numbers are not meant.
        exact = {key: names for key, names in fitting.items() if names and key.partition(".")[2] in parts}
        if not any(fitting.values()):
            raise unknown("metric", metric, [key.partition(".")[2] for key in groups] if len(parts) == 1 else groups)
        for key, names in (exact or fitting).items():
            chosen[key] = list(dict.fromkeys([*chosen.get(key, []), *names]))
    return {key: names for key, names in chosen.items() if names}


def _slices(table: Columns) -> dict[str, list[int]]:
    """The rows for each combination of the other swept names."""
    cells, bottom = cells_of(table), across(table)
    others = [i for i, name in enumerate(table.over) if name != bottom and len({c.values[i] for c in cells}) > 1]
    slices: dict[tuple[str, ...], list[int]] = {}
    for row, cell in enumerate(cells):
        slices.setdefault(tuple(f"{table.over[i]} = {cell.values[i]}" for i in others), []).append(row)
    short = {", ".join(excerpt(part, 36) for part in key): rows for key, rows in slices.items()}
    return short if len(short) == len(slices) else {", ".join(key): rows for key, rows in slices.items()}


def _series(table: Columns, label: str, name: str, rows: list[int]) -> Series:
    return Series(label, rows, *(_column(table, name + end)[rows].astype(float) for end in ("", LOW, HIGH)))


def _column(table: Columns, name: str) -> Array:
    return as_array([cell.metrics.get(name) for cell in cells_of(table)])


def _varies(values: Array) -> bool:
    return len(np.unique(values)) > 1
