"""Saving what a scope shows."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...framework.files.access import check_suffix
from ...framework.files.saving import save_csv
from ...framework.scopes.figure import FIGURE_SUFFIXES, save_figure
from ...framework.scopes.pictures import Picture

FILTERS = "Picture (*.png);;Drawing (*.svg);;Document (*.pdf);;Data as drawn (*.csv)"


def export(picture: Picture, path: Path, warnings: Sequence[str] = ()) -> None:
    check_suffix(path, (*FIGURE_SUFFIXES, ".csv"))
    if path.suffix.lower() == ".csv":
        save_csv(path, _rows(picture))
    else:
        save_figure([picture], path, warnings)


def _rows(picture: Picture) -> Iterator[list[object]]:
    time_base = picture.time_base
    yield ["plot", "curve", "x", "y", "top", *[time_base.label] * time_base.in_files]
    for plot in picture.plots:
        for row, curve in enumerate(plot.curves):
            name = rows[row % len(rows)] if (rows := plot.axes.rows) and not plot.across else plot.axes.label
            top = np.full(len(curve.x), np.nan) if curve.top is None else curve.top
            times = [np.full(len(curve.x), np.nan) if plot.across else time_base.times(curve.x)] * time_base.in_files
            for values in np.column_stack([curve.x, curve.y, top, *times]).tolist():
                yield [name, curve.label, *(None if np.isnan(value) else value for value in values)]
