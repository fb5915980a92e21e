"""Which of a table's numbers go in which plot of its figure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError, excerpt, unknown
from ..results.reports import UNIT
from ..scopes.marks import NOT_PROVED
from ..time_base import with_unit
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
    """What a consistent filter would give, if the metric says."""


def across(table: Columns, x: str | None = None) -> str:
    """The column along the bottom: `x`, or else the first name that takes several numbers, or several values."""
    if x is None:
        varied = [name for name in table.over if len(set(table[name].tolist())) > 1] or list(table.over)
        return next((name for name in varied if table[name].dtype.kind != "U"), varied[0])
    fitting = [x] if x in table else [name for name in x_choices(table) if set(x.split(".")) <= set(name.split("."))]
    fitting = [name for name in fitting if name.rpartition(".")[2] in x.split(".")] or fitting
    if not fitting:
        raise unknown("column", x, x_choices(table))
    if len(fitting) > 1:
        raise InputError(f"'{excerpt(x)}' could be any of the columns {', '.join(fitting[:6])}: give one in full")
    if table[fitting[0]].dtype.kind == "f" and not np.isfinite(table[fitting[0]]).any():
        raise InputError(f"the column '{fitting[0]}' has no finite value to draw against")
    return fitting[0]


def x_choices(table: Columns) -> list[str]:
    """The swept names, and the metrics that are numbers."""
    return list(dict.fromkeys([*table.over, *(name for names in quantities(table).values() for name in names)]))


def axis_label(table: Columns, words: str, names: Sequence[str]) -> str:
    """With the unit, if these metrics have one between them."""
    units = {cell.metrics.get(name + UNIT) for cell in cells_of(table) if cell.metrics for name in names}
    return with_unit(words, str(units.pop() or "") if len(units) == 1 else "")


def quantities(table: Columns) -> dict[str, list[str]]:
    """The metrics that can be drawn, grouped by block and kind: 'rmse.rmse' has one for each filter."""
    groups: dict[str, list[str]] = {}
    for name in shown_names(metric_names(cells_of(table))):
        values = _column(table, name)
        if values.dtype.kind != "U" and not np.isnan(values).all():
            groups.setdefault(f"{name.partition('.')[0]}.{name.rpartition('.')[2]}", []).append(name)
    return groups


def panels(table: Columns, metrics: Sequence[str], x: str | None = None) -> list[Panel]:
    bottom = across(table, x)
    groups = _chosen(table, metrics, bottom)
    # Against a metric, a line still joins the cells in which only the usual name changes.
    slices = _slices(table, bottom if bottom in table.over else across(table))
    found = []
    for key, names in groups.items():
        block, _, kind = key.partition(".")
        alone = sum(other.endswith(f".{kind}") for other in groups) == 1
        first, _, rest = kind.partition("_")
        words = f"{first.upper() if first in ('rmse', 'nees', 'nis') else first} {rest.replace('_', ' ')}".strip()
        quantity = axis_label(table, words if alone else f"{block}: {words}", names)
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


def _chosen(table: Columns, metrics: Sequence[str], bottom: str) -> dict[str, list[str]]:
    groups = quantities(table)
    if not groups:
        raise InputError("there is nothing to plot: no cell reported a number; add a metric such as rmse")
    if not metrics:
        known = set(metric_names(cells_of(table)))
        # Neither a column against itself, nor the components of a total that is drawn.
        others = {key: names for key, names in groups.items() if names != [bottom]}
        groups = {
            key: names for key, names in others.items() if "_of_" not in key or key.partition("_of_")[0] not in groups
        } or groups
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


def _slices(table: Columns, bottom: str) -> dict[str, list[int]]:
    """The rows for each combination of the other swept names."""
    cells = cells_of(table)
    others = [i for i, name in enumerate(table.over) if name != bottom and len({c.values[i] for c in cells}) > 1]
    slices: dict[tuple[str, ...], list[int]] = {}
    for row, cell in enumerate(cells):
        slices.setdefault(tuple(f"{table.over[i]} = {cell.values[i]}" for i in others), []).append(row)
    short = {", ".join(excerpt(part, 36) for part in key): rows for key, rows in slices.items()}
    return short if len(short) == len(slices) else {", ".join(key): rows for key, rows in slices.items()}


def _series(table: Columns, label: str, name: str, rows: list[int]) -> Series:
    source, _, kind = name.rpartition(".")
    worths = (str(cells_of(table)[row].metrics.get(f"{source}.bound")) for row in rows)
    if kind == "mean_trace" and any(worth.startswith(NOT_PROVED) for worth in worths):
        label = f"{label} ({NOT_PROVED})"
    return Series(label, rows, *(_column(table, name + end)[rows].astype(float) for end in ("", LOW, HIGH)))


def _column(table: Columns, name: str) -> Array:
    return as_array([cell.metrics.get(name) for cell in cells_of(table)])


def _varies(values: Array) -> bool:
    return len(np.unique(values)) > 1
