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
    yield ["plot", "curve", "x", "y", "top"]
    for plot in picture.plots:
        for row, curve in enumerate(plot.curves):
            name = plot.axes.rows[row % len(plot.axes.rows)] if plot.axes.rows else plot.axes.label
            top = np.full(len(curve.x), np.nan) if curve.top is None else curve.top
            for values in zip(curve.x.tolist(), curve.y.tolist(), top.tolist(), strict=True):
                yield [name, curve.label, *(None if np.isnan(value) else value for value in values)]
