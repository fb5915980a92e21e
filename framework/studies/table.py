"""What a sweep gives: a row for each cell."""

from collections.abc import Sequence
from pathlib import Path

from ..results import notebook
from .columns import LOW, Columns, cells_of, metric_names
from .table_figure import save_table_figure
from .table_files import save_table, shown_names, shown_value

_MOST_SHOWN = 50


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

    def _repr_html_(self) -> str:
        cells = cells_of(self)
        every = shown_names(metric_names(cells))
        names = [name for name in every if name + LOW in self] or every
        rows = [
            [[text] for text in (*cell.values, cell.error or cell.status, *(shown_value(cell, name) for name in names))]
            for cell in cells[:_MOST_SHOWN]
        ]
        warned = list(dict.fromkeys(each for cell in cells for each in cell.warnings))
        remarks = [f"and {len(cells) - _MOST_SHOWN:,} more cells"] * (len(cells) > _MOST_SHOWN)
        remarks += [f"Warning: {each}" for each in warned[:_MOST_SHOWN]]
        table = notebook.table([*self.over, "status", *names], rows)
        return table + "".join(map(notebook.paragraph, remarks)) + notebook.figure(self.plot)
