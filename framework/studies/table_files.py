"""A sweep's table as a file, and as text for people."""

import csv
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..files import check_destination, csv_text, replacing
from ..results.formats import ARRAY_WRITERS, FORMAT_VERSION, RESULT_SUFFIXES
from .table import HIGH, LOW, Cell, Table, origin_of


def save_table(table: Table, path: Path) -> None:
    check_destination(path, RESULT_SUFFIXES)
    with replacing(path) as scratch:
        if path.suffix.lower() == ".csv":
            with scratch.open("w", newline="", encoding="utf-8") as file:
                rows = [list(table), *(row.values() for row in table.rows)]
                csv.writer(file, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
            return
        origin = {"format": FORMAT_VERSION, "version": version("estiflow"), "over": table.over, **origin_of(table)}
        arrays = {**table, **{f"estiflow.{name}": np.asarray(value) for name, value in origin.items()}}
        ARRAY_WRITERS[path.suffix.lower()](arrays.items(), scratch)


def _csv_cell(value: Any) -> Any:
    return csv_text(value) if isinstance(value, str) else int(value) if isinstance(value, bool) else value


def shown_names(names: list[str]) -> list[str]:
    """The metrics, less the ends of their intervals."""
    ends = {name + end for name in names for end in (LOW, HIGH)}
    return [name for name in names if name not in ends]


def shown_value(cell: Cell, name: str) -> str:
    value, low, high = (cell.metrics.get(name + end) for end in ("", LOW, HIGH))
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
    return text if low is None else f"{text} ({low:.4g} to {high:.4g})"
