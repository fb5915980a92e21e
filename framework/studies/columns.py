"""A sweep's cells, and their numbers by column."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import Array
from ..block import Report
from ..errors import unknown
from ..results.reports import flatten
from ..tallies import INTERVAL

LOW, HIGH = "_low", "_high"

_LONGEST_VECTOR = 8


class Cell(NamedTuple):
    values: tuple[str, ...]
    """One for each swept name, as typed."""
    status: Literal["ok", "failed", "not run"] = "not run"
    metrics: Mapping[str, Any] = {}
    warnings: Sequence[str] = ()
    error: str = ""
    origin: Mapping[str, int] = {}
    """Its steps, runs and seed."""


def metrics_of(reports: Mapping[str, Report]) -> dict[str, Any]:
    """The reports' numbers and words. An interval becomes two, a short vector one an entry; larger arrays go."""
    found, metrics = dict(flatten(reports)), dict[str, Any]()
    for name, value in found.items():
        if name.endswith(INTERVAL) and (metric := name.removesuffix(INTERVAL)) in found:
            metrics[metric + LOW], metrics[metric + HIGH] = (None, None) if value is None else map(float, value)
        elif np.ndim(value) == 0:
            metrics[name] = value.item() if isinstance(value, np.generic | np.ndarray) else value
        elif np.ndim(value) == 1 and len(value) <= _LONGEST_VECTOR:
            metrics |= {f"{name}_{index}": each for index, each in enumerate(np.asarray(value).tolist(), 1)}
    return metrics


@dataclass(frozen=True, eq=False)
class Columns(Mapping[str, Array]):
    """The numbers of a `Table`, without its files and figures."""

    over: tuple[str, ...]
    """The swept names."""
    _cells: Sequence[Cell] = field(repr=False)
    _graph_text: str = field(repr=False)

    def __getitem__(self, name: str) -> Array:
        if name not in self._columns:
            raise KeyError(str(unknown("column", name, self._columns)))
        return as_array(self._columns[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Each cell as a dictionary, with None for what is missing. The last swept name changes fastest."""
        return [dict(zip(self._columns, row, strict=True)) for row in zip(*self._columns.values(), strict=True)]

    @property
    def complete(self) -> bool:
        """Whether every cell ran to its end."""
        return all(cell.status == "ok" for cell in self._cells)

    @cached_property
    def _columns(self) -> dict[str, list[Any]]:
        cells = self._cells
        swept = {name: _typed([cell.values[index] for cell in cells]) for index, name in enumerate(self.over)}
        metrics = {name: [cell.metrics.get(name) for cell in cells] for name in metric_names(cells)}
        found: dict[str, list[Any]] = {
            "status": [cell.status for cell in cells],
            **{name: column for name, column in metrics.items() if not _is_claim(name, column)},
            "warnings": ["; ".join(cell.warnings) for cell in cells],
            "error": [cell.error for cell in cells],
        }
        found |= metrics  # which adds the claims, at the end
        # A block may report what it was given, as a filter does the level that it reached.
        return swept | {f"report.{name}" if name in swept else name: column for name, column in found.items()}


def cells_of(table: Columns) -> Sequence[Cell]:
    return table._cells


def origin_of(table: Columns) -> dict[str, Any]:
    """The graph, and the steps, runs and seed unless they differ between cells."""
    ran = [cell.origin for cell in table._cells if cell.origin]
    same = {name: value for name, value in (ran[0] if ran else {}).items() if all(each[name] == value for each in ran)}
    return {"graph": table._graph_text, **same}


def metric_names(cells: Sequence[Cell]) -> list[str]:
    return list(dict.fromkeys(name for cell in cells for name in cell.metrics))


def _is_claim(name: str, column: Sequence[Any]) -> bool:
    """Whether a column says in words which samples an estimate used, or what its bound is worth."""
    return name.endswith((".uses", ".bound")) and any(isinstance(value, str) for value in column)


def as_array(column: Sequence[Any]) -> Array:
    if any(isinstance(value, str) for value in column):
        return np.array(["" if value is None else str(value) for value in column])
    return np.array([math.nan if value is None else value for value in column])


def _typed(texts: list[str]) -> list[Any]:
    """Numbers, if all of them are."""
    for kind in (int, float):
        try:
            numbers = [kind(text) for text in texts]
        except ValueError:
            continue
        if all(abs(number) < 2**63 or kind is float for number in numbers):
            return numbers
    return texts
