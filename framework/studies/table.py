"""What a sweep gives: a row for each cell."""

from collections.abc import Sequence
from pathlib import Path

from .columns import Columns
from .table_figure import save_table_figure
from .table_files import save_table


class Table(Columns):
    """A sweep's columns by name: the swept names, `status`, the metrics, `warnings` and `error`.

    A metric is named after its block and its place in the report, as `rmse.filter.rmse`. The ends
    of its confidence interval follow it, with `_low` and `_high` added. What is missing is NaN.
    """

    def save(self, path: str | Path) -> None:
        """Write the table as .csv, .npz or .mat."""
        save_table(self, Path(path))

    def plot(self, path: str | Path, metrics: Sequence[str] = (), x: str | None = None) -> None:
        """Draw metrics as .png, .svg or .pdf; by default those with intervals, against the first swept name.

        `x` names another column to draw them against.
        """
        save_table_figure(self, Path(path), [metrics] if isinstance(metrics, str) else metrics, x)
