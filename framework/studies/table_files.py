"""A sweep's table as a file, and as text for people."""

from importlib.metadata import version
from pathlib import Path

import numpy as np

from ..files.saving import save_csv
from ..results.formats import FORMAT_VERSION, save_arrays
from ..results.reports import UNIT
from .columns import HIGH, LOW, Cell, Columns, origin_of


def save_table(table: Columns, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        save_csv(path, [list(table), *(row.values() for row in table.rows)])
        return
    origin = {"format": FORMAT_VERSION, "version": version("estiflow"), "over": table.over, **origin_of(table)}
    save_arrays({**table, **{f"estiflow.{name}": np.asarray(value) for name, value in origin.items()}}.items(), path)


def shown_names(names: list[str]) -> list[str]:
    """The metrics, less their units and the ends of their intervals."""
    ends = {name + end for name in names for end in (LOW, HIGH, UNIT)}
    return [name for name in names if name not in ends]


def shown_value(cell: Cell, name: str) -> str:
    value, low, high = (cell.metrics.get(name + end) for end in ("", LOW, HIGH))
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
    text += f" {unit}" if (unit := cell.metrics.get(name + UNIT)) else ""
    return text if low is None else f"{text} ({low:.4g} to {high:.4g})"
